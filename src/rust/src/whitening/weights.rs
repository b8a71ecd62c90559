//! Nearest-neighbour weights and their derivatives, a row in each lane. Several variables are
//! done together, since they have the same distances.
//!
//! With L D L' the covariance C of a row's neighbours and then its own site, its weights u are
//! L^-T e over the root of the last of D, for the last unit vector e. Their derivative is -L^-T t,
//! where t is D^-1 L^-1 dC u with its last entry halved.

use super::geometry::Geometry;
use super::pattern::Pattern;
use super::triangle::{Form, Triangle, Whitener};
use crate::control::{proceed, Outcome};
use crate::kernel::{Profile, Quantity, Stretch};
use crate::linalg::wide::{Aligned, Block, Load, Wide, WIDE};
use crate::linalg::{take_front, Arrays, Matrix, Vectors};
use pulp::{Simd, WithSimd};
use rayon::prelude::*;
use std::sync::Arc;

/// The batches that one thread takes at a time.
const CHUNK: usize = 64;
pub const LEAST_VARIANCE_SHARE: f64 = 1e-13;

/// A form with its correlation, and its derivatives in the log decay and the smoothness if
/// they are needed.
struct Profiles<'a> {
    form: &'a Form,
    value: Box<dyn Profile>,
    slopes: [Option<Box<dyn Profile>>; 2],
}

/// A direction's change in the stretch, if it has any.
fn stretching(direction: &[f64; 7]) -> Option<[f64; 4]> {
    direction.last_chunk().copied().filter(|own| *own != [0.0; 4])
}

impl<'a> Profiles<'a> {
    fn of(form: &'a Form) -> Self {
        let profile = |quantity| form.term.kernel.profile(form.term.smoothness, quantity);
        let slopes = [(0, Quantity::Slope), (1, Quantity::BySmoothness)].map(|(c, quantity)| {
            form.directions
                .iter()
                .any(|own| own[c] != 0.0 || c == 0 && stretching(own).is_some())
                .then(|| profile(quantity))
        });
        Self { form, value: profile(Quantity::Value), slopes }
    }
}

/// Where row `i` starts among the entries below a diagonal.
#[inline(always)]
fn start(i: usize) -> usize {
    i * i.saturating_sub(1) / 2
}

/// The work space of a batch of rows.
struct Batch<'a> {
    width: usize,
    /// For each pair of places: its distance; zero if a row has too few earlier sites; a quantity
    /// of the kernel; and L.
    distances: &'a mut [Block],
    present: Vec<Block>,
    entries: &'a mut [Block],
    factor: &'a mut [Block],
    /// For each place: its coordinates; the reciprocal of D; u; and dC u for the log decay, the
    /// smoothness and one change in the stretch.
    places: &'a mut [Block],
    reciprocals: &'a mut [Block],
    weights: &'a mut [Block],
    moved: [&'a mut [Block]; 3],
}

impl<'a> Batch<'a> {
    fn new(width: usize, space: &'a mut Aligned) -> Self {
        let mut rest = space.get_mut();
        let mut take = |count: usize| take_front(&mut rest, count);
        Self {
            width,
            distances: take(start(width)),
            present: Vec::new(),
            entries: take(start(width)),
            factor: take(start(width)),
            places: take(3 * width),
            reciprocals: take(width),
            weights: take(width),
            moved: [take(width), take(width), take(width)],
        }
    }

    #[inline(always)]
    fn lags<S: Simd>(simd: S, own: &[Block; 3], other: &[Block; 3]) -> [Wide<S>; 3] {
        let mut lags = [simd.all(0.0); 3];
        for axis in 0..3 {
            lags[axis] =
                simd.load(&own[axis]).minus_product(simd.load(&other[axis]), simd.all(1.0));
        }
        lags
    }

