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

/// Forces on coordinates with these `speeds`, as white ones.
pub fn scaled(forces: impl Iterator<Item = f64>, speeds: &[f64]) -> Vec<f64> {
    forces.zip(speeds).map(|(force, speed)| force * speed).collect()
}

/// Moves such coordinates by a white `change`.
pub fn advance(point: &mut [f64], speeds: &[f64], change: Vec<f64>) {
    point.iter_mut().zip(scaled(change.into_iter(), speeds)).for_each(|(to, own)| *to += own);
}

/// Gauss's rule on the unit interval: each point with its weight.
fn gauss(count: usize) -> impl Iterator<Item = [f64; 2]> {
    (0..count).map(move |k| {
        let (n, mut slope) = (count as f64, 1.0);
        let mut x = -(std::f64::consts::PI * (k as f64 + 0.75) / (n + 0.5)).cos();
        for _ in 0..6 {
            let next = |[before, now]: [f64; 2], j: usize| {
                [now, ((2 * j + 1) as f64 * x * now - j as f64 * before) / (j + 1) as f64]
            };
            let [before, now] = (1..count).fold([1.0, x], next);
            slope = n * (x * now - before) / (x * x - 1.0);
            x -= now / slope;
        }
        [(x + 1.0) / 2.0, 1.0 / ((1.0 - x * x) * slope * slope)]
    })
}

/// The plan of a path, in the metric's standard deviations.
#[derive(Clone, Copy)]
pub struct Pace {
    pub step: f64,
    pub length: f64,
    /// At how many places the exact force corrects the surrogate's.
    pub kicks: usize,
}

impl Pace {
    const MOST_STEPS: f64 = 16.0;

    pub fn new(step: f64, length: f64) -> Self {
        Self { step, length: length.min(Self::MOST_STEPS * step), kicks: 0 }
    }

    /// For a path of unit length, each place's weight of the surrogate's force and of the correction, and
    /// the step to the next. They read the same backwards.
    fn places(self) -> Vec<[f64; 3]> {
        let (mut places, mut time) = (vec![[0.0; 3]], 0.0);
        for [point, weight] in gauss(self.kicks).chain([[1.0, 0.0]]) {
            let span = point - std::mem::replace(&mut time, point);
            // Mirrored spans differ by rounding, which must not change their counts.
            let count = (f64::from(span as f32) * self.length / self.step).round().max(1.0);
            for done in 1..=count as usize {
                let (step, last) = (span / count, places.len() - 1);
                (places[last][0], places[last][2]) = (places[last][0] + step / 2.0, step);
                places.push([step / 2.0, if done == count as usize { weight } else { 0.0 }, 0.0]);
            }
        }
        places
    }

    /// Takes a `point` along a path with a white momentum of this `size`, and returns the kinetic energy
    /// that is lost, unless it diverges. `force` is told how many times to add the correction, and
    /// `advance` moves the point by a white change.
    pub fn leapfrog<P>(
        self,
        (point, size): (&mut P, usize),
        mut force: impl FnMut(&mut P, f64) -> Option<Vec<f64>>,
        advance: impl Fn(&mut P, Vec<f64>),
        rng: &mut impl Rng,
    ) -> Option<f64> {
        let (length, mut momentum) =
            (self.length * rng.random_range(0.8..1.2), standard_normal(size, 1, rng));
        let momentum = momentum.values_mut();
        let before = dot(momentum, momentum);
        for [weight, correction, step] in self.places() {
            add_multiple(momentum, length * weight, &force(point, correction / weight)?);
            momentum.iter().all(|own| own.is_finite()).then_some(())?;
            if step > 0.0 {
                advance(point, momentum.iter().map(|own| length * step * own).collect());
            }
        }
        Some(0.5 * (before - dot(momentum, momentum)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_reads_the_same_backwards_and_its_kicks_integrate_polynomials() {
        for (kicks, step) in
            (0..=12).flat_map(|kicks| [0.03, 0.2, 0.6, 3.0].map(|step| (kicks, step)))
        {
            let (places, mut time, mut integral) =
                (Pace { step, length: 2.4, kicks }.places(), 0.0f64, 0.0);
            for (own, mirrored) in places.iter().zip(places.iter().rev()) {
                assert!((own[0] - mirrored[0]).abs() + (own[1] - mirrored[1]).abs() < 1e-13);
                integral += own[1] * 2.0 * kicks as f64 * time.powi((2 * kicks as i32 - 1).max(0));
                time += own[2];
            }
            assert!((time - 1.0).abs() < 1e-13 && (integral - f64::from(kicks > 0)).abs() < 1e-12);
        }
    }
}
