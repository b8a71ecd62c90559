//! Hamiltonian Monte Carlo for all pools and their members at once, in the coordinates of a `Transport`.

use super::chart::{warped_shape, Chart};
use super::gradient::Region;
use super::paths::{advance, scaled};
use super::{Footprint, Pace, Part, Surrogate, SurrogateChain, Work};
use crate::mcmc::proposal::{Laplace, Move};
use crate::mcmc::warp::Warp;
use crate::parameters::{Hierarchy, Layout, LinearPool, Owner, Partials, Role, Solved, Transport};
use rand::Rng;

/// What has a momentum.
#[derive(Clone, Copy)]
pub enum Moving {
    All,
    /// The pools and what is shared. The members only follow, which keeps down the surrogate's error.
    Common,
}

/// A *point* has the white values of the hierarchy's unknowns, and then the pools' shapes, warped.
pub struct Flow {
    pub(super) pools: Vec<LinearPool>,
    partials: Partials,
    pub hierarchy: Hierarchy,
    transport: Transport,
    pub(super) region: Region,
    /// The unknowns, which are changes from a `centre` on the straight scale of the `partials`.
    pub(super) order: Vec<usize>,
    centre: Vec<f64>,
    shapes: Vec<(usize, Warp)>,
    /// Of all but the local ones.
    pub(super) speeds: Vec<f64>,
    /// The coordinates that other parts of the prior hold, with those parts.
    pub(super) other_priors: Vec<(usize, Vec<usize>)>,
    /// The same without the pools of the `partials`.
    straight_priors: Vec<(usize, Vec<usize>)>,
    pub footprint: Footprint,
    /// How many of the unknowns, the first, belong to a variable or an edge.
    pub(super) local: usize,
}

/// Those of some `coordinates` that the prior holds outside the members of some `pools`, with its parts that do.
fn priors_beside(
    surrogate: &Surrogate,
    pools: &[usize],
    coordinates: &[usize],
) -> Vec<(usize, Vec<usize>)> {
    let is_other = |&part: &usize| match surrogate.parts[part] {
        Part::Term(_) => false,
        // A pooled variable's prior has only what is shared, and that counts for the first.
        Part::Prior(i) => i == 0,
        Part::Correlations(_) => true,
        Part::Pool(t) => {
            let term = &surrogate.layout.pool_terms[t];
            term.place.is_none() || !pools.contains(&term.pool)
        }
    };
    let with_parts =
        |&k: &usize| (k, Vec::from_iter(surrogate.parts_of[k].iter().copied().filter(is_other)));
    coordinates.iter().map(with_parts).filter(|own| !own.1.is_empty()).collect()
}

impl Flow {
    /// Whether there are pools, and every variable has a variance to pool.
    pub fn suits(layout: &Layout) -> bool {
        let is_scaled = |i: usize| layout.variables[i].scale.is_some();
        !layout.pools.is_empty()
            && layout.with_role(Role::Factor).is_empty()
            && layout.with_role(Role::Observed).into_iter().all(is_scaled)
    }

    /// Without a `chart`, the approximation is that at the mode.
    pub fn new(surrogate: &Surrogate, laplace: &Laplace, chart: Option<&Chart>) -> Option<Self> {
        let layout = Some(&*surrogate.layout).filter(|layout| Self::suits(layout))?;
        let (order, pools) = (Hierarchy::coordinates(layout, true), LinearPool::all(layout));
        let local =
            order.partition_point(|&k| !matches!(layout.owners[k], Owner::All | Owner::Pool));
        let charted = chart.and_then(|own| {
            Some((own.hierarchy(layout, &order, local)?, &own.centre, own.speeds.clone()))
        });
        let (hierarchy, centre, speeds) = charted.unwrap_or_else(|| {
            let hierarchy =
                Hierarchy::of_parameters(layout, &laplace.mode, &laplace.information, &order);
            let of_pool = |pool: usize| {
                let spread = (1.5 / (layout.priors.pools[pool].members.len() + 10) as f64).sqrt();
                warped_shape(layout, pool)
                    .map(move |(k, warp)| spread * warp.slope(laplace.mode[k]))
            };
            let speeds = (local..order.len())
                .map(|_| 1.0)
                .chain(hierarchy.pools().flat_map(of_pool))
                .collect();
            (hierarchy, &laplace.mode, speeds)
        });
        let moving = [order.clone(), hierarchy.shapes(layout)].concat();
        let centre = layout.to_pooled_scale(centre);
        let partials = Partials::new(layout, &centre)?;
        let linear = || pools.iter().map(|own| own.pool);
        let straight = linear().chain(partials.pools.iter().map(|own| own.pool));
        let [other_priors, straight_priors] = [Vec::from_iter(linear()), Vec::from_iter(straight)]
            .map(|pools| priors_beside(surrogate, &pools, &moving));
        let footprint = Footprint::new(surrogate, moving);
        Some(Self {
            local,
            region: Region::new(surrogate, &footprint),
            shapes: hierarchy.pools().flat_map(|pool| warped_shape(layout, pool)).collect(),
            transport: Transport::new(&hierarchy),
            centre,
            partials,
            straight_priors,
            hierarchy,
            pools,
            order,
            speeds,
            other_priors,
            footprint,
        })
    }

