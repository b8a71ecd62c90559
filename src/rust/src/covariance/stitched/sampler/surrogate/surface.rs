//! The surrogate at a point, and Metropolis steps that recompute only what they change.

use super::super::proposal::{BlockAdaptation, Guide, Move};
use super::bands::{Lanes, Triangle, BANDS};
use super::{Part, Surrogate};
use crate::kernel::Kernel;
use crate::parameters::{Autoregression, Correlations, Marginal, Parameters, Position};
use rand::{Rng, RngExt};
use std::collections::BTreeSet;

/// Some coordinates, and what depends on them.
pub struct Footprint {
    pub coordinates: Vec<usize>,
    pairs: Vec<usize>,
    pub(super) parts: Vec<usize>,
}

impl Footprint {
    pub fn new(surrogate: &Surrogate, coordinates: Vec<usize>) -> Self {
        let [pairs, parts] = [&surrogate.pairs_of, &surrogate.parts_of].map(|users| {
            let found: BTreeSet<usize> =
                coordinates.iter().flat_map(|&k| &users[k]).copied().collect();
            Vec::from_iter(found)
        });
        Self { coordinates, pairs, parts }
    }
}

#[derive(Clone)]
pub(super) struct Surface {
    pub coordinates: Vec<f64>,
    pub warped: Vec<f64>,
    pub standard: Vec<f64>,
    slopes: Vec<f64>,
    marginals: Vec<Marginal>,
    pub covariances: Vec<Lanes>,
    values: Vec<f64>,
}

/// A position whose variables' parameters are already worked out.
struct Known<'a>(&'a Position<'a>, &'a [Marginal]);

impl Parameters for Known<'_> {
    fn kernel(&self) -> &'static dyn Kernel {
        self.0.kernel()
    }

    fn marginal(&self, variable: usize) -> Marginal {
        self.1[variable]
    }

    fn correlations(&self, i: usize, j: usize) -> Correlations {
        self.0.correlations(i, j)
    }

    fn spread(&self, variable: usize, term: usize) -> f64 {
        self.0.spread(variable, term)
    }

    fn loadings(&self) -> Vec<f64> {
        self.0.loadings()
    }

    fn pool(&self, index: usize) -> Autoregression {
        self.0.pool(index)
    }
}

impl Surface {
    pub fn at(surrogate: &Surrogate, coordinates: &[f64]) -> Self {
        let (size, position) = (coordinates.len(), surrogate.layout.at(coordinates));
        let mut surface = Self {
            coordinates: coordinates.to_vec(),
            warped: vec![0.0; size],
            standard: vec![0.0; size],
            slopes: vec![0.0; size],
            marginals: (0..surrogate.layout.variables.len())
                .map(|i| position.marginal(i))
                .collect(),
            covariances: vec![[0.0; BANDS]; surrogate.pairs.len()],
            values: vec![0.0; surrogate.parts.len()],
        };
        let all = Footprint::new(surrogate, (0..size).collect());
        surface.set(surrogate, &all, coordinates.iter().copied(), &mut Triangle::default());
        surface
    }

    fn place(&mut self, surrogate: &Surrogate, k: usize, value: f64, warped: f64) {
        let axis = &surrogate.axes[k];
        (self.coordinates[k], self.warped[k]) = (value, warped);
        (self.standard[k], self.slopes[k]) = (axis.standard(warped), axis.warp.slope(value));
    }

    /// Gives the footprint's coordinates these values.
    pub fn set(
        &mut self,
        surrogate: &Surrogate,
        footprint: &Footprint,
        values: impl Iterator<Item = f64>,
        room: &mut Triangle,
    ) {
        for (&k, value) in footprint.coordinates.iter().zip(values) {
            self.place(surrogate, k, value, surrogate.axes[k].warp.apply(value));
        }
        self.refresh(surrogate, footprint, room);
    }

    fn refresh(&mut self, surrogate: &Surrogate, footprint: &Footprint, room: &mut Triangle) {
        let position = surrogate.layout.at(&self.coordinates);
        for &pair in &footprint.pairs {
            let (i, j) = surrogate.pairs[pair];
            if i == j {
                self.marginals[i] = position.marginal(i);
            }
            let term = Known(&position, &self.marginals).term(i, j);
            self.covariances[pair] = surrogate.bands.covariance(&term);
        }
        for &part in &footprint.parts {
            self.values[part] = match surrogate.parts[part] {
                Part::Term(t) => surrogate.terms[t].value(
                    &surrogate.weights[t],
                    &self.covariances,
                    &self.standard,
                    room,
                ),
                Part::Prior(i) => position.log_prior_given(
                    i,
                    &self.marginals[i],
                    !surrogate.layout.priors.pools.is_empty(),
                ),
                _ => surrogate.log_prior(part, &position),
            };
        }
    }

