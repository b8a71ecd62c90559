//! The terms of the density at new sites.

use super::super::model::Model;
use crate::kernel::Term;
use crate::parameters::Parameters;
use crate::predict::Request;

/// The cliques and separators of the variables, without the shared fields.
pub fn stitched_sets(model: &Model) -> impl Iterator<Item = (&Vec<usize>, f64)> {
    model.parts.signed_sets().filter(|(set, _)| !model.data.shared().contains(&set[0]))
}

/// The covariance of two processes at the new sites.
pub fn new_term(
    (model, parameters): (&Model, &dyn Parameters),
    request: &Request,
    [i, j]: [usize; 2],
) -> Term {
    let term = parameters.term(i, j);
    Term { nugget: term.nugget * f64::from(request.stitches_nugget(&model.data, i)), ..term }
}
