//! Dense operations, each on one thread at a time.
//!
//! faer splits work by the number of threads, which changes rounding. Wide
//! operations are instead cut here into panels of a fixed width, which idle
//! threads can take. After a stop request the remaining panels are skipped, and
//! the caller's next `proceed()` discards the result.

use super::{tiles, Arrays, Matrix};
use crate::control::proceed;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::{matmul::matmul, triangular_solve};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, MatRef, Par};
use rand_distr::Distribution;

const WIDEST_PANEL: usize = 512;
/// A larger triangle leaves the second-level cache, and is halved.
const LARGEST_TILED: usize = 320;

/// Calls `work(first column, panel)` over the columns of `target`.
fn by_panels(target: MatMut<f64>, first: usize, work: &(impl Fn(usize, MatMut<f64>) + Sync)) {
    if target.ncols() > WIDEST_PANEL {
        let half = target.ncols() / 2;
        let (left, right) = target.split_at_col_mut(half);
        rayon::join(|| by_panels(left, first, work), || by_panels(right, first + half, work));
    } else if target.ncols() > 0 && target.nrows() > 0 && proceed().is_ok() {
        work(first, target);
    }
}

/// `target += scale * a * b`
pub fn add_product(target: MatMut<f64>, scale: f64, a: MatRef<f64>, b: MatRef<f64>) {
    by_panels(target, 0, &|first, panel| {
        let b = b.subcols(first, panel.ncols());
        matmul(panel, Accum::Add, a, b, scale, Par::Seq);
    });
}

pub fn product(a: MatRef<f64>, b: MatRef<f64>) -> Matrix {
    let mut result = Matrix::zeros(a.nrows(), b.ncols());
    add_product(result.view_mut(), 1.0, a, b);
    result
}

/// `target += scale * a * a'`, in the lower triangle only.
pub fn add_outer(target: MatMut<f64>, scale: f64, a: MatRef<f64>) {
    use BlockStructure::{Rectangular, TriangularLower};
    by_panels(target, 0, &|first, panel| {
        let width = panel.ncols();
        let rows = a.subrows(first, width);
        let (upper, below) = panel.split_at_row_mut(first + width);
        triangular::matmul(
            upper.subrows_mut(first, width),
            TriangularLower,
            Accum::Add,
            rows,
            Rectangular,
            rows.transpose(),
            Rectangular,
            scale,
            Par::Seq,
        );
        let later = a.subrows(first + width, below.nrows());
        add_product(below, scale, later, rows.transpose());
    });
}

/// `target += scale * source`
pub fn add_scaled(target: MatMut<f64>, scale: f64, source: MatRef<f64>) {
    faer::zip!(target, source).for_each(|faer::unzip!(to, from)| *to += scale * *from);
}

/// `target = lower^-1 target`
pub fn solve_lower(lower: MatRef<f64>, target: MatMut<f64>) {
    by_panels(target, 0, &|_, panel| solve_panel(lower, panel));
}

fn solve_panel(lower: MatRef<f64>, mut panel: MatMut<f64>) {
    let size = lower.nrows();
    if size > LARGEST_TILED {
        let (first, _, side, last) = lower.split_at(size / 2, size / 2);
        let (mut top, mut rest) = panel.split_at_row_mut(size / 2);
        solve_panel(first, top.rb_mut());
        add_product(rest.rb_mut(), -1.0, side, top.rb());
        solve_panel(last, rest);
    } else if panel.ncols() <= 2 {
        // Packing the factor for tiles would take longer than these do.
        for column in panel.col_iter_mut() {
            triangular_solve::solve_lower_triangular_in_place(lower, column.as_mat_mut(), Par::Seq);
        }
    } else if tiles::solve_lower(lower, panel.rb_mut()).is_none() {
        triangular_solve::solve_lower_triangular_in_place(lower, panel, Par::Seq);
    }
}

/// A step of a blocked factorisation: `side = side lower^-T`, and then `rest -= side side'` in the
/// lower triangle. Entries just above the diagonal of `rest` may be overwritten.
pub fn schur_complement(lower: MatRef<f64>, mut side: MatMut<f64>, mut rest: MatMut<f64>) {
    let suits_tiles = (3..=LARGEST_TILED).contains(&side.nrows()) && side.ncols() <= LARGEST_TILED;
    if !suits_tiles || tiles::complement(lower, side.rb_mut(), rest.rb_mut()).is_none() {
        solve_lower(lower, side.rb_mut().transpose_mut());
        add_outer(rest, -1.0, side.rb());
    }
}

/// `target = lower^-T target`
pub fn solve_lower_transposed(lower: MatRef<f64>, target: MatMut<f64>) {
    by_panels(target, 0, &|_, panel| {
        triangular_solve::solve_upper_triangular_in_place(lower.transpose(), panel, Par::Seq);
    });
}

/// `target = (lower lower')^-1 target`
pub fn solve_factored(lower: MatRef<f64>, mut target: MatMut<f64>) {
    solve_lower(lower, target.rb_mut());
    solve_lower_transposed(lower, target);
}

