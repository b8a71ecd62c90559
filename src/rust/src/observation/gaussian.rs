//! The observation is the Gaussian value itself.

use super::interface::{Family, Working};
use super::mixture::{Mixture, Summary};

pub struct Gaussian;

impl Family for Gaussian {
    fn working(&self, observed: f64) -> Working {
        Working { value: observed, variance: 0.0, log_jacobian: 0.0 }
    }

    fn draw(&self, value: f64, _: &mut dyn rand::Rng) -> f64 {
        value
    }

    fn summarise(&self, values: &Mixture, level: f64) -> Summary {
        values.summarise(level)
    }
}
