//! What stays fixed while the coupling and the graph move. They depend on the data only through
//! a matrix of cross products, so they can move many times at a cost that is free of the sites.

use super::super::shapes::OwnPrior;
use super::super::whitening::Whiteners;
use crate::linalg::lanes::vectorised;
use crate::linalg::{dot, Matrix};
use crate::model::{Data, Hidden};
use crate::parameters::Position;

pub struct Given<'a> {
    /// Of the whitened residuals.
    pub squares: Matrix,
    pub sites: usize,
    pub delta: f64,
    /// Each variable's prior, and what takes the variance that its whitener leaves to its sill.
    priors: Vec<(OwnPrior<'a>, f64)>,
}

impl<'a> Given<'a> {
    pub fn new(
        position: &'a Position<'a>,
        (data, hidden): (&Data, &Hidden),
        whiteners: &Whiteners,
        squares: Matrix,
    ) -> Self {
        let own = |i: usize| {
            (OwnPrior::new(position, data, i, &hidden[i]), (2.0 * whiteners[i].log_scale).exp())
        };
        let priors = (0..whiteners.len()).map(own).collect();
        Self {
            squares,
            sites: data.reference().len(),
            delta: position.layout.priors.delta[0],
            priors,
        }
    }

    /// After a variable's values and coefficients have moved. `white` has all whitened residuals.
    pub fn renew(&mut self, i: usize, prior: OwnPrior<'a>, white: &Matrix) {
        self.priors[i].0 = prior;
        vectorised(
            #[inline(always)]
            || {
                for j in 0..white.cols() {
                    let entry = dot(white.column(i), white.column(j));
                    (self.squares[(i, j)], self.squares[(j, i)]) = (entry, entry);
                }
            },
        );
    }

    /// A variable's whole variance, if its whitener leaves this `variance`.
    pub fn total(&self, i: usize, variance: f64) -> f64 {
        self.priors[i].0.total(self.priors[i].1 * variance)
    }

    /// The prior density of the log of that variance, up to a constant.
    pub fn log_prior(&self, i: usize, variance: f64) -> f64 {
        self.priors[i].0.log_density(self.priors[i].1 * variance)
    }
}
