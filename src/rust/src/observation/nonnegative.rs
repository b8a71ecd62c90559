//! `y = max(0, v)^power`

use super::transformed::Transformation;
use crate::parameters::{schema::FamilyKind, Prior};

pub struct Root;

impl Transformation for Root {
    const LEAST: f64 = 0.0;

    const PARAMETERS: &'static [FamilyKind] =
        &[FamilyKind { name: "power", prior: Prior::Uniform { lower: 0.5, upper: 6.0 } }];

    fn forward(&self, observed: f64, parameters: &[f64]) -> f64 {
        let power = parameters[0];
        observed.powf(1.0 / power)
    }

    fn log_slope(&self, observed: f64, parameters: &[f64]) -> f64 {
        let power = parameters[0];
        (1.0 / power - 1.0) * observed.ln() - power.ln()
    }

    fn back(&self, value: f64, parameters: &[f64]) -> f64 {
        let power = parameters[0];
        value.max(0.0).powf(power)
    }
}
