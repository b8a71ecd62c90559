//! What a back end must give.

use super::cost::{Cost, Job, Limit, Problem};
use crate::control::Outcome;
use crate::mcmc::Sampling;
use crate::model::{Data, Likelihood};
use crate::predict::Predictor;
use std::sync::Arc;

/// Each of the three is declared by the module that uses it.
pub trait Backend: Likelihood + Sampling + Predictor {}

impl<T: Likelihood + Sampling + Predictor> Backend for T {}

/// What R may say of how to compute. A back end reads what applies to it.
#[derive(Clone, Copy)]
pub struct Settings {
    pub neighbours: usize,
    /// The bytes that one evaluation may take for what cannot be estimated in advance.
    pub memory: f64,
    /// If not zero, predictions are to solve for the hidden values iteratively, and estimate their
    /// variances from this many draws. For a cost it says only that they may.
    pub probes: usize,
}

#[derive(Clone, Copy)]
pub struct Entry {
    pub build: fn(&Data, Settings) -> Outcome<Arc<dyn Backend>>,
    /// Called first, so it must allocate nothing large.
    pub cost: fn(&Problem, Job) -> Result<Cost, Limit>,
}
