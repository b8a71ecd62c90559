//! What the separable sampler's updates hand on to each other. Within an iteration the
//! variables' covariance is a matrix, and between iterations it is in the coordinates.

use super::super::kronecker::{site_factor, variable_precision};
use super::covariance::{Between, Given};
use crate::control::Outcome;
use crate::kernel::Sites;
use crate::linalg::{Matrix, SparseSymmetric};
use crate::mcmc::{ChainState, Stage, Update};
use crate::random::stream;
use rand_pcg::Pcg64;
use std::sync::Arc;

pub struct Chain {
    pub stage: Stage,
    pub coordinates: Vec<f64>,
    pub rng: Pcg64,
    /// Before the chain starts, how far edges trust the likelihood. The shape then takes
    /// Newton steps.
    pub climbing: Option<f64>,
    /// The variables' covariance, and its inverse at the start of the iteration.
    pub between: Between,
    pub precision: SparseSymmetric,
    /// The factor of the sites' correlation there.
    pub lower: Matrix,
    /// The cross products of the residuals, whitened over the sites, once the shape has moved.
    pub squares: Matrix,
}

impl Chain {
    pub fn new(stage: Stage, coordinates: Vec<f64>) -> Self {
        Self {
            between: Between::at(&stage, &coordinates),
            stage,
            coordinates,
            rng: stream(&[]),
            climbing: None,
            precision: SparseSymmetric::zeros(0),
            lower: Matrix::zeros(0, 0),
            squares: Matrix::zeros(0, 0),
        }
    }

    /// What the covariance and the graph move given, beside that covariance and the stream.
    pub fn given(&mut self) -> (Given<'_>, &mut Between, &mut Pcg64) {
        let (position, model) = (self.stage.layout.at(&self.coordinates), &*self.stage.model);
        let sites = model.data.reference().len();
        (Given { position, model, squares: &self.squares, sites }, &mut self.between, &mut self.rng)
    }
}

pub struct Begin {
    pub sites: Arc<Sites>,
    pub seed: u64,
}

impl Update<Chain> for Begin {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        if chain.climbing.is_none() {
            chain.rng = stream(&[self.seed, state.chain as u64, state.iteration as u64]);
        }
        let Stage { model, layout } = &chain.stage;
        chain.between = Between::at(&chain.stage, &chain.coordinates);
        chain.precision =
            variable_precision(&model.parts, |i, j| chain.between.covariance[(i, j)])?.0;
        chain.lower = site_factor(&self.sites, &model.data, &layout.at(&chain.coordinates))?;
        Ok(())
    }
}

pub struct End;

impl Update<Chain> for End {
    fn update(&self, chain: &mut Chain, _: &mut ChainState) -> Outcome<()> {
        let shared = std::mem::take(&mut chain.coordinates);
        chain.coordinates = chain.between.to_coordinates(&chain.stage.layout, shared);
        Ok(())
    }
}
