//! Distances, Matérn kernels and the multivariate Matérn's cross-covariances.

mod exponential;
mod family;
mod matern;
mod neighbours;
mod sites;
mod table;

pub use family::{Autoregression, Family, FixedFamily, Link, Marginal, Term};
pub use matern::{Kernel, Quantity, SMOOTHNESS_RANGE};
pub use neighbours::{nearest_gaps, spread_order, Neighbours};
pub use sites::{distances, spread_subset, Point, Sites, ORIGIN};
