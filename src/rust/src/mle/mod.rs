//! Maximum likelihood, and the posterior mode from which sampling starts.

mod curvature;
mod estimate;
mod objective;
mod optimise;
mod penalty;
mod pools;
mod start;

pub use estimate::{
    coefficient_covariance, curvature_at, least_reach, maximum_likelihood, posterior_mode, Detail,
    Estimate, Search,
};
pub use objective::Objective;
pub use optimise::{damping, maximise, Found, Point, Surface};
pub use penalty::Penalty;
pub use start::starting_point;
