//! The data as R gives them.

use super::{Effect, Pooled, Response};
use crate::kernel::Point;
use crate::linalg::Matrix;
use std::sync::Arc;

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
    /// observation. Empty if there is none. Unless the variable is `noisy`, each observation that
    /// has some makes a *soft* cell: a free one, whose hidden value is minus that noise.
    pub variances: Vec<f64>,
    /// `prior * (coefficients, 1)` is standard normal. No rows is a flat prior.
    pub prior: Matrix,
    /// The term of each penalised coefficient.
    pub terms: Vec<usize>,
    pub pooled: Option<Pooled>,
    /// What was observed, if the values are only a completion of that.
    pub response: Option<Arc<Response>>,
}

/// A map, for DAGAR.
pub struct Areas {
    /// Each area's neighbours among those before it.
    pub earlier: Vec<Vec<usize>>,
    /// See `kernel/dagar.rs`.
    pub is_damped: bool,
}

/// The data as they are given.
#[derive(Clone)]
pub struct Source {
    pub reference: Vec<Point>,
    /// If those points stand for areas.
    pub areas: Option<Arc<Areas>>,
    pub latent: bool,
    /// Added to each variable's variances, as a share of them.
    pub jitter: f64,
    pub inputs: Vec<Input>,
    pub effect: Option<Effect>,
    /// Whether a site effect has been taken out of the values.
    pub is_given_effect: bool,
    /// The estimated exponents of the families, at which the values are.
    pub exponents: Vec<f64>,
}
