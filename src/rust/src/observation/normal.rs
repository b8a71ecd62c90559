//! The normal distribution, whole and within an interval.

use rand::{Rng, RngExt};
use rand_distr::{Exp1, StandardNormal};
use statrs::function::erf::{erfc, erfc_inv};
use std::f64::consts::SQRT_2;

const LOG_ROOT_TAU: f64 = 0.918_938_533_204_672_8;

#[derive(Clone, Copy)]
pub struct Normal {
    pub mean: f64,
    pub sd: f64,
}

impl Normal {
    pub fn score(self, x: f64) -> f64 {
        (x - self.mean) / self.sd
    }

    pub fn at(self, score: f64) -> f64 {
        self.mean + self.sd * score
    }

    pub fn log_density(self, x: f64) -> f64 {
        -0.5 * self.score(x).powi(2) - self.sd.ln() - LOG_ROOT_TAU
    }

    pub fn below(self, x: f64) -> f64 {
        tail(-self.score(x))
    }
}

/// The correlation of an over-relaxed draw with the value before it (Adler, 1981). Where values
/// hold each other back, they then keep their direction from sweep to sweep, and do not diffuse.
pub const RELAXATION: f64 = -0.85;

/// A step from a `value` that keeps this distribution.
#[inline(always)]
pub fn relax(value: f64, own: Normal, rng: &mut impl Rng) -> f64 {
    let noise = (1.0 - RELAXATION * RELAXATION).sqrt() * rng.sample::<f64, _>(StandardNormal);
    own.at(noise) + RELAXATION * (value - own.mean)
}

pub fn density(z: f64) -> f64 {
    (-0.5 * z * z - LOG_ROOT_TAU).exp()
}

/// The standard normal's probability above `z`.
pub fn tail(z: f64) -> f64 {
    0.5 * erfc(z / SQRT_2)
}

pub fn invert_tail(probability: f64) -> f64 {
    SQRT_2 * erfc_inv(2.0 * probability)
}

/// A value in standard form. Each pair is for a change in its prior's mean, in standard deviations, and in the log
/// of that standard deviation. They only shape proposals, and for counts are rough.
#[derive(Clone, Copy)]
pub struct Standard {
    /// Of the form and the observation, up to a constant.
    pub log_density: f64,
    pub slopes: [f64; 2],
    /// The change in the value, in standard deviations.
    pub follows: [f64; 2],
    /// The information is the square of this, with more `of_sd` alone.
    pub root: [f64; 2],
    pub of_sd: f64,
}

impl Standard {
    /// As for a normal likelihood, which takes the `prior` to a `posterior` of which the `value` is a draw.
    pub fn normal(log_density: f64, value: f64, prior: Normal, posterior: Normal) -> Self {
        let (mean, kept) =
            (prior.score(posterior.mean), (posterior.sd / prior.sd).powi(2).min(1.0));
        Self {
            log_density,
            slopes: [mean, mean * mean + kept - 1.0],
            follows: [kept, kept * (mean + prior.score(value))],
            root: [(1.0 - kept).sqrt(), 0.0],
            of_sd: 2.0 * (1.0 - kept).powi(2),
        }
    }
}

/// An interval of the standard normal, mirrored if need be so that it is mostly above zero, where
/// tails keep their digits.
#[derive(Clone, Copy)]
pub struct Interval {
    near: f64,
    far: f64,
    sign: f64,
}

impl Interval {
    pub fn new(lower: f64, upper: f64) -> Self {
        match lower + upper < 0.0 {
            true => Self { near: -upper, far: -lower, sign: -1.0 },
            false => Self { near: lower, far: upper, sign: 1.0 },
        }
    }

    /// The probabilities beyond it and within it.
    fn masses(self) -> (f64, f64) {
        let beyond = if self.far.is_finite() { tail(self.far) } else { 0.0 };
        (beyond, tail(self.near) - beyond)
    }

    /// A share is counted from an infinite end, or else from the upper one.
    fn oriented(self, share: f64) -> f64 {
        if self.far.is_finite() && self.sign < 0.0 {
            return 1.0 - share;
        }
        share
    }

    /// Where `z`, after any mirroring, has this `share` of the `mass` above it.
    fn standard(self, z: f64, share: f64, mass: f64) -> Standard {
        // At an end: its density over the mass, and how far it moves z; each also times the end.
        let at = |end: f64, weight: f64| match end.is_finite() {
            true => [density(end) / mass, weight * (0.5 * (z - end) * (z + end)).exp()]
                .map(|x| [x, x * end]),
            false => [[0.0; 2]; 2],
        };
        let ([near, by_near], [far, by_far]) = (at(self.near, share), at(self.far, 1.0 - share));
        let slopes = [near[0] - far[0], near[1] - far[1]];
        let (information, is_open) =
            ((slopes[0].powi(2) - slopes[1]).clamp(0.0, 1.0), self.far.is_infinite());
        let lever = if is_open { self.near.max(-1e3) } else { slopes[0] };
        Standard {
            log_density: if z.is_finite() { mass.ln() } else { f64::NAN },
            slopes: [self.sign * slopes[0], slopes[1]],
            follows: [1.0 - by_near[0] - by_far[0], self.sign * (z - by_near[1] - by_far[1])],
            root: [information.sqrt(), information.sqrt() * self.sign * lever],
            of_sd: if is_open { 0.0 } else { 2.0 * information * information },
        }
    }

