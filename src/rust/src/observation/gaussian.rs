//! The observation is the Gaussian value itself.

use super::normal::Normal;
use super::transformed::Transformation;

pub struct Identity;

impl Transformation for Identity {
    const LEAST: f64 = f64::NEG_INFINITY;

    fn forward(&self, observed: f64, _: &[f64]) -> f64 {
        observed
    }

    fn log_slope(&self, _: f64, _: &[f64]) -> f64 {
        0.0
    }

    fn back(&self, value: f64, _: &[f64]) -> f64 {
        value
    }

    fn moments(&self, value: Normal, _: &[f64]) -> [f64; 2] {
        [value.mean, value.sd * value.sd]
    }
}
