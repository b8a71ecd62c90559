//! The density as a weighted sum of conditionals.
//!
//! The log density of a set is a sum over its prefixes of "last member given
//! the others". Cliques and separators that start alike share those nodes, and
//! with them their factorisations. In a perfect ordering the signs cancel to
//! leave each variable given its earlier neighbours, with weight one.

use super::Decomposition;
use std::collections::BTreeMap;

pub struct Node {
    pub members: Vec<usize>,
    /// The variable of each member. A back end may have further members for a variable.
    pub variables: Vec<usize>,
    /// The node of all members but the last.
    pub prefix: Option<usize>,
    /// Zero if the node only serves as a prefix.
    pub weight: f64,
    /// The nodes of which this is the prefix.
    pub children: Vec<usize>,
}

/// Nodes follow their prefixes.
#[derive(Default)]
pub struct Trie {
    pub nodes: Vec<Node>,
    index: BTreeMap<Vec<usize>, usize>,
}

impl Trie {
    /// The cliques less the separators.
    pub fn of_sets(parts: &Decomposition) -> Self {
        let mut trie = Self::default();
        parts.signed_sets().for_each(|(set, sign)| trie.add(set, set, sign));
        trie
    }

    /// Adds `sign` times the log density of `set`, whose members are of these `variables`.
    pub fn add(&mut self, set: &[usize], variables: &[usize], sign: f64) {
        let mut prefix: Option<usize> = None;
        for length in 1..=set.len() {
            let members = set[..length].to_vec();
            let node = *self.index.entry(members.clone()).or_insert(self.nodes.len());
            if node == self.nodes.len() {
                let variables = variables[..length].to_vec();
                self.nodes.push(Node {
                    members,
                    variables,
                    prefix,
                    weight: 0.0,
                    children: Vec::new(),
                });
                if let Some(prefix) = prefix {
                    self.nodes[prefix].children.push(node);
                }
            }
            self.nodes[node].weight += sign;
            prefix = Some(node);
        }
    }

    /// Adds the last of `members` given the others, as a node that shares nothing.
    pub fn add_conditional(&mut self, members: Vec<usize>) {
        self.index.insert(members.clone(), self.nodes.len());
        let variables = members.clone();
        self.nodes.push(Node {
            members,
            variables,
            prefix: None,
            weight: 1.0,
            children: Vec::new(),
        });
    }

    /// A node's prefixes, shortest first.
    pub fn prefixes(&self, node: usize) -> Vec<usize> {
        let prefix = |node: &usize| self.nodes[*node].prefix;
        let mut found: Vec<usize> = std::iter::successors(prefix(&node), prefix).collect();
        found.reverse();
        found
    }

    pub fn find(&self, members: &[usize]) -> Option<usize> {
        self.index.get(members).copied()
    }
}
