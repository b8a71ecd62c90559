//! A Hamiltonian path of all pools and their members at once, in the coordinates of a `Transport`. The
//! covariance gives the likelihood's gradient, and tests where the path ends.

use super::hamiltonian::Pace;
use super::reparameterisation::{log_common_prior, warped_shape};
use crate::parameters::{
    Hierarchy, Layout, LinearPool, Owner, Partials, Role, Solved, Transport, Warp,
};
use rand::Rng;

/// What has a momentum.
#[derive(Clone, Copy)]
pub enum Moving {
    All,
    /// The pools and what is shared. The members only follow, which keeps down the error of a rough gradient.
    Common,
}

/// A *point* has the white values of the hierarchy's unknowns, and then the pools' shapes, warped.
pub struct PooledPath {
    pub pools: Vec<LinearPool>,
    partials: Partials,
    pub hierarchy: Hierarchy,
    transport: Transport,
    /// The unknowns, which are changes from a `centre` on the straight scale of the `partials`.
    pub order: Vec<usize>,
    centre: Vec<f64>,
    shapes: Vec<(usize, Warp)>,
    /// How many of the unknowns, the first, belong to a variable or an edge.
    local: usize,
    /// The scale of each entry of a point.
    speeds: Vec<f64>,
}

/// Forces on coordinates with these `speeds`, as white ones.
fn scaled(forces: impl Iterator<Item = f64>, speeds: &[f64]) -> Vec<f64> {
    forces.zip(speeds).map(|(force, speed)| force * speed).collect()
}

impl PooledPath {
    /// The `hierarchy` has the unknowns in this `order`, about some coordinates.
    pub fn new(
        layout: &Layout,
        (hierarchy, order): (Hierarchy, Vec<usize>),
        centre: &[f64],
    ) -> Option<Self> {
        let local =
            order.partition_point(|&k| !matches!(layout.owners[k], Owner::All | Owner::Pool));
        let mut speeds = vec![1.0; order.len()];
        for pool in hierarchy.pools() {
            let spread = (1.5 / (layout.priors.pools[pool].members.len() + 10) as f64).sqrt();
            speeds
                .extend(warped_shape(layout, pool).map(|(k, warp)| spread * warp.slope(centre[k])));
        }
        let centre = layout.to_pooled_scale(centre);
        Some(Self {
            pools: LinearPool::all(layout),
            partials: Partials::new(layout, &centre)?,
            shapes: hierarchy.pools().flat_map(|pool| warped_shape(layout, pool)).collect(),
            transport: Transport::new(&hierarchy),
            hierarchy,
            order,
            centre,
            local,
            speeds,
        })
    }

    /// All that move.
    pub fn coordinates(&self) -> Vec<usize> {
        self.order.iter().copied().chain(self.shapes.iter().map(|own| own.0)).collect()
    }

    fn log_jacobian(&self, solved: &Solved, pooled: &[f64]) -> f64 {
        -self.shapes.iter().map(|&(k, warp)| warp.slope(pooled[k]).ln()).sum::<f64>()
            - solved.factor.log_diagonal()
    }

    /// The point of some coordinates on the `pooled` scale, and the log Jacobian of the way back.
    fn enter(&self, layout: &Layout, pooled: &mut [f64]) -> Option<(Vec<f64>, f64)> {
        let solved = self.transport.solve(&layout.at(pooled))?;
        let (straight, bent) = self.partials.straighten(pooled)?;
        let changes = Vec::from_iter(self.order.iter().map(|&k| straight[k] - self.centre[k]));
        let mut point = solved.whiten(&changes);
        point.extend(self.shapes.iter().map(|&(k, warp)| warp.apply(pooled[k])));
        Some((point, self.log_jacobian(&solved, pooled) + bent))
    }

