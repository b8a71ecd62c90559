//! The site effect: one field that is added to every variable.
//!
//! It is a last variable with no edges and no observations, whose hidden vector stands
//! first in every other term. Given its values, the rest is a model without it.

use super::{Data, Source};
use crate::kernel::Point;

#[derive(Clone)]
pub struct Effect {
    pub points: Vec<Point>,
    /// What it is multiplied by in each variable.
    pub loadings: Vec<f64>,
    /// Each pool of intercepts, with the loading of its variables.
    pub intercepts: Vec<(usize, f64)>,
}

impl Data {
    /// The site effect's variable.
    pub fn effect(&self) -> Option<usize> {
        self.source.effect.as_ref().map(|_| self.source.inputs.len())
    }

    /// The site effect's variable and its loading in variable `i`, unless that is zero.
    pub fn effect_in(&self, i: usize) -> Option<(usize, f64)> {
        let loading = *self.source.effect.as_ref()?.loadings.get(i)?;
        self.effect().filter(|_| loading != 0.0).map(|effect| (effect, loading))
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