    #[inline(always)]
    fn locate<S: Simd>(&mut self, simd: S, pattern: &Pattern, batch: usize, stretch: Stretch) {
        let (is_stretched, [xx, xy, yy, zz]) = (stretch != Stretch::NONE, stretch.root());
        let (width, places) = (self.width, self.places.arrays_mut::<3>());
        for (place, sites) in places.iter_mut().zip(&pattern.sites[batch * width..]) {
            for (lane, &site) in sites.iter().enumerate() {
                [place[0][lane], place[1][lane], place[2][lane]] = pattern.points[site as usize];
            }
        }
        for (p, own) in places.iter().enumerate() {
            for (out, other) in self.distances[start(p)..][..p].iter_mut().zip(&*places) {
                let (mut square, mut lags) = (simd.all::<WIDE>(0.0), Self::lags(simd, own, other));
                if is_stretched {
                    let [x, y, z] = lags;
                    let first = x.times(simd.all(xx)).plus_product(y, simd.all(xy));
                    lags = [first, y.times(simd.all(yy)), z.times(simd.all(zz))];
                }
                for lag in lags {
                    square = square.plus_product(lag, lag);
                }
                *out = square.root().lanes();
            }
        }
        self.present.clear();
        if pattern.counts[batch * WIDE] + 1 < width {
            let count =
                |lane: usize| pattern.counts[(batch * WIDE + lane).min(pattern.counts.len() - 1)];
            let lasts =
                (0..width).flat_map(|p| (0..p).map(move |q| if p + 1 == width { q } else { p }));
            self.present.extend(
                lasts.map(|last| std::array::from_fn(|lane| f64::from(last < count(lane)))),
            );
        }
    }

    #[inline(always)]
    fn tabulate<S: Simd>(&mut self, simd: S, profile: &dyn Profile, decay: f64) {
        profile.fill(1.0, decay, self.distances.as_flattened(), self.entries.as_flattened_mut());
        for (entry, present) in self.entries.iter_mut().zip(&self.present) {
            *entry = simd.load(entry).times(simd.load(present)).lanes();
        }
    }

    /// Multiplies the entries by the change in their log distances that one in the stretch makes.
    #[inline(always)]
    fn restretch<S: Simd>(&mut self, simd: S, [xx, xy, yy, zz]: [f64; 4]) {
        let places = self.places.arrays::<3>();
        for (p, own) in places.iter().enumerate() {
            let row = self.entries[start(p)..][..p].iter_mut().zip(&self.distances[start(p)..]);
            for ((entry, distance), other) in row.zip(places) {
                let ([x, y, z], distance) = (Self::lags(simd, own, other), simd.load(distance));
                let rise = x.times(x.times(simd.all(xx / 2.0)).plus_product(y, simd.all(xy)));
                let rise = rise.plus_product(y, y.times(simd.all(yy / 2.0)));
                let rise = rise.plus_product(z, z.times(simd.all(zz / 2.0)));
                let square = simd.all::<WIDE>(f64::MIN_POSITIVE).plus_product(distance, distance);
                *entry = simd.load(entry).times(square.under(rise)).lanes();
            }
        }
    }

    /// Column `j` of L D in `ROWS` rows from `top`, given row `j` of L.
    #[inline(always)]
    fn eliminate<S: Simd, const ROWS: usize>(&mut self, simd: S, j: usize, top: usize) {
        let (own, mut sums, mut rows) =
            (&self.factor[start(j)..][..j], [simd.all::<WIDE>(0.0); ROWS], [&[][..]; ROWS]);
        for r in 0..ROWS {
            (sums[r], rows[r]) =
                (simd.load(&self.entries[start(top + r) + j]), &self.factor[start(top + r)..][..j]);
        }
        for (l, own) in own.iter().enumerate() {
            for r in 0..ROWS {
                sums[r] = sums[r].minus_product(simd.load(&rows[r][l]), simd.load(own));
            }
        }
        for (r, sum) in sums.into_iter().enumerate() {
            self.factor[start(top + r) + j] = sum.lanes();
        }
    }

