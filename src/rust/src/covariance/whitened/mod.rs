//! The inside-out cross-covariance (Peruzzi, 2026), on any graph.
//!
//! Each variable's own field is whitened by the inverse Cholesky factor of its own covariance, with the sites in
//! the order of the reference set. The rows of the result are independent, with a precision that is zero off the
//! graph: the *coupling*. If all variables have one shape, that is the separable model.
//!
//! The nugget is whitened with the field, so all data are on the reference set and have no further noise.

mod conditioner;
mod cost;
mod coupling;
mod estimate;
mod hidden;
mod peaks;
mod predict;
mod sampler;
mod setting;
mod shapes;
mod start;
mod values;
mod whole;

#[cfg(test)]
pub use setting::Whitened;
pub use whole::ENTRY;
