//! `v = (y^lambda - 1) / lambda`, which is the log at `lambda = 0`.

use super::transformed::Transformation;
use crate::parameters::{schema::FamilyKind, Prior};

pub struct BoxCox;

impl Transformation for BoxCox {
    const LEAST: f64 = 0.0;

    const PARAMETERS: &'static [FamilyKind] =
        &[FamilyKind { name: "lambda", prior: Prior::Uniform { lower: 0.0, upper: 1.5 } }];

    fn forward(&self, observed: f64, parameters: &[f64]) -> f64 {
        let lambda = parameters[0];
        if lambda == 0.0 {
            observed.ln()
        } else {
            (lambda * observed.ln()).exp_m1() / lambda
        }
    }

    fn log_slope(&self, observed: f64, parameters: &[f64]) -> f64 {
        let lambda = parameters[0];
        (lambda - 1.0) * observed.ln()
    }

    fn back(&self, value: f64, parameters: &[f64]) -> f64 {
        let lambda = parameters[0];
        if lambda == 0.0 {
            value.exp()
        } else {
            ((lambda * value).max(-1.0).ln_1p() / lambda).exp()
        }
    }
}
