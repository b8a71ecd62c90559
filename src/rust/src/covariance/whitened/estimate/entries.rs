//! The entries of the coupling that are free: its diagonal, and then its edges.

use crate::graph::Graph;
use crate::linalg::*;

pub struct Entries(pub Vec<(usize, usize)>);

/// Half of how often an entry stands in the matrix.
pub fn weight((i, j): (usize, usize)) -> f64 {
    if i == j {
        0.5
    } else {
        1.0
    }
}

/// `M_ac M_bd + M_ad M_bc`
#[inline(always)]
pub fn crossed(m: &Matrix, (a, b): (usize, usize), (c, d): (usize, usize)) -> f64 {
    m[(c, a)] * m[(d, b)] + m[(d, a)] * m[(c, b)]
}

impl Entries {
    pub fn of(graph: &Graph) -> Self {
        Self((0..graph.size()).map(|i| (i, i)).chain(graph.edges()).collect())
    }

    pub fn read(&self, matrix: &Matrix) -> Vec<f64> {
        self.0.iter().map(|&entry| matrix[entry]).collect()
    }

    pub fn place(&self, size: usize, values: &[f64]) -> Matrix {
        let mut matrix = Matrix::zeros(size, size);
        for (&(i, j), &value) in self.0.iter().zip(values) {
            (matrix[(i, j)], matrix[(j, i)]) = (value, value);
        }
        matrix
    }

    /// The entries of `M X M`, where X has these `values`.
    fn between(&self, m: &Matrix, values: &[f64]) -> Vec<f64> {
        let mut left = Matrix::zeros(m.rows(), m.rows());
        for (&(i, j), value) in self.0.iter().zip(values) {
            add_multiple(left.column_mut(j), weight((i, j)) * value, m.column(i));
            add_multiple(left.column_mut(i), weight((i, j)) * value, m.column(j));
        }
        let right = Matrix::copy_of(left.transposed());
        self.0.iter().map(|&(i, j)| dot(right.column(i), m.column(j))).collect()
    }

    /// Solves with the information of one complete site. On a complete graph the rough solver
    /// is exact.
    pub fn solve(&self, precision: &Matrix, covariance: &Matrix, slopes: &[f64]) -> Vec<f64> {
        let weighted = |x: &[f64], power: i32| -> Vec<f64> {
            x.iter().zip(&self.0).map(|(x, &entry)| x * weight(entry).powi(power)).collect()
        };
        let multiply = |x: &[f64]| weighted(&self.between(covariance, x), 1);
        let rough = |x: &[f64]| self.between(precision, &weighted(x, -1));
        conjugate_gradients(multiply, rough, slopes, 300, false)
    }
}
