//! Data augmentation: draws of the Gaussian values that observations leave uncertain.
//!
//! Given all else, one variable's residuals are Gaussian, and a triangular root of their precision
//! gives each cell's distribution given the earlier ones. Cells are redrawn one at a time. But
//! parameters move slowly given those values, so they also move with each value held in a standard
//! form: its place in its distribution given the earlier cells and its own observation. The test is
//! then close to that with the values integrated out, as in the simulator of Geweke, Hajivassiliou
//! and Keane.

mod coefficients;
mod conditional;
mod conditioner;
mod family;
mod field;
mod fixed;
mod scoring;
mod steps;

pub use coefficients::moved_prior;
pub use conditional::Root;
pub use conditioner::{Conditioner, Own};
pub use family::move_family_parameters;
pub use field::{gather, Field};
pub use fixed::{impute, Length};
pub use scoring::Tangent;
pub use steps::{standard_moves, Kind, Steps};
