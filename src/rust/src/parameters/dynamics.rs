//! The coordinates and priors of a variable's dynamics.
//!
//! A variance's is the log of its ratio to `sigma2 + tau2`, so all follow the variable's scale.
//! A decay has the coordinate and the prior of the variable's own.

use super::{Layout, Parameters, Position, Prior};
use crate::kernel::{Dynamic, Dynamics, Measure};

/// The two variances are equally likely to have any shares of their sum.
const RATIO: Prior = Prior::Beta { first: 1.0, second: 1.0 };

impl Layout {
    /// Those of a variable, each with its coordinate and its prior.
    pub fn dynamics_of(&self, i: usize) -> impl Iterator<Item = (Dynamic, usize, Prior)> + '_ {
        let prior = move |own: Dynamic| match own.measure() {
            Measure::Variance => RATIO,
            Measure::Decay => self.priors.decay[i],
            Measure::Duration => self.priors.timescale[i],
        };
        let all = self.options.dynamics.iter().zip(&self.variables[i].dynamics);
        all.map(move |(&own, &k)| (own, k, prior(own)))
    }
}

impl Position<'_> {
    pub(super) fn dynamics_of(&self, i: usize) -> Dynamics {
        let mut found = Dynamics::default();
        if self.layout.options.dynamics.is_empty() {
            return found;
        }
        let marginal = self.marginal(i);
        for (own, k, prior) in self.layout.dynamics_of(i) {
            found.0[own as usize] = match own.measure() {
                Measure::Variance => (marginal.variance + marginal.nugget) * self.get(k).exp(),
                _ => prior.value(self.get(k)),
            };
        }
        found
    }

    pub fn log_dynamics_prior(&self, i: usize) -> f64 {
        self.layout.dynamics_of(i).map(|(_, k, prior)| prior.log_density(self.get(k))).sum()
    }
}
