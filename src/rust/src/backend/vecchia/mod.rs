//! The nearest-neighbour (Vecchia) likelihood. A node has weights on a few sites for each row,
//! and hidden values are integrated by a sparse Cholesky factorisation. Where that would be too
//! dear for all of them at once, they are solved for by conjugate gradients.
//!
//! It needs all data on the reference set.

mod contrasts;
mod cost;
mod integrate;
mod join;
mod kriging;
mod leave_out;
mod linear;
mod nodes;
mod noise;
mod precision;
mod predict;
mod score;

use super::general::General;
use super::interface::{Backend, Entry, Settings};
use crate::control::Outcome;
use crate::graph::{Decomposition, Graph, Trie};

use crate::linalg::Matrix;
use crate::model::*;
use crate::parameters::{Parameters, Position};
use integrate::Method;
use nodes::Nearest;
use rayon::prelude::*;
use std::sync::Arc;

pub const ENTRY: Entry = Entry { build, cost: cost::cost };

fn build(data: Arc<Data>, settings: Settings) -> Outcome<Arc<dyn Backend>> {
    let is_near = data.source.inputs.iter().all(|input| input.remote_points.is_empty());
    assert!(is_near, "R/capabilities.R refuses other data");
    Ok(General::around(data.clone(), Nearest::new(&data, settings)?))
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
        self.collapse(at, scope, hidden, integrate, Method::Factorise(&[]))
    }

    fn is_iterative(&self) -> bool {
        self.settings.probes > 0
    }

    fn solve(&self, at: Evaluation, hidden: &Hidden, integrate: Integrate) -> Outcome<Collapsed> {
        self.collapse_all(at, hidden, integrate, &[])
    }

    fn whiten_effect(&self, at: Evaluation, effect: usize, columns: Matrix) -> Outcome<Matrix> {
        let stencil = self.stencil(at, at.model.nodes_of[effect][0]);
        Ok(Matrix::from_columns(
            (0..columns.cols()).map(|j| stencil.contrast(0, columns.column(j))),
        ))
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
        Ok(self.all_regressions(at, hidden))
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
