//! What a family must give.

use super::evidence::Evidence;
use super::mixture::{Mixture, Summary};
use super::normal::Normal;
use super::observed::Observed;
use crate::parameters::schema::FamilyKind;

/// Its methods get the values of its `parameters`.
pub trait Family: Sync {
    /// Those that it has of its own. If it is given more values, the last kind repeats.
    fn parameters(&self) -> &'static [FamilyKind] {
        &[]
    }

    fn evidence(&self, observed: Observed, parameters: &[f64]) -> Evidence;

    /// An observation given its Gaussian value.
    fn draw(&self, value: f64, trials: f64, parameters: &[f64], rng: &mut dyn rand::Rng) -> f64;

    /// What is predicted on the scale of the data, from the distribution of the Gaussian value.
    fn summarise(&self, values: &Mixture) -> Summary;

    /// The probability that what is predicted is above a finite `threshold`.
    fn exceedance(&self, values: &Mixture, threshold: f64) -> f64;

    /// The mean of what is predicted, where the Gaussian value has this distribution.
    fn expected(&self, value: Normal, parameters: &[f64]) -> f64;
}
