//! The nearest-neighbour (Vecchia) form of "one variable given its earlier neighbours".
//!
//! At each site in turn the variable is conditioned on its own values at earlier sites
//! nearby, and on the others' values there, at the site itself and at a few more. Each
//! factor is a normalised density, so their product is one, whatever the sets.

use crate::control::{proceed, Failure, Outcome};
use crate::kernel::{Neighbours, Profile, Quantity, Stretch, Term, ORIGIN};
use crate::linalg::lanes::*;
use crate::linalg::Matrix;
use rayon::prelude::*;
use std::ops::Range;

/// The rows that one thread takes at a time.
pub(super) const CHUNK: usize = 128 * LANES;

/// How the points that follow the known ones differ from those.
#[derive(Clone, Copy)]
pub struct Beyond {
    pub with_nugget: bool,
    /// This share of the sill is added to their variances.
    pub jitter: f64,
}

/// The covariance of two members, as a table over pairs of places in a set.
pub(super) struct Table {
    pub term: Term,
    /// Whether the two are one.
    is_own: bool,
    pub profile: Box<dyn Profile>,
    pub range: Range<usize>,
    /// The two places of each entry. Unless there is a shift, only the lower triangle.
    pub pairs: Vec<(usize, usize)>,
}

/// One conditional. Its small matrices have the other members first, and last the
/// variable's own value at the row's site.
pub struct Vecchia<'a> {
    pub(super) sets: &'a Neighbours,
    pub(super) tables: Vec<Table>,
    pub(super) size: usize,
    /// Where each entry of the lower triangle is in the tables.
    pub(super) index: Vec<u32>,
    beyond: Option<Beyond>,
}

/// The work space for as many rows as there are lanes.
pub(super) struct Batch {
    pub places: Vec<[Lanes; 3]>,
    pub distances: Vec<Lanes>,
    pub correlations: Vec<Lanes>,
    covariances: Vec<Lanes>,
    /// Zero where a row has too few earlier neighbours.
    pub present: Vec<Lanes>,
    pub factor: LaneFactor,
    /// From the values to the standardised innovation.
    pub weights: Vec<Lanes>,
}

