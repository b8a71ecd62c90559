//! The emulator at a point, and Metropolis steps that recompute only what they change.

use super::bands::{Lanes, Triangle, BANDS};
use super::{Emulator, Part};
use crate::covariance::{Autoregression, Family, Link, Marginal};
use crate::mcmc::proposal::{Guide, Move, Tuning};
use crate::model::Position;
use rand::{Rng, RngExt};
use std::collections::BTreeSet;

/// Some coordinates, and what depends on them.
pub struct Footprint {
    pub coordinates: Vec<usize>,
    pairs: Vec<usize>,
    pub(super) parts: Vec<usize>,
}

impl Footprint {
    pub fn new(emulator: &Emulator, coordinates: Vec<usize>) -> Self {
        let [pairs, parts] = [&emulator.pairs_of, &emulator.parts_of].map(|users| {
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

impl Family for Known<'_> {
    fn marginal(&self, variable: usize) -> Marginal {
        self.1[variable]
    }

    fn link(&self, i: usize, j: usize) -> Link {
        self.0.link(i, j)
    }

    fn pool(&self, index: usize) -> Autoregression {
        self.0.pool(index)
    }
}

impl Surface {
    pub fn at(emulator: &Emulator, coordinates: &[f64]) -> Self {
        let (size, position) = (coordinates.len(), emulator.layout.at(coordinates));
        let mut surface = Self {
            coordinates: coordinates.to_vec(),
            warped: vec![0.0; size],
            standard: vec![0.0; size],
            slopes: vec![0.0; size],
            marginals: (0..emulator.layout.variables.len()).map(|i| position.marginal(i)).collect(),
            covariances: vec![[0.0; BANDS]; emulator.pairs.len()],
            values: vec![0.0; emulator.parts.len()],
        };
        let all = Footprint::new(emulator, (0..size).collect());
        surface.set(emulator, &all, coordinates.iter().copied(), &mut Triangle::default());
        surface
    }

    fn place(&mut self, emulator: &Emulator, k: usize, value: f64, warped: f64) {
        let axis = &emulator.axes[k];
        (self.coordinates[k], self.warped[k]) = (value, warped);
        (self.standard[k], self.slopes[k]) = (axis.standard(warped), axis.warp.slope(value));
    }

    /// Gives the footprint's coordinates these values.
    pub fn set(
        &mut self,
        emulator: &Emulator,
        footprint: &Footprint,
        values: impl Iterator<Item = f64>,
        room: &mut Triangle,
    ) {
        for (&k, value) in footprint.coordinates.iter().zip(values) {
            self.place(emulator, k, value, emulator.axes[k].warp.apply(value));
        }
        self.refresh(emulator, footprint, room);
    }

    fn refresh(&mut self, emulator: &Emulator, footprint: &Footprint, room: &mut Triangle) {
        let position = emulator.layout.at(&self.coordinates);
        for &pair in &footprint.pairs {
            let (i, j) = emulator.pairs[pair];
            if i == j {
                self.marginals[i] = position.marginal(i);
            }
            let term = Known(&position, &self.marginals).term(i, j);
            self.covariances[pair] = emulator.bands.covariance(&term);
        }
        for &part in &footprint.parts {
            self.values[part] = match &emulator.parts[part] {
                &Part::Term(t) => emulator.terms[t].value(
                    &emulator.weights[t],
                    &self.covariances,
                    &self.standard,
                    room,
                ),
                &Part::Prior(i) => position.log_prior_given(i, &self.marginals[i]),
                Part::Correlations(set) => set.log_density(&position),
                &Part::Pool(t) => position.log_pooled([t]),
            };
        }
    }

    pub fn copy_from(&mut self, other: &Self, emulator: &Emulator, footprint: &Footprint) {
        for &k in &footprint.coordinates {
            (self.coordinates[k], self.warped[k]) = (other.coordinates[k], other.warped[k]);
            (self.standard[k], self.slopes[k]) = (other.standard[k], other.slopes[k]);
        }
        for &pair in &footprint.pairs {
            let (i, j) = emulator.pairs[pair];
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

/// A chain on the emulator. Between steps its two surfaces are equal.
#[derive(Clone)]
pub struct Roamer {
    current: Surface,
    trial: Surface,
    room: Triangle,
}

impl Roamer {
    pub fn new(emulator: &Emulator, coordinates: &[f64]) -> Self {
        let current = Surface::at(emulator, coordinates);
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
    pub fn go_to(&mut self, emulator: &Emulator, footprint: &Footprint, all: &[f64]) {
        let values = footprint.coordinates.iter().map(|&k| all[k]);
        self.current.set(emulator, footprint, values, &mut self.room);
        self.trial.copy_from(&self.current, emulator, footprint);
    }

    /// Becomes `other`, from which it differs only in the footprint.
    pub fn return_to(&mut self, other: &Self, emulator: &Emulator, footprint: &Footprint) {
        self.current.copy_from(&other.current, emulator, footprint);
        self.trial.copy_from(&other.current, emulator, footprint);
    }

    /// Accepts or rejects the trial, and returns the probability of the first.
    fn decide(
        &mut self,
        emulator: &Emulator,
        footprint: &Footprint,
        log_ratio: f64,
        rng: &mut impl Rng,
    ) -> f64 {
        let log_ratio = log_ratio + self.trial.total(footprint) - self.current.total(footprint);
        // It neither enters nor leaves a point where the emulator is not finite.
        let acceptance = if log_ratio.is_finite() { log_ratio.min(0.0).exp() } else { 0.0 };
        if rng.random::<f64>() < acceptance {
            self.current.copy_from(&self.trial, emulator, footprint);
        } else {
            self.trial.copy_from(&self.current, emulator, footprint);
        }
        acceptance
    }

    /// Tries any proposal of the footprint's coordinates.
    pub fn try_move(
        &mut self,
        emulator: &Emulator,
        footprint: &Footprint,
        proposal: &Move,
        rng: &mut impl Rng,
    ) -> f64 {
        self.trial.set(emulator, footprint, proposal.values.iter().copied(), &mut self.room);
        self.decide(emulator, footprint, proposal.log_ratio, rng)
    }

    /// The move to here from where the log density was `before`, by reversible steps.
    pub fn as_proposal(&self, footprint: &Footprint, before: f64) -> Move {
        let values = footprint.coordinates.iter().map(|&k| self.coordinates()[k]).collect();
        Move { values, log_ratio: before - self.log_density(footprint), is_random_walk: false }
    }

    /// One step of a block. Returns its probability of acceptance, unless it was a random walk.
    pub fn step(
        &mut self,
        emulator: &Emulator,
        (guide, tuning): (&Guide, &Tuning),
        footprint: &Footprint,
        rng: &mut impl Rng,
    ) -> Option<f64> {
        let step = tuning.step(guide, |k, _| self.current.warped[k], rng);
        let mut jacobian = 1.0;
        for (&k, change) in footprint.coordinates.iter().zip(&step.changes) {
            let warped = self.current.warped[k] + change;
            self.trial.place(emulator, k, emulator.axes[k].warp.undo(warped), warped);
            jacobian *= self.current.slopes[k] / self.trial.slopes[k];
        }
        if jacobian.is_finite() {
            self.trial.refresh(emulator, footprint, &mut self.room);
        }
        let acceptance = self.decide(emulator, footprint, step.log_ratio + jacobian.ln(), rng);
        (!step.is_random_walk).then_some(acceptance)
    }
}
