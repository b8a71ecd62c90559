//! Products that skip the zeros at the top of a matrix's columns. Selecting cells
//! gives such a staircase, and solving with a lower factor keeps it.

use super::dense::{add_outer, add_product};
use super::Matrix;
use faer::reborrow::ReborrowMut;
use faer::{MatMut, MatRef};

/// Neighbouring columns that are all zero above `top`.
struct Run {
    first: usize,
    width: usize,
    top: usize,
}

fn runs(matrix: MatRef<f64>) -> Vec<Run> {
    // Narrower runs would save less than the kernels lose.
    const LEAST_WIDTH: usize = 24;
    const LEAST_DROP: usize = 48;
    let mut found: Vec<Run> = Vec::new();
    for (j, column) in matrix.col_iter().enumerate() {
        let top = column.iter().position(|&x| x != 0.0).unwrap_or(matrix.nrows());
        match found.last_mut() {
            Some(run) if run.width < LEAST_WIDTH || top.abs_diff(run.top) < LEAST_DROP => {
                (run.width, run.top) = (run.width + 1, run.top.min(top));
            }
            _ => found.push(Run { first: j, width: 1, top }),
        }
    }
    found
}

/// `target += scale * a * staircase`
pub fn add_product_staircase(
    mut target: MatMut<f64>,
    scale: f64,
    a: MatRef<f64>,
    staircase: MatRef<f64>,
) {
    for Run { first, width, top } in runs(staircase) {
        let rest = staircase.nrows() - top;
        let part = staircase.submatrix(top, first, rest, width);
        add_product(target.rb_mut().subcols_mut(first, width), scale, a.subcols(top, rest), part);
    }
}

/// The lower triangle of `staircase' * staircase`.
pub fn cross_product(staircase: MatRef<f64>) -> Matrix {
    let mut result = Matrix::zeros(staircase.ncols(), staircase.ncols());
    for Run { first, width, top } in runs(staircase) {
        let below = staircase.subrows(top, staircase.nrows() - top);
        let own = below.subcols(first, width).transpose();
        let (before, rest) = result.view_mut().subrows_mut(first, width).split_at_col_mut(first);
        add_product(before, 1.0, own, below.subcols(0, first));
        add_outer(rest.subcols_mut(0, width), 1.0, own);
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{cholesky, product, solve_lower};

    #[test]
    fn skipping_zeros_changes_no_result() {
        let size = 150;
        let lower =
            cholesky(Matrix::square(size, |i, j| 0.8f64.powi(i.abs_diff(j) as i32))).unwrap();
        // Cells, then two full columns, then an empty one.
        let entry = |i: usize, j: usize| f64::from(i == j || j == size || j == size + 1);
        let mut quick = Matrix::from_fn(size, size + 3, entry);
        let given = quick.clone();
        solve_lower(lower.view(), quick.view_mut());
        assert!(runs(quick.view()).len() > 2);
        assert!((lower.view() * quick.view() - given.view()).norm_max() < 1e-12);

        let mut gap = product(lower.view(), quick.view());
        add_product_staircase(gap.view_mut(), -1.0, lower.view(), quick.view());
        assert!(gap.view().norm_max() < 1e-12);

        let mut gram = cross_product(quick.view());
        gram.mirror_lower();
        assert!((gram.view() - quick.transposed() * quick.view()).norm_max() < 1e-10);
    }
}
