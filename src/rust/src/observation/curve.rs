//! Counts, whose likelihood is a smooth, log-concave curve in the Gaussian value.

use super::censored_count::between;
use super::normal::{relax, Normal};
use super::observed::{Count, Observed};
use rand::{Rng, RngExt};
use rand_distr::{Exp1, StandardNormal};

#[derive(Clone, Copy)]
pub struct Curve {
    count: &'static dyn Count,
    observed: Observed,
    peak: [f64; 2],
}

/// The trapezoidal rule, outwards from the `peak` of a density of which `log_density` gives the
/// log. Returns the log of its integral, and the means of what `of` gives.
fn integrate<const N: usize>(
    (peak, step): (f64, f64),
    log_density: impl Fn(f64) -> f64,
    of: impl Fn(f64) -> [f64; N],
) -> (f64, [f64; N]) {
    let (top, mut total, mut sums) = (log_density(peak), 0.0, [0.0; N]);
    for (first, side) in [(0, step), (1, -step)] {
        for x in (first..5000).map(|k| peak + f64::from(k) * side) {
            let weight = (log_density(x) - top).exp();
            if weight.is_nan() || weight < 1e-11 {
                break;
            }
            total += weight;
            sums.iter_mut().zip(of(x)).for_each(|(sum, own)| *sum += weight * own);
        }
    }
    (top + (total * step).ln(), sums.map(|sum| sum / total))
}

impl Curve {
    pub fn new(count: &'static dyn Count, observed: Observed) -> Self {
        let peak = if observed.is_censored() { [0.0; 2] } else { count.peak(observed) };
        Self { count, observed, peak }
    }

    fn at(&self, value: f64) -> [f64; 3] {
        match self.observed.is_censored() {
            true => between(self.count, value, self.observed),
            false => self.count.at(value, self.observed),
        }
    }

    pub fn log_likelihood(&self, value: f64) -> f64 {
        self.at(value)[0] + self.constant()
    }

    fn constant(&self) -> f64 {
        if self.observed.is_censored() {
            0.0
        } else {
            self.count.constant(self.observed)
        }
    }

    /// Times a `prior`, up to a constant.
    pub fn log_density(&self, value: f64, prior: Normal) -> f64 {
        self.at(value)[0] - 0.5 * prior.score(value).powi(2)
    }

    /// A normal near that product. Newton's steps halve whenever they turn back.
    pub fn approximate(&self, prior: Normal) -> Normal {
        let (own, [peak, curvature]) = (prior.sd.powi(-2), self.peak);
        let mut mean = (own * prior.mean + curvature * peak) / (own + curvature);
        let (mut precision, mut longest, mut last) = (own, 3.0, 0.0);
        for _ in 0..60 {
            let [_, slope, curvature] = self.at(mean);
            precision = own + curvature;
            let step = (slope + own * (prior.mean - mean)) / precision;
            longest = if step * last < 0.0 { 0.5 * longest } else { longest };
            last = step.max(-longest).min(longest);
            mean += last;
            if step * step * precision.max(1.0) < 0.04 {
                break;
            }
        }
        Normal { mean, sd: precision.sqrt().recip() }
    }

    /// A Metropolis-Hastings step, over-relaxed about that normal; and now and then a random walk,
    /// for its tails.
    pub fn step(&self, value: f64, prior: Normal, rng: &mut impl Rng) -> f64 {
        let near = self.approximate(prior);
        let (proposed, log_ratio) = if rng.random_ratio(1, 8) {
            (value + 2.4 * near.sd * rng.sample::<f64, _>(StandardNormal), 0.0)
        } else {
            let proposed = relax(value, near, rng);
            (proposed, 0.5 * (near.score(proposed).powi(2) - near.score(value).powi(2)))
        };
        let gain = self.log_density(proposed, prior) - self.log_density(value, prior);
        if gain + log_ratio > -rng.sample::<f64, _>(Exp1) {
            proposed
        } else {
            value
        }
    }

    /// The log probability of the observation under a `prior`, and the mean and variance given it.
    pub fn moments(&self, prior: Normal) -> [f64; 3] {
        let near = self.approximate(prior);
        let (log_mass, [first, second]) = integrate(
            (near.mean, 0.5 * near.sd.min(1.0)),
            |x| self.log_density(x, prior),
            |x| [x - near.mean, (x - near.mean).powi(2)],
        );
        let constant = self.constant() + prior.log_density(prior.mean);
        [log_mass + constant, near.mean + first, second - first * first]
    }

    /// The probability of this count or fewer, where the Gaussian value has the distribution
    /// function `below`, which changes over a distance of `spread`.
    pub fn at_most(&self, below: impl Fn(f64) -> f64, spread: f64) -> f64 {
        let most = Some(self.observed.at(self.observed.upper)).filter(|own| own.upper.is_finite());
        let Some(passing) = most.and_then(|own| self.count.passing(own)) else { return 1.0 };
        let [peak, curvature] = self.count.peak(passing);
        let width = curvature.powf(-0.5).min(1.0);
        let step = 0.5 * spread.max(width / 20.0).min(width);
        integrate((peak, step), |x| self.count.at(x, passing)[0], |x| [below(x)]).1[0]
    }
}
