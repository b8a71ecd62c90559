//! What registers a covariance.

use super::cost::{Cost, Job, Limit, Problem, Settings};
use crate::control::Outcome;
use crate::inference::Covariance;
use crate::latent::Source;
use std::sync::Arc;

#[derive(Clone, Copy)]
pub struct Entry {
    pub build: fn(Source, Settings) -> Outcome<Arc<dyn Covariance>>,
    /// Called first, so it must allocate nothing large.
    pub cost: fn(&Problem, Job) -> Result<Cost, Limit>,
    /// As in `Covariance`.
    pub has_soft_cells: bool,
}
