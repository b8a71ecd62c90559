//! The nodes' weights.

use super::super::interface::Settings;
use super::linear::Linear;
use crate::control::{proceed, Failure, Outcome};
use crate::kernel::Neighbours;
use crate::linalg::*;
use crate::model::{Data, Effect, Evaluation, Model, Scope};
use crate::parameters::Parameters;
use crate::process::{Stencil, Vecchia};
use std::sync::Arc;

#[derive(Clone)]
pub struct Nearest {
    pub sets: Arc<Neighbours>,
    /// If there is a site effect: the sets of its points, and its point at each reference site.
    pub effect: Option<Arc<(Neighbours, Vec<usize>)>>,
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
        let of_effect = |effect: &Effect| {
            let mut points = vec![0; sets.rows()];
            let pairs =
                inputs.iter().flat_map(|input| input.slots.iter().zip(&input.on_reference.sites));
            pairs.for_each(|(&slot, &point)| points[slot] = point);
            Ok(Arc::new((Neighbours::in_order(effect.points.clone(), count, false)?, points)))
        };
        Ok(Self { effect: data.source.effect.as_ref().map(of_effect).transpose()?, sets, settings })
    }

    /// The neighbours of a new point. It has one more than in the likelihood, so that all the
    /// neighbours there are all here.
    pub fn reach(&self) -> usize {
        self.settings.neighbours + 1
    }

    pub fn sets_of(&self, model: &Model, node: usize) -> &Neighbours {
        let is_effect = model.data.effect() == Some(model.trie.nodes[node].members[0]);
        self.effect.as_ref().filter(|_| is_effect).map_or(&self.sets, |own| &own.0)
    }

    pub fn linear<'a>(&'a self, data: &'a Data, i: usize, scope: (&Scope, &[usize])) -> Linear<'a> {
        Linear::new(data, i, scope, self.effect.as_ref().map_or(&[], |own| &own.1))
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
