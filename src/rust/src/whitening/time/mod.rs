//! The whitener of cells in space and time.
//!
//! A variable's covariance is a sum of *components*, each a correlation in space times one in time. Each cell is
//! regressed on some that are near it and earlier. No few neighbours can tell what lasts at a site, so where the data
//! repeat the sites often that is an *effect*, with a node at each. Those are gaps like any other, and so are joined
//! between the variables as the cells are.

mod classes;
mod components;
mod map;
mod new_nodes;
mod panel;
mod regressions;
mod search;
mod timeline;

pub use new_nodes::NewNodes;
pub use timeline::{Plan, Timeline};
