//! The nearest-neighbour (Vecchia) likelihood. A node has weights on a few sites for each row,
//! and hidden values are integrated by a sparse Cholesky factorisation.
//!
//! It needs all data on the reference set, with no noise and no site effect.

mod contrasts;
mod cost;
mod integrate;
mod join;
mod nodes;
mod precision;
mod predict;
mod score;

use super::general::General;
use super::interface::{Backend, Entry, Settings};
use crate::control::Outcome;
use crate::graph::{Decomposition, Graph, Trie};
use crate::kernel::Neighbours;
use crate::linalg::Matrix;
use crate::model::*;
use crate::parameters::{Parameters, Position};
use nodes::Nearest;
use rayon::prelude::*;
use std::sync::Arc;

pub const ENTRY: Entry = Entry { build, cost: cost::cost };

fn build(data: Arc<Data>, settings: Settings) -> Outcome<Arc<dyn Backend>> {
    assert!(data.is_direct(), "R/capabilities.R refuses other data");
    let crossed = data.variables.len() > 1;
    let sets = Neighbours::in_order(data.reference().to_vec(), settings.neighbours, crossed)?;
    Ok(General::around(data, Nearest { sets: Arc::new(sets), settings }))
}

impl Likelihood for Nearest {
    fn for_data(&self, _: &Data) -> Arc<dyn Likelihood> {
        Arc::new(self.clone())
    }

    /// Each variable given its earlier neighbours.
    fn nodes(&self, graph: &Graph, parts: &Decomposition) -> Trie {
        let mut trie = Trie::default();
        for mut members in parts.with_parents(graph) {
            // Sorted, so that graphs with other orderings can share the node.
            let parents = members.len() - 1;
            members[..parents].sort_unstable();
            trie.add_conditional(members);
        }
        trie
    }

    fn factorise(
        &self,
        at: Evaluation,
        nodes: &[usize],
        _: Option<&Reusable>,
        _: Keep,
    ) -> Outcome<Conditionals> {
        let one =
            |&node: &usize| Ok((node, Arc::new(self.weights(at.model, at.parameters, node)?) as _));
        let built: Vec<Outcome<_>> = nodes.par_iter().with_max_len(1).map(one).collect();
        built.into_iter().collect()
    }

    fn integrate(
        &self,
        at: Evaluation,
        scope: &Scope,
        hidden: &Hidden,
        integrate: Integrate,
    ) -> Outcome<Collapsed> {
        self.collapse(at, scope, hidden, integrate, &[])
    }

    fn score(
        &self,
        at: Evaluation,
        position: &Position,
        integrated: (&Scope, &Collapsed),
        sum: &mut Gradient,
    ) -> Outcome<()> {
        score::add(self, at, position, integrated, sum)
    }

    fn regressions(&self, at: Evaluation, hidden: &Hidden) -> Outcome<Vec<Regression>> {
        let nodes = at.model.whole_scope().nodes;
        let residuals = integrate::residuals_in(at.model, &nodes, hidden);
        let of_node =
            |node: usize| self.regression(at, node, at.model.variables_of(node), &residuals);
        Ok(nodes.into_iter().map(of_node).collect())
    }

    fn simulate(
        &self,
        model: &Model,
        parameters: &dyn Parameters,
        rng: &mut dyn rand::Rng,
    ) -> Outcome<Vec<Matrix>> {
        self.generate(model, parameters, rng)
    }
}
