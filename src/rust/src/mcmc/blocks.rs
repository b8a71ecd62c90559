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

/// A block for each variable, for each variable's edges to earlier ones, and for
/// what all variables share.
pub fn make_blocks(model: &Model, layout: &Layout) -> Vec<Block> {
    let mode = std::env::var("GGP_BLOCKS").unwrap_or_default();
    let mut blocks = Vec::new();
    let is_shared = |k: &usize| layout.owners[*k] == Owner::All;
    for &i in &model.parts.order {
        let mut own: Vec<usize> =
            layout.variables[i].all().into_iter().filter(|k| !is_shared(k)).collect();
        let mut integrated = vec![i];
        if mode.contains('n') {
            integrated.extend(model.graph.neighbours(i));
        }
        if mode.contains('e') {
            own.extend(model.graph.neighbours(i).iter().flat_map(|&j| layout.of_edge(i, j)));
        }
        blocks.push(Block::new(model, layout, own, integrated));
    }
    for &i in &model.parts.order {
        let earlier: Vec<usize> = model
            .graph
            .neighbours(i)
            .iter()
            .copied()
            .filter(|&j| model.rank[j] < model.rank[i])
            .collect();
        if !earlier.is_empty() && !mode.contains('x') {
            let mut edges: Vec<usize> =
                earlier.iter().flat_map(|&j| layout.of_edge(i, j)).collect();
            if mode.contains('p') {
                edges.extend(earlier.iter().chain([&i]).flat_map(|&j| layout.variables[j].all()));
            }
            blocks.push(Block::new(model, layout, edges, [&earlier[..], &[i]].concat()));
        }
    }
    if mode.contains('v') {
        blocks.drain(..model.size());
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
