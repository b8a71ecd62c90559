//! Pools under a Gaussian likelihood, with their members and means integrated out.
//!
//! Where data say little of each member, a pool's spread and its members hold each
//! other in place. Integrating the members out frees it. That is exact for coefficients;
//! for covariance parameters it uses their Laplace approximation, and only proposes.

use super::{Autoregression, Layout, Member, Owner, Parameters, PoolSlots, Position, Role};
use crate::linalg::*;
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use std::collections::BTreeMap;

/// A member less its pool's mean, as a function of the unknowns.
pub struct Deviation {
    pub offset: f64,
    pub slopes: Vec<(usize, f64)>,
}

/// The log density `linear' x - x' precision x / 2`.
#[derive(Clone)]
pub(super) struct Gaussian {
    pub precision: Skyline,
    pub linear: Vec<f64>,
}

/// The unknowns are changes from the point at which it was made.
pub struct Hierarchy {
    pub(super) likelihood: Gaussian,
    pub(super) pools: Vec<(usize, Vec<Deviation>)>,
}

/// The unknowns given the pools' shapes.
pub struct Solved {
    pub factor: Skyline,
    /// The factor's transpose times their mean.
    pub(super) white_mean: Vec<f64>,
}

/// The same with the shapes' density, once the unknowns are integrated out.
pub struct Integrated {
    pub solved: Solved,
    pub log_marginal: f64,
}

impl Solved {
    pub fn size(&self) -> usize {
        self.white_mean.len()
    }

    pub fn whiten(&self, x: &[f64]) -> Vec<f64> {
        let mut white = self.factor.multiply_transposed(x);
        add_multiple(&mut white, -1.0, &self.white_mean);
        white
    }

    pub fn colour(&self, mut white: Vec<f64>) -> Vec<f64> {
        add_multiple(&mut white, 1.0, &self.white_mean);
        self.factor.solve_transposed(&mut white);
        white
    }
}

impl Gaussian {
    pub fn solve(self) -> Option<Solved> {
        let (factor, mut white_mean) = (self.precision.factorise()?, self.linear);
        factor.solve(&mut white_mean);
        Some(Solved { factor, white_mean })
    }

    /// Adds `sign` times a pool's density, and returns that at zero.
    fn add_pool(&mut self, members: &[Deviation], process: Autoregression, sign: f64) -> f64 {
        let weights = [true, false].map(|is_first| process.weights(is_first));
        let peak = weights[0][0].ln() + (members.len() - 1) as f64 * weights[1][0].ln();
        peak + self.add_series(members, weights, sign)
    }

    /// The same without the constant, from the `weights` of the first member and of the others.
    pub fn add_series(&mut self, members: &[Deviation], weights: [[f64; 2]; 2], sign: f64) -> f64 {
        let (mut constant, mut slopes) = (0.0, Vec::new());
        for place in 0..members.len() {
            let weights = weights[place.min(1)];
            let mut offset = 0.0;
            slopes.clear();
            for (lag, weight) in weights.into_iter().enumerate().filter(|pair| pair.1 != 0.0) {
                offset += weight * members[place - lag].offset;
                slopes.extend(members[place - lag].slopes.iter().map(|&(k, x)| (k, weight * x)));
            }
            for &(k, slope) in &slopes {
                self.linear[k] -= sign * slope * offset;
                slopes.iter().for_each(|&(l, x)| self.precision.add(k, l, sign * slope * x));
            }
            constant -= 0.5 * offset * offset;
        }
        constant
    }
}

impl Hierarchy {
    /// From the lower triangle of a precision, the linear term, and each pool with its members.
    pub fn new(
        entries: &[(usize, usize, f64)],
        linear: Vec<f64>,
        pools: Vec<(usize, Vec<Deviation>)>,
    ) -> Self {
        let mut first: Vec<usize> = (0..linear.len()).collect();
        entries.iter().for_each(|&(i, j, _)| first[i] = first[i].min(j));
        for (_, members) in &pools {
            for place in 0..members.len() {
                let pair = &members[place.saturating_sub(1)..=place];
                let used = || pair.iter().flat_map(|member| &member.slopes).map(|slope| slope.0);
                let least = used().min().unwrap_or(0);
                used().for_each(|k| first[k] = first[k].min(least));
            }
        }
        let mut precision = Skyline::zeros(&first);
        entries.iter().for_each(|&(i, j, value)| precision.add(i, j, value));
        Self { likelihood: Gaussian { precision, linear }, pools }
    }

