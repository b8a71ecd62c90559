//! The model at given parameters, in the terms in which this covariance computes.

use super::coupling::{fill_sheet, Coupling};
use super::setting::Whitened;
use crate::control::{Failure, Outcome};
use crate::latent::{Data, Hidden};
use crate::linalg::Matrix;
use crate::parameters::{FixedParameters, Parameters};
use crate::process::{implied_correlations, invert_on_graph, FULL_EFFORT};
use crate::whitening::{Form, Whitener, Whiteners};
use std::sync::Arc;

/// The own fields, each whitened by its own matrix, have independent rows.
#[derive(Clone)]
pub struct Values {
    pub whiteners: Whiteners,
    pub coupling: Coupling,
    /// Those of the shared fields, which are `unscaled()`.
    pub shared: Whiteners,
}

/// For each variable, the reciprocal of the standard deviation that its whitener leaves.
pub fn scales<T>(whiteners: &Whiteners<T>, parameters: &dyn Parameters) -> Vec<f64> {
    let scale = |(i, own): (usize, &Arc<Whitener<T>>)| {
        own.log_scale.exp() / parameters.marginal(i).variance.sqrt()
    };
    whiteners.iter().enumerate().map(scale).collect()
}

impl Whitened {
    /// A shared field's, from its form and the `rises` of its log sill in the form's directions.
    pub fn whiten_shared(
        &self,
        form: Option<Form>,
        sill: f64,
        rises: &[f64],
    ) -> Outcome<Option<Arc<Whitener>>> {
        let found = self.shared.try_whiten(form.as_slice())?.pop().flatten();
        Ok(found.filter(|_| sill.is_normal()).map(|own| Arc::new(own.unscaled(sill, rises))))
    }

    pub fn values(&self, parameters: &FixedParameters) -> Outcome<Values> {
        let (data, graph) = (&*self.data, parameters.graph(self.data.source.inputs.len()));
        let whiteners = self
            .geometry
            .whiten(&Vec::from_iter((0..graph.size()).map(|i| data.form(parameters, i))))?;
        let inverse =
            invert_on_graph(&implied_correlations(parameters, &graph, FULL_EFFORT)?, &graph)?;
        let of_field = |i: usize| {
            let found = self.whiten_shared(
                Some(data.form(parameters, i)),
                parameters.marginal(i).variance,
                &[],
            );
            found?.ok_or(Failure::Singular(vec![i]))
        };
        Ok(Values {
            coupling: Coupling::of_correlations(&inverse, &scales(&whiteners, parameters), graph)?,
            shared: data.shared().map(of_field).collect::<Outcome<_>>()?,
            whiteners,
        })
    }
}

/// The one that all variables have, as in the separable model.
pub fn common(whiteners: &Whiteners) -> Option<&Whitener> {
    let is_common =
        whiteners.len() > 1 && whiteners.iter().all(|own| Arc::ptr_eq(own, &whiteners[0]));
    is_common.then(|| &*whiteners[0])
}

/// A sheet of residuals, whitened.
pub fn whiten<const K: usize>(whiteners: &Whiteners, residuals: &Matrix) -> Matrix {
    if let Some(own) = common(whiteners).filter(|_| K == 1) {
        return own.weights.times_all(residuals);
    }
    fill_sheet::<K>((residuals.rows() / K, residuals.cols()), |i, out| {
        whiteners[i].weights.multiply(residuals.lanes(i), out);
    })
}

impl Values {
    /// The own fields at some `hidden` values, whitened.
    pub fn innovations(&self, data: &Data, hidden: &Hidden) -> Matrix {
        whiten::<1>(&self.whiteners, &data.processes(hidden))
    }
}
