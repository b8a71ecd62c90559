//! Distances, and covariances as functions of them.

mod dagar;
mod dynamics;
mod exponential;
mod interface;
mod matern;
mod neighbours;
mod sites;
mod stretch;
mod table;
mod term;

pub use dagar::dagar_weights;
pub use dynamics::{Dynamic, Dynamics, Measure};
pub use exponential::{exp_minus, map_vectorised};
pub use interface::{Kernel, Profile, Quantity, Shape};
pub use matern::Matern;
pub use neighbours::{
    fill_gaps, nearest_gaps, spread_order, tied_gap, tied_order, Neighbours, Tree,
};
pub use sites::{distances, spread_subset, Point, Sites, ORIGIN};
pub use stretch::Stretch;
pub use term::Term;

/// Every kernel, under the name by which R asks for it.
pub const KERNELS: &[(&str, &dyn Kernel)] = &[("matern", &Matern)];
