//! For one variable's missing cells, a triangular B for which `B' B` is near `A' A`.
//!
//! With dense weights it is exact. With nearest neighbours it has the rows of the missing cells,
//! each scaled up to stand also for the observed cells that read it. That suits scattered gaps
//! and whole empty regions alike.

use super::super::whitening::{as_rows_mut, Columns};
use crate::linalg::lanes::vectorised;
use crate::linalg::*;
use crate::model::Variable;

pub enum Root {
    /// B', which is lower triangular.
    Dense(Matrix),
    /// B is a diagonal with these `reciprocals` times a unit triangle. Each of its entries below
    /// the diagonal is a column, a row and a value, in the order of the columns.
    Sparse { reciprocals: Vec<f64>, links: Vec<(u32, u32, f64)> },
}

impl Root {
    /// `own` is the variable's entry of the coupling, which any soft cells' noise is beside.
    pub fn new(columns: &Columns, variable: &Variable, own: f64) -> Option<Self> {
        let soft = |k: usize| variable.softness_of(k) / own;
        let (starts, rows, values) = match columns {
            Columns::Dense(matrix) => {
                let mut squares = cross_product(matrix.view());
                (0..squares.rows()).for_each(|k| squares[(k, k)] += soft(k));
                return cholesky(squares).map(Self::Dense);
            }
            Columns::Sparse { starts, rows, values } => (starts, rows, values),
        };
        let (mut reciprocals, mut links) = (Vec::with_capacity(starts.len()), Vec::new());
        for (k, ends) in starts.windows(2).enumerate() {
            let mut square = values[ends[0]].powi(2) + soft(k);
            for at in ends[0] + 1..ends[1] {
                // A soft cell's row is shared between those two roles.
                let later = variable.cell_at(rows[at] as usize);
                let share = later
                    .map_or(0.0, |later| 1.0 / (1.0 + soft(later) / values[starts[later]].powi(2)));
                links.extend(later.map(|later| {
                    (k as u32, later as u32, share * values[at] / values[starts[later]])
                }));
                square += (1.0 - share) * values[at].powi(2);
            }
            reciprocals.push(1.0 / square.sqrt());
        }
        Some(Self::Sparse { reciprocals, links })
    }

    pub fn log_determinant(&self) -> f64 {
        match self {
            Self::Dense(lower) => log_diagonal(lower),
            Self::Sparse { reciprocals, .. } => -reciprocals.iter().map(|x| x.ln()).sum::<f64>(),
        }
    }

    /// `x = B^-T x`
    pub fn solve_transposed<const K: usize>(&self, x: &mut [[f64; K]]) {
        match self {
            Self::Dense(lower) => solve_lower(lower.view(), as_rows_mut(x).transpose_mut()),
            Self::Sparse { reciprocals, links } => vectorised(
                #[inline(always)]
                || {
                    for &(column, row, value) in links.iter().rev() {
                        let later = x[row as usize];
                        add_times(&mut x[column as usize], -value, later);
                    }
                    x.iter_mut().zip(reciprocals).for_each(|(x, own)| *x = x.map(|x| x * own));
                },
            ),
        }
    }

    /// `x = B^-1 x`
    pub fn solve<const K: usize>(&self, x: &mut [[f64; K]]) {
        match self {
            Self::Dense(lower) => {
                solve_lower_transposed(lower.view(), as_rows_mut(x).transpose_mut())
            }
            Self::Sparse { reciprocals, links } => vectorised(
                #[inline(always)]
                || {
                    x.iter_mut().zip(reciprocals).for_each(|(x, own)| *x = x.map(|x| x * own));
                    for &(column, row, value) in links {
                        let earlier = x[column as usize];
                        add_times(&mut x[row as usize], -value, earlier);
                    }
                },
            ),
        }
    }

    /// `x = B' x`
    pub fn multiply_transposed<const K: usize>(&self, x: &mut [[f64; K]]) {
        match self {
            Self::Dense(lower) => {
                let found = product(as_rows_mut(x).as_ref(), lower.transposed());
                x.as_flattened_mut().copy_from_slice(found.values());
            }
            Self::Sparse { reciprocals, links } => {
                x.iter_mut().zip(reciprocals).for_each(|(x, own)| *x = x.map(|x| x / own));
                for &(column, row, value) in links {
                    let later = x[row as usize];
                    add_times(&mut x[column as usize], value, later);
                }
            }
        }
    }
}
