//! What the flows share: their forces, and the leapfrog.

use super::gradient::{Region, Room};
use super::Surrogate;
use crate::linalg::{add_multiple, dot, standard_normal};
use rand::{Rng, RngExt};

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

    /// The gradient at `pooled` of the likelihood and of some `priors`.
    pub(super) fn differentiate(
        &mut self,
        surrogate: &Surrogate,
        region: &Region,
        priors: &[(usize, Vec<usize>)],
    ) {
        const STEP: f64 = 1e-6;
        let Self { room, pooled, gradient } = self;
        surrogate.likelihood_gradient(region, pooled, room, gradient);
        for (k, parts) in priors {
            let [here, there] = [0.0, STEP].map(|step| {
                let position = surrogate.layout.at(pooled).with([(*k, pooled[*k] + step)]);
                parts.iter().map(|&part| surrogate.log_prior(part, &position)).sum::<f64>()
            });
            gradient[*k] += (there - here) / STEP;
        }
    }
}

#[derive(Clone, Copy)]
pub struct Pace {
    step: f64,
    count: usize,
}

impl Pace {
    /// For a path of about this `length`, in the metric's standard deviations.
    pub fn new(step: f64, length: f64) -> Self {
        Self { step: step.min(length), count: (length / step).round().clamp(1.0, 16.0) as usize }
    }

    /// Takes a `point` along a path with a white momentum of this `size`, and returns the kinetic energy
    /// that is lost, or NaN if it diverges. `advance` moves the point by a white change.
    pub fn leapfrog<P>(
        self,
        (point, size): (&mut P, usize),
        mut force: impl FnMut(&mut P) -> Vec<f64>,
        advance: impl Fn(&mut P, Vec<f64>),
        rng: &mut impl Rng,
    ) -> f64 {
        let (step, mut momentum) =
            (self.step * rng.random_range(0.6..1.3), standard_normal(size, 1, rng));
        let (momentum, count) = (momentum.values_mut(), self.count);
        let before = dot(momentum, momentum);
        for done in 0..=count {
            add_multiple(
                momentum,
                if done % count == 0 { step / 2.0 } else { step },
                &force(point),
            );
            if momentum.iter().any(|own| !own.is_finite()) {
                return f64::NAN;
            }
            if done < count {
                advance(point, momentum.iter().map(|own| step * own).collect());
            }
        }
        0.5 * (before - dot(momentum, momentum))
    }
}
