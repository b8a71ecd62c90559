//! Hamiltonian Monte Carlo on the surrogate, for all pools and their members at once.
//!
//! The members are uncentred. Their metric is their precision under the Gaussian approximation, and
//! as a shape moves they drift so as to keep their place in that approximation.

use super::gradient::Region;
use super::{Footprint, Pace, Part, Surrogate, SurrogateChain, Work};
use crate::linalg::*;
use crate::mcmc::proposal::{Laplace, Move};
use crate::parameters::{Hierarchy, Layout, Owner, Role, Uncentred};
use crate::random::stream;
use rand::Rng;

/// What has a momentum.
#[derive(Clone, Copy)]
pub enum Moving {
    All,
    /// The pools and what is shared. The members only follow, which keeps down the surrogate's error.
    Common,
}

pub struct Flow {
    pub(super) pools: Vec<Uncentred>,
    pub hierarchy: Hierarchy,
    region: Region,
    /// The approximation's unknowns, and the factor of their precision.
    pub(super) order: Vec<usize>,
    factor: Skyline,
    /// The pools' shapes, each with its speed and the drift of the unknowns.
    shapes: Vec<(usize, f64, Vec<f64>)>,
    /// The coordinates that other parts of the prior hold, with those parts.
    pub(super) other_priors: Vec<(usize, Vec<usize>)>,
    pub footprint: Footprint,
    /// How many of the unknowns, the first, belong to a variable or an edge.
    local: usize,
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
        const STEP: f64 = 0.05;
        let layout = Some(&*surrogate.layout).filter(|layout| Self::suits(layout))?;
        let (order, mode) =
            (Hierarchy::coordinates(layout, true), layout.to_pooled_scale(&laplace.mode));
        let hierarchy =
            Hierarchy::of_parameters(layout, &laplace.mode, &laplace.information, &order);
        let pools = Uncentred::all(layout, &mode);
        let expected = |k: usize, step: f64| {
            let mut values = mode.clone();
            values[k] += step;
            let changes = hierarchy.solve(&layout.at(&values))?.colour(vec![0.0; order.len()]);
            order.iter().zip(changes).for_each(|(&l, change)| values[l] += change);
            pools.iter().for_each(|pool| _ = pool.enter(layout, &mut values));
            Some(values)
        };
        let shape = |k: usize| {
            let (down, up) = (expected(k, -STEP)?, expected(k, STEP)?);
            Some((k, 1.0, order.iter().map(|&l| (up[l] - down[l]) / (2.0 * STEP)).collect()))
        };
        let shapes = hierarchy.shapes(layout).into_iter().map(shape).collect::<Option<_>>()?;
        let moving = [order.clone(), hierarchy.shapes(layout)].concat();
        let is_other = |&part: &usize| match surrogate.parts[part] {
            Part::Term(_) => false,
            // A pooled variable's prior has only what is shared, and that counts for the first.
            Part::Prior(i) => i == 0,
            Part::Correlations(_) => true,
            Part::Pool(t) => {
                let term = &layout.pool_terms[t];
                term.place.is_none() || pools.iter().all(|own| own.pool != term.pool)
            }
        };
        let with_parts = |&k: &usize| {
            (k, Vec::from_iter(surrogate.parts_of[k].iter().copied().filter(is_other)))
        };
        let other_priors = moving.iter().map(with_parts).filter(|own| !own.1.is_empty()).collect();
        let factor = hierarchy.solve(&layout.at(&mode))?.factor;
        let footprint = Footprint::new(surrogate, moving);
        let local = order
            .iter()
            .filter(|&&k| !matches!(layout.owners[k], Owner::All | Owner::Pool))
            .count();
        let mut flow = Self {
            local,
            region: Region::new(surrogate, &footprint),
            hierarchy,
            pools,
            order,
            factor,
            shapes,
            other_priors,
            footprint,
        };
        flow.set_speeds(surrogate, &mode);
        Some(flow)
    }

    /// Makes each shape's force of unit size, over draws from the approximation.
    fn set_speeds(&mut self, surrogate: &Surrogate, mode: &[f64]) {
        const DRAWS: usize = 48;
        let (mut rng, mut work) = (stream(&[]), Work::new(surrogate));
        let mut force = |_| {
            let (mut values, mut noise) =
                (mode.to_vec(), standard_normal(self.size(), 1, &mut rng));
            noise.values_mut()[self.order.len()..].fill(0.0);
            self.advance(&mut values, noise.values().to_vec());
            self.force(surrogate, &values, &mut work).split_off(self.order.len())
        };
        let forces: Vec<Vec<f64>> = (0..DRAWS).map(&mut force).collect();
        for (a, shape) in self.shapes.iter_mut().enumerate() {
            // The quartiles are not swayed by a draw that the approximation misplaces.
            let mut own = Vec::from_iter(forces.iter().map(|force| force[a]));
            own.sort_by(f64::total_cmp);
            shape.1 = 1.0 / ((own[3 * DRAWS / 4] - own[DRAWS / 4]) / 1.35).hypot(2.0);
        }
    }

    fn size(&self) -> usize {
        self.order.len() + self.shapes.len()
    }

    /// Moves uncentred `values` by a white `change`.
    fn advance(&self, values: &mut [f64], mut change: Vec<f64>) {
        let (own, of_shapes) = change.split_at_mut(self.order.len());
        self.factor.solve_transposed(own);
        for ((k, speed, drift), change) in self.shapes.iter().zip(&*of_shapes) {
            values[*k] += speed * change;
            add_multiple(own, speed * change, drift);
        }
        self.order.iter().zip(&*own).for_each(|(&k, change)| values[k] += change);
    }

    /// The white force at uncentred `values`.
    fn force(&self, surrogate: &Surrogate, values: &[f64], work: &mut Work) -> Vec<f64> {
        let layout = &surrogate.layout;
        work.pooled.copy_from_slice(values);
        work.gradient.fill(0.0);
        self.pools.iter().for_each(|pool| _ = pool.leave(layout, &mut work.pooled));
        work.differentiate(surrogate, &self.region, &self.other_priors);
        let Work { pooled, gradient, .. } = work;
        self.pools.iter().for_each(|pool| pool.pull_back(layout, pooled, gradient));
        let mut force = Vec::with_capacity(self.size());
        force.extend(self.order.iter().map(|&k| gradient[k]));
        for (k, speed, drift) in &self.shapes {
            force.push(speed * (gradient[*k] + dot(drift, &force[..drift.len()])));
        }
        self.factor.solve(&mut force[..self.order.len()]);

        force
    }

    /// Tries a path, and returns its probability of acceptance.
    pub fn travel(
        &self,
        (surrogate, chain): (&Surrogate, &mut SurrogateChain),
        (moving, pace): (Moving, Pace),
        work: &mut Work,
        rng: &mut impl Rng,
    ) -> f64 {
        let (layout, first) =
            (&surrogate.layout, if let Moving::All = moving { 0 } else { self.local });
        let mut values = layout.to_pooled_scale(chain.coordinates());
        let before: f64 = self.pools.iter().map(|pool| pool.enter(layout, &mut values)).sum();
        let lost = pace.leapfrog(
            (&mut values, self.size() - first),
            |values| self.force(surrogate, values, work).split_off(first),
            |values, change| self.advance(values, [vec![0.0; first], change].concat()),
            rng,
        );
        let after: f64 = self.pools.iter().map(|pool| pool.leave(layout, &mut values)).sum();
        let log_ratio = lost + after - before;
        if !log_ratio.is_finite() {
            return 0.0;
        }
        let moved = layout.to_coordinates(&values);
        let values = self.footprint.coordinates.iter().map(|&k| moved[k]).collect();
        chain.try_move(
            surrogate,
            &self.footprint,
            &Move { values, log_ratio, is_random_walk: false },
            rng,
        )
    }
}
