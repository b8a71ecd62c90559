//! The graphical Matern, whose density is a product over cliques divided by one over separators. `exact` and
//! `vecchia` each give a `Likelihood` on decomposable graphs, and the rest of this folder makes a whole
//! covariance of that.

pub mod model;

pub mod mle;

pub mod sampler;

mod joining;

mod tasks;

mod whole;

pub mod exact;

pub mod vecchia;