    /// The coordinates that are its unknowns, the pools' means last.
    pub fn coordinates(layout: &Layout, with_edges: bool) -> Vec<usize> {
        let last = layout.variables.len();
        let is_own = |i: usize, k: usize| {
            let (slots, role) = (&layout.variables[i], layout.options.roles[i]);
            role == Role::Observed
                && (slots.of_variances().contains(&k) || slots.shift.contains(&k))
        };
        let key = |k: usize| match layout.owners[k] {
            Owner::Variable(i) if is_own(i, k) => Some((i, k)),
            Owner::Edge(i, j) if with_edges => Some((i.max(j), k)),
            Owner::All => Some((last, k)),
            Owner::Pool if layout.is_optimised(k) => Some((last + 1, k)),
            _ => None,
        };
        let mut keys: Vec<(usize, usize)> = (0..layout.size()).filter_map(key).collect();
        keys.sort_unstable();
        keys.into_iter().map(|(_, k)| k).collect()
    }

    /// For the covariance parameters on the pooled scale, from their likelihood's `curvature` and `slopes`
    /// on that scale, at some `coordinates`. Both count by places in `order`.
    pub fn of_likelihood(
        (layout, coordinates): (&Layout, &[f64]),
        curvature: impl Iterator<Item = (usize, usize, f64)>,
        slopes: Vec<f64>,
        order: &[usize],
    ) -> Self {
        // Beyond this band a factorisation would rival the likelihood in cost.
        const WIDEST: usize = 150;
        let mode = layout.at(coordinates);
        let places: BTreeMap<usize, usize> = order.iter().copied().zip(0..).collect();
        let deviation = |member: &Member, mean: usize| {
            let slope = |k: usize| {
                Some((*places.get(&k)?, mode.derivative(k, |moved| moved.member(member))[0]))
            };
            let own = |slot: Option<usize>| slot.map(|k| (places[&k], 1.0)).into_iter().collect();
            let slopes: Vec<_> = match *member {
                Member::Variance(i) => own(layout.variables[i].scale),
                Member::Nugget(i) => own(layout.variables[i].share),
                _ => layout.of_member(member).into_iter().filter_map(slope).collect(),
            };
            Deviation {
                offset: mode.member(member)[0] - mode.get(mean),
                slopes: [slopes, vec![(places[&mean], -1.0)]].concat(),
            }
        };
        let mut pools = Vec::new();
        for (pool, prior) in layout.priors.pools.iter().enumerate() {
            if !prior.holds_coefficients() {
                let own = prior.members.iter().map(|one| deviation(one, layout.pools[pool].mean));
                pools.push((pool, own.collect()));
            }
        }
        let is_global = |a: usize| matches!(layout.owners[order[a]], Owner::All | Owner::Pool);
        // What is dropped goes on the diagonal, which keeps the matrix definite.
        let kept = |(a, b, value): (usize, usize, f64)| match a.abs_diff(b) <= WIDEST
            || is_global(a.max(b))
        {
            true => (a, b, value),
            false => (a, a, value.abs()),
        };
        Self::new(&Vec::from_iter(curvature.map(kept)), slopes, pools)
    }

    /// The same from the posterior's `information` at its `mode`.
    pub fn of_parameters(
        layout: &Layout,
        mode: &[f64],
        information: &SparseSymmetric,
        order: &[usize],
    ) -> Self {
        let pooled = layout.to_pooled_scale(mode);
        let pooled = layout.at(&pooled);
        let places: BTreeMap<usize, usize> = order.iter().copied().zip(0..).collect();
        // Each coordinate's derivatives in the unknowns.
        let mut chains: Vec<Vec<(usize, f64)>> = vec![Vec::new(); layout.size()];
        places.iter().for_each(|(&k, &a)| chains[k].push((a, 1.0)));
        for i in layout.with_role(Role::Observed) {
            let slots = &layout.variables[i];
            for (part, slot) in [slots.scale, slots.share].into_iter().enumerate() {
                let slope =
                    |l: usize| (places[&l], pooled.derivative(l, |at| at.scale_and_share(i))[part]);
                let own = slot.filter(|_| !layout.is_shared(slot));
                own.into_iter().for_each(|k| {
                    chains[k] = slots.of_variances().into_iter().map(slope).collect()
                });
            }
        }
        let mut entries = Vec::new();
        for (k, l, value) in information.entries() {
            for (&(a, left), &(b, right)) in
                chains[k].iter().flat_map(|a| chains[l].iter().map(move |b| (a, b)))
            {
                entries.push((a, b, left * value * right));
            }
        }
        let mut hierarchy =
            Self::of_likelihood((layout, mode), entries.into_iter(), vec![0.0; order.len()], order);
        for (pool, members) in &hierarchy.pools {
            hierarchy.likelihood.add_pool(members, layout.at(mode).pool(*pool), -1.0);
        }
        hierarchy
    }

