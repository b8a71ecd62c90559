//! Maximum likelihood, and the posterior mode from which sampling starts.

mod curvature;
mod estimate;
mod objective;
mod penalty;
mod pools;
mod start;

pub use estimate::{
    coefficient_covariance, curvature_at, least_reach, maximum_likelihood, posterior_mode, Estimate,
};
pub use objective::Objective;
pub use penalty::Penalty;
