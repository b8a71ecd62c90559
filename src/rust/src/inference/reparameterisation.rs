//! What gives a path of pools its coordinates: a Gaussian approximation of the likelihood, and scales for the
//! pools' shapes.

use crate::linalg::{add_multiple, SparseSymmetric};
use crate::parameters::{Hierarchy, Layout, Owner, Position, Warp};
use crate::record::{fields, Value};

/// The likelihood is made definite by steps of this share of the priors' precision.
const STIFFENING: f64 = 0.02;

pub struct Reparameterisation {
    /// The posterior mean.
    pub centre: Vec<f64>,
    /// The likelihood's, averaged over the posterior, in the unknowns of a `Hierarchy`.
    pub curvature: SparseSymmetric,
    pub slopes: Vec<f64>,
}

impl Reparameterisation {
    pub fn hierarchy(&self, layout: &Layout, order: &[usize]) -> Hierarchy {
        let (at, slopes) = ((layout, &self.centre[..]), self.slopes.clone());
        let mut hierarchy = Hierarchy::of_likelihood(at, self.curvature.entries(), slopes, order);
        hierarchy.make_definite(&layout.at(&self.centre), STIFFENING);
        hierarchy
    }

    /// The mean of this approximation and a `new` one that has this `share`, about the like mean of their centres.
    pub fn blend(&self, new: &Self, share: f64, (layout, order): (&Layout, &[usize])) -> Self {
        let own = [self, new].map(|own| layout.to_pooled_scale(&own.centre));
        let weights = [1.0 - share, share];
        let centre = Vec::from_iter(own[0].iter().zip(&own[1]).map(|(a, b)| a + share * (b - a)));
        let mut curvature = SparseSymmetric::zeros(order.len());
        let mut slopes = vec![0.0; order.len()];
        for ((part, own), weight) in [self, new].into_iter().zip(&own).zip(weights) {
            add_multiple(&mut slopes, weight, &part.slopes);
            for (a, b, value) in part.curvature.entries() {
                curvature.add(a, b, weight * value);
                slopes[a] += weight * value * (own[order[b]] - centre[order[b]]);
            }
        }
        Self { centre: layout.to_coordinates(&centre), curvature, slopes }
    }

    pub fn read(saved: &Value) -> Option<Self> {
        let slopes = saved.find("slopes")?.numbers().to_vec();
        let curvature = saved["curvature"].sparse(slopes.len());
        Some(Self { centre: saved.optional("centre"), curvature, slopes })
    }

    pub fn write(self) -> Value {
        fields([
            ("centre", self.centre.into()),
            ("curvature", Value::triplets(self.curvature.entries())),
            ("slopes", self.slopes.into()),
        ])
    }

    /// Adds the curvature of the priors of the pools' means and of what is shared.
    pub fn add_common_priors(
        layout: &Layout,
        order: &[usize],
        centre: &[f64],
        curvature: &mut SparseSymmetric,
    ) {
        const STEP: f64 = 0.1;
        for (a, &k) in order.iter().enumerate() {
            let [down, here, up] = [-STEP, 0.0, STEP]
                .map(|step| log_common_prior(&layout.at(centre).with([(k, centre[k] + step)]), k));
            curvature.add(a, a, (2.0 * here - down - up) / (STEP * STEP));
        }
    }
}

/// The prior of a coordinate that is a pool's own, that all variables share, or that is of a variable's dynamics.
pub fn log_common_prior(position: &Position, k: usize) -> f64 {
    let layout = position.layout;
    let of_pool = |pool: usize| {
        layout.priors.pools[pool].mean.log_density(position.get(layout.pools[pool].mean))
            + position.log_shape_prior(pool)
    };
    match layout.owners[k] {
        Owner::All => position.log_prior_of(0),
        Owner::Pool => of_pool(layout.pools.partition_point(|own| own.mean <= k) - 1),
        Owner::Variable(i) if layout.variables[i].dynamics.contains(&k) => {
            position.log_dynamics_prior(i)
        }
        _ => 0.0,
    }
}

/// A pool's shape, each coordinate with the scale on which it moves. There the posterior of a pool that
/// the data say little of has no long tails.
pub fn warped_shape(layout: &Layout, pool: usize) -> impl Iterator<Item = (usize, Warp)> {
    layout.pools[pool].shape().zip([Warp::CubeRoot, Warp::Angle { rate: 1.0 }])
}