    /// Makes the likelihood's precision definite, so that there is a solution at any shapes. It goes by
    /// steps of a `share` of the priors' precision at `position`.
    pub fn make_definite(&mut self, position: &Position, share: f64) {
        let (whole, own) = (self.precision(position), &mut self.likelihood.precision);
        let step = |i: usize| 0.01 + share * (whole.diagonal(i) - own.diagonal(i));
        let steps = Vec::from_iter((0..self.likelihood.linear.len()).map(step));
        own.make_definite(&steps);
    }

    pub fn pools(&self) -> impl Iterator<Item = usize> + '_ {
        self.pools.iter().map(|(pool, _)| *pool)
    }

    /// The coordinates of its pools' spreads and autocorrelations.
    pub fn shapes(&self, layout: &Layout) -> Vec<usize> {
        self.pools().flat_map(|pool| layout.pools[pool].shape()).collect()
    }

    /// Of the unknowns, given the shapes at `position`.
    pub fn precision(&self, position: &Position) -> Skyline {
        let mut whole = self.likelihood.clone();
        self.pools
            .iter()
            .for_each(|(pool, members)| _ = whole.add_pool(members, position.pool(*pool), 1.0));
        whole.precision
    }

    pub fn solve(&self, position: &Position) -> Option<Integrated> {
        let (mut whole, mut log_marginal) = (self.likelihood.clone(), 0.0);
        for (pool, members) in &self.pools {
            log_marginal += whole.add_pool(members, position.pool(*pool), 1.0)
                + position.log_shape_prior(*pool);
        }
        let solved = whole.solve()?;
        log_marginal +=
            0.5 * dot(&solved.white_mean, &solved.white_mean) - solved.factor.log_diagonal();
        Some(Integrated { solved, log_marginal })
    }

    /// Metropolis steps of about `reach` on the shapes, reversible for their marginal: one for each
    /// shape, and at least `fewest`. `current` is the solution at `coordinates`, and the result that
    /// where they end.
    pub fn walk(
        &self,
        layout: &Layout,
        coordinates: &mut [f64],
        mut current: Integrated,
        (reach, fewest): (f64, usize),
        rng: &mut impl Rng,
    ) -> Integrated {
        let pools = Vec::from_iter(self.pools().map(|pool| layout.pools[pool]));
        let steps = if pools.is_empty() { 0 } else { self.shapes(layout).len().max(fewest) };
        for _ in 0..steps {
            let PoolSlots { spread, autocorrelation, .. } = pools[rng.random_range(0..pools.len())];
            let change =
                reach * rng.random_range(-1.5..0.3f64).exp() * rng.sample::<f64, _>(StandardNormal);
            let mut changes = vec![(spread, coordinates[spread] + change)];
            if let Some(k) = autocorrelation.filter(|_| rng.random_bool(0.6)) {
                // Data fix the innovations' spread best, so some steps hold it. That shear has no Jacobian.
                let value = coordinates[k] + change;
                let gain =
                    f64::from(rng.random_bool(0.6)) * (value.cosh() / coordinates[k].cosh()).ln();
                changes = vec![(k, value), (spread, coordinates[spread] + gain)];
            }
            let least = current.log_marginal + rng.random::<f64>().ln();
            let moved = self.solve(&layout.at(coordinates).with(changes.clone()));
            if let Some(moved) = moved.filter(|moved| moved.log_marginal > least) {
                changes.into_iter().for_each(|(k, value)| coordinates[k] = value);
                current = moved;
            }
        }
        current
    }
}
