//! A model, and its likelihood.
//!
//! The density is a weighted sum of *nodes*, each of some variables. A likelihood turns each node
//! into a *conditional* of its own type, which samplers keep until one of its parameters moves.

use super::as_any::AsAny;
use super::collapsed::Collapsed;
use super::score::Gradient;
use crate::control::Outcome;
use crate::graph::{Decomposition, Graph, Trie};
use crate::latent::{Data, Hidden, Integrate, Scope};
use crate::linalg::Matrix;
use crate::parameters::{Owner, Parameters, Position};
use std::any::Any;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// By node.
pub type Conditionals = BTreeMap<usize, Arc<dyn Any + Send + Sync>>;

/// What a likelihood keeps of some conditionals for other data at the same sites and parameters.
pub type Reusable = Box<dyn Any + Send + Sync>;

/// A proposal's conditionals in front of the current ones.
#[derive(Clone, Copy)]
pub struct Overlay<'a>(pub &'a Conditionals, pub &'a Conditionals);

impl<'a> Overlay<'a> {
    pub fn of(conditionals: &'a Conditionals) -> Self {
        Self(conditionals, conditionals)
    }

    pub fn get<T: Any>(&self, node: usize) -> &'a T {
        let own = self.0.get(&node).unwrap_or_else(|| &self.1[&node]);
        own.downcast_ref().expect("a likelihood reads only its own conditionals")
    }
}

/// What conditionals must still serve for. Their factors are most of the memory.
#[derive(Clone, Copy, PartialEq)]
pub enum Keep {
    /// Only integration.
    Nothing,
    /// Rebuilding any node, or following a change in the shared fields or the imputation.
    Prefixes,
    /// Scores and predictions too.
    All,
}

/// A model at some parameters, with its conditionals there.
#[derive(Clone, Copy)]
pub struct Evaluation<'a> {
    pub model: &'a Model,
    pub parameters: &'a dyn Parameters,
    pub conditionals: Overlay<'a>,
}

/// A term as `precision * |innovation + design * change in the variables' coefficients|^2`.
pub struct CoefficientTerm {
    pub variables: Vec<usize>,
    pub design: Matrix,
    pub innovation: Matrix,
    pub precision: f64,
}

/// A way to compute the density of one set of data, on any graph.
pub trait Likelihood: AsAny + Send + Sync {
    /// The same for other values at the same sites.
    fn for_data(&self, data: &Data) -> Arc<dyn Likelihood>;

    /// The nodes on a graph.
    fn nodes(&self, _graph: &Graph, parts: &Decomposition) -> Trie {
        Trie::of_sets(parts)
    }

    /// The conditionals of `nodes`, which increase and include every node that extends one
    /// of them. Those of their other prefixes are in `at`.
    fn factorise(
        &self,
        at: Evaluation,
        nodes: &[usize],
        known: Option<&Reusable>,
        keep: Keep,
    ) -> Outcome<Conditionals>;

    /// Integrates the scope's hidden vectors out of its nodes and their priors.
    fn integrate(
        &self,
        at: Evaluation,
        scope: &Scope,
        hidden: &Hidden,
        integrate: Integrate,
    ) -> Outcome<Collapsed>;

    /// Not zero if integrating everything at once is too dear, so that `solve()` does not.
    fn probes(&self) -> usize {
        0
    }

    /// The same for the whole scope, where the density itself is not needed. It may be NaN.
    fn solve(&self, at: Evaluation, hidden: &Hidden, integrate: Integrate) -> Outcome<Collapsed> {
        self.integrate(at, &at.model.whole_scope(), hidden, integrate)
    }

    /// Some `columns` over the points of a shared field, whitened by its covariance.
    fn whiten_shared(&self, at: Evaluation, field: usize, columns: Matrix) -> Outcome<Matrix>;

    /// Adds the gradient of the density that `collapsed` has on the whole scope, and an
    /// approximate information.
    fn score(
        &self,
        at: Evaluation,
        position: &Position,
        integrated: (&Scope, &Collapsed),
        sum: &mut Gradient,
    ) -> Outcome<()>;

    /// The whole density as a function of the coefficients.
    fn regressions(&self, at: Evaluation, hidden: &Hidden) -> Outcome<Vec<CoefficientTerm>>;

    /// The process on the reference set, with a column for each variable.
    fn simulate(
        &self,
        model: &Model,
        parameters: &dyn Parameters,
        rng: &mut dyn rand::Rng,
    ) -> Outcome<Vec<Matrix>>;

