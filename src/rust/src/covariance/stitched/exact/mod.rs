//! The exact likelihood. A node is a block row of a dense Cholesky factor, and hidden values
//! are integrated by a block Cholesky factorisation on the graph.

mod bordered;
mod cost;
mod factorise;
mod join;
mod pieces;
mod predict;
mod score;
mod terms;

use super::model::*;
use super::sampler::Screening;
use super::whole::{Core, Stitched};
use crate::control::Outcome;
use crate::covariance::entry::Entry;
use crate::graph::{Decomposition, Graph, Trie};
use crate::latent::{Data, Hidden, Integrate, Scope};
use crate::linalg::Matrix;
use crate::parameters::{Parameters, Position};
use crate::process;
pub use pieces::Exact;
use std::any::Any;
use std::sync::Arc;
use terms::collapse;

pub const ENTRY: Entry = Entry {
    build: |source, _| {
        let data = Data::new(source);
        let core = Exact::new(&data);
        Ok(Stitched::around(data, core))
    },
    cost: cost::cost,
    has_soft_cells: false,
};

impl Core for Exact {
    fn rebuilt(&self, data: &Data, _: usize) -> Self {
        Self::on(data, self.reference.clone())
    }
}

impl Likelihood for Exact {
    fn for_data(&self, data: &Data) -> Arc<dyn Likelihood> {
        Arc::new(self.rebuilt(data, 0))
    }

    /// Observations away from the reference set are one more node under their variable.
    fn nodes(&self, _: &Graph, parts: &Decomposition) -> Trie {
        let mut trie = Trie::of_sets(parts);
        for (i, remote) in self.remote.iter().enumerate() {
            if let Some(remote) = *remote {
                trie.add(&[i, remote], &[i, i], 1.0);
                trie.add(&[i], &[i], -1.0);
            }
        }
        trie
    }

    fn factorise(
        &self,
        at: Evaluation,
        nodes: &[usize],
        known: Option<&Reusable>,
        keep: Keep,
    ) -> Outcome<Conditionals> {
        factorise::build(self, at, nodes, known, keep)
    }

    fn integrate(
        &self,
        at: Evaluation,
        scope: &Scope,
        hidden: &Hidden,
        integrate: Integrate,
    ) -> Outcome<Collapsed> {
        collapse(at, self.terms(at, scope), scope, hidden, integrate)
    }

    fn whiten_shared(&self, at: Evaluation, field: usize, columns: Matrix) -> Outcome<Matrix> {
        let mut white = [columns];
        self.extend((&at.model.data, at.parameters), &[field], None)?.whiten(&mut white);
        let [white] = white;
        Ok(white)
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
        let terms = self.terms(at, &at.model.whole_scope());
        Ok(terms.into_iter().map(|term| term.regression(&at.model.data, hidden)).collect())
    }

    fn simulate(
        &self,
        model: &Model,
        parameters: &dyn Parameters,
        rng: &mut dyn rand::Rng,
    ) -> Outcome<Vec<Matrix>> {
        let term = &|i, j| model.data.term(parameters, i, j);
        process::Stitched { parts: &model.parts, sites: &self.reference, term }.simulate(rng)
    }

    fn serves(&self, model: &Model, node: usize, conditional: &dyn Any) -> bool {
        factorise::serves(&model.trie.nodes[node], conditional)
    }

    fn reusable(&self, model: &Model, conditionals: Conditionals) -> Reusable {
        factorise::reusable(model, &conditionals)
    }
}

impl Screening for Exact {}
