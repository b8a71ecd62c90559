//! Prior densities, on the scale of the coordinates and so with their Jacobians.

use super::layout::logistic;
use super::{Layout, Marginal, Nugget, Parameters, Pool, Position, Role};
use crate::graph::{pairs, Decomposition};
use crate::linalg::*;
use statrs::function::gamma::ln_gamma;
use std::sync::Arc;

/// Positive families have the log as coordinate, and bounded ones the logit. Under `DecayedBeta`,
/// `exp(-decay)` has a beta distribution. `Correlation` is the margin of a `CorrelationSet`, on the inverse
/// hyperbolic tangent.
#[derive(Clone, Copy)]
pub enum Prior {
    Normal { mean: f64, sd: f64 },
    LogNormal { mean: f64, sd: f64 },
    Gamma { shape: f64, rate: f64 },
    InverseGamma { shape: f64, scale: f64 },
    Uniform { lower: f64, upper: f64 },
    Beta { first: f64, second: f64 },
    HalfCauchy { scale: f64 },
    DecayedBeta { first: f64, second: f64 },
    Correlation { delta: f64 },
}

impl Prior {
    pub fn value(&self, t: f64) -> f64 {
        match *self {
            Self::Normal { .. } => t,
            Self::Uniform { lower, upper } => lower + (upper - lower) * logistic(t),
            Self::Beta { .. } => logistic(t),
            Self::Correlation { .. } => t.tanh(),
            _ => t.exp(),
        }
    }

    /// The coordinate of `value`, moved well inside any bounds.
    pub fn coordinate_near(&self, value: f64) -> f64 {
        let logit = |p: f64| -(1.0 / p.clamp(0.02, 0.9) - 1.0).ln();
        match *self {
            Self::Normal { .. } => value,
            Self::Uniform { lower, upper } => logit((value - lower) / (upper - lower)),
            Self::Beta { .. } => logit(value),
            _ => value.ln(),
        }
    }

    /// Up to a constant.
    pub fn log_density(&self, t: f64) -> f64 {
        let beta = |first: f64, second: f64| first * logistic(t).ln() + second * logistic(-t).ln();
        match *self {
            Self::Normal { mean, sd } | Self::LogNormal { mean, sd } => {
                -0.5 * ((t - mean) / sd).powi(2)
            }
            Self::Gamma { shape, rate } => shape * t - rate * t.exp(),
            Self::InverseGamma { shape, scale } => -shape * t - scale * (-t).exp(),
            Self::Uniform { .. } => beta(1.0, 1.0),
            Self::Beta { first, second } => beta(first, second),
            Self::HalfCauchy { scale } => -(t - scale.ln()).cosh().ln(),
            Self::DecayedBeta { first, second } => {
                t - first * t.exp() + (second - 1.0) * (-(-t.exp()).exp_m1()).ln()
            }
            Self::Correlation { delta } => -delta * t.cosh().ln(),
        }
    }
}

/// One prior per variable. A shared parameter has the same one for all.
#[derive(Clone)]
pub struct Priors {
    pub variance: Vec<Prior>,
    /// Of the nugget variance, or of the nugget's share if that is shared or the variable is a
    /// unit.
    pub nugget: Vec<Prior>,
    pub decay: Vec<Prior>,
    pub smoothness: Vec<Prior>,
    pub shift: Vec<Prior>,
    pub timescale: Vec<Prior>,
    /// Of each of its penalised terms.
    pub spread: Vec<Prior>,
    /// One for each coordinate of the stretch.
    pub stretch: Vec<Prior>,
    /// The degrees of freedom for the spatial terms' and the nuggets' correlations.
    pub delta: [f64; 2],
    /// What keeps maximum likelihood inside its boundaries: the weight of the log determinants of
    /// correlations, and of `log_shares()`.
    pub barrier: f64,
    /// What is lost for each unit of a variable's total variance: by a likelihood that has a
    /// barrier, and by the prior of a variable that is pooled.
    pub restraint: Vec<f64>,
    /// For maximum likelihood, by variable: how many sites' worth of unrelated noise keep it from a singular fit.
    pub ridge: Vec<f64>,
    /// These replace the priors of all that the observed variables have of their own,
    /// apart from shifts; and of all edges, if they hold any.
    pub pools: Arc<Vec<Pool>>,
}

/// One kind of correlation on a clique (sign +1) or separator (sign -1).
#[derive(Clone)]
pub struct CorrelationSet {
    pub coordinates: Vec<usize>,
    /// The row and column of each. Other correlations are zero.
    pub entries: Vec<(usize, usize)>,
    pub size: usize,
    pub sign: f64,
    pub delta: f64,
    log_peak: f64,
}

impl CorrelationSet {
    /// The log determinant and inverse; `None` unless positive definite.
    pub fn invert(&self, position: &Position) -> Option<(f64, Matrix)> {
        let mut matrix = Matrix::identity(self.size);
        for (&(i, j), &k) in self.entries.iter().zip(&self.coordinates) {
            matrix[(j, i)] = position.get(k).tanh();
        }
        let lower = cholesky(matrix)?;
        Some((2.0 * log_diagonal(&lower), invert_factored(lower.view())))
    }

    pub fn powers(&self) -> (f64, f64) {
        powers(self.delta, self.size)
    }

