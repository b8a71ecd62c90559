//! Hierarchical priors. A pool's members, on an unbounded scale, are a stationary
//! autoregression with an unknown mean, spread and autocorrelation. Where that is left
//! out they are exchangeable.
//!
//! Correlations are pooled as partial correlations along a perfect ordering. Any values
//! of those give positive definite cliques, so the prior needs no normalising constant.

use super::{Autoregression, Layout, Parameters, Position, Prior, Role};
use crate::linalg::condition;
use std::collections::BTreeSet;

#[derive(Clone)]
pub enum Member {
    Variance(usize),
    Nugget(usize),
    Decay(usize),
    Smoothness(usize),
    /// One `kind` of correlation of the last two `variables`, given the others.
    Partial {
        variables: Vec<usize>,
        kind: usize,
    },
    /// A variable and one of its coefficients that are not penalised. It is hidden, and has no coordinate.
    Coefficient(usize, usize),
}

#[derive(Clone)]
pub struct Pool {
    pub members: Vec<Member>,
    pub mean: Prior,
    pub spread: Prior,
    /// `None` for an exchangeable pool.
    pub autocorrelation: Option<Prior>,
}

impl Pool {
    pub fn holds_edges(&self) -> bool {
        matches!(self.members[0], Member::Partial { .. })
    }

    pub fn holds_coefficients(&self) -> bool {
        matches!(self.members[0], Member::Coefficient(..))
    }
}

/// Where a pool's mean, log spread and inverse hyperbolic tangent of autocorrelation are.
#[derive(Clone, Copy)]
pub struct PoolSlots {
    pub mean: usize,
    pub spread: usize,
    pub autocorrelation: Option<usize>,
}

impl PoolSlots {
    /// Those that are not the mean.
    pub fn shape(&self) -> impl Iterator<Item = usize> {
        [Some(self.spread), self.autocorrelation].into_iter().flatten()
    }
}

/// A factor of the prior: one member given the one before, or a pool's own prior.
#[derive(Clone)]
pub struct PoolTerm {
    pub pool: usize,
    pub place: Option<usize>,
    /// What it depends on, other than the pool's shape.
    pub coordinates: Vec<usize>,
}

impl Layout {
    pub fn of_member(&self, member: &Member) -> Vec<usize> {
        match member {
            Member::Variance(i) | Member::Nugget(i) => self.variables[*i].of_variances(),
            Member::Decay(i) => vec![self.variables[*i].decay],
            Member::Smoothness(i) => self.variables[*i].smoothness.into_iter().collect(),
            Member::Partial { variables, kind } => {
                crate::graph::pairs(variables).filter_map(|edge| self.edges[&edge][*kind]).collect()
            }
            Member::Coefficient(..) => Vec::new(),
        }
    }

    /// The coordinates with each observed variable's scale and own share replaced by the
    /// logs of its variance and nugget, in which pools are linear. The Jacobian is 1.
    pub fn to_pooled_scale(&self, coordinates: &[f64]) -> Vec<f64> {
        let mut result = coordinates.to_vec();
        self.with_role(Role::Observed).into_iter().for_each(|i| self.pool_variable(i, &mut result));
        result
    }

    /// The same for one variable, in place.
    pub fn pool_variable(&self, i: usize, values: &mut [f64]) {
        let (slots, marginal) = (&self.variables[i], self.at(values).marginal(i));
        let log_nugget = self.at(values).log_nugget(i, &marginal);
        slots.scale.into_iter().for_each(|k| values[k] = marginal.variance.ln());
        slots
            .share
            .filter(|_| !self.is_shared(slots.share))
            .into_iter()
            .for_each(|k| values[k] = log_nugget);
    }

    pub fn to_coordinates(&self, pooled: &[f64]) -> Vec<f64> {
        let mut result = pooled.to_vec();
        self.with_role(Role::Observed)
            .into_iter()
            .for_each(|i| self.unpool_variable(i, &mut result));
        result
    }

    pub fn unpool_variable(&self, i: usize, values: &mut [f64]) {
        let slots = [self.variables[i].scale, self.variables[i].share];
        for (slot, value) in slots.into_iter().zip(self.at(values).scale_and_share(i)) {
            slot.into_iter().for_each(|k| values[k] = value);
        }
    }

    pub(super) fn list_pool_terms(&self) -> Vec<PoolTerm> {
        let mut terms = Vec::new();
        for (pool, prior) in self.priors.pools.iter().enumerate() {
            if prior.holds_coefficients() {
                continue;
            }
            let mean = self.pools[pool].mean;
            terms.push(PoolTerm { pool, place: None, coordinates: vec![mean] });
            for place in 0..prior.members.len() {
                let from = place.saturating_sub(usize::from(prior.autocorrelation.is_some()));
                let members = prior.members[from..=place].iter();
                let mut coordinates: Vec<usize> =
                    members.flat_map(|member| self.of_member(member)).chain([mean]).collect();
                coordinates.sort_unstable();
                coordinates.dedup();
                terms.push(PoolTerm { pool, place: Some(place), coordinates });
            }
        }
        terms
    }
}

