//! A binomial count, whose probability has the Gaussian value as its logit.

use super::curve::Curve;
use super::evidence::Evidence;
use super::interface::Family;
use super::mixture::{Mixture, Summary};
use super::normal::{density, Normal};
use super::observed::{Count, Observed};
use rand::RngExt;
use statrs::function::gamma::ln_gamma;

pub struct Logit;

fn probability(value: f64) -> f64 {
    1.0 / (1.0 + (-value).exp())
}

/// The mean and variance of that probability.
fn moments(value: Normal) -> [f64; 2] {
    let step = 1.0 / value.sd.clamp(1.5, 20.0);
    let reach = (6.0 / step) as i32;
    let mut sums = [0.0; 3];
    for z in (-reach..=reach).map(|k| step * f64::from(k)) {
        let (weight, chance) = (density(z), probability(value.at(z)));
        sums = [sums[0] + weight, sums[1] + weight * chance, sums[2] + weight * chance * chance];
    }
    [sums[1] / sums[0], (sums[2] / sums[0] - (sums[1] / sums[0]).powi(2)).max(0.0)]
}

impl Count for Logit {
    fn at(&self, value: f64, Observed { lower: count, trials, .. }: Observed) -> [f64; 3] {
        let odds = (-value.abs()).exp();
        let rarer = odds / (1.0 + odds);
        let chance = if value > 0.0 { 1.0 - rarer } else { rarer };
        let log_likelihood = count * value - trials * (value.max(0.0) + odds.ln_1p());
        [log_likelihood, count - trials * chance, trials * rarer * (1.0 - rarer)]
    }

    fn constant(&self, Observed { lower: count, trials, .. }: Observed) -> f64 {
        ln_gamma(trials + 1.0) - ln_gamma(count + 1.0) - ln_gamma(trials - count + 1.0)
    }

    fn ratio(&self, count: f64, trials: f64) -> f64 {
        (trials - count) / (count + 1.0)
    }

    fn peak(&self, Observed { lower: count, trials, .. }: Observed) -> [f64; 2] {
        match count > 0.0 && count < trials {
            true => [(count / (trials - count)).ln(), count * (trials - count) / trials],
            false => [0.0; 2],
        }
    }

    fn passing(&self, Observed { lower: count, trials, .. }: Observed) -> Option<Observed> {
        (count < trials).then_some(Observed::new([count + 1.0; 2], trials + 1.0))
    }
}

impl Family for Logit {
    fn evidence(&self, observed: Observed, _: &[f64]) -> Evidence {
        Evidence::Count(Curve::new(&Self, observed))
    }

    fn draw(&self, value: f64, trials: f64, _: &[f64], rng: &mut dyn rand::Rng) -> f64 {
        let binomial = rand_distr::Binomial::new(trials as u64, probability(value));
        binomial.map_or(f64::NAN, |own| rng.sample(own) as f64)
    }

    /// Of the probability.
    fn summarise(&self, values: &Mixture) -> Summary {
        values.summary(|_, own| moments(own), |p| probability(values.quantile(p)))
    }

    fn exceedance(&self, values: &Mixture, threshold: f64) -> f64 {
        let threshold = threshold.clamp(0.0, 1.0);
        values.above(|_| threshold.ln() - (-threshold).ln_1p())
    }

    fn expected(&self, value: Normal, _: &[f64]) -> f64 {
        moments(value)[0]
    }
}
