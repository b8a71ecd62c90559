//! The Gaussian distribution of one variable's residuals given all else.

use crate::linalg::*;
use crate::observation::Normal;
use std::cell::OnceCell;

/// With a column for each coefficient: how the residuals follow it if the observations' values
/// stay, and the root times that. `squares` are the cross products of the latter.
pub struct Directions {
    pub residuals: Matrix,
    pub white: Matrix,
    pub squares: Matrix,
}

/// As `Precision::triangle()`.
pub struct Root {
    pub(super) rows: SparseRows,
    /// Its columns, and their squared lengths.
    columns: OnceCell<(SparseRows, Vec<f64>)>,
    /// Those of the one field that it serves.
    pub(super) directions: OnceCell<Directions>,
}

impl Root {
    pub fn new(rows: SparseRows) -> Self {
        Self { rows, columns: OnceCell::new(), directions: OnceCell::new() }
    }

    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        (0..x.len()).map(|k| self.rows.dot(k, 0, x)).collect()
    }

    pub(super) fn columns(&self) -> &(SparseRows, Vec<f64>) {
        self.columns.get_or_init(|| {
            let columns = self.rows.transposed(self.rows.count());
            let square = |k: usize| columns.row(k).map(|(_, weight)| weight * weight).sum();
            let squares = (0..columns.count()).map(square).collect();
            (columns, squares)
        })
    }
}

/// `root * residuals - target` is white noise with this standard deviation.
#[derive(Clone, Copy)]
pub struct Conditional<'a> {
    pub root: &'a Root,
    pub target: &'a [f64],
    pub sd: f64,
}

impl Conditional<'_> {
    pub(super) fn noise(&self, residuals: &[f64]) -> Vec<f64> {
        let mut noise = self.root.times(residuals);
        add_multiple(&mut noise, -1.0, self.target);
        noise
    }

    /// Without the determinant of the root.
    pub fn log_density(&self, residuals: &[f64]) -> f64 {
        let noise = self.noise(residuals);
        -0.5 * dot(&noise, &noise) / self.sd.powi(2) - noise.len() as f64 * self.sd.ln()
    }

    /// A row's own cell, and its distribution given the earlier ones.
    #[inline(always)]
    pub(super) fn given_earlier(&self, row: usize, residuals: &[f64]) -> (usize, Normal) {
        let (cell, own) = self.root.rows.row(row).next().expect("a row has its own cell");
        let earlier = self.root.rows.dot(row, 1, residuals);
        (cell, Normal { mean: (self.target[row] - earlier) / own, sd: self.sd / own })
    }
}