    /// Whether the conditional of a node on another graph serves for this one of `model`.
    fn serves(&self, _model: &Model, _node: usize, _conditional: &dyn Any) -> bool {
        true
    }

    fn reusable(&self, _model: &Model, _conditionals: Conditionals) -> Reusable {
        Box::new(())
    }
}

/// Data on a decomposable graph.
pub struct Model {
    pub data: Arc<Data>,
    pub likelihood: Arc<dyn Likelihood>,
    pub graph: Graph,
    pub parts: Decomposition,
    pub trie: Trie,
    /// Each variable's place in the perfect ordering.
    pub rank: Vec<usize>,
    /// The nodes that hold each variable.
    pub nodes_of: Vec<Vec<usize>>,
    /// Whether shared fields have been taken out of the values, which will then change.
    pub is_given_shared: bool,
}

impl Model {
    /// `parts` leave out the shared fields, which come first and are eliminated last.
    pub fn new(data: Arc<Data>, likelihood: Arc<dyn Likelihood>, mut parts: Decomposition) -> Self {
        parts.order.splice(..0, data.shared());
        parts.cliques.splice(..0, data.shared().map(|field| vec![field]));
        let size = data.variables.len();
        let graph = Graph::of_cliques(&parts);
        let trie = likelihood.nodes(&graph, &parts);
        let mut rank = vec![0; size];
        for (place, &variable) in parts.order.iter().enumerate() {
            rank[variable] = place;
        }
        let mut nodes_of = vec![Vec::new(); size];
        for (index, node) in trie.nodes.iter().enumerate() {
            for &variable in &node.variables {
                if nodes_of[variable].last() != Some(&index) {
                    nodes_of[variable].push(index);
                }
            }
        }
        Self { data, likelihood, graph, parts, trie, rank, nodes_of, is_given_shared: false }
    }

    /// The same data on another graph.
    pub fn on(&self, parts: Decomposition) -> Self {
        Self {
            is_given_shared: self.is_given_shared,
            ..Self::new(self.data.clone(), self.likelihood.clone(), parts)
        }
    }

    /// The same graph and sites, with other data.
    pub fn with_data(&self, data: Data) -> Self {
        let mut parts = self.parts.clone();
        parts.order.drain(..self.data.shared().len());
        parts.cliques.drain(..self.data.shared().len());
        let likelihood = self.likelihood.for_data(&data);
        Self::new(Arc::new(data), likelihood, parts)
    }

    /// The same graph, given the shared fields among `hidden`. `None` if there are none.
    pub fn given_shared(&self, hidden: &[Vec<f64>]) -> Option<Self> {
        let given = self.data.has_shared().then(|| Data::new(self.data.given_shared(hidden)))?;
        Some(Self { is_given_shared: true, ..self.with_data(given) })
    }

    pub fn size(&self) -> usize {
        self.graph.size()
    }

    /// The variable of each of a node's members.
    pub fn variables_of(&self, node: usize) -> Vec<usize> {
        self.trie.nodes[node].variables.clone()
    }

    /// The end of an edge that comes later in the perfect ordering.
    pub fn later_end(&self, i: usize, j: usize) -> usize {
        std::cmp::max_by_key(i, j, |&end| self.rank[end])
    }

    /// The nodes whose covariance depends on a parameter.
    pub fn nodes_under(&self, owner: Owner) -> Vec<usize> {
        match owner {
            Owner::Variable(i) => self.nodes_of[i].clone(),
            Owner::Edge(i, j) => {
                let holds_both = |node: &usize| self.trie.nodes[*node].variables.contains(&j);
                self.nodes_of[i].iter().copied().filter(holds_both).collect()
            }
            Owner::All => (0..self.trie.nodes.len()).collect(),
            Owner::Pool => Vec::new(),
        }
    }

    /// Covers `nodes`, and every node that holds one of `variables`.
    pub fn scope(&self, mut variables: Vec<usize>, nodes: &[usize]) -> Scope {
        variables.sort_by_key(|&i| std::cmp::Reverse(self.rank[i]));
        variables.dedup();
        let holding = variables.iter().flat_map(|&i| &self.nodes_of[i]);
        let nodes: BTreeSet<usize> = holding.chain(nodes).copied().collect();
        Scope::new(variables, nodes.into_iter().collect())
    }

    pub fn whole_scope(&self) -> Scope {
        self.scope((0..self.size()).collect(), &[])
    }
}
