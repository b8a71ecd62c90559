//! The measurement errors of a variable that has them.

use crate::latent::{Data, Hidden, Linear, Unknown};
use crate::parameters::Parameters;

pub struct Noise {
    pub errors: Vec<f64>,
    /// The part of their variances that all have, and each one's whole.
    pub nugget: f64,
    pub variances: Vec<f64>,
}

impl Noise {
    pub fn of(data: &Data, parameters: &dyn Parameters, i: usize, hidden: &Hidden) -> Option<Self> {
        data.source.inputs.get(i).filter(|input| input.noisy)?;
        let (errors, (nugget, variances)) = (data.errors(i, hidden), data.noise(parameters, i));
        Some(Self { errors, nugget, variances })
    }
}

/// The unknowns that observation `k` of variable `i` measures. Its error has minus their weights.
pub fn measured(
    data: &Data,
    (i, linear): (usize, &Linear),
    k: usize,
    parts: &mut Vec<(Unknown, f64)>,
) {
    let (input, seen) = (&data.source.inputs[i], &data.source.inputs[i].on_reference);
    let loading = |field: usize| data.source.shared[field].loadings[i].at(&seen.covariates, k);
    parts.clear();
    parts.extend(linear.cell(input.slots[k]).map(|cell| (cell, 1.0)));
    parts.extend(
        linear.shared.iter().map(|&(field, block)| ((block, seen.sites[k]), loading(field))),
    );
    parts.extend(linear.coefficients().map(|(j, unknown)| (unknown, seen.covariates[(k, j)])));
}