    /// A row holds L D until its turn. False unless every pivot keeps enough of the `diagonal`.
    #[inline(always)]
    fn factorise<S: Simd>(&mut self, simd: S, diagonal: f64) -> bool {
        for j in 0..self.width {
            let mut pivot: Wide<S> = simd.all(diagonal);
            for (entry, reciprocal) in
                self.factor[start(j)..][..j].iter_mut().zip(&*self.reciprocals)
            {
                let scaled = simd.load(entry).times(simd.load(reciprocal));
                (pivot, *entry) = (pivot.minus_product(scaled, simd.load(entry)), scaled.lanes());
            }
            self.reciprocals[j] = pivot.under(simd.all(1.0)).lanes();
            let mut top = j + 1;
            while top + 4 <= self.width {
                self.eliminate::<S, 4>(simd, j, top);
                top += 4;
            }
            match self.width - top {
                3 => self.eliminate::<S, 3>(simd, j, top),
                2 => self.eliminate::<S, 2>(simd, j, top),
                1 => self.eliminate::<S, 1>(simd, j, top),
                _ => {}
            }
        }
        let most = 1.0 / (LEAST_VARIANCE_SHARE * diagonal);
        self.reciprocals
            .as_flattened()
            .iter()
            .fold(true, |all, &own| all & (own > 0.0) & (own < most))
    }

    /// `moved[c]` becomes the symmetric matrix of the entries, times their distances if
    /// `BY_DISTANCE`, times u.
    #[inline(always)]
    fn apply<S: Simd, const BY_DISTANCE: bool>(&mut self, simd: S, c: usize) {
        for p in 0..self.width {
            let (mut sum, own) = (simd.all::<WIDE>(0.0), simd.load(&self.weights[p]));
            let row = self.entries[start(p)..][..p].iter().zip(&self.distances[start(p)..][..p]);
            for (((entry, distance), other), to) in row.zip(&*self.weights).zip(&mut *self.moved[c])
            {
                let entry = if BY_DISTANCE {
                    simd.load(entry).times(simd.load(distance))
                } else {
                    simd.load(entry)
                };
                (sum, *to) = (
                    sum.plus_product(entry, simd.load(other)),
                    simd.load(to).plus_product(entry, own).lanes(),
                );
            }
            self.moved[c][p] = sum.lanes();
        }
    }

    /// `x = L^-T x`
    #[inline(always)]
    fn solve_transposed<S: Simd>(simd: S, factor: &[Block], x: &mut [Block]) {
        for i in (1..x.len()).rev() {
            let solved = simd.load(&x[i]);
            for (to, entry) in x[..i].iter_mut().zip(&factor[start(i)..][..i]).rev() {
                *to = simd.load(to).minus_product(simd.load(entry), solved).lanes();
            }
        }
    }

    /// The derivative of the weights, where dC u is these multiples of `moved` and of u.
    #[inline(always)]
    fn differentiate<S: Simd>(&mut self, simd: S, multiples: [f64; 4], out: &mut [Block]) {
        let t = &mut out[..self.width];
        for i in 0..self.width {
            let mut sum = simd.load(&self.weights[i]).times(simd.all(-multiples[3]));
            for c in (0..3).filter(|&c| multiples[c] != 0.0) {
                sum = sum.minus_product(simd.all(multiples[c]), simd.load(&self.moved[c][i]));
            }
            for (entry, earlier) in self.factor[start(i)..][..i].iter().zip(&*t) {
                sum = sum.minus_product(simd.load(entry), simd.load(earlier));
            }
            t[i] = sum.lanes();
        }
        for (to, reciprocal) in t.iter_mut().zip(&*self.reciprocals) {
            *to = simd.load(to).times(simd.load(reciprocal)).lanes();
        }
        t[self.width - 1] = simd.load(&t[self.width - 1]).times(simd.all(0.5)).lanes();
        Self::solve_transposed(simd, self.factor, t);
    }

    /// Writes batch `at` of the weights and then of their derivatives. False if they are singular.
    #[inline(always)]
    fn weigh<S: Simd>(
        &mut self,
        simd: S,
        own: &Profiles,
        out: &mut [&mut [Block]],
        at: usize,
    ) -> bool {
        let (width, term) = (self.width, &own.form.term);
        self.tabulate(simd, &*own.value, term.decay);
        let is_sound = self.factorise(simd, 1.0 + term.nugget);
        self.weights.fill([0.0; WIDE]);
        self.weights[width - 1] = simd.load(&self.reciprocals[width - 1]).root().lanes();
        Self::solve_transposed(simd, self.factor, self.weights);
        out[0][at * width..][..width].copy_from_slice(self.weights);
        let mut by_decay = 1.0;
        for (c, profile) in own.slopes.iter().enumerate() {
            let Some(profile) = profile else { continue };
            if c == 0 && term.kernel.is_exponential(term.smoothness) {
                self.apply::<S, true>(simd, c);
                by_decay = -term.decay;
            } else {
                self.tabulate(simd, &**profile, term.decay);
                self.apply::<S, false>(simd, c);
            }
        }
        for (direction, out) in own.form.directions.iter().zip(&mut out[1..]) {
            let (&[a, b, c, ..], change) = (direction, stretching(direction));
            if let Some((change, profile)) = change.zip(own.slopes[0].as_ref()) {
                self.tabulate(simd, &**profile, term.decay);
                self.restretch(simd, change);
                self.apply::<S, false>(simd, 2);
            }
            let multiples = [a * by_decay, b, f64::from(change.is_some()), c];
            self.differentiate(simd, multiples, &mut out[at * width..]);
        }
        is_sound
    }
}

