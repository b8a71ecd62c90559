//! Graphical Gaussian processes. A module uses only those declared above it.

pub mod control;

pub mod random;

pub mod linalg;

pub mod graph;

pub mod kernel;

pub mod observation;

pub mod parameters;

pub mod process;

pub mod model;

pub mod mle;

pub mod mcmc;

pub mod predict;

pub mod backend;

#[cfg(feature = "r")]
mod r_api;

#[cfg(test)]
mod tests;
