//! The data as R gives them.

use super::{Effect, Pooled};
use crate::kernel::Point;
use crate::linalg::Matrix;

#[derive(Clone)]
pub struct Observations {
    pub values: Vec<f64>,
    pub covariates: Matrix,
    /// Where each is among the points of the site effect, if there is one.
    pub sites: Vec<usize>,
}

/// What is known of one variable.
#[derive(Clone)]
pub struct Input {
    /// The reference site of each of `on_reference`.
    pub slots: Vec<usize>,
    pub on_reference: Observations,
    /// The site of each of `remote`.
    pub remote_points: Vec<Point>,
    pub remote: Observations,
    /// Whether the observations on the reference set are the process plus noise.
    pub noisy: bool,
    /// For each of those, the variance of its noise apart from any nugget: that of its working
    /// observation. Empty if there is none.
    pub variances: Vec<f64>,
    /// `prior * (coefficients, 1)` is standard normal. No rows is a flat prior.
    pub prior: Matrix,
    pub pooled: Option<Pooled>,
}

/// The data as they are given.
#[derive(Clone)]
pub struct Source {
    pub reference: Vec<Point>,
    pub latent: bool,
    /// Added to each variable's variances, as a share of them.
    pub jitter: f64,
    pub inputs: Vec<Input>,
    pub effect: Option<Effect>,
    /// Whether a site effect has been taken out of the values.
    pub is_given_effect: bool,
}
