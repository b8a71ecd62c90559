//! What a covariance must give for predictions.

use super::request::Request;
use crate::control::Outcome;
use crate::latent::{Data, Hidden};
use crate::linalg::{standard_normal, Matrix};
use crate::parameters::FixedParameters;
use rand_pcg::Pcg64;
use std::sync::Arc;

/// The random streams of draws that have the same parameters, and so share their algebra.
pub struct Streams(pub Vec<Pcg64>);

impl Streams {
    /// A column from each.
    pub fn normals(&mut self, rows: usize) -> Matrix {
        let column = |rng: &mut Pcg64| standard_normal(rows, 1, rng).values().to_vec();
        Matrix::from_columns(self.0.iter_mut().map(column))
    }
}

/// Of one variable's process on the reference set, given the other variables'. A dense matrix need only
/// have its lower triangle, and of a sparse one only the diagonal is wanted.
pub enum OwnPrecision {
    Dense(Matrix),
    Diagonal(Vec<f64>),
}

/// A draw of all that is hidden; and for each variable in turn its precision, and that times its process's
/// distance from its mean given the others.
pub type GivenOthers<'a> = (Hidden, Box<dyn Iterator<Item = (OwnPrecision, Vec<f64>)> + 'a>);

pub trait Predictor: Send + Sync {
    fn data(&self) -> &Arc<Data>;

    /// How many neighbours a new point is kriged from, or zero for all sites.
    fn neighbours(&self) -> usize;

    /// A draw of all that is hidden from each stream.
    fn draw_hidden(
        &self,
        parameters: &FixedParameters,
        streams: &mut [Pcg64],
    ) -> Outcome<Vec<Hidden>>;

    /// The mean and standard deviation of each result's Gaussian value. `Sums` has them from the posterior of
    /// what is hidden.
    fn moments(&self, parameters: &FixedParameters, request: &Request) -> Outcome<Vec<[f64; 2]>>;

    /// Each variable's process at the new sites, from its `values` on the reference set. Both have a column
    /// for each stream.
    fn draw_joined(
        &self,
        parameters: &FixedParameters,
        request: &Request,
        values: Vec<Matrix>,
        streams: &mut Streams,
    ) -> Outcome<Vec<Matrix>>;

    fn given_others(
        &self,
        parameters: &FixedParameters,
        rng: &mut Pcg64,
    ) -> Outcome<GivenOthers<'_>>;
}
