//! The separable model, whose covariance is a Kronecker product: one matrix between the
//! variables, which follows the graph, times one correlation matrix between the sites.
//!
//! The parameters must allow that. It needs all data on the reference set, with no noise and
//! no site effect. Its nodes need no conditionals, and it borrows the exact back end's kriging.

mod cost;
mod iterative;
mod kronecker;
mod predict;
mod sampler;
mod score;

use super::exact::{collapse, Exact};
use super::interface::{Backend, Entry, Settings};
use crate::control::Outcome;
use crate::linalg::*;
use crate::model::*;
use crate::parameters::{Layout, Parameters, Position};
use kronecker::{mix_fields, site_factor, Separable};
use std::sync::Arc;

pub const ENTRY: Entry = Entry { build, cost: cost::cost };

fn build(data: &Data, settings: Settings) -> Outcome<Arc<dyn Backend>> {
    assert!(data.is_direct(), "R/capabilities.R gives other data to another back end");
    Ok(Arc::new(Separable { exact: Exact::new(data), probes: settings.probes }))
}

impl Likelihood for Separable {
    fn for_data(&self, data: &Data) -> Arc<dyn Likelihood> {
        Arc::new(Self { exact: Exact::on(data, self.exact.reference.clone()), ..*self })
    }

    fn factorise(
        &self,
        _: Evaluation,
        _: &[usize],
        _: Option<&Reusable>,
        _: Keep,
    ) -> Outcome<Conditionals> {
        Ok(Conditionals::new())
    }

    fn integrate(
        &self,
        at: Evaluation,
        scope: &Scope,
        hidden: &Hidden,
        integrate: Integrate,
    ) -> Outcome<Collapsed> {
        collapse(at, self.kronecker(at.model, at.parameters)?, scope, hidden, integrate)
    }

    fn score(
        &self,
        at: Evaluation,
        position: &Position,
        integrated: (&Scope, &Collapsed),
        sum: &mut Gradient,
    ) -> Outcome<()> {
        score::add(self, at.model, position, integrated, sum)
    }

    /// A separable model is a case of the exact one.
    fn regressions(&self, at: Evaluation, hidden: &Hidden) -> Outcome<Vec<Regression>> {
        let nodes = Vec::from_iter(0..at.model.trie.nodes.len());
        let conditionals = self.exact.factorise(at, &nodes, None, Keep::Nothing)?;
        self.exact.regressions(at.model.at(at.parameters, &conditionals), hidden)
    }

    fn simulate(
        &self,
        model: &Model,
        parameters: &dyn Parameters,
        rng: &mut dyn rand::Rng,
    ) -> Outcome<Vec<Matrix>> {
        let lower = site_factor(&self.exact.reference, &model.data, parameters)?;
        let noise = standard_normal(lower.rows(), model.size(), rng);
        mix_fields(model, parameters, &product(lower.view(), noise.view()))
    }

    /// A wide clique is a long way from no correlation.
    fn refine_start(&self, model: &Model, layout: &Layout, start: &mut [f64]) {
        let sample = model.data.sample_correlations(model.size());
        for (&edge, slots) in &layout.edges {
            slots[0].into_iter().for_each(|k| start[k] = (0.9 * sample[edge]).atanh());
        }
    }
}