    fn log_jacobian(&self, solved: &Solved, pooled: &[f64]) -> f64 {
        -self.shapes.iter().map(|&(k, warp)| warp.slope(pooled[k]).ln()).sum::<f64>()
            - solved.factor.log_diagonal()
    }

    /// Puts `coordinates` in `work`, and returns their point and the log Jacobian of the way back.
    pub(super) fn enter(
        &self,
        layout: &Layout,
        coordinates: &[f64],
        work: &mut Work,
    ) -> Option<(Vec<f64>, f64)> {
        work.pooled = layout.to_pooled_scale(coordinates);
        let solved = self.transport.solve(&layout.at(&work.pooled))?;
        let (straight, bent) = self.partials.straighten(&mut work.pooled)?;
        let changes = Vec::from_iter(self.order.iter().map(|&k| straight[k] - self.centre[k]));
        let mut point = solved.whiten(&changes);
        point.extend(self.shapes.iter().map(|&(k, warp)| warp.apply(work.pooled[k])));
        Some((point, self.log_jacobian(&solved, &work.pooled) + bent))
    }

    /// Puts a `point` in `work`, and returns its force. `correct` may change the gradient of the
    /// likelihood, and the forces that it returns come last.
    pub(super) fn force(
        &self,
        (surrogate, point): (&Surrogate, &[f64]),
        work: &mut Work,
        correct: impl FnOnce(&mut Work) -> Option<Vec<f64>>,
    ) -> Option<(Vec<f64>, Solved)> {
        let (layout, (white, shapes)) = (&surrogate.layout, point.split_at(self.order.len()));
        self.shapes
            .iter()
            .zip(shapes)
            .for_each(|(&(k, warp), &value)| work.pooled[k] = warp.undo(value));
        let solved = self.transport.solve(&layout.at(&work.pooled))?;
        let changes = solved.colour(white.to_vec());
        self.order
            .iter()
            .zip(&changes)
            .for_each(|(&k, change)| work.pooled[k] = self.centre[k] + change);
        let bend = self.partials.bend(&mut work.pooled)?;
        work.gradient.fill(0.0);
        work.differentiate(surrogate, &self.region);
        let further = correct(work)?;
        work.add_priors(surrogate, &self.straight_priors);
        let Work { pooled, gradient, .. } = work;
        self.pools.iter().for_each(|pool| pool.add_gradient(layout, pooled, gradient));
        self.partials.pull_back(layout, &bend, gradient);
        let mut force = Vec::from_iter(self.order.iter().map(|&k| gradient[k]));
        self.transport.pull_back((&layout.at(pooled), &solved), (&changes, &mut force), gradient);
        let warped = |&(k, warp): &(usize, Warp)| {
            (gradient[k] - warp.bend(pooled[k])) / warp.slope(pooled[k])
        };
        force.extend(self.shapes.iter().map(warped).chain(further));
        Some((force, solved))
    }

    /// Where a path ends, and the log ratio of that proposal. Some `further` coordinates move too, each at
    /// its speed. `correct` is as in `force()`, and is told how many times to add a correction.
    pub(super) fn path(
        &self,
        (surrogate, from, work): (&Surrogate, &[f64], &mut Work),
        (moving, pace): (Moving, Pace),
        further: &[(usize, f64)],
        mut correct: impl FnMut(&mut Work, f64) -> Option<Vec<f64>>,
        rng: &mut impl Rng,
    ) -> Option<Move> {
        let first = if let Moving::All = moving { 0 } else { self.local };
        let ((mut point, before), mut last) = (self.enter(&surrogate.layout, from, work)?, None);
        let (size, mut speeds) =
            (point.len(), [&vec![1.0; self.local - first], &self.speeds[..]].concat());
        point.extend(further.iter().map(|own| from[own.0]));
        speeds.extend(further.iter().map(|own| own.1));
        let force = |point: &mut Vec<f64>, times: f64| {
            further.iter().zip(&point[size..]).for_each(|(own, &value)| work.pooled[own.0] = value);
            let (force, solved) =
                self.force((surrogate, &point[..size]), work, |work| correct(work, times))?;
            last = Some(solved);
            Some(scaled(force.into_iter().skip(first), &speeds))
        };
        let lost = pace.leapfrog(
            (&mut point, speeds.len()),
            force,
            |point, change| advance(&mut point[first..], &speeds, change),
            rng,
        )?;
        let moved = surrogate.layout.to_coordinates(&work.pooled);
        let all = self.footprint.coordinates.iter().chain(further.iter().map(|own| &own.0));
        let bent = self.partials.straighten(&mut work.pooled)?.1;
        let log_ratio = lost + self.log_jacobian(&last?, &work.pooled) + bent - before;
        Some(Move { values: all.map(|&k| moved[k]).collect(), log_ratio, is_random_walk: false })
    }

    /// Tries a path, and returns its probability of acceptance.
    pub fn travel(
        &self,
        (surrogate, chain): (&Surrogate, &mut SurrogateChain),
        how: (Moving, Pace),
        work: &mut Work,
        rng: &mut impl Rng,
    ) -> f64 {
        let found = self.path(
            (surrogate, chain.coordinates(), work),
            how,
            &[],
            |_, _| Some(Vec::new()),
            rng,
        );
        found.map_or(0.0, |proposal| chain.try_move(surrogate, &self.footprint, &proposal, rng))
    }
}
