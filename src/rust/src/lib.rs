//! Graphical Gaussian processes. A module uses only those declared above it.

pub mod control;

pub mod linalg;

pub mod graph;

pub mod covariance;

pub mod process;

pub mod model;

pub mod mle;

pub mod mcmc;

pub mod predict;

mod r_api;
