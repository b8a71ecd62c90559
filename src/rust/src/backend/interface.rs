//! What a back end must give.

use super::cost::{Cost, Job, Limit, Problem};
use super::general::General;
use crate::control::Outcome;
use crate::graph::Decomposition;
use crate::linalg::{Estimated, Matrix, SparseSymmetric};
use crate::mcmc::completing::Rounds;
use crate::mcmc::{ChainState, Draws, Plan, Run};
use crate::mle::Search;
use crate::model::Data;
use crate::parameters::{FixedParameters, Layout};
use crate::predict::{LeftOut, Request, Streams};
use std::sync::Arc;

/// A way to compute with one set of data. One that has a `Likelihood` gets all of this from
/// `General`.
pub trait Backend: Send + Sync {
    /// The log density, with all that is hidden integrated out.
    fn density(&self, parameters: &FixedParameters) -> Outcome<Estimated>;

    /// The process on the reference set, with a column for each variable.
    fn simulate(
        &self,
        parameters: &FixedParameters,
        rng: &mut dyn rand::Rng,
    ) -> Outcome<Vec<Matrix>>;

    /// The covariance of one variable on the reference set with another at some of its `sites`.
    fn covariance(
        &self,
        parameters: &FixedParameters,
        ends: [usize; 2],
        sites: &[usize],
    ) -> Outcome<Matrix>;

    /// `parts` are those of the layout's graph, after any triangulation.
    fn estimate(&self, parts: Decomposition, layout: Layout, search: &Search) -> Outcome<Maximum>;

    /// Draws of the uncertain values, from a chain that starts at those of the data.
    fn complete(
        &self,
        parameters: &FixedParameters,
        rounds: Rounds,
        rng: &mut rand_pcg::Pcg64,
    ) -> Outcome<Vec<Vec<f64>>>;

    fn sample(
        &self,
        parts: Decomposition,
        layout: Layout,
        plan: Plan,
        run: Run,
    ) -> Outcome<Vec<(ChainState, Draws)>>;

    /// Whatever a prediction can do once for all draws of the parameters.
    fn prepare(&self, request: &mut Request, jointly: bool) -> Outcome<()>;

    /// The mean and standard deviation of each result's Gaussian value.
    fn moments(&self, parameters: &FixedParameters, request: &Request) -> Outcome<Vec<[f64; 2]>>;

    /// A joint draw from each stream, with a row for each result.
    fn draw(
        &self,
        parameters: &FixedParameters,
        request: &Request,
        streams: Streams,
    ) -> Outcome<Matrix>;

    /// As in `Predictor`.
    fn leave_one_out(
        &self,
        parameters: &FixedParameters,
        rng: &mut rand_pcg::Pcg64,
    ) -> Outcome<Vec<LeftOut>>;

    /// If it has the general sampler, which needs a mode, and a surrogate or a screen.
    fn general(&self) -> Option<&General> {
        None
    }
}

/// The result of maximum likelihood.
pub struct Maximum {
    pub coordinates: Vec<f64>,
    pub coefficients: Vec<f64>,
    pub coefficient_covariance: Matrix,
    pub log_likelihood: Estimated,
    /// What each coordinate could still add to that; all tiny on convergence.
    pub remaining: Vec<f64>,
    pub converged: bool,
    pub iterations: usize,
    pub uncertainty: Uncertainty,
}

pub enum Uncertainty {
    /// The negative Hessian, between coordinates up to this many edges apart.
    Curvature(SparseSymmetric, usize),
    /// That of the layout's free numbers. It is very large where the likelihood is flat.
    Covariance(Matrix),
    NotAsked,
}

/// What R may say of how to compute. A back end reads what applies to it.
#[derive(Clone, Copy)]
pub struct Settings {
    pub neighbours: usize,
    /// How many of the variables' covariances differ by more than a factor.
    pub shapes: usize,
    /// The bytes that one evaluation may take for what cannot be estimated in advance.
    pub memory: f64,
    /// If not zero, the hidden values are to be solved for iteratively, and a prediction is to
    /// estimate their variances from this many draws.
    pub probes: usize,
}

type Build = fn(Arc<Data>, Settings) -> Outcome<Arc<dyn Backend>>;

#[derive(Clone, Copy)]
pub struct Entry {
    pub build: Build,
    /// Called first, so it must allocate nothing large.
    pub cost: fn(&Problem, Job) -> Result<Cost, Limit>,
}
