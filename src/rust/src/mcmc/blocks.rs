//! Which parameters move together, and which blocks can move at the same time.

use crate::graph::colour_classes;
use crate::model::{CorrelationSet, Layout, Model, Owner, Scope};
use std::collections::BTreeSet;

/// Coordinates that are proposed together, with some hidden vectors integrated out.
pub struct Block {
    pub coordinates: Vec<usize>,
    /// The other coordinates in its full conditional.
    pub given: Vec<usize>,
    /// The nodes that a proposal must factorise.
    pub rebuilt: Vec<usize>,
    pub scope: Scope,
    /// The terms of the prior that hold its coordinates.
    pub priors: Vec<usize>,
    pub sets: Vec<CorrelationSet>,
}

impl Block {
    pub fn new(
        model: &Model,
        layout: &Layout,
        coordinates: Vec<usize>,
        integrated: Vec<usize>,
    ) -> Self {
        let owners: BTreeSet<Owner> = coordinates.iter().map(|&k| layout.owners[k]).collect();
        let rebuilt: BTreeSet<usize> =
            owners.iter().flat_map(|&owner| model.nodes_under(owner)).collect();
        let rebuilt: Vec<usize> = rebuilt.into_iter().collect();
        let scope = model.scope(integrated, &rebuilt);
        let in_scope =
            scope.nodes.iter().flat_map(|&node| layout.of_set(&model.variables_of(node)));
        let given: BTreeSet<usize> = in_scope.filter(|k| !coordinates.contains(k)).collect();
        let has_prior =
            |i: &usize| owners.contains(&Owner::All) || owners.contains(&Owner::Variable(*i));
        let priors = scope.variables.iter().copied().filter(has_prior).collect();
        let holds_edge = |set: &[usize]| {
            owners.iter().any(
                |owner| matches!(owner, Owner::Edge(i, j) if set.contains(i) && set.contains(j)),
            )
        };
        let sets = model.parts.signed_sets().filter(|(set, _)| holds_edge(set));
        let sets = sets.flat_map(|(set, sign)| layout.correlations_of(set, sign)).collect();
        Self { coordinates, given: given.into_iter().collect(), rebuilt, scope, priors, sets }
    }
}

/// A variable's proposal factorises its edges' nodes anyway, so they move with it
/// at no cost while the block has at most this many coordinates.
const MOST_JOINT: usize = 6;
/// The most coordinates in a block of edges.
const MOST_EDGES: usize = 6;

/// A block for each variable, for its edges to earlier variables unless those move
/// with one of their ends, and for what all variables share.
pub fn make_blocks(model: &Model, layout: &Layout) -> Vec<Block> {
    let (graph, order) = (&model.graph, &model.parts.order);
    let is_shared = |k: &usize| layout.owners[*k] == Owner::All;
    let mut blocks = Vec::new();
    let mut takes_edges = vec![false; model.size()];
    for &i in order {
        let mut own: Vec<usize> =
            layout.variables[i].all().into_iter().filter(|k| !is_shared(k)).collect();
        let edges: Vec<usize> =
            graph.neighbours(i).iter().flat_map(|&j| layout.of_edge(i, j)).collect();
        takes_edges[i] = own.len() + edges.len() <= MOST_JOINT;
        if takes_edges[i] {
            own.extend(edges);
        }
        // Latent neighbours' values would pin down the variable's parameters.
        let neighbours = graph.neighbours(i).iter().filter(|_| model.data.latent);
        blocks.push(Block::new(model, layout, own, neighbours.chain([&i]).copied().collect()));
    }
    for &i in order {
        let is_left =
            |j: &usize| model.rank[*j] < model.rank[i] && !(takes_edges[i] && takes_edges[*j]);
        let earlier: Vec<usize> = graph.neighbours(i).iter().copied().filter(is_left).collect();
        let each = earlier.first().map_or(1, |&j| layout.of_edge(i, j).len());
        for ends in earlier.chunks(MOST_EDGES / each) {
            let edges = ends.iter().flat_map(|&j| layout.of_edge(i, j)).collect();
            blocks.push(Block::new(model, layout, edges, [ends, &[i]].concat()));
        }
    }
    let shared: Vec<usize> = (0..layout.size()).filter(is_shared).collect();
    if !shared.is_empty() {
        blocks.push(Block::new(model, layout, shared, (0..model.size()).collect()));
    }
    blocks
}

/// Blocks with no node in common are conditionally independent. For variables this
/// is a colouring of the graph, and for edges one of the edge graph.
pub fn colour(blocks: &[Block]) -> Vec<Vec<usize>> {
    colour_classes(&blocks.iter().map(|block| block.scope.nodes.clone()).collect::<Vec<_>>())
}
