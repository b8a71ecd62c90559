//! The site effect: one field that is added to every variable.
//!
//! It is a last variable with no edges and no observations, whose hidden vector stands
//! first in every other term. Given its values, the rest is a model without it.

use super::{Data, Model, Observations, Source};
use crate::covariance::Point;
use crate::linalg::Matrix;
use std::sync::Arc;

#[derive(Clone)]
pub struct Effect {
    pub points: Vec<Point>,
    /// What it is multiplied by in each variable.
    pub loadings: Vec<f64>,
    /// Each pool of intercepts, with the loading of its variables.
    pub intercepts: Vec<(usize, f64)>,
}

impl Effect {
    /// Its part in a variable's residuals. Observation `k` goes in row `row_of(k)`.
    pub(super) fn columns(
        &self,
        variable: usize,
        seen: &Observations,
        rows: usize,
        row_of: impl Fn(usize) -> usize,
    ) -> Matrix {
        let mut columns = Matrix::zeros(rows, self.points.len() + 1);
        for (k, &site) in seen.sites.iter().enumerate() {
            columns[(row_of(k), site)] = -self.loadings[variable];
        }
        columns
    }
}

impl Data {
    /// The site effect's variable.
    pub fn effect(&self) -> Option<usize> {
        self.source.effect.as_ref().map(|_| self.source.inputs.len())
    }

    /// The data less a site effect with these values.
    pub fn given_effect(&self, values: &[f64]) -> Self {
        let mut source = Source { is_given_effect: true, ..self.source.clone() };
        let loadings = source.effect.take().map_or_else(Vec::new, |effect| effect.loadings);
        for (input, loading) in source.inputs.iter_mut().zip(loadings) {
            for seen in [&mut input.on_reference, &mut input.remote] {
                for (value, &site) in seen.values.iter_mut().zip(&seen.sites) {
                    *value -= loading * values[site];
                }
            }
        }
        Self::new(source)
    }
}

impl Model {
    /// The same graph, given the site effect among `hidden`. `None` if there is none.
    pub fn given_effect(&self, hidden: &[Vec<f64>]) -> Option<Self> {
        let data = Arc::new(self.data.given_effect(&hidden[self.data.effect()?]));
        let mut parts = self.parts.clone();
        parts.order.remove(0);
        parts.cliques.remove(0);
        Some(Self::new(data, parts))
    }
}
