//! What remains when some hidden vectors are integrated out. The integral is the integrand at its
//! mode over the peak of their Gaussian conditional.

use super::as_any::AsAny;
use crate::control::{proceed, Failure, Outcome};
use crate::latent::{Hidden, Scope};
use crate::linalg::*;

/// The precision of hidden values. Its vectors have a block for each variable of a scope.
pub trait Precision: AsAny + Send + Sync {
    fn solve(&self, x: &mut [Matrix]);

    /// A draw with the inverse of this precision as its covariance, in blocks of these `sizes`.
    fn deviation(&self, sizes: &[usize], rng: &mut dyn rand::Rng) -> Vec<Matrix>;

    /// For a scope of one variable, T for which this precision is `T' T`. Each row starts with a
    /// value of its own, and otherwise holds only those of earlier rows.
    fn triangle(&self) -> SparseRows;

    /// The lower factor of the marginal precision of the last variable's values, if that is at hand.
    fn last_factor(&self) -> Option<&Matrix> {
        None
    }

    /// The log density, if it was left out for want of a determinant.
    fn simulate_log_density(&self) -> Outcome<Option<Estimated>> {
        Ok(None)
    }
}

impl Precision for BlockCholesky {
    fn solve(&self, x: &mut [Matrix]) {
        BlockCholesky::solve(self, x);
    }

    fn last_factor(&self) -> Option<&Matrix> {
        self.last_triangle()
    }

    fn triangle(&self) -> SparseRows {
        let (lower, mut rows) = (self.column(0).0, SparseRows::default());
        for j in (0..lower.cols()).rev() {
            (j..lower.rows()).for_each(|i| rows.push(i, lower[(i, j)]));
            rows.end_row();
        }
        rows
    }

    fn deviation(&self, sizes: &[usize], rng: &mut dyn rand::Rng) -> Vec<Matrix> {
        let mut noise: Vec<Matrix> =
            sizes.iter().map(|&size| standard_normal(size, 1, rng)).collect();
        self.solve_transposed(&mut noise);
        noise
    }
}

pub struct Collapsed {
    /// NaN after `Likelihood::solve()` has iterated.
    pub log_density: f64,
    /// The scope's hidden vectors at their conditional mode, in its order.
    pub mode: Hidden,
    /// The factor of their conditional precision.
    pub factor: Box<dyn Precision>,
    pub sizes: Vec<usize>,
}

impl Collapsed {
    /// The factor, for the back end that made it.
    pub fn own_factor<T: Precision>(&self) -> &T {
        (*self.factor).as_any().downcast_ref().expect("a back end reads only its own factors")
    }

    /// Simulated, if it is not known.
    pub fn whole_log_density(&self) -> Outcome<Estimated> {
        Ok(self.factor.simulate_log_density()?.unwrap_or(Estimated::exact(self.log_density)))
    }

    pub fn checked(self, scope: &Scope) -> Outcome<Self> {
        proceed()?;
        if self.log_density.is_nan() {
            return Err(Failure::Singular(scope.variables.clone()));
        }
        Ok(self)
    }

    /// The covariance of some hidden values, each given as a block and a row of it.
    pub fn covariance_among(&self, entries: &[(usize, usize)]) -> Outcome<Matrix> {
        const BATCH: usize = 64;
        let mut covariance = Matrix::zeros(entries.len(), entries.len());
        for (batch, chosen) in entries.chunks(BATCH).enumerate() {
            let mut units: Vec<Matrix> =
                self.sizes.iter().map(|&size| Matrix::zeros(size, chosen.len())).collect();
            for (j, &(block, row)) in chosen.iter().enumerate() {
                units[block][(row, j)] = 1.0;
            }
            self.factor.solve(&mut units);
            proceed()?;
            for j in 0..chosen.len() {
                for (i, &(block, row)) in entries.iter().enumerate() {
                    covariance[(i, batch * BATCH + j)] = units[block][(row, j)];
                }
            }
        }
        Ok(covariance)
    }

    /// The scope's hidden vectors, drawn from their conditional.
    pub fn draw(&self, rng: &mut impl rand::Rng) -> Hidden {
        let noise = self.factor.deviation(&self.sizes, rng);
        let mut drawn = self.mode.clone();
        for (values, noise) in drawn.iter_mut().zip(&noise) {
            add_multiple(values, 1.0, noise.values());
        }
        drawn
    }
}
