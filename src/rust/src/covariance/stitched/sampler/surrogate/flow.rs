//! A path of the pools, with the surrogate's gradient.

use super::super::proposal::{Laplace, Move};
use super::gradient::Region;
use super::{Footprint, Surrogate, SurrogateChain, Work};
use crate::inference::{Moving, Pace, PooledPath};
use crate::parameters::{Hierarchy, Layout, Role};
use rand::Rng;

pub struct Flow {
    pub path: PooledPath,
    pub(super) region: Region,
    pub footprint: Footprint,
}

impl Flow {
    /// Whether there are pools, and every variable has a variance to pool.
    pub fn suits(layout: &Layout) -> bool {
        let is_scaled = |i: usize| layout.variables[i].scale.is_some();
        !layout.pools.is_empty()
            && layout.with_role(Role::Factor).is_empty()
            && layout.with_role(Role::Observed).into_iter().all(is_scaled)
    }

    pub fn new(surrogate: &Surrogate, laplace: &Laplace) -> Option<Self> {
        let layout = Some(&*surrogate.layout).filter(|layout| Self::suits(layout))?;
        let order = Hierarchy::coordinates(layout, true);
        let hierarchy =
            Hierarchy::of_parameters(layout, &laplace.mode, &laplace.information, &order);
        let path = PooledPath::new(layout, (hierarchy, order), &laplace.mode)?;
        let footprint = Footprint::new(surrogate, path.coordinates());
        Some(Self { path, region: Region::new(surrogate, &footprint), footprint })
    }

    /// Tries a path, and returns its probability of acceptance.
    pub fn travel(
        &self,
        (surrogate, chain): (&Surrogate, &mut SurrogateChain),
        how: (Moving, Pace),
        work: &mut Work,
        rng: &mut impl Rng,
    ) -> f64 {
        let likelihood = |pooled: &[f64], gradient: &mut [f64]| {
            surrogate.likelihood_gradient(&self.region, pooled, &mut work.room, gradient);
            Some(())
        };
        let found =
            self.path.travel((&surrogate.layout, chain.coordinates()), how, likelihood, rng);
        found.map_or(0.0, |(moved, log_ratio)| {
            let values = self.footprint.coordinates.iter().map(|&k| moved[k]).collect();
            chain.try_move(
                surrogate,
                &self.footprint,
                &Move { values, log_ratio, is_random_walk: false },
                rng,
            )
        })
    }
}
