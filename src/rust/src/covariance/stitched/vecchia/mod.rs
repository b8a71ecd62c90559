//! The nearest-neighbour (Vecchia) likelihood. A node has weights on a few sites for each row,
//! and hidden values are integrated by a sparse Cholesky factorisation. Where that would be too
//! dear for all of them at once, they are solved for by conjugate gradients.
//!
//! It needs all data on the reference set.

mod contrasts;
mod cost;
mod integrate;
mod join;
mod nodes;
mod noise;
mod precision;
mod predict;
mod score;

use super::model::*;
use super::whole::{Core, Stitched};
use crate::control::Outcome;
use crate::covariance::cost::Settings;
use crate::covariance::entry::Entry;
use crate::graph::{Decomposition, Graph, Trie};
use crate::inference::Covariance;
use crate::latent::{Data, Hidden, Integrate, Scope, Source};
use crate::linalg::Matrix;
use crate::parameters::{Parameters, Position};
use integrate::Method;
use nodes::Nearest;
use rayon::prelude::*;
use std::sync::Arc;

pub const ENTRY: Entry = Entry { build, cost: cost::cost, has_soft_cells: false };

fn build(source: Source, settings: Settings) -> Outcome<Arc<dyn Covariance>> {
    let is_near = source.inputs.iter().all(|input| input.remote_points.is_empty());
    assert!(is_near, "R/model-options.R refuses other data");
    let data = Data::new(source);
    let core = Nearest::new(&data, settings)?;
    Ok(Stitched::around(data, core))
}

impl Core for Nearest {
    fn rebuilt(&self, _: &Data, probes: usize) -> Self {
        Self { settings: Settings { probes, ..self.settings }, ..self.clone() }
    }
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

    fn probes(&self) -> usize {
        self.settings.probes
    }

    fn solve(&self, at: Evaluation, hidden: &Hidden, integrate: Integrate) -> Outcome<Collapsed> {
        self.collapse_all(at, hidden, integrate, &[])
    }

    fn whiten_shared(&self, at: Evaluation, field: usize, columns: Matrix) -> Outcome<Matrix> {
        let stencil = self.stencil(at, at.model.nodes_of[field][0]);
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

    fn regressions(&self, at: Evaluation, hidden: &Hidden) -> Outcome<Vec<CoefficientTerm>> {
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
