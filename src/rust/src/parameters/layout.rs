//! The unconstrained coordinates in which parameters are sampled and optimised.
//!
//! Data fix a variable's variance at short range far better than its variance or
//! its decay, so that is its first coordinate:
//!
//!   scale = log(sigma2 g + tau2),  where g is the kernel's share of short range.
//!
//! The second is the logit of the nugget's part in that sum. The map from these
//! to (log sigma2, log tau2) has Jacobian 1. A nugget share common to all
//! variables is the logit of tau2 / (sigma2 + tau2) instead.

use super::source::{Autoregression, Correlations, Marginal, Parameters};
use super::{PoolSlots, PoolTerm, Priors};
use crate::kernel::{Dynamic, Dynamics, Kernel, Shape, Stretch};
use std::borrow::Cow;
use std::collections::BTreeMap;

#[derive(Clone, Copy, PartialEq)]
pub enum Nugget {
    None,
    Independent,
    Correlated,
    /// Correlated as the spatial terms are.
    Tied,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Observed,
    /// A node of the graph. Its variance is 1, and it is uncorrelated with other such factors.
    Factor,
    /// A shared field. It has no parameter in common with the variables, and a nugget except in areas.
    Shared,
}

#[derive(Clone)]
pub struct Options {
    pub kernel: &'static dyn Kernel,
    pub roles: Vec<Role>,
    /// Whether each one's variance and nugget sum to 1, since its data cannot tell their scale.
    pub is_unit: Vec<bool>,
    /// Whether the nugget is measurement error, which a factor cannot have.
    pub latent: bool,
    pub nugget: Nugget,
    /// `None` where it is estimated.
    pub smoothness: Vec<Option<f64>>,
    pub shared_decay: bool,
    pub shared_smoothness: bool,
    pub shared_nugget: bool,
    /// How many coordinates of each variable's shift are estimated.
    pub shift_dimensions: Vec<usize>,
    /// How many of the coordinates of `Stretch::at()` are: none, 2 or 3.
    pub stretch_dimensions: usize,
    /// How many penalised terms each one has.
    pub terms: Vec<usize>,
    /// How many of the shared fields, the first, have loadings that are estimated.
    pub loaded: usize,
    pub is_areal: bool,
    /// Those that each variable has.
    pub dynamics: Vec<Dynamic>,
    /// The typical distance between neighbouring sites.
    pub spacing: f64,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Owner {
    Variable(usize),
    Edge(usize, usize),
    All,
    Pool,
}

/// Where one variable's coordinates are.
#[derive(Clone)]
pub struct Slots {
    pub scale: Option<usize>,
    pub share: Option<usize>,
    pub decay: usize,
    pub smoothness: Option<usize>,
    pub shift: Vec<usize>,
    pub stretch: Vec<usize>,
    /// The log of each penalised term's spread.
    pub spreads: Vec<usize>,
    /// As in `dynamics.rs`.
    pub dynamics: Vec<usize>,
}

impl Slots {
    /// Those on which its variances depend.
    pub fn of_variances(&self) -> Vec<usize> {
        let own = [self.scale, self.share, Some(self.decay), self.smoothness].into_iter().flatten();
        own.chain(self.dynamics.iter().copied()).collect()
    }

