//! The likelihood as Whittle would write it, in a few bands of frequency.
//!
//! Within a band the variables are like independent draws from one small covariance
//! matrix. Their log density is linear in the count and the scatter of those draws, so
//! these can be fitted by regression, and no transform of the data is needed.

use crate::kernel::{Kernel, Shape, Term};
use crate::latent::Data;
use std::array::from_fn;
use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

pub const BANDS: usize = 6;
/// The most variables in a set.
pub const MOST_MEMBERS: usize = 6;

/// A number for each band.
pub type Lanes = [f64; BANDS];
/// A lower triangle, by rows.
pub type Triangle = [[Lanes; MOST_MEMBERS]; MOST_MEMBERS];

pub struct Bands {
    /// The share of a variable's contrasts in each.
    pub shares: Lanes,
    /// Squared frequencies: where each band begins and the last ends, and then two beyond which
    /// the sites see the process as noise. The second is for the last band, which stands for the
    /// closest pairs, and those see much further.
    frequencies: [f64; BANDS + 3],
}

impl Bands {
    /// For about `sites` sites, `spacing` apart in a region of unit diameter.
    pub fn new(data: &Data, sites: f64, spacing: f64) -> Self {
        let points = data.reference();
        let is_used = |axis: &usize| points.iter().any(|point| point[*axis] != points[0][*axis]);
        let dimensions = (0..3).filter(is_used).count().max(1);
        let sites = sites.max(8.0);
        let counts: [f64; BANDS + 1] = from_fn(|b| match b {
            0 => 0.25,
            BANDS => sites,
            _ => 1.8 * (0.85 * sites / 1.8).powf((b - 1) as f64 / (BANDS - 2) as f64),
        });
        let lowest: f64 = if dimensions == 1 { 3.0 } else { 6.5 };
        Self {
            shares: from_fn(|b| (counts[b + 1] - counts[b]) / sites),
            frequencies: from_fn(|k| match counts.get(k) {
                Some(count) => lowest.powi(2) * count.powf(2.0 / dimensions as f64),
                None => ([1.0, 8.0][k - counts.len()] / spacing).powi(2),
            }),
        }
    }

    /// What a process of unit variance has in each band.
    pub fn profile(&self, kernel: &dyn Kernel, shape: Shape) -> Lanes {
        let mut shares = self.frequencies;
        kernel.spectrum(shape, &mut shares);
        let (tails, noise) = shares.split_at(BANDS + 1);
        from_fn(|b| (tails[b] - tails[b + 1]) / self.shares[b] + noise[usize::from(b + 1 == BANDS)])
    }

    /// The covariance in each band. Valid parameters give valid matrices.
    pub fn covariance(&self, term: &Term) -> Lanes {
        self.profile(term.kernel, term.shape()).map(|own| term.sill * own + term.nugget)
    }
}

#[inline(always)]
fn subtract_product(target: &mut Lanes, a: &Lanes, b: &Lanes) {
    (0..BANDS).for_each(|lane| target[lane] -= a[lane] * b[lane]);
}

/// Overwrites `lower` with the Cholesky factor of each band's matrix, whose entries come
/// by rows. It has NaN where one is not positive definite.
#[inline(always)]
pub fn factorise<'a>(
    mut entries: impl Iterator<Item = &'a Lanes>,
    lower: &mut [[Lanes; MOST_MEMBERS]],
) {
    for i in 0..lower.len() {
        for (j, entry) in (0..=i).zip(&mut entries) {
            let mut rest = *entry;
            (0..j).for_each(|k| subtract_product(&mut rest, &lower[i][k], &lower[j][k]));
            lower[i][j] =
                if i == j { rest.map(f64::sqrt) } else { from_fn(|b| rest[b] / lower[j][j][b]) };
        }
    }
}

/// How many features a set of this size has in each band.
pub fn feature_count(size: usize) -> usize {
    1 + size * (size + 1) / 2
}

