//! Nearest-neighbour weights and their derivatives, a row in each lane. Several variables are
//! done together, since they have the same distances.
//!
//! With L D L' the covariance C of a row's neighbours and then its own site, its weights u are
//! L^-T e over the root of the last of D, for the last unit vector e. Their derivative is -L^-T t,
//! where t is D^-1 L^-1 dC u with its last entry halved.

use super::pattern::Pattern;
use super::triangle::{Form, Triangle, Whitener};
use crate::control::{proceed, Outcome};
use crate::kernel::{Profile, Quantity, Stretch};
use crate::linalg::wide::{run_wide, Aligned, Block, Wide, WideWork, WIDE};
use crate::linalg::{take_front, Arrays, Matrix};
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
    fn lags<W: Wide>(own: &[Block; 3], other: &[Block; 3]) -> [W; 3] {
        let mut lags = [W::all(0.0); 3];
        for axis in 0..3 {
            lags[axis] = W::load(&own[axis]).minus_product(W::load(&other[axis]), W::all(1.0));
        }
        lags
    }

    #[inline(always)]
    fn locate<W: Wide>(&mut self, pattern: &Pattern, batch: usize, stretch: Stretch) {
        let (is_stretched, [xx, xy, yy, zz]) = (stretch != Stretch::NONE, stretch.root());
        let (width, places) = (self.width, self.places.arrays_mut::<3>());
        for (place, sites) in places.iter_mut().zip(&pattern.sites[batch * width..]) {
            for (lane, &site) in sites.iter().enumerate() {
                [place[0][lane], place[1][lane], place[2][lane]] = pattern.points[site as usize];
            }
        }
        for (p, own) in places.iter().enumerate() {
            for (out, other) in self.distances[start(p)..][..p].iter_mut().zip(&*places) {
                let (mut square, mut lags) = (W::all(0.0), Self::lags::<W>(own, other));
                if is_stretched {
                    let [x, y, z] = lags;
                    let first = x.times(W::all(xx)).plus_product(y, W::all(xy));
                    lags = [first, y.times(W::all(yy)), z.times(W::all(zz))];
                }
                for lag in lags {
                    square = square.plus_product(lag, lag);
                }
                *out = square.root().lanes();
            }
        }
        self.present.clear();
        if batch * WIDE + 1 < width {
            let row = |lane: usize| (batch * WIDE + lane).min(pattern.points.len() - 1);
            let lasts =
                (0..width).flat_map(|p| (0..p).map(move |q| if p + 1 == width { q } else { p }));
            self.present
                .extend(lasts.map(|last| std::array::from_fn(|lane| f64::from(last < row(lane)))));
        }
    }

    #[inline(always)]
    fn tabulate<W: Wide>(&mut self, profile: &dyn Profile, decay: f64) {
        profile.fill(1.0, decay, self.distances.as_flattened(), self.entries.as_flattened_mut());
        for (entry, present) in self.entries.iter_mut().zip(&self.present) {
            *entry = W::load(entry).times(W::load(present)).lanes();
        }
    }

    /// Multiplies the entries by the change in their log distances that one in the stretch makes.
    #[inline(always)]
    fn restretch<W: Wide>(&mut self, [xx, xy, yy, zz]: [f64; 4]) {
        let places = self.places.arrays::<3>();
        for (p, own) in places.iter().enumerate() {
            let row = self.entries[start(p)..][..p].iter_mut().zip(&self.distances[start(p)..]);
            for ((entry, distance), other) in row.zip(places) {
                let ([x, y, z], distance) = (Self::lags::<W>(own, other), W::load(distance));
                let rise = x.times(x.times(W::all(xx / 2.0)).plus_product(y, W::all(xy)));
                let rise = rise.plus_product(y, y.times(W::all(yy / 2.0)));
                let rise = rise.plus_product(z, z.times(W::all(zz / 2.0)));
                let square = W::all(f64::MIN_POSITIVE).plus_product(distance, distance);
                *entry = W::load(entry).times(rise.over(square)).lanes();
            }
        }
    }

    /// Column `j` of L D in `ROWS` rows from `top`, given row `j` of L.
    #[inline(always)]
    fn eliminate<W: Wide, const ROWS: usize>(&mut self, j: usize, top: usize) {
        let (own, mut sums, mut rows) =
            (&self.factor[start(j)..][..j], [W::all(0.0); ROWS], [&[][..]; ROWS]);
        for r in 0..ROWS {
            (sums[r], rows[r]) =
                (W::load(&self.entries[start(top + r) + j]), &self.factor[start(top + r)..][..j]);
        }
        for (l, own) in own.iter().enumerate() {
            for r in 0..ROWS {
                sums[r] = sums[r].minus_product(W::load(&rows[r][l]), W::load(own));
            }
        }
        for (r, sum) in sums.into_iter().enumerate() {
            self.factor[start(top + r) + j] = sum.lanes();
        }
    }

    /// A row holds L D until its turn. False unless every pivot keeps enough of the `diagonal`.
    #[inline(always)]
    fn factorise<W: Wide>(&mut self, diagonal: f64) -> bool {
        for j in 0..self.width {
            let mut pivot = W::all(diagonal);
            for (entry, reciprocal) in
                self.factor[start(j)..][..j].iter_mut().zip(&*self.reciprocals)
            {
                let scaled = W::load(entry).times(W::load(reciprocal));
                (pivot, *entry) = (pivot.minus_product(scaled, W::load(entry)), scaled.lanes());
            }
            self.reciprocals[j] = W::all(1.0).over(pivot).lanes();
            let mut top = j + 1;
            while top + 4 <= self.width {
                self.eliminate::<W, 4>(j, top);
                top += 4;
            }
            match self.width - top {
                3 => self.eliminate::<W, 3>(j, top),
                2 => self.eliminate::<W, 2>(j, top),
                1 => self.eliminate::<W, 1>(j, top),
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
    fn apply<W: Wide, const BY_DISTANCE: bool>(&mut self, c: usize) {
        for p in 0..self.width {
            let (mut sum, own) = (W::all(0.0), W::load(&self.weights[p]));
            let row = self.entries[start(p)..][..p].iter().zip(&self.distances[start(p)..][..p]);
            for (((entry, distance), other), to) in row.zip(&*self.weights).zip(&mut *self.moved[c])
            {
                let entry = if BY_DISTANCE {
                    W::load(entry).times(W::load(distance))
                } else {
                    W::load(entry)
                };
                (sum, *to) = (
                    sum.plus_product(entry, W::load(other)),
                    W::load(to).plus_product(entry, own).lanes(),
                );
            }
            self.moved[c][p] = sum.lanes();
        }
    }

    /// `x = L^-T x`
    #[inline(always)]
    fn solve_transposed<W: Wide>(factor: &[Block], x: &mut [Block]) {
        for i in (1..x.len()).rev() {
            let solved = W::load(&x[i]);
            for (to, entry) in x[..i].iter_mut().zip(&factor[start(i)..][..i]).rev() {
                *to = W::load(to).minus_product(W::load(entry), solved).lanes();
            }
        }
    }

    /// The derivative of the weights, where dC u is these multiples of `moved` and of u.
    #[inline(always)]
    fn differentiate<W: Wide>(&mut self, multiples: [f64; 4], out: &mut [Block]) {
        let t = &mut out[..self.width];
        for i in 0..self.width {
            let mut sum = W::all(-multiples[3]).times(W::load(&self.weights[i]));
            for c in (0..3).filter(|&c| multiples[c] != 0.0) {
                sum = sum.minus_product(W::all(multiples[c]), W::load(&self.moved[c][i]));
            }
            for (entry, earlier) in self.factor[start(i)..][..i].iter().zip(&*t) {
                sum = sum.minus_product(W::load(entry), W::load(earlier));
            }
            t[i] = sum.lanes();
        }
        for (to, reciprocal) in t.iter_mut().zip(&*self.reciprocals) {
            *to = W::load(to).times(W::load(reciprocal)).lanes();
        }
        t[self.width - 1] = W::load(&t[self.width - 1]).times(W::all(0.5)).lanes();
        Self::solve_transposed::<W>(self.factor, t);
    }

    /// Writes batch `at` of the weights and then of their derivatives. False if they are singular.
    #[inline(always)]
    fn weigh<W: Wide>(&mut self, own: &Profiles, out: &mut [&mut [Block]], at: usize) -> bool {
        let (width, term) = (self.width, &own.form.term);
        self.tabulate::<W>(&*own.value, term.decay);
        let is_sound = self.factorise::<W>(1.0 + term.nugget);
        self.weights.fill([0.0; WIDE]);
        self.weights[width - 1] = W::load(&self.reciprocals[width - 1]).root().lanes();
        Self::solve_transposed::<W>(self.factor, self.weights);
        out[0][at * width..][..width].copy_from_slice(self.weights);
        let mut by_decay = 1.0;
        for (c, profile) in own.slopes.iter().enumerate() {
            let Some(profile) = profile else { continue };
            if c == 0 && term.kernel.is_exponential(term.smoothness) {
                self.apply::<W, true>(c);
                by_decay = -term.decay;
            } else {
                self.tabulate::<W>(&**profile, term.decay);
                self.apply::<W, false>(c);
            }
        }
        for (direction, out) in own.form.directions.iter().zip(&mut out[1..]) {
            let (&[a, b, c, ..], change) = (direction, stretching(direction));
            if let Some((change, profile)) = change.zip(own.slopes[0].as_ref()) {
                self.tabulate::<W>(&**profile, term.decay);
                self.restretch::<W>(change);
                self.apply::<W, false>(2);
            }
            let multiples = [a * by_decay, b, f64::from(change.is_some()), c];
            self.differentiate::<W>(multiples, &mut out[at * width..]);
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

impl WideWork for Chunk<'_> {
    /// Whether each form is positive definite.
    type Output = Outcome<Vec<bool>>;

    #[inline(always)]
    fn run<W: Wide>(mut self) -> Self::Output {
        let width = self.pattern.width;
        let mut space = Aligned::zeros(3 * start(width) + 8 * width);
        let (mut batch, mut sound) = (Batch::new(width, &mut space), vec![true; self.outs.len()]);
        for at in 0..self.outs[0][0].len() / width {
            proceed()?;
            batch.locate::<W>(self.pattern, self.first + at, self.profiles[0].form.term.stretch);
            for ((own, out), sound) in self.profiles.iter().zip(&mut self.outs).zip(&mut sound) {
                *sound &= batch.weigh::<W>(own, out, at);
            }
        }
        Ok(sound)
    }
}

/// `None` for a form that is singular.
pub fn whiteners(pattern: &Arc<Pattern>, forms: &[&Form]) -> Outcome<Vec<Option<Whitener>>> {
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
        run_wide(Chunk { pattern, profiles: &profiles, first: index * CHUNK, outs })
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