impl Position<'_> {
    /// A variable's scale and share, where this position is on the pooled scale.
    pub fn scale_and_share(&self, i: usize) -> [f64; 2] {
        let (slots, shape) = (&self.layout.variables[i], self.marginal(i));
        let variance = slots.scale.map_or(1.0, |k| self.get(k).exp());
        let short = variance * self.layout.short_range_share(shape.shape());
        let given = slots.share.map_or(0.0, |k| self.get(k));
        match slots.share {
            None => [short.ln(), 0.0],
            shared if self.layout.is_shared(shared) => {
                [(short + variance * given.exp()).ln(), given]
            }
            _ => [(short + given.exp()).ln(), given - short.ln()],
        }
    }

    /// A member's value, and the log Jacobian of the map to it. NaN if it is not valid.
    pub fn member(&self, member: &Member) -> [f64; 2] {
        match member {
            Member::Variance(i) => [self.marginal(*i).variance.ln(), 0.0],
            Member::Nugget(i) => [self.log_nugget(*i, &self.marginal(*i)), 0.0],
            Member::Decay(i) => [self.get(self.layout.variables[*i].decay), 0.0],
            Member::Partial { variables, kind } => match variables[..] {
                [i, j] => [
                    self.layout.edges[&(i.min(j), i.max(j))][*kind].map_or(0.0, |k| self.get(k)),
                    0.0,
                ],
                _ => self.partial(variables, *kind).unwrap_or([f64::NAN; 2]),
            },
            _ => [self.get(self.layout.of_member(member)[0]), 0.0],
        }
    }

    fn partial(&self, variables: &[usize], kind: usize) -> Option<[f64; 2]> {
        let entry = |a: usize, b: usize| {
            let (i, j) = (variables[a], variables[b]);
            if a == b {
                return 1.0;
            }
            self.correlations(i.min(j), i.max(j))[kind]
        };
        let size = variables.len();
        let [[first, _], [cross, second]] = condition::<2>(size, entry)?;
        let width = first.sqrt() * second.sqrt();
        let (partial, whole) = (cross / width, entry(size - 1, size - 2));
        Some([partial.atanh(), ((1.0 - whole * whole) / (width * (1.0 - partial * partial))).ln()])
    }

    /// The log prior of a pool's spread and autocorrelation.
    pub fn log_shape_prior(&self, pool: usize) -> f64 {
        let (prior, slots) = (&self.layout.priors.pools[pool], self.layout.pools[pool]);
        let autocorrelation = prior.autocorrelation.zip(slots.autocorrelation);
        prior.spread.log_density(self.get(slots.spread))
            + autocorrelation.map_or(0.0, |(prior, k)| prior.log_density(self.get(k)))
    }

    /// A term's standardised innovation, the rest of its log density, and its log Jacobian.
    pub fn pool_term(&self, term: &PoolTerm) -> [f64; 3] {
        let (prior, process) = (&self.layout.priors.pools[term.pool], self.pool(term.pool));
        let Some(place) = term.place else {
            return [
                0.0,
                prior.mean.log_density(process.mean) + self.log_shape_prior(term.pool),
                0.0,
            ];
        };
        let [value, log_jacobian] = self.member(&prior.members[place]);
        let [own, earlier] = process.weights(place == 0);
        let mut innovation = own * (value - process.mean);
        if earlier != 0.0 {
            innovation += earlier * (self.member(&prior.members[place - 1])[0] - process.mean);
        }
        [innovation, own.ln(), log_jacobian]
    }

    /// The terms of the prior that hold one variable's own coordinates.
    pub fn log_prior_around(&self, i: usize) -> f64 {
        let own = self.layout.variables[i].of_variances().into_iter();
        let own = own.filter(|&k| !self.layout.is_shared(Some(k)));
        let terms = BTreeSet::from_iter(own.flat_map(|k| self.layout.terms_of[k].iter().copied()));
        self.log_prior_of(i) + self.log_pooled(terms)
    }

    /// The sum of some of the layout's pool terms.
    pub fn log_pooled(&self, terms: impl IntoIterator<Item = usize>) -> f64 {
        let density = |term: usize| {
            let [innovation, rest, log_jacobian] = self.pool_term(&self.layout.pool_terms[term]);
            rest + log_jacobian - 0.5 * innovation * innovation
        };
        terms.into_iter().map(density).sum()
    }
}

/// Up to a constant.
pub fn log_series_density(process: Autoregression, values: &[f64]) -> f64 {
    let (first, later) = (process.weights(true)[0], process.weights(false));
    let square = |pair: &[f64]| {
        (later[0] * (pair[1] - process.mean) + later[1] * (pair[0] - process.mean)).powi(2)
    };
    let squares: f64 = values.windows(2).map(square).sum();
    first.ln() + (values.len() - 1) as f64 * later[0].ln()
        - 0.5 * (squares + (first * (values[0] - process.mean)).powi(2))
}
