//! A Poisson count, whose mean has the Gaussian value as its log.

use super::curve::Curve;
use super::evidence::Evidence;
use super::interface::Family;
use super::lognormal::Log;
use super::mixture::{Mixture, Summary, Table};
use super::normal::Normal;
use super::observed::{Count, Observed};
use super::transformed::Transformation;
use rand::RngExt;
use statrs::function::gamma::ln_gamma;

/// Beyond this a count is its mean, to eight digits.
const LARGEST: f64 = 1e15;
/// Beyond this, a count's own noise is nothing beside the doubt about its mean.
const NOISELESS: f64 = 1e9;

pub struct Poisson;

fn counted(count: f64) -> Observed {
    Observed::new([count; 2], 1.0)
}

/// The probability of this count or fewer, from the distribution of the Gaussian value.
fn at_most(values: &Table, count: f64) -> f64 {
    Curve::new(&Poisson, counted(count)).at_most(|x| values.below(x), values.spread)
}

impl Count for Poisson {
    fn at(&self, value: f64, Observed { lower: count, .. }: Observed) -> [f64; 3] {
        let mean = value.exp();
        [count * value - mean, count - mean, mean]
    }

    fn constant(&self, observed: Observed) -> f64 {
        -ln_gamma(observed.lower + 1.0)
    }

    fn ratio(&self, count: f64, _: f64) -> f64 {
        1.0 / (count + 1.0)
    }

    fn peak(&self, Observed { lower: count, .. }: Observed) -> [f64; 2] {
        [count.max(1.0).ln(), count]
    }

    fn passing(&self, observed: Observed) -> Option<Observed> {
        Some(counted(observed.lower + 1.0))
    }
}

impl Family for Poisson {
    fn evidence(&self, observed: Observed, _: &[f64]) -> Evidence {
        Evidence::Count(Curve::new(&Self, observed))
    }

    fn draw(&self, value: f64, _: f64, _: &[f64], rng: &mut dyn rand::Rng) -> f64 {
        let mean = value.exp();
        let poisson = rand_distr::Poisson::new(mean).ok().filter(|_| mean < LARGEST);
        poisson.map_or(mean.round(), |own| rng.sample(own))
    }

    fn summarise(&self, values: &Mixture) -> Summary {
        let table = values.tabulate();
        let quantile = |probability: f64| {
            let guess = values.quantile(probability).exp();
            if guess > NOISELESS {
                return guess.round();
            }
            let is_enough = |count: f64| at_most(&table, count) >= probability;
            let (mut lower, mut upper) = (-1.0, guess.ceil());
            while upper < LARGEST && !is_enough(upper) {
                (lower, upper) = (upper, 2.0 * upper + 1.0);
            }
            while upper - lower > 1.0 {
                let middle = (0.5 * (lower + upper)).floor();
                *if is_enough(middle) { &mut upper } else { &mut lower } = middle;
            }
            upper
        };
        let moments = |_, own| {
            let [mean, variance] = Log.moments(own, &[]);
            [mean, mean + variance]
        };
        values.summary(moments, quantile)
    }

    fn exceedance(&self, values: &Mixture, threshold: f64) -> f64 {
        if threshold < 0.0 {
            return 1.0;
        }
        if threshold > NOISELESS {
            return values.above(|_| threshold.ln());
        }
        (1.0 - at_most(&values.tabulate(), threshold.floor())).clamp(0.0, 1.0)
    }

    fn expected(&self, value: Normal, _: &[f64]) -> f64 {
        Log.moments(value, &[])[0]
    }
}
