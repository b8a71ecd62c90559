//! A whole covariance from a likelihood.

use super::joining::Predicting;
use super::model::{Freed, Keep, Likelihood, Model};
use super::sampler::{Approximate, Blocked, Screening, Stage};
use super::{mle, tasks};
use crate::control::Outcome;
use crate::graph::Decomposition;
use crate::inference::augmentation::{Conditioner, Field};
use crate::inference::{
    drive, ChainState, Covariance, Detail, Draws, Found, Maximum, Run, Search, Uncertainty,
};
use crate::kernel::Sites;
use crate::latent::{Data, Hidden, Source};
use crate::linalg::{Estimated, Matrix};
use crate::parameters::{FixedParameters, Layout};
use crate::predict::{GivenOthers, Predictor, Request, Streams};
use crate::process;
use crate::record::Value;
use rand_pcg::Pcg64;
use std::sync::Arc;

/// Each of the three is declared by the module that uses it.
pub trait Core: Likelihood + Screening + Predicting + Sized {
    /// For other values at the same sites.
    fn rebuilt(&self, data: &Data, probes: usize) -> Self;
}

pub struct Stitched<T> {
    data: Arc<Data>,
    core: Arc<T>,
}

impl<T: Core> Stitched<T> {
    pub fn around(data: Data, core: T) -> Arc<dyn Covariance> {
        Arc::new(Self { data: Arc::new(data), core: Arc::new(core) })
    }

    fn stage(&self, (parts, layout): (&Decomposition, &Layout)) -> Stage {
        let model = Model::new(self.data.clone(), self.core.clone(), parts.clone());
        Stage { model: model.into(), layout: layout.clone().into() }
    }

    /// The model on the graph of some parameters, in an ordering that starts from `first`.
    fn model(&self, parameters: &FixedParameters, first: usize) -> Model {
        let graph = parameters.graph(self.data.source.inputs.len());
        let parts = Decomposition::of(&graph, first).expect("R passes decomposable graphs");
        Model::new(self.data.clone(), self.core.clone(), parts)
    }
}

impl<T: Core> Predictor for Stitched<T> {
    fn data(&self) -> &Arc<Data> {
        &self.data
    }

    fn neighbours(&self) -> usize {
        self.core.neighbours()
    }

    fn draw_hidden(
        &self,
        parameters: &FixedParameters,
        streams: &mut [Pcg64],
    ) -> Outcome<Vec<Hidden>> {
        self.model(parameters, 0).draw_hidden(parameters, streams)
    }

    fn moments(&self, parameters: &FixedParameters, request: &Request) -> Outcome<Vec<[f64; 2]>> {
        self.core.moments(&self.model(parameters, 0), parameters, request)
    }

    fn draw_joined(
        &self,
        parameters: &FixedParameters,
        request: &Request,
        values: Vec<Matrix>,
        streams: &mut Streams,
    ) -> Outcome<Vec<Matrix>> {
        super::joining::draw((&self.model(parameters, 0), parameters), request, values, streams)
    }

    fn given_others(
        &self,
        parameters: &FixedParameters,
        rng: &mut Pcg64,
    ) -> Outcome<GivenOthers<'_>> {
        let model = self.model(parameters, 0);
        let conditionals = model.factorise(parameters, Keep::All)?;
        let at = model.at(parameters, &conditionals);
        Ok(self.core.given_others(at, at.draw_hidden(rng)?))
    }
}

impl<T: Core> Covariance for Stitched<T> {
    fn rebuilt(&self, source: Source, probes: usize) -> Arc<dyn Covariance> {
        let data = Data::new(source);
        let core = self.core.rebuilt(&data, probes);
        Self::around(data, core)
    }

    fn probes(&self) -> usize {
        self.core.probes()
    }

    fn has_soft_cells(&self) -> bool {
        false
    }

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

    fn cross_covariance(
        &self,
        parameters: &FixedParameters,
        ends: [usize; 2],
        some: &[usize],
    ) -> Outcome<Matrix> {
        let parts = &self.model(parameters, ends[1]).parts;
        let sites = &Sites::new(self.data.reference().to_vec());
        let term = &|i, j| self.data.term(parameters, i, j);
        let block = process::Stitched { parts, sites, term }.covariance_with_first(ends[0])?;
        Ok(Matrix::from_fn(block.rows(), some.len(), |k, j| block[(k, some[j])]))
    }

    fn conditioner(
        &self,
        parameters: &FixedParameters,
        fields: &[Field],
        hidden: &Hidden,
    ) -> Outcome<Box<dyn Conditioner>> {
        Ok(Box::new(Freed::new((&self.model(parameters, 0), parameters), fields, hidden, None)?))
    }

    fn estimate(
        &self,
        parts: &Decomposition,
        layout: &Layout,
        search: &Search,
    ) -> Outcome<Maximum> {
        let Stage { model, layout } = self.stage((parts, layout));
        let mle::Estimate { found, curvature, log_likelihood } =
            mle::maximum_likelihood(&model, &layout, search)?;
        let Found { point, remaining, converged, iterations } = found;
        Ok(Maximum {
            coefficient_covariance: match search.detail {
                Detail::Estimates => Matrix::zeros(0, 0),
                _ => mle::coefficient_covariance(&model, &layout.at(&point.coordinates))?,
            },
            coordinates: point.coordinates,
            coefficients: point.local.coefficients,
            log_likelihood,
            remaining,
            converged,
            iterations,
            uncertainty: Uncertainty::Curvature(curvature, mle::least_reach(&model)),
        })
    }

    fn sample(
        &self,
        model: (&Decomposition, &Layout),
        prepared: &Value,
        mut run: Run,
    ) -> Outcome<Vec<(ChainState, Draws)>> {
        if prepared.find("trusts_surrogate").is_some() {
            return drive(&Approximate::new(self.stage(model), prepared, run.settings), run);
        }
        drive(&Blocked::new(self.stage(model), prepared, &mut run), run)
    }

    fn own_task(
        &self,
        task: &str,
        model: (&Decomposition, &Layout),
        arguments: &Value,
    ) -> Outcome<Value> {
        tasks::run(task, (self, &*self.core), self.stage(model), arguments)
    }
}