    fn add_priors(&self, layout: &Layout, pooled: &[f64], gradient: &mut [f64]) {
        const STEP: f64 = 1e-6;
        let dynamics = layout.variables.iter().flat_map(|own| &own.dynamics);
        for k in self.order[self.local..]
            .iter()
            .chain(dynamics)
            .copied()
            .chain(self.shapes.iter().map(|own| own.0))
        {
            let [here, there] = [0.0, STEP]
                .map(|step| log_common_prior(&layout.at(pooled).with([(k, pooled[k] + step)]), k));
            gradient[k] += (there - here) / STEP;
        }
        self.pools.iter().for_each(|pool| pool.add_gradient(layout, pooled, gradient));
        let observed = layout
            .variables
            .iter()
            .zip(&layout.options.roles)
            .filter(|own| *own.1 == Role::Observed);
        for ((slots, _), restraint) in
            observed.zip(&layout.priors.restraint).filter(|own| *own.1 > 0.0)
        {
            let own =
                [slots.scale, slots.share].into_iter().filter(|&slot| !layout.is_shared(slot));
            own.flatten().for_each(|k| gradient[k] -= restraint * pooled[k].exp());
        }
    }

    /// Puts a `point` in `pooled`, and returns its force. `likelihood` is given that and a gradient of zeros to
    /// fill in.
    fn force(
        &self,
        (layout, point): (&Layout, &[f64]),
        pooled: &mut [f64],
        likelihood: impl FnOnce(&[f64], &mut [f64]) -> Option<()>,
    ) -> Option<(Vec<f64>, Solved)> {
        let (white, shapes) = point.split_at(self.order.len());
        self.shapes
            .iter()
            .zip(shapes)
            .for_each(|(&(k, warp), &value)| pooled[k] = warp.undo(value));
        let solved = self.transport.solve(&layout.at(pooled))?;
        let changes = solved.colour(white.to_vec());
        self.order
            .iter()
            .zip(&changes)
            .for_each(|(&k, change)| pooled[k] = self.centre[k] + change);
        let (bend, gradient) = (self.partials.bend(pooled)?, &mut vec![0.0; pooled.len()]);
        likelihood(pooled, gradient)?;
        self.add_priors(layout, pooled, gradient);
        self.partials.pull_back(layout, &bend, gradient);
        let mut force = Vec::from_iter(self.order.iter().map(|&k| gradient[k]));
        self.transport.pull_back((&layout.at(pooled), &solved), (&changes, &mut force), gradient);
        let warped = |&(k, warp): &(usize, Warp)| {
            (gradient[k] - warp.bend(pooled[k])) / warp.slope(pooled[k])
        };
        force.extend(self.shapes.iter().map(warped));
        Some((force, solved))
    }

    /// The coordinates where a path ends, and the log ratio of that proposal. `likelihood` is as in `force()`.
    pub fn travel(
        &self,
        (layout, from): (&Layout, &[f64]),
        (moving, pace): (Moving, Pace),
        mut likelihood: impl FnMut(&[f64], &mut [f64]) -> Option<()>,
        rng: &mut impl Rng,
    ) -> Option<(Vec<f64>, f64)> {
        let first = if let Moving::All = moving { 0 } else { self.local };
        let (mut pooled, mut last) = (layout.to_pooled_scale(from), None);
        let (mut point, before) = self.enter(layout, &mut pooled)?;
        let speeds = &self.speeds[first..];
        let force = |point: &mut Vec<f64>| {
            let (force, solved) = self.force((layout, point), &mut pooled, &mut likelihood)?;
            last = Some(solved);
            Some(scaled(force.into_iter().skip(first), speeds))
        };
        let advance = |point: &mut Vec<f64>, change: Vec<f64>| {
            let changes = scaled(change.into_iter(), speeds);
            point[first..].iter_mut().zip(changes).for_each(|(to, own)| *to += own);
        };
        let lost = pace.leapfrog((&mut point, speeds.len()), force, advance, rng)?;
        let bent = self.partials.straighten(&mut pooled)?.1;
        let log_ratio = lost + self.log_jacobian(&last?, &pooled) + bent - before;
        Some((layout.to_coordinates(&pooled), log_ratio))
    }
}
