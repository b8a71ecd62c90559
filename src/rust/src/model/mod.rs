//! Data, parameters, priors, and the likelihood that joins them.

mod collapse;
mod conditionals;
mod data;
mod effect;
mod factors;
mod hierarchy;
mod nearest;
mod parameters;
mod pool;
mod precision;
mod prior;
pub mod separable;
mod simulate;
mod source;
mod terms;
mod ties;

pub use collapse::{Collapsed, Hidden, Integrate, Scope};
pub use conditionals::{Conditional, Conditionals, Factors, Keep, Overlay};
pub use data::{Data, Rows, Variable};
pub use effect::Effect;
pub use hierarchy::Hierarchy;
pub use nearest::{Stencil, Wanted};
pub use parameters::{Layout, Nugget, Options, Owner, Position, Role};
pub use pool::{log_series_density, Member, Pool, PoolSlots, PoolTerm};
pub use precision::{Covariance, Precision};
pub use prior::{log_correlation_density, CorrelationSet, Prior, Priors};
pub use source::{Form, Input, Observations, Source};
pub use terms::{Quadratic, Regression, Terms};
pub use ties::{Pooled, Tie};

use crate::covariance::{Family, Term};
use crate::graph::{Decomposition, Graph};
use crate::process::Trie;
use std::sync::Arc;

/// Data on a decomposable graph. The trie's members are the data's pieces.
pub struct Model {
    pub data: Arc<Data>,
    pub graph: Graph,
    pub parts: Decomposition,
    pub trie: Trie,
    /// Each variable's place in the perfect ordering.
    pub rank: Vec<usize>,
    /// The nodes that hold each variable.
    pub nodes_of: Vec<Vec<usize>>,
}

impl Model {
    /// `parts` leave out the site effect, which comes first and is eliminated last.
    pub fn new(data: Arc<Data>, mut parts: Decomposition) -> Self {
        if let Some(effect) = data.effect() {
            parts.order.insert(0, effect);
            parts.cliques.insert(0, vec![effect]);
        }
        let size = data.variables.len();
        let mut graph = Graph::new(size, []);
        let mut trie = Trie::default();
        for (set, sign) in parts.signed_sets() {
            if data.neighbours().is_none() {
                trie.add(set, sign);
            }
            for (i, j) in crate::graph::pairs(set) {
                graph.connect(i, j);
            }
        }
        if data.neighbours().is_some() {
            for mut members in parts.families(&graph) {
                // Sorted, so that graphs with other orderings can share the node.
                let parents = members.len() - 1;
                members[..parents].sort_unstable();
                trie.add_conditional(members);
            }
        }
        for (i, variable) in data.variables.iter().enumerate() {
            if let Some(remote) = variable.remote {
                trie.add(&[i, remote], 1.0);
                trie.add(&[i], -1.0);
            }
        }
        let mut rank = vec![0; size];
        for (place, &variable) in parts.order.iter().enumerate() {
            rank[variable] = place;
        }
        let mut nodes_of = vec![Vec::new(); size];
        for (index, node) in trie.nodes.iter().enumerate() {
            for &member in node.members.iter().filter(|&&member| member < size) {
                nodes_of[member].push(index);
            }
        }
        Self { data, graph, parts, trie, rank, nodes_of }
    }

    pub fn size(&self) -> usize {
        self.graph.size()
    }

    /// The variable of each of a node's members.
    pub fn variables_of(&self, node: usize) -> Vec<usize> {
        let members = &self.trie.nodes[node].members;
        members.iter().map(|&piece| self.data.pieces[piece].variable).collect()
    }

    /// The nodes whose covariance depends on a parameter.
    pub fn nodes_under(&self, owner: Owner) -> Vec<usize> {
        match owner {
            Owner::Variable(i) => self.nodes_of[i].clone(),
            Owner::Edge(i, j) => {
                let holds_both = |node: &usize| self.trie.nodes[*node].members.contains(&j);
                self.nodes_of[i].iter().copied().filter(holds_both).collect()
            }
            Owner::All => (0..self.trie.nodes.len()).collect(),
            Owner::Pool => Vec::new(),
        }
    }
}

impl Data {
    /// The covariance of two pieces. The latent model stitches no nugget.
    pub fn term(&self, family: &dyn Family, a: usize, b: usize) -> Term {
        let mut term = family.term(self.pieces[a].variable, self.pieces[b].variable);
        if self.source.latent && a.min(b) < self.source.inputs.len() {
            term.nugget = 0.0;
        }
        if a == b {
            term.nugget += self.source.jitter * term.sill;
        }
        term
    }
}
