//! The data as R gives them.

use super::{Pooled, Response, SharedField};
use crate::kernel::{Point, ORIGIN};
use crate::linalg::Matrix;
use crate::whitening::{Areas, Timeline};
use std::sync::Arc;

#[derive(Clone)]
pub struct Observations {
    pub values: Vec<f64>,
    pub covariates: Matrix,
    /// Where each is among the points of the shared fields, if there are any.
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
    /// What was observed, if the values are only an imputation of that.
    pub response: Option<Arc<Response>>,
}

impl Input {
    /// Gives the coefficients a prior that holds them at these `values`.
    pub fn hold_coefficients(&mut self, values: &[f64]) {
        const PRECISION: f64 = 1e7;
        let entry = |k: usize, j: usize| values.get(j).map_or(-values[k], |_| f64::from(j == k));
        self.prior =
            Matrix::from_fn(values.len(), values.len() + 1, |k, j| PRECISION * entry(k, j));
        (self.terms, self.pooled) = (Vec::new(), None);
    }
}

/// The data as they are given.
#[derive(Clone, Default)]
pub struct Source {
    pub reference: Vec<Point>,
    /// If those points stand for areas.
    pub areas: Option<Arc<Areas>>,
    /// If they have times. The first are then no points, but stand for the nodes of its effects.
    pub timeline: Option<Arc<Timeline>>,
    pub latent: bool,
    /// Added to each variable's variances, as a share of them.
    pub jitter: f64,
    pub inputs: Vec<Input>,
    pub shared: Vec<SharedField>,
    /// The distinct sites at which those have values.
    pub shared_points: Vec<Point>,
    /// The families' estimated parameters, at which the values are.
    pub family_parameters: Vec<f64>,
}

impl Source {
    /// For a `timeline` whose cells are the reference set.
    pub fn in_time(mut self, timeline: Timeline) -> Self {
        self.reference.splice(..0, vec![ORIGIN; timeline.head()]);
        self.inputs
            .iter_mut()
            .flat_map(|own| &mut own.slots)
            .for_each(|slot| *slot += timeline.head());
        Self { timeline: Some(Arc::new(timeline)), ..self }
    }

    /// How many of the reference set are no points.
    pub fn head(&self) -> usize {
        self.timeline.as_ref().map_or(0, |own| own.head())
    }
}