    pub fn all(&self) -> Vec<usize> {
        let mut all = self.of_variances();
        all.extend([&self.shift, &self.stretch, &self.spreads].into_iter().flatten());
        all
    }
}

/// The variables' coordinates come first, then the pools', the loadings' and the edges'.
#[derive(Clone)]
pub struct Layout {
    pub options: Options,
    pub priors: Priors,
    pub variables: Vec<Slots>,
    /// The inverse hyperbolic tangents of each edge's correlations.
    pub edges: BTreeMap<(usize, usize), [Option<usize>; 2]>,
    pub pools: Vec<PoolSlots>,
    /// By shared field and observed variable.
    pub loadings: Vec<Vec<usize>>,
    pub owners: Vec<Owner>,
    /// The pools' terms, apart from those of coefficients; and those that hold each coordinate.
    pub pool_terms: Vec<PoolTerm>,
    pub terms_of: Vec<Vec<usize>>,
}

pub fn logistic(t: f64) -> f64 {
    1.0 / (1.0 + (-t).exp())
}

impl Layout {
    pub fn new(options: Options, priors: Priors, edges: &[(usize, usize)]) -> Self {
        let mut owners = Vec::new();
        let mut next = |owner: Owner| {
            owners.push(owner);
            owners.len() - 1
        };
        let has_nugget = options.nugget != Nugget::None;
        let share = (options.shared_nugget && has_nugget).then(|| next(Owner::All));
        let decay = options.shared_decay.then(|| next(Owner::All));
        let smoothness = (options.shared_smoothness && options.smoothness[0].is_none())
            .then(|| next(Owner::All));
        let stretch = Vec::from_iter((0..options.stretch_dimensions).map(|_| next(Owner::All)));
        let mut variables = Vec::new();
        for (i, fixed) in options.smoothness.iter().enumerate() {
            let mut own = || next(Owner::Variable(i));
            let role = options.roles[i];
            let common = |slot: Option<usize>| slot.filter(|_| role != Role::Shared);
            let has_share = match role {
                Role::Shared if !options.is_unit[i] => !options.is_areal,
                _ => has_nugget && !(role == Role::Factor && options.latent),
            };
            variables.push(Slots {
                scale: (role != Role::Factor && !options.is_unit[i]).then(&mut own),
                share: has_share.then(|| common(share).unwrap_or_else(&mut own)),
                decay: common(decay).unwrap_or_else(&mut own),
                smoothness: common(smoothness).or_else(|| fixed.is_none().then(&mut own)),
                shift: (0..options.shift_dimensions[i]).map(|_| own()).collect(),
                stretch: if role == Role::Shared { Vec::new() } else { stretch.clone() },
                spreads: (0..options.terms[i]).map(|_| own()).collect(),
                dynamics: options.dynamics.iter().map(|_| own()).collect(),
            });
        }
        let pool_slots = |pool: &super::Pool| PoolSlots {
            mean: next(Owner::Pool),
            spread: next(Owner::Pool),
            autocorrelation: pool.autocorrelation.map(|_| next(Owner::Pool)),
        };
        let pools = priors.pools.iter().map(pool_slots).collect();
        let observed = options.roles.iter().filter(|&&role| role == Role::Observed).count();
        let of_field = |_| (0..observed).map(|i| next(Owner::Variable(i))).collect();
        let loadings = (0..options.loaded).map(of_field).collect();
        let of_edge = |&(i, j): &(usize, usize)| {
            if options.roles[i] == Role::Factor && options.roles[j] == Role::Factor {
                return ((i, j), [None; 2]);
            }
            let spatial = Some(next(Owner::Edge(i, j)));
            let local = match options.nugget {
                Nugget::Correlated => Some(next(Owner::Edge(i, j))),
                Nugget::Tied => spatial,
                Nugget::None | Nugget::Independent => None,
            };
            ((i, j), [spatial, local])
        };
        let edges = edges.iter().map(of_edge).collect();
        let (pool_terms, terms_of) = (Vec::new(), vec![Vec::new(); owners.len()]);
        let mut layout = Self {
            options,
            priors,
            variables,
            edges,
            pools,
            loadings,
            owners,
            pool_terms,
            terms_of,
        };
        layout.pool_terms = layout.list_pool_terms();
        for (index, term) in layout.pool_terms.iter().enumerate() {
            term.coordinates.iter().for_each(|&k| layout.terms_of[k].push(index));
        }
        layout
    }

    /// False for what the search for a mode holds fixed: the pools' shapes, and the means
    /// of pools of coefficients.
    pub fn is_optimised(&self, k: usize) -> bool {
        self.owners[k] != Owner::Pool || !self.terms_of[k].is_empty()
    }

    /// Whether a variable's coordinate is that of all variables.
    pub fn is_shared(&self, slot: Option<usize>) -> bool {
        slot.is_some_and(|k| self.owners[k] == Owner::All)
    }

    /// Without the shared fields.
    pub fn graph(&self) -> crate::graph::Graph {
        let size = self.variables.len() - self.with_role(Role::Shared).len();
        crate::graph::Graph::new(size, self.edges.keys().copied())
    }

    pub fn size(&self) -> usize {
        self.owners.len()
    }

    pub fn at<'a>(&'a self, values: &'a [f64]) -> Position<'a> {
        Position { layout: self, base: Cow::Borrowed(values), changed: Vec::new() }
    }

    /// The distinct coordinates of one edge.
    pub fn of_edge(&self, i: usize, j: usize) -> Vec<usize> {
        let mut found: Vec<usize> =
            self.edges[&(i.min(j), i.max(j))].iter().flatten().copied().collect();
        found.dedup();
        found
    }

    /// The coordinates on which the covariance of a complete set depends, increasing.
    pub fn of_set(&self, set: &[usize]) -> Vec<usize> {
        let own = set.iter().flat_map(|&i| self.variables[i].all());
        let edges = crate::graph::pairs(set).filter(|(i, j)| i != j);
        let mut found: Vec<usize> =
            own.chain(edges.flat_map(|(i, j)| self.of_edge(i, j))).collect();
        found.sort_unstable();
        found.dedup();
        found
    }

