//! The prior on graphs, and the graph that a chain has.
//!
//! A G-Wishart density has a constant I(G) with no formula. In its place stands a product over the
//! edges of a function of their number of triangles, chosen so that it is exact for complete
//! graphs. The prior of a graph is then that of independent edges times I(G) over this product.
//! That ratio is 1 for cliques that meet in single variables, as in forests, and near 1 otherwise.
//! Where only decomposable graphs are allowed, I(G) itself is known.

use crate::graph::{pairs, Graph};
use crate::inference::Rules;
use statrs::function::gamma::ln_gamma;

pub struct GraphPrior {
    pub rules: Rules,
    /// For each pair, whether its edge may change; and how many may.
    is_free: Vec<bool>,
    pub pairs: usize,
    /// The log odds of an edge are a part for each of its ends, and one for the number of others.
    of_ends: Vec<f64>,
    of_count: Vec<f64>,
    /// The log of an edge's factor in the product, by its triangles; or on decomposable graphs, in I(G).
    logs: Vec<f64>,
}

impl GraphPrior {
    /// With `weights`, an edge has the odds that a uniform prior on the share of edges gives it, up
    /// to the rules' own, times the weights of its ends.
    pub fn new(rules: Rules, delta: f64) -> Self {
        let size = rules.size();
        let is_free = |(i, j): (usize, usize)| {
            i != j && !rules.required.adjacent(i, j) && !rules.forbidden.adjacent(i, j)
        };
        let free = Vec::from_iter(pairs(&Vec::from_iter(0..size)).filter(|&pair| is_free(pair)));
        let (of_ends, of_count) = match &rules.weights {
            None => (vec![0.0; size], vec![rules.log_odds; free.len()]),
            Some(own) => {
                let odds = |others: usize| {
                    ((others + 1) as f64 / (free.len() - others) as f64).ln().min(rules.log_odds)
                };
                (own.iter().map(|x| x.ln()).collect(), (0..free.len()).map(odds).collect())
            }
        };
        // I(G) gains this when an edge joins two variables whose d common neighbours are a clique.
        let gain = |d: usize| {
            0.5 * (2.0 * std::f64::consts::TAU).ln() + ln_gamma((delta + d as f64 + 1.0) / 2.0)
                - ln_gamma((delta + d as f64) / 2.0)
        };
        let (mut last_variable, mut clique) = (0.0, 0.0);
        let per_edge = |d: usize| {
            last_variable += gain(d);
            clique += last_variable;
            rules.max_clique.map_or(clique / ((d + 1) * (d + 2) / 2) as f64, |_| gain(d))
        };
        let is_free = (0..size * size).map(|at| is_free((at / size, at % size))).collect();
        Self {
            is_free,
            pairs: free.len(),
            of_ends,
            of_count,
            logs: (0..size).map(per_edge).collect(),
            rules,
        }
    }
}

/// The places of the bits that are set.
#[inline(always)]
fn members(words: impl Iterator<Item = u64>) -> impl Iterator<Item = usize> {
    words.enumerate().flat_map(|(k, word)| {
        let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
        rests.take_while(|&rest| rest != 0).map(move |rest| 64 * k + rest.trailing_zeros() as usize)
    })
}

/// A graph as a row of bits for each variable, in which triangles are quick to count.
pub struct Learnt<'a> {
    prior: &'a GraphPrior,
    size: usize,
    words: usize,
    bits: Vec<u64>,
    /// Those that may change.
    edges: usize,
}

impl<'a> Learnt<'a> {
    pub fn new(prior: &'a GraphPrior, graph: &Graph) -> Self {
        let (size, words) = (graph.size(), graph.size().div_ceil(64));
        let mut found = Self { prior, size, words, bits: vec![0; size * words], edges: 0 };
        graph.edges().into_iter().for_each(|(i, j)| found.flip(i, j));
        found
    }

    pub fn graph(&self) -> Graph {
        Graph::new(
            self.size,
            (0..self.size)
                .flat_map(|i| self.neighbours(i).filter(move |&j| j > i).map(move |j| (i, j))),
        )
    }

    pub fn neighbours(&self, i: usize) -> impl Iterator<Item = usize> + '_ {
        members(self.bits[i * self.words..][..self.words].iter().copied())
    }

    #[inline(always)]
    pub fn adjacent(&self, i: usize, j: usize) -> bool {
        self.bits[i * self.words + j / 64] >> (j % 64) & 1 == 1
    }

    pub fn is_free(&self, i: usize, j: usize) -> bool {
        self.prior.is_free[i * self.size + j]
    }

    pub fn allows_any(&self) -> bool {
        self.prior.rules.max_clique.is_none()
    }

    /// Whether a flip keeps the graph among those that are allowed. A decomposable graph can lose an edge if its
    /// ends' common neighbours are all joined, and can gain one if those neighbours separate its ends.
    pub fn allows(&self, i: usize, j: usize) -> bool {
        let Some(most) = self.prior.rules.max_clique else { return true };
        let common = Vec::from_iter(self.neighbours(i).filter(|&k| self.adjacent(j, k)));
        match self.adjacent(i, j) {
            true => pairs(&common).all(|(a, b)| self.adjacent(a, b)),
            false => common.len() + 2 <= most && self.graph().separates(&common, i, j),
        }
    }

    pub fn flip(&mut self, i: usize, j: usize) {
        if self.is_free(i, j) {
            self.edges = if self.adjacent(i, j) { self.edges - 1 } else { self.edges + 1 };
        }
        self.bits[i * self.words + j / 64] ^= 1 << (j % 64);
        self.bits[j * self.words + i / 64] ^= 1 << (i % 64);
    }

    #[inline(always)]
    fn triangles(&self, i: usize, j: usize) -> usize {
        let common = |k: usize| self.bits[i * self.words + k] & self.bits[j * self.words + k];
        (0..self.words).fold(0, |sum, k| sum + common(k).count_ones() as usize)
    }

    /// The log of the prior with the edge over that without it, apart from the G-Wishart's kernel.
    #[inline(always)]
    pub fn log_odds(&self, i: usize, j: usize) -> f64 {
        let GraphPrior { of_ends, of_count, logs, .. } = self.prior;
        let present = usize::from(self.adjacent(i, j));
        let mut cost = logs[self.triangles(i, j)];
        for word in (0..self.words).filter(|_| self.allows_any()) {
            let mut rest = self.bits[i * self.words + word] & self.bits[j * self.words + word];
            while rest != 0 {
                let k = 64 * word + rest.trailing_zeros() as usize;
                let [a, b] = [self.triangles(i, k) - present, self.triangles(j, k) - present];
                cost += (logs[a + 1] - logs[a]) + (logs[b + 1] - logs[b]);
                rest &= rest - 1;
            }
        }
        of_ends[i] + of_ends[j] + of_count[self.edges - present] - cost
    }
}
