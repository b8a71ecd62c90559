//! The model at given parameters, in the terms in which this back end computes.

use super::coupling::{fill_field, Coupling};
use super::whitening::{Form, Geometry, Whitener, Whiteners};
use crate::control::Outcome;
use crate::kernel::Term;
use crate::linalg::Matrix;
use crate::model::Data;
use crate::parameters::{FixedParameters, Parameters};
use crate::process::{implied_correlations, invert_on_graph, FULL_EFFORT};
use std::sync::Arc;

/// The residuals, each variable's whitened by its own matrix, have independent rows.
pub struct Values {
    pub whiteners: Whiteners,
    pub coupling: Coupling,
    /// By variable, as from `Data::ridges()`.
    pub ridges: Vec<Vec<f64>>,
}

/// A variable's covariance over its sill.
pub fn unit_term(data: &Data, parameters: &dyn Parameters, i: usize) -> Term {
    let term = data.term(parameters, i, i);
    Term { sill: 1.0, nugget: term.nugget / term.sill, ..term }
}

impl Values {
    pub fn new(data: &Data, geometry: &Geometry, parameters: &FixedParameters) -> Outcome<Self> {
        let graph = parameters.graph();
        let form = |i: usize| Form { term: unit_term(data, parameters, i), directions: Vec::new() };
        let whiteners = geometry.whiten(&Vec::from_iter((0..graph.size()).map(form)))?;
        let inverse = invert_on_graph(&implied_correlations(parameters, FULL_EFFORT)?, &graph)?;
        let scale =
            |i: usize| whiteners[i].log_scale.exp() / parameters.marginal(i).variance.sqrt();
        let scales: Vec<f64> = (0..graph.size()).map(scale).collect();
        let entry = |i: usize, j: usize| scales[i] * scales[j] * inverse[(i, j)];
        let precision = Matrix::from_fn(graph.size(), graph.size(), entry);
        let ridges = (0..graph.size()).map(|i| data.ridges(parameters, i)).collect();
        Ok(Self { whiteners, coupling: Coupling::new(precision, graph)?, ridges })
    }
}

/// The one that all variables have, as in the separable model.
pub fn common(whiteners: &Whiteners) -> Option<&Whitener> {
    let is_common =
        whiteners.len() > 1 && whiteners.iter().all(|own| Arc::ptr_eq(own, &whiteners[0]));
    is_common.then(|| &*whiteners[0])
}

/// A field of residuals, whitened.
pub fn whiten<const K: usize>(whiteners: &Whiteners, residuals: &Matrix) -> Matrix {
    if let Some(own) = common(whiteners).filter(|_| K == 1) {
        return own.weights.times_all(residuals);
    }
    fill_field::<K>((residuals.rows() / K, residuals.cols()), |i, out| {
        whiteners[i].weights.multiply(residuals.lanes(i), out);
    })
}