    /// The share of the spatial variance that lies at short range: `g` above.
    pub fn short_range_share(&self, shape: Shape) -> f64 {
        self.options.kernel.short_range_share(shape, self.options.spacing)
    }
}

/// A vector of coordinates, a few of which may have been replaced.
pub struct Position<'a> {
    pub layout: &'a Layout,
    base: Cow<'a, [f64]>,
    changed: Vec<(usize, f64)>,
}

impl Position<'_> {
    /// The scale of the prior of a variable's own nugget: its log, or the logit of its share.
    pub fn log_nugget(&self, i: usize, marginal: &Marginal) -> f64 {
        (marginal.nugget / if self.layout.options.is_unit[i] { marginal.variance } else { 1.0 })
            .ln()
    }

    pub fn get(&self, k: usize) -> f64 {
        let found = self.changed.iter().find(|(index, _)| *index == k);
        found.map_or(self.base[k], |(_, value)| *value)
    }

    pub fn with(&self, changes: impl IntoIterator<Item = (usize, f64)>) -> Self {
        const MOST_LISTED: usize = 32;
        let mut changed: Vec<_> = changes.into_iter().chain(self.changed.iter().copied()).collect();
        let mut base = self.base.clone();
        if changed.len() > MOST_LISTED {
            changed.drain(..).rev().for_each(|(k, value)| base.to_mut()[k] = value);
        }
        Self { layout: self.layout, base, changed }
    }

    /// The derivatives of cheap functions of the parameters, by five-point differences.
    pub fn derivative<const N: usize>(
        &self,
        k: usize,
        of: impl Fn(&Position) -> [f64; N],
    ) -> [f64; N] {
        const STEP: f64 = 1e-3;
        let [a, b, c, d] =
            [-2.0, -1.0, 1.0, 2.0].map(|steps| of(&self.with([(k, self.get(k) + steps * STEP)])));
        std::array::from_fn(|i| (8.0 * (c[i] - b[i]) - (d[i] - a[i])) / (12.0 * STEP))
    }
}

impl Parameters for Position<'_> {
    fn kernel(&self) -> &'static dyn Kernel {
        self.layout.options.kernel
    }

    fn marginal(&self, i: usize) -> Marginal {
        let Layout { options, priors, variables, .. } = self.layout;
        let slots = &variables[i];
        let decay = priors.decay[i].value(self.get(slots.decay));
        let estimated = slots.smoothness.map(|k| priors.smoothness[i].value(self.get(k)));
        let smoothness = estimated.or(options.smoothness[i]).unwrap_or(f64::NAN);
        let short = self.layout.short_range_share(Shape { decay, smoothness });
        let logit = slots.share.map_or(f64::NEG_INFINITY, |k| self.get(k));
        let (share, rest) = (logistic(logit), logistic(-logit));
        let (variance, nugget) = if self.layout.is_shared(slots.share) {
            (rest / (rest * short + share), share / (rest * short + share))
        } else {
            (rest / short, share)
        };
        let scale =
            slots.scale.map_or(1.0 / (variance + f64::from(options.is_unit[i]) * nugget), |k| {
                self.get(k).exp()
            });
        let (variance, nugget) = (scale * variance, scale * nugget);
        let point = |own: &[usize]| [0, 1, 2].map(|d| own.get(d).map_or(0.0, |&k| self.get(k)));
        let stretch = if slots.stretch.is_empty() {
            Stretch::NONE
        } else {
            Stretch::at(point(&slots.stretch))
        };
        Marginal { variance, decay, smoothness, nugget, shift: point(&slots.shift), stretch }
    }

    fn dynamics(&self, i: usize) -> Dynamics {
        self.dynamics_of(i)
    }

    fn correlations(&self, i: usize, j: usize) -> Correlations {
        self.layout.edges[&(i, j)].map(|slot| slot.map_or(0.0, |k| self.get(k).tanh()))
    }

    fn spread(&self, variable: usize, term: usize) -> f64 {
        self.get(self.layout.variables[variable].spreads[term]).exp()
    }

    fn loadings(&self) -> Vec<f64> {
        self.layout.loadings.iter().flatten().map(|&k| self.get(k)).collect()
    }

    fn pool(&self, index: usize) -> Autoregression {
        let slots = self.layout.pools[index];
        Autoregression {
            mean: self.get(slots.mean),
            spread: self.get(slots.spread).exp(),
            autocorrelation: slots.autocorrelation.map_or(0.0, |k| self.get(k).tanh()),
        }
    }
}
