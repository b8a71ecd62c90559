//! The unconstrained coordinates in which parameters are sampled and optimised.
//!
//! Data fix a variable's variance at short range far better than its variance or
//! its decay, so that is its first coordinate:
//!
//!   scale = log(sigma2 g + tau2),  g = (x^2 / (1 + x^2))^nu,  x = phi * spacing.
//!
//! The second is the logit of the nugget's part in that sum. The map from these
//! to (log sigma2, log tau2) has Jacobian 1. A nugget share common to all
//! variables is the logit of tau2 / (sigma2 + tau2) instead.

use super::Priors;
use crate::covariance::{Family, Link, Marginal};
use std::collections::BTreeMap;

#[derive(Clone, Copy, PartialEq)]
pub enum Nugget {
    None,
    Independent,
    Correlated,
    /// Correlated as the Matérn terms are.
    Tied,
}

#[derive(Clone)]
pub struct Options {
    pub nugget: Nugget,
    /// `None` where it is estimated.
    pub smoothness: Vec<Option<f64>>,
    pub shared_decay: bool,
    pub shared_smoothness: bool,
    pub shared_nugget: bool,
    /// How many coordinates of each variable's shift are estimated.
    pub shift_dimensions: Vec<usize>,
    /// The typical distance between neighbouring sites.
    pub spacing: f64,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Owner {
    Variable(usize),
    Edge(usize, usize),
    All,
}

/// Where one variable's coordinates are.
pub struct Slots {
    pub scale: usize,
    pub share: Option<usize>,
    pub decay: usize,
    pub smoothness: Option<usize>,
    pub shift: Vec<usize>,
}

impl Slots {
    pub fn all(&self) -> Vec<usize> {
        let some = [Some(self.scale), self.share, Some(self.decay), self.smoothness];
        some.into_iter().flatten().chain(self.shift.iter().copied()).collect()
    }
}

/// The variables' coordinates come first, then the edges'.
pub struct Layout {
    pub options: Options,
    pub priors: Priors,
    pub variables: Vec<Slots>,
    /// The inverse hyperbolic tangents of each edge's correlations.
    pub edges: BTreeMap<(usize, usize), [Option<usize>; 2]>,
    pub owners: Vec<Owner>,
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
        let mut variables = Vec::new();
        for (i, fixed) in options.smoothness.iter().enumerate() {
            let mut own = || next(Owner::Variable(i));
            variables.push(Slots {
                scale: own(),
                share: share.or_else(|| has_nugget.then(&mut own)),
                decay: decay.unwrap_or_else(&mut own),
                smoothness: smoothness.or_else(|| fixed.is_none().then(&mut own)),
                shift: (0..options.shift_dimensions[i]).map(|_| own()).collect(),
            });
        }
        let link = |&(i, j): &(usize, usize)| {
            let spatial = Some(next(Owner::Edge(i, j)));
            let local = match options.nugget {
                Nugget::Correlated => Some(next(Owner::Edge(i, j))),
                Nugget::Tied => spatial,
                Nugget::None | Nugget::Independent => None,
            };
            ((i, j), [spatial, local])
        };
        let edges = edges.iter().map(link).collect();
        Self { options, priors, variables, edges, owners }
    }

    pub fn size(&self) -> usize {
        self.owners.len()
    }

    pub fn at<'a>(&'a self, values: &'a [f64]) -> Position<'a> {
        Position { layout: self, base: values, changed: Vec::new() }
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

    /// The share of the Matérn variance that lies at short range: `g` above.
    pub fn short_range_share(&self, decay: f64, smoothness: f64) -> f64 {
        (1.0 + (decay * self.options.spacing).powi(-2)).powf(-smoothness)
    }
}

/// A vector of coordinates, a few of which may have been replaced.
pub struct Position<'a> {
    pub layout: &'a Layout,
    base: &'a [f64],
    changed: Vec<(usize, f64)>,
}

impl Position<'_> {
    pub fn get(&self, k: usize) -> f64 {
        let found = self.changed.iter().find(|(index, _)| *index == k);
        found.map_or(self.base[k], |(_, value)| *value)
    }

    pub fn with(&self, changes: impl IntoIterator<Item = (usize, f64)>) -> Self {
        let changed = changes.into_iter().chain(self.changed.iter().copied()).collect();
        Self { changed, ..*self }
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

    /// Variance, decay, smoothness, nugget and shift by variable, then each edge's link.
    pub fn natural(&self) -> Vec<f64> {
        let marginals = (0..self.layout.variables.len()).flat_map(|i| self.marginal(i).numbers());
        marginals.chain(self.layout.edges.keys().flat_map(|&(i, j)| self.link(i, j))).collect()
    }
}

impl Family for Position<'_> {
    fn marginal(&self, i: usize) -> Marginal {
        let Layout { options, priors, variables, .. } = self.layout;
        let slots = &variables[i];
        let decay = priors.decay[i].value(self.get(slots.decay));
        let estimated = slots.smoothness.map(|k| priors.smoothness[i].value(self.get(k)));
        let smoothness = estimated.or(options.smoothness[i]).unwrap_or(f64::NAN);
        let short = self.layout.short_range_share(decay, smoothness);
        let logit = slots.share.map_or(f64::NEG_INFINITY, |k| self.get(k));
        let (share, rest) = (logistic(logit), logistic(-logit));
        let scale = self.get(slots.scale).exp();
        let (variance, nugget) = if options.shared_nugget {
            let total = scale / (rest * short + share);
            (total * rest, total * share)
        } else {
            (scale * rest / short, scale * share)
        };
        let shift = [0, 1, 2].map(|d| slots.shift.get(d).map_or(0.0, |&k| self.get(k)));
        Marginal { variance, decay, smoothness, nugget, shift }
    }

    fn link(&self, i: usize, j: usize) -> Link {
        self.layout.edges[&(i, j)].map(|slot| slot.map_or(0.0, |k| self.get(k).tanh()))
    }
}