    pub fn copy_from(&mut self, other: &Self, surrogate: &Surrogate, footprint: &Footprint) {
        for &k in &footprint.coordinates {
            (self.coordinates[k], self.warped[k]) = (other.coordinates[k], other.warped[k]);
            (self.standard[k], self.slopes[k]) = (other.standard[k], other.slopes[k]);
        }
        for &pair in &footprint.pairs {
            let (i, j) = surrogate.pairs[pair];
            if i == j {
                self.marginals[i] = other.marginals[i];
            }
            self.covariances[pair] = other.covariances[pair];
        }
        footprint.parts.iter().for_each(|&part| self.values[part] = other.values[part]);
    }

    fn total(&self, footprint: &Footprint) -> f64 {
        footprint.parts.iter().map(|&part| self.values[part]).sum()
    }
}

/// A chain on the surrogate. Between steps its two surfaces are equal.
#[derive(Clone)]
pub struct SurrogateChain {
    current: Surface,
    trial: Surface,
    room: Triangle,
}

impl SurrogateChain {
    pub fn new(surrogate: &Surrogate, coordinates: &[f64]) -> Self {
        let current = Surface::at(surrogate, coordinates);
        Self { trial: current.clone(), current, room: Triangle::default() }
    }

    pub fn coordinates(&self) -> &[f64] {
        &self.current.coordinates
    }

    /// The parts of the log density that depend on the footprint.
    pub fn log_density(&self, footprint: &Footprint) -> f64 {
        self.current.total(footprint)
    }

    /// Takes the footprint's coordinates from `all`.
    pub fn go_to(&mut self, surrogate: &Surrogate, footprint: &Footprint, all: &[f64]) {
        let values = footprint.coordinates.iter().map(|&k| all[k]);
        self.current.set(surrogate, footprint, values, &mut self.room);
        self.trial.copy_from(&self.current, surrogate, footprint);
    }

    /// Becomes `other`, from which it differs only in the footprint.
    pub fn return_to(&mut self, other: &Self, surrogate: &Surrogate, footprint: &Footprint) {
        self.current.copy_from(&other.current, surrogate, footprint);
        self.trial.copy_from(&other.current, surrogate, footprint);
    }

    /// Accepts or rejects the trial, and returns the probability of the first.
    fn decide(
        &mut self,
        surrogate: &Surrogate,
        footprint: &Footprint,
        log_ratio: f64,
        rng: &mut impl Rng,
    ) -> f64 {
        let log_ratio = log_ratio + self.trial.total(footprint) - self.current.total(footprint);
        // It neither enters nor leaves a point where the surrogate is not finite.
        let acceptance = if log_ratio.is_finite() { log_ratio.min(0.0).exp() } else { 0.0 };
        if rng.random::<f64>() < acceptance {
            self.current.copy_from(&self.trial, surrogate, footprint);
        } else {
            self.trial.copy_from(&self.current, surrogate, footprint);
        }
        acceptance
    }

    /// Tries any proposal of the footprint's coordinates.
    pub fn try_move(
        &mut self,
        surrogate: &Surrogate,
        footprint: &Footprint,
        proposal: &Move,
        rng: &mut impl Rng,
    ) -> f64 {
        self.trial.set(surrogate, footprint, proposal.values.iter().copied(), &mut self.room);
        self.decide(surrogate, footprint, proposal.log_ratio, rng)
    }

    /// The move to here from where the log density was `before`, by reversible steps.
    pub fn as_proposal(&self, footprint: &Footprint, before: f64) -> Move {
        let values = footprint.coordinates.iter().map(|&k| self.coordinates()[k]).collect();
        Move { values, log_ratio: before - self.log_density(footprint), is_random_walk: false }
    }

    /// One step of a block. Returns its probability of acceptance, unless it was a random walk.
    pub fn step(
        &mut self,
        surrogate: &Surrogate,
        (guide, adapted): (&Guide, &BlockAdaptation),
        footprint: &Footprint,
        rng: &mut impl Rng,
    ) -> Option<f64> {
        let step = adapted.step(guide, |k, _| self.current.warped[k], rng);
        let mut jacobian = 1.0;
        for (&k, change) in footprint.coordinates.iter().zip(&step.changes) {
            let warped = self.current.warped[k] + change;
            self.trial.place(surrogate, k, surrogate.axes[k].warp.undo(warped), warped);
            jacobian *= self.current.slopes[k] / self.trial.slopes[k];
        }
        if jacobian.is_finite() {
            self.trial.refresh(surrogate, footprint, &mut self.room);
        }
        let acceptance = self.decide(surrogate, footprint, step.log_ratio + jacobian.ln(), rng);
        (!step.is_random_walk).then_some(acceptance)
    }
}
