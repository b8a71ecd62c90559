//! What a covariance must give.

use super::augmentation::{Conditioner, Field};
use super::driver::Run;
use super::state::{ChainState, Draws};
use crate::control::Outcome;
use crate::graph::Decomposition;
use crate::latent::{Hidden, Source};
use crate::linalg::{Estimated, Matrix, SparseSymmetric};
use crate::parameters::{FixedParameters, Layout};
use crate::predict::Predictor;
use crate::record::{fields, Value};
use std::sync::Arc;

/// A way to join the variables' own fields, with one set of data. Wherever it is given `parts`, they are those
/// of the layout's graph after any triangulation.
pub trait Covariance: Predictor {
    /// The same for other values at the same sites, with this many `probes`.
    fn rebuilt(&self, source: Source, probes: usize) -> Arc<dyn Covariance>;

    /// If not zero, the hidden values are solved for iteratively, and their variances are estimated from
    /// this many draws.
    fn probes(&self) -> usize;

    fn with_source(&self, source: Source) -> Arc<dyn Covariance> {
        self.rebuilt(source, self.probes())
    }

    /// Whether an observation can have noise of its own although the variable's others have none.
    fn has_soft_cells(&self) -> bool;

    /// The log density, with all that is hidden integrated out.
    fn density(&self, parameters: &FixedParameters) -> Outcome<Estimated>;

    /// The own fields on the reference set, with a column for each variable.
    fn simulate(
        &self,
        parameters: &FixedParameters,
        rng: &mut dyn rand::Rng,
    ) -> Outcome<Vec<Matrix>>;

    /// The covariance of one variable's own field on the reference set with another's at some of its `sites`.
    fn cross_covariance(
        &self,
        parameters: &FixedParameters,
        ends: [usize; 2],
        sites: &[usize],
    ) -> Outcome<Matrix>;

    /// For data augmentation of some `fields`, which are at these `hidden` vectors.
    fn conditioner(
        &self,
        parameters: &FixedParameters,
        fields: &[Field],
        hidden: &Hidden,
    ) -> Outcome<Box<dyn Conditioner>>;

    /// Maximum likelihood, for data that are Gaussian.
    fn estimate(&self, parts: &Decomposition, layout: &Layout, search: &Search)
        -> Outcome<Maximum>;

    /// `prepared` has the results of its own tasks.
    fn sample(
        &self,
        model: (&Decomposition, &Layout),
        prepared: &Value,
        run: Run,
    ) -> Outcome<Vec<(ChainState, Draws)>>;

    /// Work that R may ask of this covariance alone, such as what its sampler needs first.
    fn own_task(
        &self,
        _task: &str,
        _model: (&Decomposition, &Layout),
        _arguments: &Value,
    ) -> Outcome<Value> {
        Ok(fields([]))
    }
}

/// What is asked of maximum likelihood.
pub struct Search {
    pub most_iterations: usize,
    /// Coordinates from an earlier search, to go on from.
    pub start: Option<Vec<f64>>,
    pub detail: Detail,
}

impl Search {
    /// All detail, unless less is asked for.
    pub fn read(arguments: &Value) -> Self {
        Self {
            most_iterations: arguments.find("iterations").map_or(0, Value::count),
            start: arguments.find("start").map(|own| own.numbers().to_vec()),
            detail: arguments
                .find("estimates_only")
                .map_or(Detail::Uncertainty, |_| Detail::Estimates),
        }
    }
}

/// What a search reports.
#[derive(Clone, Copy, PartialEq)]
pub enum Detail {
    /// A likelihood that must be simulated is then NaN.
    Estimates,
    Uncertainty,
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
