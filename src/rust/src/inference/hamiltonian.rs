//! Hamiltonian Monte Carlo. Every sampler's paths are this one leapfrog, and differ in what moves, in the
//! metric and in where the force comes from.
//!
//! A step of h changes the momentum by `2 tan(h / 2)` times the force, and the point by `sin(h)` times the momentum.
//! That is exact for a normal distribution whose precision is the metric, so only departures from it limit the step.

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

    /// No step is over a third of a turn.
    pub fn count(self) -> usize {
        (self.length / self.step).round().max((self.length / 1.7).ceil()) as usize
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
        let count = self.count();
        let step = self.length * rng.random_range(0.8..1.2) / count as f64;
        let (kick, drift) = (2.0 * (step / 2.0).tan(), step.sin());
        let mut momentum = standard_normal(size, 1, rng);
        let momentum = momentum.values_mut();
        let before = dot(momentum, momentum);
        for done in 0..=count {
            add_multiple(
                momentum,
                if done % count == 0 { kick / 2.0 } else { kick },
                &force(point)?,
            );
            momentum.iter().all(|own| own.is_finite()).then_some(())?;
            if done < count {
                advance(point, momentum.iter().map(|own| drift * own).collect());
            }
        }
        Some(0.5 * (before - dot(momentum, momentum)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_steps_keep_the_energy_of_a_standard_normal() {
        let (mut point, mut rng) = (vec![1.5; 50], crate::random::stream(&[1]));
        let force = |x: &mut Vec<f64>| Some(x.iter().map(|own| -own).collect());
        let advance = |x: &mut Vec<f64>, change: Vec<f64>| add_multiple(x, 1.0, &change);
        let lost =
            Pace::new(1.3, 2.6).leapfrog((&mut point, 50), force, advance, &mut rng).unwrap();
        assert!((lost - 0.5 * (dot(&point, &point) - 50.0 * 1.5 * 1.5)).abs() < 1e-10);
    }
}
