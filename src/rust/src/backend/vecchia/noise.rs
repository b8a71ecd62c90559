//! The measurement errors of a variable that has them.

use super::linear::{Linear, Unknown};
use crate::model::{Data, Hidden};
use crate::parameters::Parameters;

pub struct Noise {
    pub errors: Vec<f64>,
    /// The part of their variances that all have, and each one's whole.
    pub nugget: f64,
    pub variances: Vec<f64>,
}

impl Noise {
    pub fn of(data: &Data, parameters: &dyn Parameters, i: usize, hidden: &Hidden) -> Option<Self> {
        let input = data.source.inputs.get(i).filter(|input| input.noisy)?;
        let (mut errors, (nugget, variances)) =
            (data.errors(i, &hidden[i]), data.noise(parameters, i));
        if let Some((effect, loading)) = data.effect_in(i) {
            errors
                .iter_mut()
                .zip(&input.on_reference.sites)
                .for_each(|(own, &at)| *own -= loading * hidden[effect][at]);
        }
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
    let input = &data.source.inputs[i];
    parts.clear();
    parts
        .extend(linear.at_site(input.slots[k]).into_iter().chain(linear.effect_at(input.slots[k])));
    parts.extend(
        linear.coefficients().map(|(j, unknown)| (unknown, input.on_reference.covariates[(k, j)])),
    );
}
