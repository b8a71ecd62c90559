//! A Metropolis walk over decomposable graphs, on the screen's score.
//!
//! Every move is proposed symmetrically and is a short list of single changes. In a
//! decomposable graph an edge can go if its ends' common neighbours are all joined,
//! and can come if those neighbours separate its ends.

use super::screen::Screen;
use crate::graph::{pairs, Graph};
use rand::{Rng, RngExt};

/// The prior on graphs: `log_odds` per edge, within these constraints.
pub struct Rules {
    pub max_clique: usize,
    pub log_odds: f64,
    pub required: Graph,
    pub forbidden: Graph,
}

impl Rules {
    pub fn size(&self) -> usize {
        self.required.size()
    }
}

#[derive(Clone, Copy)]
enum Change {
    Remove(usize, usize),
    /// With the size of the largest clique that it may form.
    Add(usize, usize, usize),
}
use Change::{Add, Remove};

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

    /// Makes a change if it is allowed, and returns the gain in the screen's likelihood.
    /// Separation takes a search, so it is checked only if `thorough`.
    fn apply(&mut self, change: Change, thorough: bool) -> Option<f64> {
        let (Remove(i, j) | Add(i, j, _)) = change;
        let common = self.graph.common_neighbours(i, j);
        if let Add(_, _, largest) = change {
            let allowed = common.len() + 2 <= largest && !self.rules.forbidden.adjacent(i, j);
            let added = allowed
                && (!thorough || self.graph.separates(&common, i, j))
                && self.graph.connect(i, j);
            return added.then(|| self.screen.gain(i, j, &common));
        }
        let is_complete = pairs(&common).all(|(a, b)| self.graph.adjacent(a, b));
        (is_complete && !self.rules.required.adjacent(i, j)).then(|| {
            self.graph.disconnect(i, j);
            -self.screen.gain(i, j, &common)
        })
    }

    fn undo(&mut self, changes: &[Change]) {
        for change in changes.iter().rev() {
            match *change {
                Add(i, j, _) => self.graph.disconnect(i, j),
                Remove(i, j) => drop(self.graph.connect(i, j)),
            }
        }
    }

    /// All of the changes, or none.
    fn apply_all(&mut self, changes: &[Change], thorough: bool) -> Option<f64> {
        let mut gain = 0.0;
        for (done, &change) in changes.iter().enumerate() {
            let Some(own) = self.apply(change, thorough) else {
                self.undo(&changes[..done]);
                return None;
            };
            gain += own;
        }
        Some(gain)
    }

    fn random_move(&self, rng: &mut impl Rng) -> Option<Vec<Change>> {
        let add = |i: usize, j: usize| Add(i, j, self.rules.max_clique);
        let [k, l] = [(); 2].map(|()| rng.random_range(0..self.graph.size()));
        let kind = rng.random_range(0..10);
        if kind < 5 {
            return Some(vec![if self.graph.adjacent(k, l) { Remove(k, l) } else { add(k, l) }]);
        }
        let &(i, j) = self.edges.get(rng.random_range(0..self.edges.len().max(1)))?;
        match kind {
            // One end of an edge moves, or both do.
            5 | 6 => Some(vec![Remove(i, j), add(if kind == 5 { i } else { j }, k)]),
            7 => Some(vec![Remove(i, j), add(k, l)]),
            // Two cliques that share the edge come to share the other diagonal.
            8 => {
                let common = self.graph.common_neighbours(i, j);
                let gaps: Vec<_> =
                    pairs(&common).filter(|&(a, b)| !self.graph.adjacent(a, b)).collect();
                let [(a, b)] = gaps[..] else { return None };
                Some(vec![Add(a, b, usize::MAX), Remove(i, j)])
            }
            // The tip of a triangle moves to another edge.
            _ => {
                let [a, b] = self.graph.neighbours(k).iter().copied().collect::<Vec<_>>()[..]
                else {
                    return None;
                };
                self.graph
                    .adjacent(a, b)
                    .then(|| vec![Remove(k, a), Remove(k, b), add(k, i), add(k, j)])
            }
        }
    }

    /// The score, up to a constant, with the screen's likelihood multiplied by `trust`.
    fn score(&self, trust: f64) -> f64 {
        trust * self.likelihood
            + self.edges.len() as f64 * (self.rules.log_odds - self.screen.price())
    }

    fn step(&mut self, trust: f64, rng: &mut impl Rng) -> Option<()> {
        let changes = self.random_move(rng)?;
        let gain = self.apply_all(&changes, false)?;
        self.undo(&changes);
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
            self.apply(Add(i, j, self.rules.max_clique.min(2)), true);
        }
        self.graph
    }

    /// Removes a few edges, so that chains start apart.
    pub fn prune(mut self, rng: &mut impl Rng) -> Graph {
        for _ in 0..self.edges.len().div_ceil(3).min(4) {
            let (i, j) = self.edges.swap_remove(rng.random_range(0..self.edges.len()));
            self.apply(Remove(i, j), true);
        }
        self.graph
    }
}
