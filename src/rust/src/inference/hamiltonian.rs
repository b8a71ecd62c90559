//! Hamiltonian Monte Carlo. Every sampler's paths are this one leapfrog, and differ in what moves, in the
//! metric and in where the force comes from.

use crate::linalg::{add_multiple, dot, standard_normal};
use rand::{Rng, RngExt};

/// The plan of a path, in the metric's standard deviations.
#[derive(Clone, Copy)]
pub struct Pace {
    pub step: f64,
    pub length: f64,
}

impl Pace {
    const MOST_STEPS: f64 = 16.0;

    pub fn new(step: f64, length: f64) -> Self {
        Self { step, length: length.min(Self::MOST_STEPS * step) }
    }

    /// Takes a `point` along a path with a white momentum of this `size`, and returns the kinetic energy
    /// that is lost, unless it diverges. `advance` moves the point by a white change.
    pub fn leapfrog<P>(
        self,
        (point, size): (&mut P, usize),
        mut force: impl FnMut(&mut P) -> Option<Vec<f64>>,
        advance: impl Fn(&mut P, Vec<f64>),
        rng: &mut impl Rng,
    ) -> Option<f64> {
        let count = (self.length / self.step).round().max(1.0) as usize;
        let step = self.length * rng.random_range(0.8..1.2) / count as f64;
        let mut momentum = standard_normal(size, 1, rng);
        let momentum = momentum.values_mut();
        let before = dot(momentum, momentum);
        for done in 0..=count {
            add_multiple(
                momentum,
                if done % count == 0 { step / 2.0 } else { step },
                &force(point)?,
            );
            momentum.iter().all(|own| own.is_finite()).then_some(())?;
            if done < count {
                advance(point, momentum.iter().map(|own| step * own).collect());
            }
        }
        Some(0.5 * (before - dot(momentum, momentum)))
    }
}