impl<'a> Vecchia<'a> {
    /// `term(a, b)` is the covariance of two of the `members`, for `b <= a`.
    pub fn new(
        sets: &'a Neighbours,
        members: usize,
        term: impl Fn(usize, usize) -> Term,
        beyond: Option<Beyond>,
    ) -> Self {
        let length = |a: usize| if a + 1 == members { sets.own + 1 } else { sets.width };
        let mut tables: Vec<Table> = Vec::new();
        for (a, b) in (0..members).flat_map(|a| (0..=a).map(move |b| (a, b))) {
            let (term, start) = (term(a, b), tables.last().map_or(0, |table| table.range.end));
            let pairs: Vec<_> = if term.shift == ORIGIN {
                (0..length(b)).flat_map(|p| (0..=p).map(move |q| (p, q))).collect()
            } else {
                (0..length(a)).flat_map(|p| (0..length(b)).map(move |q| (p, q))).collect()
            };
            let profile = term.kernel.profile(term.smoothness, Quantity::Value);
            tables.push(Table {
                term,
                is_own: a == b,
                profile,
                range: start..start + pairs.len(),
                pairs,
            });
        }
        let size = (members - 1) * sets.width + sets.own + 1;
        let mut found = Self { sets, tables, size, index: vec![0; size * size], beyond };
        for (i, j) in (0..size).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let [(a, p), (b, q)] = [i, j].map(|k| {
                let stored = found.stored(k);
                (stored / sets.width, stored % sets.width)
            });
            let table = &found.tables[a * (a + 1) / 2 + b];
            let within = match table.term.shift == ORIGIN {
                true => p.max(q) * (p.max(q) + 1) / 2 + p.min(q),
                false => p * length(b) + q,
            };
            found.index[i * size + j] = (table.range.start + within) as u32;
        }
        found
    }

    /// Where an entry of the small matrices is in a row's weights, which list each
    /// member's in the order of the set.
    #[inline(always)]
    pub(super) fn stored(&self, k: usize) -> usize {
        let others = self.size - self.sets.own - 1;
        match k {
            _ if k < others => k,
            _ if k + 1 == self.size => others,
            _ => k + 1,
        }
    }

    pub(super) fn batch(&self) -> Batch {
        let entries = self.tables.last().map_or(0, |table| table.range.end);
        let zeros = |count: usize| vec![[0.0; LANES]; count];
        Batch {
            places: vec![[[0.0; LANES]; 3]; self.sets.width],
            distances: zeros(entries),
            correlations: zeros(entries),
            covariances: zeros(entries),
            present: zeros(self.size),
            factor: LaneFactor::new(self.size),
            weights: zeros(self.size),
        }
    }

    /// The row in a lane. Spare lanes repeat the last.
    #[inline(always)]
    pub(super) fn row(&self, first: usize, lane: usize) -> usize {
        (first + lane).min(self.sets.rows() - 1)
    }

    #[inline(always)]
    fn fill_tables(&self, batch: &mut Batch, first: usize) {
        for lane in 0..LANES {
            for (place, &site) in batch.places.iter_mut().zip(self.sets.set(self.row(first, lane)))
            {
                let [x, y, z] = self.sets.points[site as usize];
                (place[0][lane], place[1][lane], place[2][lane]) = (x, y, z);
            }
        }
        for Table { term, profile, range, pairs, .. } in &self.tables {
            if range.start > 0 && term.shift == ORIGIN {
                batch.distances.copy_within(..range.len(), range.start);
            } else {
                let root = term.stretch.root().map(|entry| [entry; LANES]);
                for (out, &(p, q)) in batch.distances[range.clone()].iter_mut().zip(pairs) {
                    let (mut square, mut lags) = ([0.0; LANES], lags(&batch.places, (p, q), term));
                    if term.stretch != Stretch::NONE {
                        let [x, y, z] = lags;
                        let first = fused(times(root[0], x), root[1], y);
                        lags = [first, times(root[2], y), times(root[3], z)];
                    }
                    for lag in lags {
                        square = fused(square, lag, lag);
                    }
                    for lane in 0..LANES {
                        out[lane] = square[lane].sqrt();
                    }
                }
            }
            let correlations = &mut batch.correlations[range.clone()];
            let distances = batch.distances[range.clone()].as_flattened();
            profile.fill(1.0, term.decay, distances, correlations.as_flattened_mut());
            let covariances = batch.covariances[range.clone()].iter_mut();
            for ((out, &correlation), &(p, q)) in covariances.zip(&*correlations).zip(pairs) {
                let nugget = if p == q { term.nugget } else { 0.0 };
                *out = fused([nugget; LANES], correlation, [term.sill; LANES]);
            }
        }
        let Some(Beyond { with_nugget, jitter }) = self.beyond else { return };
        for Table { term, is_own, range, pairs, .. } in &self.tables {
            let change =
                jitter * term.sill * f64::from(*is_own) - term.nugget * f64::from(!with_nugget);
            let entries = batch.covariances[range.clone()].iter_mut().zip(pairs);
            for (entry, &(p, _)) in entries.filter(|(_, (p, q))| p == q) {
                for (lane, value) in entry.iter_mut().enumerate() {
                    let site = self.sets.set(self.row(first, lane))[p] as usize;
                    *value += change * f64::from(site >= self.sets.known);
                }
            }
        }
    }

    /// Factorises the rows from `first`, and finds their weights.
    #[inline(always)]
    pub(super) fn solve(&self, batch: &mut Batch, first: usize) -> Outcome<()> {
        const LEAST_VARIANCE_SHARE: f64 = 1e-13;
        self.fill_tables(batch, first);
        let (size, own) = (self.size, self.sets.own);
        batch.present.fill([1.0; LANES]);
        let is_short = self.sets.known + first < own;
        for lane in (0..LANES).filter(|_| is_short) {
            let earlier = (self.sets.known + self.row(first, lane)).min(own);
            batch.present[size - 1 - own + earlier..size - 1]
                .iter_mut()
                .for_each(|x| x[lane] = 0.0);
        }
        let (covariances, present) = (&batch.covariances, &batch.present);
        let is_sound = batch.factor.factorise(
            LEAST_VARIANCE_SHARE,
            #[inline(always)]
            |i, j| {
                let entry = covariances[self.index[i * size + j] as usize];
                match is_short && i != j {
                    true => times(entry, times(present[i], present[j])),
                    false => entry,
                }
            },
        );
        batch.weights.fill([0.0; LANES]);
        batch.weights[size - 1] = [1.0; LANES];
        batch.factor.solve_transposed(&mut batch.weights);
        is_sound.then_some(()).ok_or(Failure::SINGULAR)
    }

    /// A column of weights for each row, and the log density where all innovations are zero.
    pub fn weights(&self) -> Outcome<(Matrix, f64)> {
        let mut weights = Matrix::scratch(self.size, self.sets.rows());
        let chunk = |(index, out): (usize, &mut [f64])| {
            let (mut batch, mut log_peak) = (self.batch(), 0.0);
            for (step, out) in out.chunks_mut(LANES * self.size).enumerate() {
                proceed()?;
                vectorised!(|| self.solve(&mut batch, index * CHUNK + step * LANES))?;
                for (lane, column) in out.chunks_mut(self.size).enumerate() {
                    (0..self.size).for_each(|k| column[self.stored(k)] = batch.weights[k][lane]);
                    log_peak += batch.weights[self.size - 1][lane].ln();
                }
            }
            Ok(log_peak)
        };
        let parts = weights.values_mut().par_chunks_mut(CHUNK * self.size).enumerate();
        let peaks: Vec<f64> = parts.map(chunk).collect::<Outcome<_>>()?;
        let constant = -0.5 * self.sets.rows() as f64 * std::f64::consts::TAU.ln();
        Ok((weights, constant + peaks.iter().sum::<f64>()))
    }

    /// For each member, its row of the precision of all members on a set, at the set's own
    /// point. There is a column for each of `rows`. Every neighbour must be an earlier one.
    pub fn precision_rows(&self, rows: Range<usize>) -> Outcome<Vec<Matrix>> {
        let (size, width) = (self.size, self.sets.width);
        let mut found = vec![Matrix::scratch(size, rows.len()); size / width];
        let (mut batch, mut solved) = (self.batch(), vec![[0.0; LANES]; size]);
        for first in rows.clone().step_by(LANES) {
            proceed()?;
            vectorised!(|| {
                self.solve(&mut batch, first)?;
                for (member, out) in found.iter_mut().enumerate() {
                    let is_last = (member + 1) * width == size;
                    solved.fill([0.0; LANES]);
                    solved[if is_last { size - 1 } else { member * width }] = [1.0; LANES];
                    batch.factor.solve(&mut solved);
                    batch.factor.solve_transposed(&mut solved);
                    let columns = out.values_mut().chunks_mut(size).skip(first - rows.start);
                    for (lane, column) in columns.take(LANES).enumerate() {
                        (0..size).for_each(|k| column[self.stored(k)] = solved[k][lane]);
                    }
                }
                Ok(())
            })?;
        }
        Ok(found)
    }
}

/// The difference of two places along each axis, with the term's shift.
#[inline(always)]
pub(super) fn lags(places: &[[Lanes; 3]], (p, q): (usize, usize), term: &Term) -> [Lanes; 3] {
    let mut lags = places[p];
    for axis in 0..3 {
        for (lag, other) in lags[axis].iter_mut().zip(places[q][axis]) {
            *lag += term.shift[axis] - other;
        }
    }
    lags
}
