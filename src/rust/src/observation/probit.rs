//! The observation is whether the Gaussian value is positive.

use super::evidence::Evidence;
use super::interface::Family;
use super::mixture::{Mixture, Summary};
use super::normal::Normal;
use super::observed::Observed;

pub struct Probit;

fn chance(own: Normal) -> f64 {
    Normal { mean: -own.mean, sd: own.sd.max(1e-300) }.below(0.0)
}

impl Family for Probit {
    fn evidence(&self, observed: Observed, _: &[f64]) -> Evidence {
        match observed.lower > 0.0 {
            true => Evidence::Between(0.0, f64::INFINITY),
            false => Evidence::Between(f64::NEG_INFINITY, 0.0),
        }
    }

    fn draw(&self, value: f64, _: f64, _: &[f64], _: &mut dyn rand::Rng) -> f64 {
        f64::from(value > 0.0)
    }

    /// Of each component's probability.
    fn summarise(&self, values: &Mixture) -> Summary {
        let mut all: Vec<f64> = values.normals().map(chance).collect();
        all.sort_by(f64::total_cmp);
        let quantile = |probability: f64| {
            let place = probability * (all.len() - 1) as f64;
            let [low, high] = [place.floor(), place.ceil()].map(|k| all[k as usize]);
            low + place.fract() * (high - low)
        };
        values.summary(|_, own| [chance(own), 0.0], quantile)
    }

    fn exceedance(&self, values: &Mixture, threshold: f64) -> f64 {
        let above = values.normals().filter(|&own| chance(own) > threshold);
        above.count() as f64 / values.components.len() as f64
    }

    fn expected(&self, value: Normal, _: &[f64]) -> f64 {
        chance(value)
    }
}
