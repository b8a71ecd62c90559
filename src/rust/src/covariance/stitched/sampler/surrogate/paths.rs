//! The forces on the surrogate.

use super::gradient::{Region, Room};
use super::Surrogate;

/// The rate at which paths should be accepted on the surrogate.
pub const PATH_ACCEPTANCE: f64 = 0.75;

/// What paths are worked out in.
#[derive(Clone)]
pub struct Work {
    pub(super) room: Room,
    pub(super) pooled: Vec<f64>,
    pub(super) gradient: Vec<f64>,
}

impl Work {
    pub fn new(surrogate: &Surrogate) -> Self {
        Self {
            room: Room::new(surrogate),
            pooled: surrogate.mode.clone(),
            gradient: surrogate.mode.clone(),
        }
    }

    /// Sets the gradient at `pooled` of the surrogate's likelihood.
    pub(super) fn differentiate(&mut self, surrogate: &Surrogate, region: &Region) {
        surrogate.likelihood_gradient(region, &self.pooled, &mut self.room, &mut self.gradient);
    }

    /// Adds that of some parts of the prior in some coordinates.
    pub(super) fn add_priors(&mut self, surrogate: &Surrogate, priors: &[(usize, Vec<usize>)]) {
        const STEP: f64 = 1e-6;
        let Self { pooled, gradient, .. } = self;
        for (k, parts) in priors {
            let [here, there] = [0.0, STEP].map(|step| {
                let position = surrogate.layout.at(pooled).with([(*k, pooled[*k] + step)]);
                parts.iter().map(|&part| surrogate.log_prior(part, &position)).sum::<f64>()
            });
            gradient[*k] += (there - here) / STEP;
        }
    }
}
