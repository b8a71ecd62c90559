//! What a family must give. Its *exponent* is the one parameter that it may have of its own.

use super::evidence::Evidence;
use super::mixture::{Mixture, Summary};
use super::normal::Normal;

/// An observation lies between its limits, which are equal unless it is censored.
#[derive(Clone, Copy)]
pub struct Observed {
    pub lower: f64,
    pub upper: f64,
    pub trials: f64,
}

impl Observed {
    pub fn is_censored(&self) -> bool {
        self.lower < self.upper
    }

    /// Exactly this `value`, with the same trials.
    pub fn at(self, value: f64) -> Self {
        Self { lower: value, upper: value, ..self }
    }
}

pub trait Family: Sync {
    fn evidence(&self, observed: Observed, exponent: f64) -> Evidence;

    /// An observation given its Gaussian value.
    fn draw(&self, value: f64, trials: f64, exponent: f64, rng: &mut dyn rand::Rng) -> f64;

    /// What is predicted on the scale of the data, from the distribution of the Gaussian value.
    fn summarise(&self, values: &Mixture) -> Summary;

    /// The probability that what is predicted is above a finite `threshold`.
    fn exceedance(&self, values: &Mixture, threshold: f64) -> f64;

    /// The mean of what is predicted, where the Gaussian value has this distribution.
    fn expected(&self, value: Normal, exponent: f64) -> f64;
}
