//! A chain of the uncertain values at fixed parameters.

use super::field::{gather, Field};
use super::steps::Steps;
use crate::control::Outcome;
use crate::inference::interface::Covariance;
use crate::latent::Imputation;
use crate::parameters::FixedParameters;
use rand_pcg::Pcg64;

/// How many rounds are discarded, and then kept.
#[derive(Clone, Copy)]
pub struct Length {
    pub discarded: usize,
    pub kept: usize,
}

/// Draws of the uncertain values, from a start at those of the data.
pub fn impute(
    covariance: &dyn Covariance,
    parameters: &FixedParameters,
    Length { discarded, kept }: Length,
    rng: &mut Pcg64,
) -> Outcome<Vec<Vec<f64>>> {
    let data = covariance.data();
    let (mut imputation, mut logs, mut found) = (data.source.imputation(), Vec::new(), Vec::new());
    // Shared fields and the latent process move only with all else that is hidden, which is dear.
    let period = if data.has_shared() || data.source.latent { 1 } else { 12 };
    for first in (0..discarded + kept).step_by(period) {
        let imputed = covariance.with_source(data.source.imputed(&imputation));
        let hidden = imputed.draw_hidden(parameters, std::slice::from_mut(rng))?.remove(0);
        let mut fields = Field::all(imputed.data(), &hidden, period > 1);
        let mut conditioner = imputed.conditioner(parameters, &fields, &hidden)?;
        for round in first..(first + period).min(discarded + kept) {
            let mut steps =
                Steps::new(&mut logs, hidden.len(), (round < discarded).then_some(round));
            for field in &mut fields {
                let own = conditioner.given_others(parameters, field)?;
                field.redraw((&mut *conditioner, parameters), (&own, [4, 2]), &mut steps, rng)?;
            }
            found.extend((round >= discarded).then(|| gather(&fields)));
        }
        imputation = Imputation { values: gather(&fields), ..imputation };
    }
    Ok(found)
}
