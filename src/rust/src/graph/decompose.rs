//! Perfect orderings, cliques and separators, and triangulation.

use super::Graph;
use crate::control::{proceed, Outcome};

/// A decomposable graph's perfect ordering. Every set is listed in that order.
#[derive(Clone, Debug)]
pub struct Decomposition {
    pub order: Vec<usize>,
    pub cliques: Vec<Vec<usize>>,
    /// The non-empty separators, with repeats.
    pub separators: Vec<Vec<usize>>,
}

impl Decomposition {
    /// Maximum cardinality search from `first`; `None` if the graph is not decomposable.
    pub fn of(graph: &Graph, first: usize) -> Option<Self> {
        let mut earlier: Vec<Vec<usize>> = vec![Vec::new(); graph.size()];
        let mut placed = vec![false; graph.size()];
        let mut order = Vec::new();
        let mut cliques: Vec<Vec<usize>> = Vec::new();
        let mut separators = Vec::new();
        let mut next = Some(first);
        while let Some(vertex) = next {
            let parents = earlier[vertex].clone();
            if let Some((&latest, others)) = parents.split_last() {
                if !others.iter().all(|&other| graph.adjacent(other, latest)) {
                    return None;
                }
            }
            match cliques.last_mut() {
                Some(clique) if *clique == parents => clique.push(vertex),
                _ => {
                    cliques.push([&parents[..], &[vertex]].concat());
                    separators.extend((!parents.is_empty()).then_some(parents));
                }
            }
            placed[vertex] = true;
            order.push(vertex);
            for &other in graph.neighbours(vertex) {
                earlier[other].push(vertex);
            }
            let waiting = (0..graph.size()).rev().filter(|&i| !placed[i]);
            next = waiting.max_by_key(|&i| earlier[i].len());
        }
        Some(Self { order, cliques, separators })
    }

    /// For each vertex in order, its earlier neighbours in order and then itself.
    pub fn with_parents(&self, graph: &Graph) -> Vec<Vec<usize>> {
        let mut earlier: Vec<Vec<usize>> = vec![Vec::new(); graph.size()];
        let with_parents = |&vertex: &usize| {
            let set = [&earlier[vertex][..], &[vertex]].concat();
            graph.neighbours(vertex).iter().for_each(|&other| earlier[other].push(vertex));
            set
        };
        self.order.iter().map(with_parents).collect()
    }

    /// Cliques with sign +1, then separators with sign -1.
    pub fn signed_sets(&self) -> impl Iterator<Item = (&Vec<usize>, f64)> {
        let separators = self.separators.iter().map(|set| (set, -1.0));
        self.cliques.iter().map(|set| (set, 1.0)).chain(separators)
    }
}

impl Graph {
    pub fn of_cliques(parts: &Decomposition) -> Self {
        Self::new(parts.order.len(), parts.cliques.iter().flat_map(|clique| super::pairs(clique)))
    }

    /// The pairs among a vertex's neighbours that have no edge.
    fn gaps(&self, vertex: usize) -> impl Iterator<Item = (usize, usize)> + '_ {
        let around = self.neighbours(vertex);
        let pairs = around.iter().flat_map(move |&i| around.range(i + 1..).map(move |&j| (i, j)));
        pairs.filter(|&(i, j)| !self.adjacent(i, j))
    }

    /// Makes the graph decomposable by the minimum-fill rule; returns the new edges.
    pub fn triangulate(&mut self) -> Outcome<Vec<(usize, usize)>> {
        let mut added = Vec::new();
        let mut rest = self.clone();
        let mut waiting: Vec<usize> = (0..self.size()).collect();
        while !waiting.is_empty() {
            let (mut best, mut fewest) = (0, usize::MAX);
            for (position, &vertex) in waiting.iter().enumerate() {
                proceed()?;
                let count = rest.gaps(vertex).take(fewest).count();
                if count < fewest {
                    (best, fewest) = (position, count);
                }
            }
            let vertex = waiting.remove(best);
            for (i, j) in rest.gaps(vertex).collect::<Vec<_>>() {
                rest.connect(i, j);
                self.connect(i, j);
                added.push((i, j));
            }
            for other in std::mem::take(&mut rest.neighbours[vertex]) {
                rest.neighbours[other].remove(&vertex);
            }
        }
        added.sort_unstable();
        Ok(added)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn all_graphs(size: usize) -> impl Iterator<Item = Graph> {
        let pairs: Vec<_> = (0..size).flat_map(|j| (0..j).map(move |i| (i, j))).collect();
        (0..1u32 << pairs.len()).map(move |bits| {
            let chosen = pairs.iter().enumerate().filter(|(k, _)| bits >> k & 1 == 1);
            Graph::new(size, chosen.map(|(_, &pair)| pair))
        })
    }

    #[test]
    fn decomposable_graphs_have_their_known_counts() {
        for (size, count) in [(3, 8), (4, 61), (5, 822), (6, 18154)] {
            let found = all_graphs(size).filter_map(|graph| Decomposition::of(&graph, 1));
            assert_eq!(found.count(), count);
        }
    }

    #[test]
    fn cliques_less_separators_count_each_vertex_and_edge_once() {
        for mut graph in all_graphs(5) {
            let was_decomposable = Decomposition::of(&graph, 0).is_some();
            assert_eq!(graph.triangulate().unwrap().is_empty(), was_decomposable);
            let parts = Decomposition::of(&graph, 0).unwrap();
            for (i, j) in (0..5).flat_map(|i| (0..5).map(move |j| (i, j))) {
                let holding =
                    parts.signed_sets().filter(|(set, _)| set.contains(&i) && set.contains(&j));
                let count: f64 = holding.map(|(_, sign)| sign).sum();
                assert_eq!(count, f64::from(i == j || graph.adjacent(i, j)));
            }
        }
    }
}
