//! A Metropolis walk over decomposable graphs, on the screen's score.

use super::screen::Screen;
use crate::graph::{pairs, Graph};
use crate::inference::Change::{Add, Remove};
use crate::inference::{Change, Rules};
use rand::{Rng, RngExt};

pub struct Walk<'a> {
    rules: &'a Rules,
    screen: &'a Screen,
    graph: Graph,
    edges: Vec<(usize, usize)>,
    /// The screen's, less that at the start.
    likelihood: f64,
}

impl<'a> Walk<'a> {
    pub fn new(rules: &'a Rules, screen: &'a Screen, graph: Graph) -> Self {
        Self { rules, screen, edges: graph.edges(), graph, likelihood: 0.0 }
    }

    /// Makes all of the changes or none, and returns the gain in the screen's likelihood.
    fn apply_all(&mut self, changes: &[Change], thorough: bool) -> Option<f64> {
        let commons = self.rules.apply_all(&mut self.graph, changes, thorough)?;
        let gain = |(change, common): (&Change, &Vec<usize>)| match *change {
            Add(i, j, _) => self.screen.gain(i, j, common),
            Remove(i, j) => -self.screen.gain(i, j, common),
        };
        Some(changes.iter().zip(&commons).map(gain).sum())
    }

    /// The score, up to a constant, with the screen's likelihood multiplied by `trust`.
    fn score(&self, trust: f64) -> f64 {
        trust * self.likelihood
            + self.edges.len() as f64 * (self.rules.log_odds - self.screen.price())
    }

    fn step(&mut self, trust: f64, rng: &mut impl Rng) -> Option<()> {
        let changes = self.rules.random_move(&self.graph, &self.edges, rng)?;
        let gain = self.apply_all(&changes, false)?;
        Change::undo_all(&changes, &mut self.graph);
        let added: f64 =
            changes.iter().map(|change| if let Add(..) = change { 1.0 } else { -1.0 }).sum();
        let rise = trust * gain + added * (self.rules.log_odds - self.screen.price());
        (rng.random::<f64>().ln() < rise).then_some(())?;
        self.likelihood += self.apply_all(&changes, true)?;
        self.edges = self.graph.edges();
        Some(())
    }

    /// Neal's tempered transition: trust falls slowly and recovers, which crosses the
    /// valleys between rival graphs. Tells whether its end is accepted.
    fn temper(&mut self, trust: f64, steps: usize, rng: &mut impl Rng) -> bool {
        let lowest = rng.random_range(0.15..0.5f64);
        let (mut log_ratio, mut last) = (0.0, trust);
        for level in (1..=steps / 2).chain((1..=steps / 2).rev()) {
            let now = trust * lowest.powf(2.0 * level as f64 / steps as f64);
            log_ratio += (now - last) * self.likelihood;
            self.step(now, rng);
            last = now;
        }
        rng.random::<f64>().ln() < log_ratio + (trust - last) * self.likelihood
    }

    /// A short or a tempered walk, and the change in its score. The screen's errors grow
    /// with the evidence, so some walks trust it only in part.
    pub fn wander(mut self, tempered: bool, rng: &mut impl Rng) -> (Graph, f64) {
        let trust = [1.0, 0.8, 0.6, 0.3][rng.random_range(0..if tempered { 3 } else { 4 })];
        let (start, before) = (self.graph.clone(), self.score(trust));
        if tempered {
            // About a third of the time that an exact evaluation takes.
            let steps = (self.screen.values.rows().pow(3) / 1000).clamp(20, 30_000);
            if !self.temper(trust, steps, rng) {
                return (start, 0.0);
            }
        } else {
            let pairs = (self.graph.size() as f64).powi(2).min(20_000.0);
            for _ in 0..(pairs * rng.random_range(-3.0..-0.5f64).exp()).ceil() as usize {
                self.step(trust, rng);
            }
        }
        let rise = self.score(trust) - before;
        (self.graph, rise)
    }

    /// The best graph met in a long walk.
    pub fn climb(mut self, rng: &mut impl Rng) -> Graph {
        let (mut best, mut highest) = (self.graph.clone(), self.score(1.0));
        for _ in 0..(200 * self.graph.size().pow(2)).min(1_000_000) {
            if self.step(1.0, rng).is_some() && self.score(1.0) > highest + 1e-9 {
                (best, highest) = (self.graph.clone(), self.score(1.0));
            }
        }
        best
    }

    /// Adds the maximum spanning forest of the pairs that the score favours.
    pub fn span(mut self) -> Graph {
        let all: Vec<usize> = (0..self.graph.size()).collect();
        let mut ranked: Vec<_> =
            pairs(&all).map(|(i, j)| (self.screen.gain(i, j, &[]), i, j)).collect();
        ranked.retain(|&(gain, ..)| gain + self.rules.log_odds > self.screen.price());
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (_, i, j) in ranked {
            self.apply_all(&[Add(i, j, self.rules.max_clique.unwrap_or(2).min(2))], true);
        }
        self.graph
    }

    /// Tries to remove a `share` of the edges, so that chains start apart.
    pub fn prune(mut self, share: f64, rng: &mut impl Rng) -> Graph {
        for _ in 0..(share * self.edges.len() as f64).ceil() as usize {
            let (i, j) = self.edges.swap_remove(rng.random_range(0..self.edges.len()));
            self.apply_all(&[Remove(i, j)], true);
        }
        self.graph
    }
}