pub fn invert_lower(lower: MatRef<f64>) -> Matrix {
    let mut inverse = Matrix::identity(lower.nrows());
    invert_into(lower, inverse.view_mut());
    inverse
}

/// Halving skips most of the zeros.
fn invert_into(lower: MatRef<f64>, identity: MatMut<f64>) {
    let half = lower.nrows() / 2;
    if half < 32 {
        return solve_lower(lower, identity);
    }
    let (first, _, side, last) = lower.split_at(half, half);
    let (mut top, _, mut below, rest) = identity.split_at_mut(half, half);
    invert_into(first, top.rb_mut());
    add_product(below.rb_mut(), -1.0, side, top.rb());
    solve_lower(last, below);
    invert_into(last, rest);
}

/// `(lower lower')^-1`
pub fn invert_factored(lower: MatRef<f64>) -> Matrix {
    let mut inverse = super::cross_product(invert_lower(lower).view());
    inverse.mirror_lower();
    inverse
}

fn factor_in_place(mut matrix: MatMut<f64>) -> Option<()> {
    let size = matrix.nrows();
    if size > LARGEST_TILED {
        let (mut top, _, side, mut rest) = matrix.split_at_mut(size / 2, size / 2);
        factor_in_place(top.rb_mut())?;
        schur_complement(top.rb(), side, rest.rb_mut());
        return factor_in_place(rest);
    }
    if let Some(is_definite) = tiles::factor(matrix.rb_mut()) {
        return is_definite.then_some(());
    }
    let need = cholesky_in_place_scratch::<f64>(size, Par::Seq, Default::default());
    cholesky_in_place(
        matrix.rb_mut(),
        Default::default(),
        Par::Seq,
        MemStack::new(&mut MemBuffer::new(need)),
        Default::default(),
    )
    .ok()
    .map(|_| ())
}

/// The Cholesky factor, from the lower triangle; `None` unless positive definite.
pub fn cholesky(mut matrix: Matrix) -> Option<Matrix> {
    factor_in_place(matrix.view_mut())?;
    for j in 1..matrix.cols() {
        matrix.column_mut(j)[..j].fill(0.0);
    }
    (0..matrix.rows()).all(|i| matrix[(i, i)].is_finite()).then_some(matrix)
}

/// Inverts a small positive definite matrix in place. False if it is not one.
#[inline(always)]
pub fn invert_small(values: &mut [f64], size: usize) -> bool {
    for pivot in 0..size {
        let (before, rest) = values.split_at_mut(pivot * size);
        let (own, after) = rest.split_at_mut(size);
        let reciprocal = 1.0 / std::mem::replace(&mut own[pivot], 1.0);
        if !(reciprocal > 0.0 && reciprocal.is_finite()) {
            return false;
        }
        own.iter_mut().for_each(|value| *value *= reciprocal);
        for other in before.chunks_exact_mut(size).chain(after.chunks_exact_mut(size)) {
            let slope = -std::mem::take(&mut other[pivot]);
            other.iter_mut().zip(&*own).for_each(|(to, from)| *to = slope.mul_add(*from, *to));
        }
    }
    true
}

/// The covariance of the last `KEPT` of `size` quantities given the others, in a lower
/// triangle. `None` unless the others' covariance is positive definite.
pub fn condition<const KEPT: usize>(
    size: usize,
    entry: impl Fn(usize, usize) -> f64,
) -> Option<[[f64; KEPT]; KEPT]> {
    let mut work = Matrix::square(size, |a, b| if a >= b { entry(a, b) } else { 0.0 });
    for pivot in 0..size - KEPT {
        if work[(pivot, pivot)].is_nan() || work[(pivot, pivot)] <= 0.0 {
            return None;
        }
        for b in pivot + 1..size {
            let slope = work[(b, pivot)] / work[(pivot, pivot)];
            (b..size).for_each(|a| work[(a, b)] -= slope * work[(a, pivot)]);
        }
    }
    Some(std::array::from_fn(|a| std::array::from_fn(|b| work[(size - KEPT + a, size - KEPT + b)])))
}

/// The sum of the logs of the diagonal: half a log determinant, for a factor.
pub fn log_diagonal(matrix: &Matrix) -> f64 {
    let (mut sum, mut product) = (0.0, 1.0);
    for own in (0..matrix.rows()).map(|i| matrix[(i, i)]) {
        // Logs are dear, so one serves for as many entries as can be multiplied safely.
        if own > 0.0 && (1e-100..1e100).contains(&(product * own)) {
            product *= own;
        } else {
            sum += f64::ln(product) + own.ln();
            product = 1.0;
        }
    }
    sum + product.ln()
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (a, b) = (faer::RowRef::from_slice(a), faer::ColRef::from_slice(b));
    faer::linalg::matmul::dot::inner_prod(a, faer::Conj::No, b, faer::Conj::No)
}

/// The same for short slices of one length, where a call would cost more than the sums.
#[inline(always)]
pub fn short_dot(a: &[f64], b: &[f64]) -> f64 {
    // Four sums hide the latency of each.
    let ((a, rest), (b, others), mut sums) =
        (a.split_arrays::<4>(), b.split_arrays::<4>(), [0.0; 4]);
    a.iter().zip(b).for_each(|(a, b)| (0..4).for_each(|k| sums[k] += a[k] * b[k]));
    let first = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    rest.iter().zip(others).fold(first, |sum, (a, b)| sum + a * b)
}

