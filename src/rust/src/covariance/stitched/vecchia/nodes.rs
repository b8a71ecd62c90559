//! The nodes' weights.

use super::super::model::{Evaluation, Model};
use crate::control::{proceed, Failure, Outcome};
use crate::covariance::cost::Settings;
use crate::kernel::Neighbours;
use crate::latent::{Data, Linear, Scope};
use crate::linalg::*;
use crate::parameters::Parameters;
use crate::process::{Stencil, Vecchia};
use std::sync::Arc;

#[derive(Clone)]
pub struct Nearest {
    pub sets: Arc<Neighbours>,
    /// Those of the shared fields' points.
    pub shared: Option<Arc<Neighbours>>,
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
    pub fn new(data: &Data, settings: Settings) -> Outcome<Self> {
        let (inputs, count) = (&data.source.inputs, settings.neighbours);
        let sets =
            Arc::new(Neighbours::in_order(data.reference().to_vec(), count, inputs.len() > 1)?);
        let of_shared =
            || Neighbours::in_order(data.source.shared_points.clone(), count, false).map(Arc::new);
        Ok(Self { shared: data.has_shared().then(of_shared).transpose()?, sets, settings })
    }

    pub fn sets_of(&self, model: &Model, node: usize) -> &Neighbours {
        let is_shared = model.data.shared().contains(&model.trie.nodes[node].members[0]);
        self.shared.as_ref().filter(|_| is_shared).unwrap_or(&self.sets)
    }

    pub fn vecchia(&self, model: &Model, parameters: &dyn Parameters, node: usize) -> Vecchia<'_> {
        let members = &model.trie.nodes[node].members;
        let term = |a: usize, b: usize| model.data.term(parameters, members[a], members[b]);
        Vecchia::new(self.sets_of(model, node), members.len(), term, None)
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
        Stencil {
            sets: self.sets_of(at.model, node),
            weights: &at.conditionals.get::<Weights>(node).values,
        }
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

/// For the variables of a `scope`, so many of whose hidden values are unknown.
pub fn linear<'a>(data: &'a Data, i: usize, (scope, sizes): (&Scope, &[usize])) -> Linear<'a> {
    Linear::new(data, i, |k| scope.place.get(&k).map(|&block| (block, sizes[block])))
}