    /// With the Jacobian of tanh. Over cliques less separators each edge counts once.
    pub fn log_density(&self, position: &Position) -> f64 {
        if let (2, &[k]) = (self.size, &self.coordinates[..]) {
            let margin = Prior::Correlation { delta: self.delta };
            return self.sign * (self.log_peak + margin.log_density(position.get(k)));
        }
        let Some((log_determinant, inverse)) = self.invert(position) else {
            return f64::NEG_INFINITY;
        };
        let jacobian: f64 =
            self.coordinates.iter().map(|&k| -2.0 * position.get(k).cosh().ln()).sum();
        let (whole, each) = self.powers();
        self.sign
            * (self.log_peak + whole * log_determinant + each * log_diagonal(&inverse) + jacobian)
    }
}

/// The powers of `|R|` and of each diagonal entry of its inverse in the density.
fn powers(delta: f64, size: usize) -> (f64, f64) {
    let freedom = delta + size as f64 - 1.0;
    (-(freedom + size as f64 + 1.0) / 2.0, -freedom / 2.0)
}

/// The log density of an inverse Wishart's correlations at the identity.
fn log_peak(delta: f64, size: usize) -> f64 {
    let each = powers(delta, size).1;
    let gammas: f64 = (1..size).map(|j| ln_gamma(-each - j as f64 / 2.0)).sum();
    (size as f64 - 1.0) * ln_gamma(-each)
        - gammas
        - (size * (size - 1)) as f64 / 4.0 * std::f64::consts::PI.ln()
}

impl Layout {
    /// The terms of the correlations' prior that one complete set gives.
    pub fn correlations_of(&self, set: &[usize], sign: f64) -> Vec<CorrelationSet> {
        let kinds = match self.options.nugget {
            _ if set.len() < 2 || self.priors.pools.iter().any(Pool::holds_edges) => 0,
            Nugget::Correlated => 2,
            _ => 1,
        };
        let places: Vec<usize> = (0..set.len()).collect();
        let of_kind = |kind: usize| {
            let free = |(edge, entry)| Some((self.edges[&edge][kind]?, entry));
            let (coordinates, entries) = pairs(set).zip(pairs(&places)).filter_map(free).unzip();
            let delta = self.priors.delta[kind];
            let log_peak = log_peak(delta, set.len());
            CorrelationSet { coordinates, entries, size: set.len(), sign, delta, log_peak }
        };
        (0..kinds).map(of_kind).collect()
    }

    pub fn correlation_sets(&self, parts: &Decomposition) -> Vec<CorrelationSet> {
        parts.signed_sets().flat_map(|(set, sign)| self.correlations_of(set, sign)).collect()
    }
}

impl Position<'_> {
    /// The log prior of one variable's coordinates. Shared ones count for the first.
    pub fn log_prior_of(&self, i: usize) -> f64 {
        self.log_prior_given(i, &self.marginal(i), !self.layout.priors.pools.is_empty())
    }

    /// The same for another `marginal`. It leaves out what pools replace, if there are to be `pools`.
    pub fn log_prior_given(&self, i: usize, marginal: &Marginal, pools: bool) -> f64 {
        let Layout { options, priors, variables, .. } = self.layout;
        let slots = &variables[i];
        if !options.kernel.smoothness_range().contains(&marginal.smoothness) {
            return f64::NEG_INFINITY;
        }
        let is_pooled = pools && options.roles[i] == Role::Observed;
        // `own` is the value on the prior's scale, unless the coordinate is shared.
        let term = |prior: &Prior, slot: Option<usize>, own: Option<f64>| match slot {
            Some(k) if self.layout.is_shared(slot) && i == 0 => prior.log_density(self.get(k)),
            Some(k) if !self.layout.is_shared(slot) && !is_pooled => {
                prior.log_density(own.unwrap_or(self.get(k)))
            }
            _ => 0.0,
        };
        let shift: f64 =
            slots.shift.iter().map(|&k| priors.shift[i].log_density(self.get(k))).sum();
        let stretch = slots.stretch.iter().zip(&priors.stretch);
        let stretch: f64 = stretch.map(|(&k, prior)| term(prior, Some(k), None)).sum();
        let spreads: f64 =
            slots.spreads.iter().map(|&k| priors.spread[i].log_density(self.get(k))).sum();
        let restraint = priors.restraint.get(i).filter(|_| is_pooled).unwrap_or(&0.0);
        term(&priors.variance[i], slots.scale, Some(marginal.variance.ln()))
            - restraint * (marginal.variance + marginal.nugget)
            + term(&priors.decay[i], Some(slots.decay), None)
            + term(&priors.smoothness[i], slots.smoothness, None)
            + term(&priors.nugget[i], slots.share, Some(self.log_nugget(i, marginal)))
            + shift
            + stretch
            + spreads
            + self.log_dynamics_prior(i)
    }

    /// The logs of the nugget's share of a variable's variance and of the rest, if it is estimated.
    pub fn log_shares(&self, i: usize) -> f64 {
        let Marginal { variance, nugget, .. } = self.marginal(i);
        let own = (variance * nugget).ln() - 2.0 * (variance + nugget).ln();
        self.layout.variables[i].share.map_or(0.0, |_| own)
    }

    /// What a variable's own parameters add to a likelihood that has a barrier.
    pub fn log_penalty(&self, i: usize) -> f64 {
        let (Marginal { variance, nugget, .. }, priors) = (self.marginal(i), &self.layout.priors);
        priors.barrier * self.log_shares(i) - priors.restraint[i] * (variance + nugget)
    }

    /// Without the pools' terms.
    pub fn log_prior(&self, variables: &[usize], sets: &[CorrelationSet]) -> f64 {
        let own: f64 = variables.iter().map(|&i| self.log_prior_of(i)).sum();
        own + sets.iter().map(|set| set.log_density(self)).sum::<f64>()
    }
}
