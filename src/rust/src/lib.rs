//! Graphical Gaussian processes. A module uses only those declared above it.

// Without R nothing calls the core, apart from its tests.
#![cfg_attr(not(feature = "r"), allow(dead_code, unused_imports))]

mod control;

mod random;

#[macro_use]
mod linalg;

mod record;

mod graph;

mod kernel;

mod parameters;

mod observation;

mod process;

mod whitening;

mod latent;

mod predict;

mod inference;

mod covariance;

#[cfg(feature = "r")]
mod r_api;

#[cfg(test)]
mod tests;
