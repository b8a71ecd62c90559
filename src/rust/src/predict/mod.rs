//! Predictions. Given one draw of the parameters they are exactly Gaussian, so
//! their distribution is a mixture of normals with a component per draw.

mod kriging;
mod leave_out;
mod mixture;

pub use kriging::{Kriging, Targets};
pub use leave_out::leave_one_out;
pub use mixture::summarise;

use crate::control::{report_step, Outcome};
use crate::covariance::Family;
use crate::mcmc::stream;
use crate::model::Model;

/// The mean and standard deviation of every target, a variable after another.
pub fn moments(model: &Model, family: &dyn Family, targets: &[Targets]) -> Outcome<Vec<[f64; 2]>> {
    let (posterior, scope) = (model.posterior(family)?, model.whole_scope());
    let covariance = posterior.factor.selected_inverse();
    let mut found = Vec::new();
    for (i, targets) in targets.iter().enumerate() {
        let k = scope.place[&i];
        let kriging = Kriging::new(model, family, i, targets)?;
        found.extend(kriging.moments(&posterior.mode[k], &covariance.diagonal[k])?);
    }
    report_step();
    Ok(found)
}

/// One joint draw of every target.
pub fn draw(
    model: &Model,
    family: &dyn Family,
    targets: &[Targets],
    labels: &[u64],
) -> Outcome<Vec<f64>> {
    let mut rng = stream(labels);
    let (hidden, scope) = (model.posterior(family)?.draw(&mut rng), model.whole_scope());
    let mut found = Vec::new();
    for (i, targets) in targets.iter().enumerate() {
        found.extend(
            Kriging::new(model, family, i, targets)?.draw(&hidden[scope.place[&i]], &mut rng)?,
        );
    }
    report_step();
    Ok(found)
}