/// The features of the last member given the others: first its expected log density
/// under the factor `usual`, and then what each entry of a scatter would add to that.
#[inline(always)]
pub fn features(
    lower: &[[Lanes; MOST_MEMBERS]],
    usual: &[[Lanes; MOST_MEMBERS]],
    mut visit: impl FnMut(Lanes),
) {
    // The last row of `lower^-1 usual`, which is (0, .., 0, 1) where they are equal.
    let (size, mut row) = (lower.len(), [[0.0; BANDS]; MOST_MEMBERS]);
    row[size - 1] = [1.0; BANDS];
    for i in (0..size).rev() {
        let solved: Lanes = from_fn(|b| row[i][b] / lower[i][i][b]);
        (0..i).for_each(|j| subtract_product(&mut row[j], &solved, &lower[i][j]));
        row[i] = solved;
    }
    let mut squares = [0.0; BANDS];
    for j in 0..size {
        let mut sum = [0.0; BANDS];
        (j..size).for_each(|i| subtract_product(&mut sum, &row[i], &usual[i][j]));
        row[j] = sum.map(|value| -value);
        subtract_product(&mut squares, &sum, &sum);
    }
    visit(from_fn(|b| row[size - 1][b].ln() + 0.5 * squares[b]));
    for i in 0..size {
        (0..i).for_each(|j| visit(from_fn(|b| row[i][b] * row[j][b])));
        visit(row[i].map(|value| FRAC_1_SQRT_2 * value * value));
    }
}

/// `x = lower^-T x`
#[inline(always)]
fn solve_transposed<const N: usize>(lower: &[[Lanes; MOST_MEMBERS]], x: &mut [Lanes; N]) {
    for i in (0..N).rev() {
        let solved: Lanes = from_fn(|b| x[i][b] / lower[i][i][b]);
        (0..i).for_each(|j| subtract_product(&mut x[j], &solved, &lower[i][j]));
        x[i] = solved;
    }
}

/// The derivatives of the features' weighted sum in the entries of the matrices, by rows, for `N`
/// members.
#[inline(always)]
pub fn slopes<const N: usize>(
    (lower, usual): (&[[Lanes; MOST_MEMBERS]], &[[Lanes; MOST_MEMBERS]]),
    weights: &[Lanes],
    mut visit: impl FnMut(Lanes),
) {
    let (lower, usual, weights) = (&lower[..N], &usual[..N], &weights[..feature_count(N)]);
    // With p the last row of the factor's inverse, the features are quadratic in `usual' p`.
    let [mut last, mut seen, mut pull, mut back] = [[[0.0; BANDS]; N]; 4];
    last[N - 1] = [1.0; BANDS];
    solve_transposed(lower, &mut last);
    for (i, j) in (0..N).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        subtract_product(&mut seen[j], &last[i], &usual[i][j]);
    }
    for (i, j) in (0..N).flat_map(|i| (0..N).map(move |j| (i, j))) {
        let own = &weights[1 + i.max(j) * (i.max(j) + 1) / 2 + i.min(j)];
        let weight = if i == j { from_fn(|b| SQRT_2 * own[b] - weights[0][b]) } else { *own };
        subtract_product(&mut pull[i], &weight, &seen[j]);
    }
    for i in 0..N {
        let mut rest = [0.0; BANDS];
        (0..=i).for_each(|j| subtract_product(&mut rest, &usual[i][j], &pull[j]));
        (0..i).for_each(|j| subtract_product(&mut rest, &lower[i][j], &back[j]));
        back[i] = from_fn(|b| rest[b] / lower[i][i][b]);
    }
    back[N - 1] = from_fn(|b| 0.5 * (back[N - 1][b] - weights[0][b]));
    solve_transposed(lower, &mut back);
    for i in 0..N {
        (0..i).for_each(|j| visit(from_fn(|b| last[i][b] * back[j][b] + last[j][b] * back[i][b])));
        visit(from_fn(|b| last[i][b] * back[i][b]));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::*;

    #[test]
    fn the_first_feature_is_the_expected_log_density_of_the_last_member() {
        let mut rng = crate::random::stream(&[1]);
        for size in 1..=MOST_MEMBERS {
            let [now, usual] = [0, 1].map(|_| {
                let root = standard_normal(size, size + 3, &mut rng);
                product(root.view(), root.transposed())
            });
            let factor = |matrix: &Matrix| {
                let rows = (0..size).flat_map(|i| (0..=i).map(move |j| [matrix[(i, j)]; BANDS]));
                let mut lower = Triangle::default();
                factorise(rows.collect::<Vec<_>>().iter(), &mut lower[..size]);
                lower
            };
            let mut found = Vec::new();
            features(&factor(&now)[..size], &factor(&usual)[..size], |lanes| found.push(lanes[0]));
            assert_eq!(found.len(), feature_count(size));

            let expected = |count: usize| {
                let [now, usual] =
                    [&now, &usual].map(|whole| Matrix::square(count, |i, j| whole[(i, j)]));
                let lower = cholesky(now).unwrap();
                log_diagonal(&cholesky(usual.clone()).unwrap())
                    - log_diagonal(&lower)
                    - 0.5 * dot(invert_factored(lower.view()).values(), usual.values())
            };
            assert!((found[0] - expected(size) + expected(size - 1)).abs() < 1e-9);
        }
    }
}
