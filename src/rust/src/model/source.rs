//! The data as R gives them.

use super::{Effect, Pooled};
use crate::covariance::{Neighbours, Point};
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
    /// `prior * (coefficients, 1)` is standard normal. No rows is a flat prior.
    pub prior: Matrix,
    pub pooled: Option<Pooled>,
}

/// How the density is computed.
#[derive(Clone)]
pub enum Form {
    Exact,
    /// As a Kronecker product, which the parameters must allow. Like the next, it needs
    /// the response model, with all data on the reference set and no site effect.
    Separable,
    /// With these nearest neighbours.
    Nearest(Arc<Neighbours>),
}

/// The data as they are given.
#[derive(Clone)]
pub struct Source {
    pub reference: Vec<Point>,
    pub latent: bool,
    pub form: Form,
    /// The most bytes that a sparse factorisation may take.
    pub memory: f64,
    /// Added to each variable's variances, as a share of them.
    pub jitter: f64,
    pub inputs: Vec<Input>,
    pub effect: Option<Effect>,
    /// Whether a site effect has been taken out of the values.
    pub is_given_effect: bool,
}
