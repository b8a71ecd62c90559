//! The log of the observation is the Gaussian value.

use super::normal::Normal;
use super::transformed::Transformation;

pub struct Log;

impl Transformation for Log {
    const LEAST: f64 = 0.0;

    fn forward(&self, observed: f64, _: &[f64]) -> f64 {
        observed.ln()
    }

    fn log_slope(&self, observed: f64, _: &[f64]) -> f64 {
        -observed.ln()
    }

    fn back(&self, value: f64, _: &[f64]) -> f64 {
        value.exp()
    }

    fn moments(&self, value: Normal, _: &[f64]) -> [f64; 2] {
        let mean = (value.mean + 0.5 * value.sd * value.sd).exp();
        [mean, mean * mean * (value.sd * value.sd).exp_m1()]
    }
}
