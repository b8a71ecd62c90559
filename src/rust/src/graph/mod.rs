//! Undirected graphs between variables. No numerics.

mod colouring;
mod decompose;
mod trie;

pub use colouring::colour_classes;
pub use decompose::Decomposition;
use std::collections::BTreeSet;
pub use trie::{Node, Trie};

#[derive(Clone, Debug, PartialEq)]
pub struct Graph {
    neighbours: Vec<BTreeSet<usize>>,
}

impl Graph {
    pub fn new(size: usize, edges: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let neighbours = vec![BTreeSet::new(); size];
        let mut graph = Self { neighbours };
        for (i, j) in edges {
            graph.connect(i, j);
        }
        graph
    }

    pub fn size(&self) -> usize {
        self.neighbours.len()
    }

    /// Joins two vertices and tells whether the edge is new.
    pub fn connect(&mut self, i: usize, j: usize) -> bool {
        i != j && self.neighbours[i].insert(j) && self.neighbours[j].insert(i)
    }

    pub fn disconnect(&mut self, i: usize, j: usize) {
        self.neighbours[i].remove(&j);
        self.neighbours[j].remove(&i);
    }

    pub fn common_neighbours(&self, i: usize, j: usize) -> Vec<usize> {
        self.neighbours[i].intersection(&self.neighbours[j]).copied().collect()
    }

    /// Whether every path from `i` to `j` passes through `set`.
    pub fn separates(&self, set: &[usize], i: usize, j: usize) -> bool {
        let mut closed = vec![false; self.size()];
        set.iter().for_each(|&k| closed[k] = true);
        let mut waiting = vec![i];
        while let Some(vertex) = waiting.pop() {
            if !std::mem::replace(&mut closed[vertex], true) {
                waiting.extend(&self.neighbours[vertex]);
            }
        }
        !closed[j]
    }

    pub fn neighbours(&self, i: usize) -> &BTreeSet<usize> {
        &self.neighbours[i]
    }

    pub fn adjacent(&self, i: usize, j: usize) -> bool {
        self.neighbours[i].contains(&j)
    }

    /// Every edge, smaller vertex first, in dictionary order.
    pub fn edges(&self) -> Vec<(usize, usize)> {
        let from = |i: usize| self.neighbours[i].range(i..).map(move |&j| (i, j));
        (0..self.size()).flat_map(from).collect()
    }

    /// The vertices at most `steps` edges from any of `start`.
    pub fn around(&self, start: &[usize], steps: usize) -> BTreeSet<usize> {
        let mut found: BTreeSet<usize> = start.iter().copied().collect();
        for _ in 0..steps {
            let next: Vec<usize> =
                found.iter().flat_map(|&i| self.neighbours(i)).copied().collect();
            found.extend(next);
        }
        found
    }

    /// Complete sets, none extendable, that between them hold every vertex and edge.
    pub fn clique_cover(&self) -> Vec<Vec<usize>> {
        let mut covered = Graph::new(self.size(), []);
        let alone = (0..self.size()).filter(|&i| self.neighbours[i].is_empty());
        let mut cover: Vec<Vec<usize>> = alone.map(|i| vec![i]).collect();
        for (i, j) in self.edges() {
            if !covered.connect(i, j) {
                continue;
            }
            let mut clique = vec![i, j];
            for &k in self.neighbours[i].intersection(&self.neighbours[j]) {
                if clique[2..].iter().all(|&member| self.adjacent(member, k)) {
                    for &member in &clique {
                        covered.connect(member, k);
                    }
                    clique.push(k);
                }
            }
            cover.push(clique);
        }
        cover
    }
}

/// Every pair of a set's members, the smaller first.
pub fn pairs(set: &[usize]) -> impl Iterator<Item = (usize, usize)> + '_ {
    let with_earlier =
        move |(k, &a): (usize, &usize)| set[..k].iter().map(move |&b| (a.min(b), a.max(b)));
    set.iter().enumerate().flat_map(with_earlier)
}
