//! What the chains share, and what a running one holds.

use super::super::coupling::Coupling;
use super::super::shapes::Shapes;
use super::super::values::Values;
use super::super::whitening::{Geometry, Whiteners};
use super::graph_prior::GraphPrior;
use crate::control::{Failure, Outcome};
use crate::graph::Graph;
use crate::linalg::*;
use crate::mcmc::learn::Rules;
use crate::mcmc::{ChainState, Settings};
use crate::model::Data;
use crate::random::stream;
use rand_pcg::Pcg64;
use std::sync::Arc;

const FEW_VARIABLES: usize = 30;

pub struct Design<'a> {
    pub shapes: Shapes<'a>,
    pub geometry: &'a Geometry,
    /// Nearest neighbours, which guide the shapes where the geometry is dense.
    pub guide: Option<Geometry>,
    /// If the graph is learnt; and if that is among all graphs.
    pub rules: Option<Rules>,
    pub graph_prior: Option<GraphPrior>,
    pub settings: Settings,
}

/// How the shapes move. It is learnt in warm-up.
pub struct Tuning {
    /// Their mean information, and its factor.
    pub information: Matrix,
    pub lower: Matrix,
    /// The mean of their exact gradient less the guide's.
    pub offset: Vec<f64>,
    pub log_step: f64,
}

pub struct Chain {
    /// With its own completion.
    pub data: Arc<Data>,
    pub shapes: Vec<f64>,
    pub values: Values,
    pub tuning: Tuning,
    pub rng: Pcg64,
    /// Before the chain starts, how far edges trust the likelihood. The shapes then take Newton's
    /// steps.
    pub climbing: Option<f64>,
}

impl Tuning {
    pub fn new(information: Matrix, offset: Vec<f64>, log_step: f64) -> Outcome<Self> {
        let lower = cholesky(information.clone()).ok_or(Failure::Singular(Vec::new()))?;
        Ok(Self { information, lower, offset, log_step })
    }

    /// A step for some shapes, from their information given the others.
    pub fn step(&self, own: &[usize], rng: &mut Pcg64) -> Matrix {
        let block =
            Matrix::from_fn(own.len(), own.len(), |a, b| self.information[(own[a], own[b])]);
        let mut step = standard_normal(own.len(), 1, rng);
        cholesky(block)
            .iter()
            .for_each(|lower| solve_lower_transposed(lower.view(), step.view_mut()));
        step
    }
}

impl Design<'_> {
    pub fn is_adapting(&self, chain: &Chain, state: &ChainState) -> bool {
        chain.climbing.is_none() && state.iteration < self.settings.warmup
    }

    /// Learning the graph of many variables needs all the time that it can get. The dearer of the
    /// other updates then take turns, in even iterations and in `odd` ones.
    pub fn rests(&self, chain: &Chain, state: &ChainState, odd: bool) -> bool {
        let is_busy = self.graph_prior.is_some() && self.shapes.of_variable.len() > FEW_VARIABLES;
        is_busy && chain.climbing.is_none() && (state.iteration % 2 == 0) == odd
    }

    pub fn completed(&self, state: &ChainState) -> Arc<Data> {
        let data = self.shapes.data;
        match data.source.needs_completion() {
            true => Arc::new(data.completed(&state.completion)),
            false => data.clone(),
        }
    }

    /// Before it has been tuned.
    pub fn chain(
        &self,
        shapes: Vec<f64>,
        whiteners: Whiteners,
        coupling: Coupling,
    ) -> Outcome<Chain> {
        let values = Values { whiteners, coupling, ridges: self.shapes.ridges(&shapes) };
        let size = shapes.len();
        let log_step = (0.8 * (size as f64).powf(-0.25)).ln();
        let tuning = Tuning::new(Matrix::identity(size), vec![0.0; size], log_step)?;
        Ok(Chain {
            data: self.shapes.data.clone(),
            shapes,
            values,
            tuning,
            rng: stream(&[]),
            climbing: None,
        })
    }

    /// From what `Chain::save()` wrote. `None` for the state of an earlier version.
    pub fn restore(&self, state: &ChainState) -> Outcome<Option<Chain>> {
        let [precision, information, offset, step, shapes] = &state.tuning[..] else {
            return Ok(None);
        };
        let (shapes, size) = (shapes.clone(), self.shapes.of_variable.len());
        let whiteners = self
            .shapes
            .whiten(self.geometry, &shapes, false)?
            .ok_or(Failure::Singular(Vec::new()))?;
        let coupling = Coupling::new(
            Matrix::from_values(size, size, precision),
            Graph::new(size, state.edges.clone()),
        )?;
        let tuning = Tuning::new(
            Matrix::from_values(shapes.len(), shapes.len(), information),
            offset.clone(),
            step[0],
        )?;
        Ok(Some(Chain {
            data: self.completed(state),
            tuning,
            ..self.chain(shapes, whiteners, coupling)?
        }))
    }
}

impl Chain {
    /// What the coordinates do not give exactly.
    pub fn save(self) -> Vec<Vec<f64>> {
        let Tuning { information, offset, log_step, .. } = self.tuning;
        let precision = self.values.coupling.precision.values().to_vec();
        vec![precision, information.values().to_vec(), offset, vec![log_step], self.shapes]
    }
}