/// Some batches of rows from the `first`, for each form's matrices.
struct Chunk<'a> {
    pattern: &'a Pattern,
    profiles: &'a [Profiles<'a>],
    first: usize,
    outs: Vec<Vec<&'a mut [Block]>>,
}

impl WithSimd for Chunk<'_> {
    /// Whether each form is positive definite.
    type Output = Outcome<Vec<bool>>;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Self::Output {
        let width = self.pattern.width;
        let mut space = Aligned::zeros(3 * start(width) + 8 * width);
        let (mut batch, mut sound) = (Batch::new(width, &mut space), vec![true; self.outs.len()]);
        for at in 0..self.outs[0][0].len() / width {
            proceed()?;
            batch.locate(simd, self.pattern, self.first + at, self.profiles[0].form.term.stretch);
            for ((own, out), sound) in self.profiles.iter().zip(&mut self.outs).zip(&mut sound) {
                *sound &= batch.weigh(simd, own, out, at);
            }
        }
        Ok(sound)
    }
}

pub struct Nearest(pub Arc<Pattern>);

impl Geometry for Nearest {
    fn pattern(&self) -> Option<&Arc<Pattern>> {
        Some(&self.0)
    }

    fn whiten_distinct(&self, forms: &[&Form]) -> Outcome<Vec<Option<Whitener>>> {
        // So many forms share one pass over the distances.
        let found = forms.par_chunks(6).with_max_len(1).map(|some| whiteners(&self.0, some));
        Ok(found.collect::<Outcome<Vec<_>>>()?.into_iter().flatten().collect())
    }
}

fn whiteners(pattern: &Arc<Pattern>, forms: &[&Form]) -> Outcome<Vec<Option<Whitener>>> {
    let profiles: Vec<Profiles> = forms.iter().map(|form| Profiles::of(form)).collect();
    let (length, width) = (pattern.sites.len(), pattern.width);
    let blank = |form: &&Form| vec![(); 1 + form.directions.len()].into_iter();
    let mut found: Vec<Vec<Matrix>> = forms
        .iter()
        .map(|form| blank(form).map(|()| Matrix::scratch(length * WIDE, 1)).collect())
        .collect();
    // By chunk, then form, then matrix.
    let mut chunks: Vec<Vec<Vec<&mut [Block]>>> = Vec::new();
    chunks.resize_with(length.div_ceil(CHUNK * width), || forms.iter().map(|_| vec![]).collect());
    for (f, own) in found.iter_mut().enumerate() {
        for matrix in own {
            let parts = matrix.lanes_mut(0).chunks_mut(CHUNK * width).zip(&mut chunks);
            parts.for_each(|(part, chunk)| chunk[f].push(part));
        }
    }
    let of_chunk = |(index, outs)| {
        Vectors::Avx512.run(Chunk { pattern, profiles: &profiles, first: index * CHUNK, outs })
    };
    let sound: Vec<Vec<bool>> =
        chunks.into_par_iter().enumerate().map(of_chunk).collect::<Outcome<_>>()?;
    let finish = |(f, own): (usize, Vec<Matrix>)| {
        let mut triangles = own.into_iter().map(|own| Triangle::Nearest(pattern.clone(), own));
        let weights = triangles.next().filter(|_| sound.iter().all(|chunk| chunk[f]))?;
        Some(Whitener::new(weights, triangles.collect()))
    };
    Ok(found.into_iter().enumerate().map(finish).collect())
}
