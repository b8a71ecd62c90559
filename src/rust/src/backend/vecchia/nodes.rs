//! The nodes' weights.

use super::super::interface::Settings;
use crate::control::{proceed, Failure, Outcome};
use crate::kernel::Neighbours;
use crate::linalg::*;
use crate::model::{Evaluation, Model};
use crate::parameters::Parameters;
use crate::process::{Stencil, Vecchia};
use std::sync::Arc;

#[derive(Clone)]
pub struct Nearest {
    pub sets: Arc<Neighbours>,
    pub settings: Settings,
}

/// A node's conditional.
pub struct Weights {
    /// A column for each row.
    values: Matrix,
    /// The log density where all innovations are zero.
    pub log_peak: f64,
}

impl Nearest {
    pub fn vecchia(&self, model: &Model, parameters: &dyn Parameters, node: usize) -> Vecchia<'_> {
        let members = &model.trie.nodes[node].members;
        let term = |a: usize, b: usize| model.data.term(parameters, members[a], members[b]);
        Vecchia::new(&self.sets, members.len(), term, None)
    }

    pub fn weights(
        &self,
        model: &Model,
        parameters: &dyn Parameters,
        node: usize,
    ) -> Outcome<Weights> {
        let found = self.vecchia(model, parameters, node).weights();
        proceed()?;
        let (values, log_peak) = found.map_err(|_| Failure::Singular(model.variables_of(node)))?;
        Ok(Weights { values, log_peak })
    }

    pub fn stencil<'a>(&'a self, at: Evaluation<'a>, node: usize) -> Stencil<'a> {
        Stencil { sets: &self.sets, weights: &at.conditionals.get::<Weights>(node).values }
    }

    pub fn generate(
        &self,
        model: &Model,
        parameters: &dyn Parameters,
        rng: &mut dyn rand::Rng,
    ) -> Outcome<Vec<Matrix>> {
        let sets = &*self.sets;
        let mut values = vec![Matrix::zeros(sets.rows(), 1); model.size()];
        for (index, node) in model.trie.nodes.iter().enumerate() {
            let weights = &self.weights(model, parameters, index)?.values;
            let (stencil, last) = (Stencil { sets, weights }, node.members.len() - 1);
            let mut left = standard_normal(sets.rows(), 1, rng);
            for (member, &i) in node.members[..last].iter().enumerate() {
                add_multiple(
                    left.values_mut(),
                    -1.0,
                    &stencil.contrast(member, values[i].values()),
                );
            }
            stencil.generate(last, left.values(), values[node.members[last]].values_mut());
        }
        Ok(values)
    }
}
