//! A whole back end from a likelihood on decomposable graphs, by the general optimiser, sampler
//! and joint draws.

use super::interface::{Backend, Maximum, Uncertainty};
use crate::control::Outcome;
use crate::graph::Decomposition;
use crate::kernel::Sites;
use crate::linalg::{Estimated, Matrix};
use crate::mcmc::completing::{self, Rounds};
use crate::mcmc::{drive, Blocked, ChainState, Draws, Plan, Run, Screening, Stage};
use crate::mle;
use crate::model::{Data, Likelihood, Model};
use crate::parameters::{FixedParameters, Layout};
use crate::predict::{self, LeftOut, Predictor, Request, Streams};
use crate::process::Stitched;
use std::sync::Arc;

/// Each of the three is declared by the module that uses it.
pub trait Core: Likelihood + Screening + Predictor {
    // Casts to these would need Rust 1.86.
    fn into_likelihood(self: Arc<Self>) -> Arc<dyn Likelihood>;

    fn as_predictor(&self) -> &dyn Predictor;
}

impl<T: Likelihood + Screening + Predictor> Core for T {
    fn into_likelihood(self: Arc<Self>) -> Arc<dyn Likelihood> {
        self
    }

    fn as_predictor(&self) -> &dyn Predictor {
        self
    }
}

pub struct General {
    data: Arc<Data>,
    pub core: Arc<dyn Core>,
}

impl General {
    pub fn around(data: Arc<Data>, core: impl Core) -> Arc<dyn Backend> {
        Arc::new(Self { data, core: Arc::new(core) })
    }

    pub fn stage(&self, parts: Decomposition, layout: Layout) -> Stage {
        Stage {
            model: Model::new(self.data.clone(), self.core.clone().into_likelihood(), parts).into(),
            layout: layout.into(),
        }
    }

    /// The model on the graph of some parameters, in an ordering that starts from `first`.
    fn model(&self, parameters: &FixedParameters, first: usize) -> Model {
        let edges = parameters.graph().edges();
        let graph = crate::graph::Graph::new(self.data.source.inputs.len(), edges);
        let parts = Decomposition::of(&graph, first).expect("R passes decomposable graphs");
        Model::new(self.data.clone(), self.core.clone().into_likelihood(), parts)
    }
}

impl Backend for General {
    fn density(&self, parameters: &FixedParameters) -> Outcome<Estimated> {
        self.model(parameters, 0).posterior(parameters)?.whole_log_density()
    }

    fn simulate(
        &self,
        parameters: &FixedParameters,
        rng: &mut dyn rand::Rng,
    ) -> Outcome<Vec<Matrix>> {
        self.core.simulate(&self.model(parameters, 0), parameters, rng)
    }

    fn covariance(
        &self,
        parameters: &FixedParameters,
        ends: [usize; 2],
        some: &[usize],
    ) -> Outcome<Matrix> {
        let (parts, sites) =
            (&self.model(parameters, ends[1]).parts, &Sites::new(self.data.reference().to_vec()));
        let term = &|i, j| self.data.term(parameters, i, j);
        let block = Stitched { parts, sites, term }.covariance_with_first(ends[0])?;
        Ok(Matrix::from_fn(block.rows(), some.len(), |k, j| block[(k, some[j])]))
    }

    fn estimate(
        &self,
        parts: Decomposition,
        layout: Layout,
        search: &mle::Search,
    ) -> Outcome<Maximum> {
        let Stage { model, layout } = self.stage(parts, layout);
        let found = mle::maximum_likelihood(&model, &layout, search)?;
        Ok(Maximum {
            coefficient_covariance: mle::coefficient_covariance(
                &model,
                &layout.at(&found.coordinates),
            )?,
            coordinates: found.coordinates,
            coefficients: found.coefficients,
            log_likelihood: found.log_likelihood,
            remaining: found.remaining,
            converged: found.converged,
            iterations: found.iterations,
            uncertainty: Uncertainty::Curvature(found.curvature, mle::least_reach(&model)),
        })
    }

    fn complete(
        &self,
        parameters: &FixedParameters,
        rounds: Rounds,
        rng: &mut rand_pcg::Pcg64,
    ) -> Outcome<Vec<Vec<f64>>> {
        completing::complete(&self.model(parameters, 0), parameters, rounds, rng)
    }

    fn sample(
        &self,
        parts: Decomposition,
        layout: Layout,
        plan: Plan,
        run: Run,
    ) -> Outcome<Vec<(ChainState, Draws)>> {
        drive(&Blocked::new(self.stage(parts, layout), plan, run.settings), run)
    }

    fn prepare(&self, request: &mut Request, jointly: bool) -> Outcome<()> {
        self.core.prepare(self.data.reference(), request, jointly)
    }

    fn moments(&self, parameters: &FixedParameters, request: &Request) -> Outcome<Vec<[f64; 2]>> {
        self.core.moments(&self.model(parameters, 0), parameters, request)
    }

    fn draw(
        &self,
        parameters: &FixedParameters,
        request: &Request,
        streams: Streams,
    ) -> Outcome<Matrix> {
        let model = self.model(parameters, 0);
        predict::draw(self.core.as_predictor(), (&model, parameters), request, streams)
    }

    fn leave_one_out(
        &self,
        parameters: &FixedParameters,
        rng: &mut rand_pcg::Pcg64,
    ) -> Outcome<Vec<LeftOut>> {
        self.core.leave_one_out(&self.model(parameters, 0), parameters, rng)
    }

    fn general(&self) -> Option<&General> {
        Some(self)
    }
}
