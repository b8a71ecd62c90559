//! Regressions of a value on its neighbours and their derivatives, a row in each lane.
//!
//! With L D L' the covariance C of a row's neighbours and then its own value, its weights u are
//! L^-T e over the root of the last of D, for the last unit vector e. Their derivative is -L^-T t,
//! where t is D^-1 L^-1 dC u with its last entry halved.

use crate::kernel::{Point, Stretch};
use crate::linalg::wide::{Block, Load, Wide, WIDE};
use crate::linalg::{take_front, Arrays};
use pulp::Simd;

pub const LEAST_VARIANCE_SHARE: f64 = 1e-13;

/// Where row `i` starts among the entries below a diagonal.
#[inline(always)]
pub fn start(i: usize) -> usize {
    i * i.saturating_sub(1) / 2
}

/// The work space of a batch of rows. A row has a *place* for each neighbour, and last one for its own value.
pub struct Batch<'a> {
    pub width: usize,
    /// For each pair of places: its distance; its entry of C or of another matrix; and L.
    pub distances: &'a mut [Block],
    pub entries: &'a mut [Block],
    factor: &'a mut [Block],
    /// For each place: its coordinates; its entry of C; the reciprocal of D; and u.
    places: &'a mut [Block],
    pub diagonal: &'a mut [Block],
    reciprocals: &'a mut [Block],
    pub weights: &'a mut [Block],
}

/// `moved` becomes the symmetric matrix with some `entries` below a diagonal of zeros, times `weights`. If `IS_SCALED`,
/// each entry is first multiplied by its own of the `scales`.
#[inline(always)]
pub fn apply<S: Simd, const IS_SCALED: bool>(
    simd: S,
    [entries, scales, weights]: [&[Block]; 3],
    moved: &mut [Block],
) {
    for p in 0..weights.len() {
        let (mut sum, own) = (simd.all::<WIDE>(0.0), simd.load(&weights[p]));
        let row = entries[start(p)..][..p].iter().zip(&scales[start(p)..][..p]);
        for (((entry, scale), other), to) in row.zip(weights).zip(&mut *moved) {
            let entry =
                if IS_SCALED { simd.load(entry).times(simd.load(scale)) } else { simd.load(entry) };
            (sum, *to) = (
                sum.plus_product(entry, simd.load(other)),
                simd.load(to).plus_product(entry, own).lanes(),
            );
        }
        moved[p] = sum.lanes();
    }
}

impl<'a> Batch<'a> {
    /// The vectors that one of this `width` takes.
    pub fn size(width: usize) -> usize {
        3 * start(width) + 6 * width
    }

    pub fn new(width: usize, space: &mut &'a mut [Block]) -> Self {
        let mut take = |count: usize| take_front(space, count);
        Self {
            width,
            distances: take(start(width)),
            entries: take(start(width)),
            factor: take(start(width)),
            places: take(3 * width),
            diagonal: take(width),
            reciprocals: take(width),
            weights: take(width),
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

    /// Finds the distances, from each place's `sites` among some `points`.
    #[inline(always)]
    pub fn locate<S: Simd>(
        &mut self,
        simd: S,
        (points, sites): (&[Point], &[[u32; WIDE]]),
        stretch: Stretch,
    ) {
        let (is_stretched, [xx, xy, yy, zz]) = (stretch != Stretch::NONE, stretch.root());
        let places = self.places.arrays_mut::<3>();
        for (place, sites) in places.iter_mut().zip(sites) {
            for (lane, &site) in sites.iter().enumerate() {
                [place[0][lane], place[1][lane], place[2][lane]] = points[site as usize];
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
    }

    /// Multiplies the entries by the change in their log distances that one in the stretch makes.
    #[inline(always)]
    pub fn restretch<S: Simd>(&mut self, simd: S, [xx, xy, yy, zz]: [f64; 4]) {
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

    /// A row holds L D until its turn. False unless every pivot keeps enough of the diagonal.
    #[inline(always)]
    fn factorise<S: Simd>(&mut self, simd: S) -> bool {
        for j in 0..self.width {
            let mut pivot: Wide<S> = simd.load(&self.diagonal[j]);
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
        let pairs = self.reciprocals.as_flattened().iter().zip(self.diagonal.as_flattened());
        pairs.fold(true, |all, (&own, whole)| {
            all & (own > 0.0) & (own * whole < 1.0 / LEAST_VARIANCE_SHARE)
        })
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

    /// Finds u, from C in the entries and the diagonal. False if that is singular.
    #[inline(always)]
    pub fn regress<S: Simd>(&mut self, simd: S) -> bool {
        let (is_sound, last) = (self.factorise(simd), self.width - 1);
        self.weights.fill([0.0; WIDE]);
        self.weights[last] = simd.load(&self.reciprocals[last]).root().lanes();
        Self::solve_transposed(simd, self.factor, self.weights);
        is_sound
    }

    /// Replaces -dC u by the derivative of u.
    #[inline(always)]
    pub fn differentiate<S: Simd>(&self, simd: S, t: &mut [Block]) {
        for i in 1..self.width {
            let mut sum = simd.load(&t[i]);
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
}
