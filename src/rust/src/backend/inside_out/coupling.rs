//! The precision between the variables' whitened residuals, which is zero off the graph.
//!
//! A *field* is a matrix with a column for each variable, which holds `K` vectors over the sites
//! entry by entry.

use crate::control::{Failure, Outcome};
use crate::graph::Graph;
use crate::linalg::lanes::vectorised;
use crate::linalg::*;
use rayon::prelude::*;

/// The least number of a field's entries that is worth handing to another thread.
const LEAST_SHARE: usize = 16_000;

#[derive(Clone)]
pub struct Coupling {
    pub precision: Matrix,
    pub lower: Matrix,
    pub graph: Graph,
}

/// How many of a field's columns one thread should take at least.
pub fn least_columns(rows: usize) -> usize {
    LEAST_SHARE.div_ceil(rows.max(1))
}

/// A field from the `work` that fills each column.
pub fn fill_field<const K: usize>(
    (sites, variables): (usize, usize),
    work: impl Fn(usize, &mut [[f64; K]]) + Sync,
) -> Matrix {
    let mut field = Matrix::scratch(K * sites, variables);
    let columns = field.values_mut().par_chunks_mut(K * sites).enumerate();
    columns.with_min_len(least_columns(K * sites)).for_each(|(i, out)| work(i, out.arrays_mut()));
    field
}

fn row_panels(
    field: &Matrix,
    height: usize,
) -> impl IndexedParallelIterator<Item = faer::MatRef<'_, f64>> {
    let tops = (0..field.rows()).into_par_iter().step_by(height);
    tops.map(move |top| field.view().subrows(top, height.min(field.rows() - top)))
}

/// `field * matrix`, where that has the `entry`.
fn mix(field: &Matrix, matrix: faer::MatRef<f64>, is_sparse: bool) -> Matrix {
    const PANEL: usize = 1024;
    if !is_sparse {
        let mut found = Matrix::zeros(field.rows(), field.cols());
        let (mut rest, mut targets) = (found.view_mut(), Vec::new());
        while rest.nrows() > 0 {
            let rows = PANEL.min(rest.nrows());
            let target;
            (target, rest) = rest.split_at_row_mut(rows);
            targets.push(target);
        }
        let panels = targets.into_par_iter().zip(row_panels(field, PANEL));
        panels.for_each(|(target, own)| add_product(target, 1.0, own, matrix));
        return found;
    }
    fill_field::<1>((field.rows(), field.cols()), |i, out| {
        let out = out.as_flattened_mut();
        out.fill(0.0);
        for (j, &weight) in matrix.col(i).iter().enumerate().filter(|entry| *entry.1 != 0.0) {
            vectorised(
                #[inline(always)]
                || add_multiple(out, weight, field.column(j)),
            );
        }
    })
}

/// The whole of `field' * field`.
pub fn squares_of(field: &Matrix) -> Matrix {
    const PANEL: usize = 16_384;
    let parts: Vec<Matrix> = row_panels(field, PANEL).map(cross_product).collect();
    let mut squares = Matrix::zeros(field.cols(), field.cols());
    parts.iter().for_each(|part| add_multiple(squares.values_mut(), 1.0, part.values()));
    squares.mirror_lower();
    squares
}

impl Coupling {
    pub fn new(precision: Matrix, graph: Graph) -> Outcome<Self> {
        let lower = cholesky(precision.clone()).ok_or(Failure::Singular(Vec::new()))?;
        Ok(Self { precision, lower, graph })
    }

    pub fn covariance(&self) -> Matrix {
        invert_factored(self.lower.view())
    }

    /// Multiplies a variable's whitened residuals.
    pub fn rescale(&mut self, i: usize, factor: f64) {
        for j in 0..self.graph.size() {
            self.precision[(i, j)] /= factor;
            self.precision[(j, i)] /= factor;
            self.lower[(i, j)] /= factor;
        }
    }

    /// Each variable and then its neighbours, with their entries.
    pub fn row(&self, i: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let all = [i].into_iter().chain(self.graph.neighbours(i).iter().copied());
        all.map(move |j| (j, self.precision[(j, i)]))
    }

    fn is_sparse(&self) -> bool {
        let size = self.graph.size();
        12 * (0..size).map(|i| 1 + self.graph.neighbours(i).len()).sum::<usize>() < size * size
    }

    /// The field times the precision.
    pub fn pull(&self, field: &Matrix) -> Matrix {
        mix(field, self.precision.view(), self.is_sparse())
    }

    /// Gives white noise the precision as its covariance.
    pub fn colour(&self, noise: &Matrix) -> Matrix {
        mix(noise, self.lower.transposed(), false)
    }

    /// The log density of `sites` rows that have these cross products.
    pub fn log_density(&self, sites: usize, squares: &Matrix) -> f64 {
        let constant = 0.5 * self.graph.size() as f64 * std::f64::consts::TAU.ln();
        sites as f64 * (log_diagonal(&self.lower) - constant)
            - 0.5 * dot(squares.values(), self.precision.values())
    }
}
