//! What gives a flow its coordinates: a Gaussian approximation, and scales for the pools' shapes.

use crate::linalg::SparseSymmetric;
use crate::mcmc::warp::Warp;
use crate::parameters::{Hierarchy, Layout};

/// The likelihood is made definite by steps of this share of the priors' precision.
const STIFFENING: f64 = 0.02;

pub struct Chart {
    /// The posterior mean.
    pub centre: Vec<f64>,
    /// The likelihood's, averaged over the posterior, in the unknowns of a `Hierarchy`.
    pub curvature: SparseSymmetric,
    pub slopes: Vec<f64>,
    /// Of the unknowns that are not local to a variable or an edge, and of the warped shapes.
    pub speeds: Vec<f64>,
    /// The step of a path of all parameters.
    pub step: f64,
    /// Whether the back end has `Slopes` for the model.
    pub is_steered: bool,
}

impl Chart {
    /// `None` if it was made for another model.
    pub fn hierarchy(&self, layout: &Layout, order: &[usize], local: usize) -> Option<Hierarchy> {
        (self.centre.len() == layout.size() && self.slopes.len() == order.len()).then_some(())?;
        let (at, slopes) = ((layout, &self.centre[..]), self.slopes.clone());
        let mut hierarchy = Hierarchy::of_likelihood(at, self.curvature.entries(), slopes, order);
        hierarchy.make_definite(&layout.at(&self.centre), STIFFENING);
        (order.len() - local + hierarchy.shapes(layout).len() == self.speeds.len())
            .then_some(hierarchy)
    }
}

/// A pool's shape, each coordinate with the scale on which it moves. There the posterior of a pool that
/// the data say little of has no long tails.
pub fn warped_shape(layout: &Layout, pool: usize) -> impl Iterator<Item = (usize, Warp)> {
    layout.pools[pool].shape().zip([Warp::CubeRoot, Warp::Angle { rate: 1.0 }])
}
