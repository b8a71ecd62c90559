//! `y = max(0, v)^power`

use super::transformed::Transformation;

pub struct Root;

impl Transformation for Root {
    const LEAST: f64 = 0.0;

    fn forward(&self, observed: f64, power: f64) -> f64 {
        observed.powf(1.0 / power)
    }

    fn log_slope(&self, observed: f64, power: f64) -> f64 {
        (1.0 / power - 1.0) * observed.ln() - power.ln()
    }

    fn back(&self, value: f64, power: f64) -> f64 {
        value.max(0.0).powf(power)
    }
}
