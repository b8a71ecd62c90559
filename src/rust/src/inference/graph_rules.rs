//! The prior on graphs, and moves between those that are decomposable.
//!
//! Every move is proposed symmetrically and is a short list of single changes. In a
//! decomposable graph an edge can go if its ends' common neighbours are all joined,
//! and can come if those neighbours separate its ends.

use crate::graph::{pairs, Graph};
use crate::record::Value;
use rand::{Rng, RngExt};

/// The prior on graphs: `log_odds` per edge, within these constraints.
pub struct Rules {
    /// Unless every graph is allowed, they are decomposable, with cliques of up to this size.
    pub max_clique: Option<usize>,
    pub log_odds: f64,
    /// Among all graphs, one for each variable in place of that, if the number of edges is learnt.
    pub weights: Option<Vec<f64>>,
    pub required: Graph,
    pub forbidden: Graph,
}

#[derive(Clone, Copy)]
pub enum Change {
    Remove(usize, usize),
    /// With the size of the largest clique that it may form.
    Add(usize, usize, usize),
}
use Change::{Add, Remove};

impl Change {
    pub fn ends(self) -> (usize, usize) {
        let (Remove(i, j) | Add(i, j, _)) = self;
        (i, j)
    }

    pub fn undo_all(changes: &[Self], graph: &mut Graph) {
        for change in changes.iter().rev() {
            match *change {
                Add(i, j, _) => graph.disconnect(i, j),
                Remove(i, j) => drop(graph.connect(i, j)),
            }
        }
    }
}

impl Rules {
    pub fn read(value: &Value) -> Self {
        let graph =
            |name: &str| Graph::new(value[name]["size"].count(), value[name]["edges"].pairs());
        Self {
            max_clique: value.find("max_clique").map(Value::count),
            log_odds: value["log_odds"].number(),
            weights: value.find("weights").map(|own| own.numbers().to_vec()),
            required: graph("required"),
            forbidden: graph("forbidden"),
        }
    }

    pub fn size(&self) -> usize {
        self.required.size()
    }

    /// Makes a change if it is allowed, and returns the common neighbours of its ends.
    /// Separation takes a search, so it is checked only if `thorough`.
    fn apply(&self, graph: &mut Graph, change: Change, thorough: bool) -> Option<Vec<usize>> {
        let (i, j) = change.ends();
        let common = graph.common_neighbours(i, j);
        if let Add(_, _, largest) = change {
            let allowed = common.len() + 2 <= largest && !self.forbidden.adjacent(i, j);
            let added =
                allowed && (!thorough || graph.separates(&common, i, j)) && graph.connect(i, j);
            return added.then_some(common);
        }
        let is_complete = pairs(&common).all(|(a, b)| graph.adjacent(a, b));
        (is_complete && !self.required.adjacent(i, j)).then(|| {
            graph.disconnect(i, j);
            common
        })
    }

    /// All of the changes, or none.
    pub fn apply_all(
        &self,
        graph: &mut Graph,
        changes: &[Change],
        thorough: bool,
    ) -> Option<Vec<Vec<usize>>> {
        let mut commons = Vec::new();
        for (done, &change) in changes.iter().enumerate() {
            let Some(common) = self.apply(graph, change, thorough) else {
                Change::undo_all(&changes[..done], graph);
                return None;
            };
            commons.push(common);
        }
        Some(commons)
    }

    /// `edges` lists those of `graph`.
    pub fn random_move(
        &self,
        graph: &Graph,
        edges: &[(usize, usize)],
        rng: &mut impl Rng,
    ) -> Option<Vec<Change>> {
        let add = |i: usize, j: usize| Add(i, j, self.max_clique.unwrap_or(usize::MAX));
        let [k, l] = [(); 2].map(|()| rng.random_range(0..graph.size()));
        let kind = rng.random_range(0..10);
        if kind < 5 {
            return Some(vec![if graph.adjacent(k, l) { Remove(k, l) } else { add(k, l) }]);
        }
        let &(i, j) = edges.get(rng.random_range(0..edges.len().max(1)))?;
        match kind {
            // One end of an edge moves, or both do.
            5 | 6 => Some(vec![Remove(i, j), add(if kind == 5 { i } else { j }, k)]),
            7 => Some(vec![Remove(i, j), add(k, l)]),
            // Two cliques that share the edge come to share the other diagonal.
            8 => {
                let common = graph.common_neighbours(i, j);
                let gaps: Vec<_> = pairs(&common).filter(|&(a, b)| !graph.adjacent(a, b)).collect();
                let [(a, b)] = gaps[..] else { return None };
                Some(vec![Add(a, b, usize::MAX), Remove(i, j)])
            }
            // The tip of a triangle moves to another edge.
            _ => {
                let [a, b] = graph.neighbours(k).iter().copied().collect::<Vec<_>>()[..] else {
                    return None;
                };
                graph.adjacent(a, b).then(|| vec![Remove(k, a), Remove(k, b), add(k, i), add(k, j)])
            }
        }
    }
}