    /// The share of its probability that lies beyond `z`.
    pub fn share_at(self, z: f64) -> (f64, Standard) {
        let (beyond, mass) = self.masses();
        let share = (tail(self.sign * z) - beyond) / mass;
        (self.oriented(share), self.standard(self.sign * z, share, mass))
    }

    /// The reverse.
    pub fn at_share(self, share: f64) -> (f64, Standard) {
        let ((beyond, mass), share) = (self.masses(), self.oriented(share));
        let z = invert_tail(beyond + share * mass).max(self.near).min(self.far);
        (self.sign * z, self.standard(z, share, mass))
    }

    /// By rejection from the normal, a uniform, or Robert's (1995) exponential.
    pub fn draw(self, rng: &mut impl Rng) -> f64 {
        let Self { near, far, sign } = self;
        if near.is_nan() || near >= far {
            return sign * near;
        }
        let (peak, rate) = (near.max(0.0), 0.5 * (near + (near * near + 4.0).sqrt()));
        loop {
            let (z, excess) = if (far - near) * rate.max(1.0) < 1.5 {
                let z = near + (far - near) * rng.random::<f64>();
                (z, 0.5 * (z - peak) * (z + peak))
            } else if near < 0.0 {
                (rng.sample(StandardNormal), 0.0)
            } else {
                let z = near + rng.sample::<f64, _>(Exp1) / rate;
                (z, 0.5 * (z - rate).powi(2))
            };
            if (near..=far).contains(&z) && (excess <= 0.0 || excess < rng.sample::<f64, _>(Exp1)) {
                return sign * z;
            }
        }
    }

    /// The log of its probability, and the mean and variance within it.
    pub fn moments(self) -> [f64; 3] {
        let Self { near, far, sign } = self;
        if (far - near) * near.max(1.0) < 1e-3 {
            let middle = 0.5 * (near + far);
            let log_mass = (far - near).ln() - 0.5 * middle * middle - LOG_ROOT_TAU;
            return [log_mass, sign * middle, (far - near).powi(2) / 12.0];
        }
        if near > 30.0 {
            // So far out it is an exponential, which may be cut short.
            let (rate, width) = (near + 2.0 / near, (far - near).min(1e3));
            let excess = (rate * width).exp_m1();
            let log_mass = -0.5 * near * near
                - LOG_ROOT_TAU
                - (near + 1.0 / near).ln()
                - (1.0 / excess).ln_1p();
            let lost = width * width / excess * (1.0 + 1.0 / excess);
            return [log_mass, sign * (near + 1.0 / rate - width / excess), rate.powi(-2) - lost];
        }
        let mass = self.masses().1;
        let moment = |z: f64| if z.is_finite() { z * density(z) } else { 0.0 };
        let mean = (density(near) - density(far)) / mass;
        [mass.ln(), sign * mean, 1.0 + (moment(near) - moment(far)) / mass - mean * mean]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn draws_shares_and_moments_agree_on_every_kind_of_interval() {
        let (inf, mut rng) = (f64::INFINITY, crate::random::stream(&[1]));
        let ends = [(-1.0, inf), (0.4, inf), (-inf, -7.0), (-0.2, 0.5), (-4.0, -3.9), (1.0, 3.0)];
        for (lower, upper) in ends.into_iter().chain([(-2.0, 2.5), (40.0, inf), (35.0, 35.02)]) {
            let interval = Interval::new(lower, upper);
            let [_, mean, variance] = interval.moments();
            let draws: Vec<f64> = (0..100_000).map(|_| interval.draw(&mut rng)).collect();
            let average = |of: &dyn Fn(f64) -> f64| draws.iter().map(|&z| of(z)).sum::<f64>() / 1e5;
            assert!(draws.iter().all(|z| (lower..=upper).contains(z)));
            assert!((average(&|z| z) - mean).abs() < 0.015 * variance.sqrt(), "{lower}");
            assert!((average(&|z| (z - mean).powi(2)) / variance - 1.0).abs() < 0.04, "{lower}");
            if lower < 30.0 {
                assert!((average(&|z| interval.share_at(z).0) - 0.5).abs() < 0.004);
                let back = interval.at_share(interval.share_at(draws[0]).0).0;
                assert!((back - draws[0]).abs() < 1e-8);
            }
        }
    }
}
