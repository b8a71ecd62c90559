//! A sparse symmetric matrix: the curvature of the parameters, or the variables' precision.

use super::dense::{add_multiple, dot};
use super::Matrix;
use std::collections::BTreeMap;

#[derive(Clone)]
pub struct SparseSymmetric {
    rows: Vec<BTreeMap<usize, f64>>,
}

impl SparseSymmetric {
    pub fn zeros(size: usize) -> Self {
        let rows = vec![BTreeMap::new(); size];
        Self { rows }
    }

    /// Adds to entry (i, j) alone: the caller also supplies (j, i).
    pub fn add(&mut self, i: usize, j: usize, value: f64) {
        *self.rows[i].entry(j).or_default() += value;
    }

    /// Adds `scale * block` in the rows and columns of `set`.
    pub fn add_block(&mut self, set: &[usize], scale: f64, block: &Matrix) {
        for (a, &i) in set.iter().enumerate() {
            set.iter().enumerate().for_each(|(b, &j)| self.add(i, j, scale * block[(a, b)]));
        }
    }

    pub fn get(&self, i: usize, j: usize) -> f64 {
        self.rows[i].get(&j).copied().unwrap_or(0.0)
    }

    pub fn row(&self, i: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.rows[i].iter().map(|(&j, &value)| (j, value))
    }

    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
        (0..self.rows.len()).flat_map(|i| self.row(i).map(move |(j, value)| (i, j, value)))
    }

    /// Solves a positive definite system by diagonally scaled conjugate gradients.
    pub fn solve(&self, target: &[f64]) -> Vec<f64> {
        let size = target.len();
        let diagonal: Vec<f64> = (0..size).map(|i| self.get(i, i)).collect();
        let scaled = |x: &[f64]| (0..size).map(|i| x[i] / diagonal[i]).collect();
        let rows: Vec<Vec<(usize, f64)>> = (0..size).map(|i| self.row(i).collect()).collect();
        let multiply = |x: &[f64]| {
            rows.iter().map(|row| row.iter().map(|&(j, value)| value * x[j]).sum()).collect()
        };
        conjugate_gradients(multiply, scaled, target, (10 * size).min(1000), false)
    }
}

/// Solves `multiply(x) = target` in at most `steps`, where `scaled` is a rough solver.
/// Keeping the residuals `orthogonal` costs twice the memory of all of them, and stops rounding
/// errors from growing in a solution that is cut short.
pub fn conjugate_gradients(
    multiply: impl Fn(&[f64]) -> Vec<f64>,
    scaled: impl Fn(&[f64]) -> Vec<f64>,
    target: &[f64],
    steps: usize,
    orthogonal: bool,
) -> Vec<f64> {
    let mut solution = vec![0.0; target.len()];
    let mut residual = target.to_vec();
    let mut rough = scaled(&residual);
    let mut direction = rough.clone();
    let mut remaining = dot(&residual, &direction);
    let enough = 1e-16 * remaining;
    let mut earlier = Vec::new();
    for _ in 0..steps {
        let image = multiply(&direction);
        let curvature = dot(&direction, &image);
        if !(remaining > enough && curvature > 0.0) {
            break;
        }
        add_multiple(&mut solution, remaining / curvature, &direction);
        if orthogonal {
            earlier.push((residual.clone(), rough, remaining));
        }
        add_multiple(&mut residual, -remaining / curvature, &image);
        for (other, scaled, square) in &earlier {
            let overlap = dot(scaled, &residual) / square;
            add_multiple(&mut residual, -overlap, other);
        }
        rough = scaled(&residual);
        let mut next = rough.clone();
        let now = dot(&residual, &next);
        add_multiple(&mut next, now / remaining, &direction);
        (direction, remaining) = (next, now);
    }
    solution
}
