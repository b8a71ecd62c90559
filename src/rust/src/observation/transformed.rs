//! Families in which an increasing function takes the observation to its Gaussian value.

use super::evidence::Evidence;
use super::interface::Family;
use super::mixture::{Mixture, Summary};
use super::normal::{density, Normal};
use super::observed::Observed;
use crate::parameters::schema::FamilyKind;

pub trait Transformation: Sync {
    /// The least observation. It stands for every Gaussian value up to its own.
    const LEAST: f64;

    const PARAMETERS: &'static [FamilyKind] = &[];

    fn forward(&self, observed: f64, parameters: &[f64]) -> f64;

    fn log_slope(&self, observed: f64, parameters: &[f64]) -> f64;

    fn back(&self, value: f64, parameters: &[f64]) -> f64;

    /// The mean and variance of an observation. The rule is Simpson's, in the root of the distance
    /// from where observations leave their least.
    fn moments(&self, value: Normal, parameters: &[f64]) -> [f64; 2] {
        const STEPS: u32 = 48;
        let centre = self.back(value.mean, parameters);
        if value.sd == 0.0 {
            return [centre, 0.0];
        }
        let start = value.score(self.forward(Self::LEAST, parameters)).max(-6.5);
        let growth = self.back(value.at(start.max(0.0) + 3.0), parameters)
            / self.back(value.at(start.max(0.0) + 2.0), parameters);
        let width = start.max(0.0) + 6.5 + 2.0 * growth.ln().min(10.0) - start;
        let at_least = value.below(value.at(start));
        let mut sums =
            [1.0, Self::LEAST - centre, (Self::LEAST - centre).powi(2)].map(|x| x * at_least);
        for k in 1..STEPS {
            let root = f64::from(k) / f64::from(STEPS);
            let z = start + width * root * root;
            let weight =
                f64::from(2 + 2 * (k % 2)) / f64::from(3 * STEPS) * 2.0 * width * root * density(z);
            let change = self.back(value.at(z), parameters) - centre;
            sums =
                [sums[0] + weight, sums[1] + weight * change, sums[2] + weight * change * change];
        }
        let shift = sums[1] / sums[0];
        [centre + shift, sums[2] / sums[0] - shift * shift]
    }
}

pub struct Transformed<T>(pub T);

impl<T: Transformation> Transformed<T> {
    /// By bisection, where the components have their own parameters.
    fn quantile(&self, values: &Mixture, probability: f64) -> f64 {
        let parameters = values.parameters(0);
        if values.parameters.iter().all(|own| own == parameters) {
            return self.0.back(values.quantile(probability), parameters);
        }
        let score = -super::normal::invert_tail(probability);
        let all = || values.normals().enumerate().map(|(k, own)| (own, values.parameters(k)));
        let each = || all().map(|(own, parameters)| self.0.back(own.at(score), parameters));
        let (mut lower, mut upper) = (each().fold(f64::MAX, f64::min), each().fold(0.0, f64::max));
        let is_enough = |y: f64| {
            let sum: f64 =
                all().map(|(own, parameters)| own.below(self.0.forward(y, parameters))).sum();
            sum >= probability * values.components.len() as f64
        };
        if is_enough(lower) {
            return lower;
        }
        for _ in 0..20 {
            let middle = if lower > 0.0 { (lower * upper).sqrt() } else { 0.1 * upper };
            *if is_enough(middle) { &mut upper } else { &mut lower } = middle;
        }
        upper
    }
}

impl<T: Transformation> Family for Transformed<T> {
    fn parameters(&self) -> &'static [FamilyKind] {
        T::PARAMETERS
    }

    fn evidence(&self, Observed { lower, upper, .. }: Observed, parameters: &[f64]) -> Evidence {
        let forward = |limit: f64| self.0.forward(limit, parameters);
        if lower <= T::LEAST {
            return Evidence::Between(f64::NEG_INFINITY, forward(upper));
        }
        if lower < upper {
            return Evidence::Between(forward(lower), forward(upper));
        }
        Evidence::Exact { value: forward(lower), log_jacobian: self.0.log_slope(lower, parameters) }
    }

    fn draw(&self, value: f64, _: f64, parameters: &[f64], _: &mut dyn rand::Rng) -> f64 {
        self.0.back(value, parameters)
    }

    fn summarise(&self, values: &Mixture) -> Summary {
        values.summary(
            |k, own| self.0.moments(own, values.parameters(k)),
            |p| self.quantile(values, p),
        )
    }

    fn exceedance(&self, values: &Mixture, threshold: f64) -> f64 {
        if threshold < T::LEAST {
            return 1.0;
        }
        values.above(|k| self.0.forward(threshold, values.parameters(k)))
    }

    fn expected(&self, value: Normal, parameters: &[f64]) -> f64 {
        self.0.moments(value, parameters)[0]
    }
}