/// `target += scale * source`, for slices.
#[inline(always)]
pub fn add_multiple(target: &mut [f64], scale: f64, source: &[f64]) {
    for (to, from) in target.iter_mut().zip(source) {
        *to += scale * from;
    }
}

/// Takes `pull` to a draw with the precision `lower lower'`, which times the mean is `pull`. With a
/// `relaxation` from -1 to 0 it is Adler's over-relaxed draw, less that times the present value.
pub fn draw_from_precision(
    lower: MatRef<f64>,
    pull: &mut Matrix,
    relaxation: f64,
    rng: &mut impl rand::Rng,
) {
    solve_lower(lower, pull.view_mut());
    let spread = (1.0 - relaxation * relaxation).sqrt();
    for entry in pull.values_mut() {
        let noise: f64 = rand_distr::StandardNormal.sample(rng);
        *entry = (1.0 - relaxation) * *entry + spread * noise;
    }
    solve_lower_transposed(lower, pull.view_mut());
}

pub fn standard_normal(rows: usize, cols: usize, rng: &mut (impl rand::Rng + ?Sized)) -> Matrix {
    Matrix::from_fn(rows, cols, |_, _| rand_distr::StandardNormal.sample(rng))
}

/// `matrix * x`
pub fn times_vector(matrix: &Matrix, x: &[f64]) -> Vec<f64> {
    let mut found = vec![0.0; matrix.rows()];
    let out = MatMut::from_column_major_slice_mut(&mut found, matrix.rows(), 1);
    add_product(out, 1.0, matrix.view(), MatRef::from_column_major_slice(x, x.len(), 1));
    found
}

/// `matrix' * x`
pub fn transposed_times_vector(matrix: &Matrix, x: &[f64]) -> Vec<f64> {
    vectorised!(|| (0..matrix.cols()).map(|k| dot(matrix.column(k), x)).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn panelled_factor_and_inverse_reproduce_a_wide_matrix() {
        let size = 2 * WIDEST_PANEL + 37;
        let matrix = Matrix::square(size, |i, j| 0.9f64.powi(i.abs_diff(j) as i32));
        let lower = cholesky(matrix.clone()).unwrap();
        let expected = 0.5 * (size - 1) as f64 * 0.19f64.ln();
        assert!((log_diagonal(&lower) - expected).abs() < 1e-9);
        let mut unit = product(invert_factored(lower.view()).view(), matrix.view());
        unit.add_to_diagonal(-1.0);
        assert!(unit.view().norm_max() < 1e-10);
    }

    #[test]
    fn factors_and_solves_are_right_at_every_size_and_layout() {
        let mut rng = crate::random::stream(&[1]);
        for size in (1..42).chain([LARGEST_TILED + 3]) {
            let root = standard_normal(size, size + 9, &mut rng);
            let matrix = product(root.view(), root.transposed());
            let unread = |i: usize, j: usize| if i < j { f64::NAN } else { matrix[(i, j)] };
            let lower = cholesky(Matrix::square(size, unread)).unwrap();
            assert!((lower.view() * lower.transposed() - matrix.view()).norm_max() < 1e-10);

            let mut sides = Matrix::copy_of(root.transposed());
            solve_lower(lower.view(), sides.view_mut().transpose_mut());
            assert!((lower.view() * sides.transposed() - root.view()).norm_max() < 1e-10);
            let mut sides = root.clone();
            solve_lower(lower.view(), sides.view_mut());
            assert!((lower.view() * sides.view() - root.view()).norm_max() < 1e-10);
        }
    }

    #[test]
    fn a_schur_complement_is_right_at_every_shape() {
        let mut rng = crate::random::stream(&[2]);
        let sizes = [0, 1, 2, 3, 7, 8, 9, 15, 16, 17, 33, LARGEST_TILED + 1];
        for (rows, cols) in sizes.into_iter().flat_map(|rows| sizes.map(|cols| (rows, cols))) {
            let root = standard_normal(cols, cols + 9, &mut rng);
            let lower = cholesky(product(root.view(), root.transposed())).unwrap();
            let solved = standard_normal(rows, cols, &mut rng);
            let mut side = product(solved.view(), lower.transposed());
            let before = standard_normal(rows, rows, &mut rng);
            let mut rest = before.clone();
            schur_complement(lower.view(), side.view_mut(), rest.view_mut());
            assert!((side.view() - solved.view()).norm_max() < 1e-10);
            let error = before.view() - solved.view() * solved.transposed() - rest.view();
            assert!(
                (0..rows).all(|i| (0..=i).all(|j| error[(i, j)].abs() < 1e-9)),
                "{rows} {cols}"
            );
        }
    }

    #[test]
    fn indefinite_and_undefined_matrices_have_no_factor() {
        for corner in [2.0, f64::NAN] {
            assert!(cholesky(Matrix::from_values(2, 2, &[1.0, corner, corner, 1.0])).is_none());
        }
    }
}
