//! What the data say of a lone shared field, with all else that is hidden integrated out. It gives the
//! likelihood of the field's parameters without the variables' factorisations.

use super::collapsed::Collapsed;
use super::likelihood::Evaluation;
use crate::control::{unless_singular, Outcome};
use crate::linalg::*;

/// The log density `linear' x - x' precision x / 2`, of which only the lower triangle is set.
pub struct FieldEvidence {
    precision: Matrix,
    linear: Matrix,
}

/// The inverse of the factor of the field's covariance.
fn whitener(at: Evaluation, size: usize) -> Outcome<Matrix> {
    at.model.likelihood.whiten_shared(at, at.model.size() - 1, Matrix::identity(size))
}

impl FieldEvidence {
    /// From the integral over all hidden vectors at the same parameters, if the likelihood's has it.
    pub fn new(at: Evaluation, collapsed: &Collapsed) -> Outcome<Option<Self>> {
        let (Some(lower), Some(mode)) = (
            collapsed.factor.last_factor(),
            collapsed.mode.last().filter(|_| at.model.data.shared().len() == 1),
        ) else {
            return Ok(None);
        };
        let (size, mut precision) = (lower.rows(), product(lower.view(), lower.transposed()));
        let linear = product(precision.view(), Matrix::from_column(&mode[..size]).view());
        add_scaled(precision.view_mut(), -1.0, cross_product(whitener(at, size)?.view()).view());
        Ok(Some(Self { precision, linear }))
    }

    /// Up to a constant; NaN if a matrix is singular.
    pub fn log_likelihood(&self, at: Evaluation) -> Outcome<f64> {
        let Some(whitener) = unless_singular(whitener(at, self.linear.rows()))? else {
            return Ok(f64::NAN);
        };
        let (mut whole, mut white) = (cross_product(whitener.view()), self.linear.clone());
        add_scaled(whole.view_mut(), 1.0, self.precision.view());
        let Some(lower) = cholesky(whole) else { return Ok(f64::NAN) };
        solve_lower(lower.view(), white.view_mut());
        Ok(log_diagonal(&whitener) - log_diagonal(&lower)
            + 0.5 * dot(white.values(), white.values()))
    }
}
