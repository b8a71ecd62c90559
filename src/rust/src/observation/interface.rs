//! What a family must give.

use super::mixture::{Mixture, Summary};

/// A Gaussian measurement of v that stands for an observation. The observation's log density
/// is that of `value`, which has the mean v and this `variance`, plus `log_jacobian`.
#[derive(Clone, Copy)]
pub struct Working {
    pub value: f64,
    /// Zero if the observation fixes v.
    pub variance: f64,
    pub log_jacobian: f64,
}

pub trait Family: Sync {
    fn working(&self, observed: f64) -> Working;

    /// An observation given its Gaussian value.
    fn draw(&self, value: f64, rng: &mut dyn rand::Rng) -> f64;

    /// An observation's predictive distribution, from that of its Gaussian value, with a
    /// central interval of probability `level`.
    fn summarise(&self, values: &Mixture, level: f64) -> Summary;
}
