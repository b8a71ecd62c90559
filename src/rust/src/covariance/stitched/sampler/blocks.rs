//! Which parameters move together, and which blocks can move at the same time.

use super::super::model::Model;
use super::stage::Stage;
use crate::graph::colour_classes;
use crate::latent::Scope;
use crate::linalg::{cholesky, invert_factored, Matrix, SparseSymmetric};
use crate::parameters::{CorrelationSet, Layout, Owner, Position, Role};
use std::collections::BTreeSet;

/// Coordinates that are proposed together, with some hidden vectors integrated out.
pub struct Block {
    pub coordinates: Vec<usize>,
    /// The other coordinates in its full conditional, increasing.
    pub given: Vec<usize>,
    /// The nodes that a proposal must factorise.
    pub rebuilt: Vec<usize>,
    pub scope: Scope,
    /// The terms of the prior that hold its coordinates.
    pub priors: Vec<usize>,
    pub sets: Vec<CorrelationSet>,
    pub pool_terms: Vec<usize>,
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
        let pool_terms: BTreeSet<usize> =
            coordinates.iter().flat_map(|&k| &layout.terms_of[k]).copied().collect();
        let in_pools = pool_terms.iter().flat_map(|&term| &layout.pool_terms[term].coordinates);
        let given: BTreeSet<usize> =
            in_scope.chain(in_pools.copied()).filter(|k| !coordinates.contains(k)).collect();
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
        let [given, pool_terms] = [given, pool_terms].map(Vec::from_iter);
        Self { coordinates, given, rebuilt, scope, priors, sets, pool_terms }
    }

    /// A block for which everything is evaluated, and which has no guide.
    pub fn whole(model: &Model, layout: &Layout, coordinates: Vec<usize>) -> Self {
        let scope = model.whole_scope();
        Self {
            coordinates,
            given: Vec::new(),
            rebuilt: scope.nodes.clone(),
            priors: scope.variables.clone(),
            scope,
            sets: layout.correlation_sets(&model.parts),
            pool_terms: (0..layout.pool_terms.len()).collect(),
        }
    }

    /// The terms of the prior that hold its coordinates.
    pub fn log_prior(&self, position: &Position) -> f64 {
        position.log_prior(&self.priors, &self.sets)
            + position.log_pooled(self.pool_terms.iter().copied())
    }

    /// What no other block may use at the same time: nodes, the priors of coefficients
    /// and pools' terms, each kind numbered apart.
    pub fn claims(&self, model: &Model) -> Vec<usize> {
        let priors = model.data.prior_owners(&self.scope.variables);
        let kinds = [&self.scope.nodes, &priors, &self.pool_terms].into_iter().enumerate();
        kinds.flat_map(|(kind, items)| items.iter().map(move |item| 3 * item + kind)).collect()
    }
}

/// A variable's proposal factorises its edges' nodes anyway, so they move with it
/// at no cost while the block has at most this many coordinates.
const MOST_JOINT: usize = 6;
/// Beyond that, up to this many of them follow it, which frees it from their grip.
const MOST_FOLLOWERS: usize = 16;
/// The most variables that can all follow one.
const MOST_LED: usize = 12;
/// The most coordinates for which one proposal of all is accepted often enough.
const MOST_WHOLE: usize = 16;
/// The most coordinates in a block of edges.
const MOST_EDGES: usize = 6;

/// Coordinates that move together, on the graph of the Laplace approximation.
#[derive(Clone)]
pub struct Group {
    pub leaders: Vec<usize>,
    /// These move along their regression on the leaders.
    pub followers: Vec<usize>,
    /// Whose hidden vectors are integrated out.
    integrated: Vec<usize>,
    /// How often it moves in a sweep.
    turns: usize,
}

impl Group {
    fn new(leaders: Vec<usize>, integrated: Vec<usize>) -> Self {
        Self { leaders, followers: Vec::new(), integrated, turns: 1 }
    }

    pub fn coordinates(&self) -> impl Iterator<Item = usize> + '_ {
        self.leaders.iter().chain(&self.followers).copied()
    }

    pub fn is_of(&self, variable: usize) -> bool {
        self.integrated == [variable]
    }
}

/// How slowly a variable will mix: the spread of its nugget's share, whose tail is long,
/// times the factor by which its neighbours narrow its conditional variance.
fn difficulty(stage: &Stage, curvature: &SparseSymmetric, i: usize) -> Option<f64> {
    let Stage { model, layout } = stage;
    let (slots, neighbours) = (&layout.variables[i], model.graph.neighbours(i));
    let variances = |set: &[usize]| {
        let precision = Matrix::square(set.len(), |a, b| curvature.get(set[a], set[b]));
        Some(invert_factored(cholesky(precision)?.view()))
    };
    let mut set = slots.all();
    set.extend(neighbours.iter().flat_map(|&j| layout.of_edge(i, j)));
    let given = variances(&set)?;
    let others = neighbours.iter().flat_map(|&j| layout.variables[j].all());
    set.extend(others.filter(|&k| layout.owners[k] != Owner::All));
    let free = variances(&set)?;
    let narrowing =
        (0..slots.all().len()).map(|a| free[(a, a)] / given[(a, a)]).fold(1.0, f64::max);
    let share = set.iter().position(|&k| Some(k) == slots.share);
    Some(narrowing * share.map_or(1.0, |a| free[(a, a)].sqrt()))
}

/// A group for each variable, for what all variables share, and for each variable's
/// edges to earlier ones unless they move with both ends or the graph is learnt.
pub fn make_groups(stage: &Stage, curvature: &SparseSymmetric, learnt: bool) -> Vec<Group> {
    let Stage { model, layout } = stage;
    let (graph, all): (_, Vec<usize>) = (&model.graph, (0..model.size()).collect());
    let is_shared = |k: &usize| layout.owners[*k] == Owner::All;
    let own = |i: usize| -> Vec<usize> {
        layout.variables[i].all().into_iter().filter(|k| !is_shared(k)).collect()
    };
    let (mut groups, mut takes_edges) = (Vec::new(), Vec::new());
    for &i in &all {
        let mut leaders = own(i);
        let mut followers: Vec<usize> =
            graph.neighbours(i).iter().flat_map(|&j| layout.of_edge(i, j)).collect();
        takes_edges.push(!learnt && leaders.len() + followers.len() <= MOST_JOINT);
        if takes_edges[i] {
            leaders.append(&mut followers);
        }
        followers.truncate(MOST_FOLLOWERS);
        groups.push(Group { leaders, followers, integrated: vec![i], turns: 1 });
    }
    // In one clique every move factorises nearly everything, so all may as well move.
    if !learnt
        && model.size() > 1
        && model.parts.cliques.len() == 1
        && layout.size() <= MOST_WHOLE
        && layout.variables.len() == model.size()
        && layout.pools.is_empty()
    {
        groups.push(Group { turns: 2, ..Group::new((0..layout.size()).collect(), all) });
        groups.retain(|group| !group.leaders.is_empty());
        return groups;
    }
    // A few variables usually mix far worse than the rest, so they move more often.
    // A latent move costs three times as much, and is repeated for the worst only.
    let scores: Vec<f64> =
        all.iter().map(|&i| difficulty(stage, curvature, i).unwrap_or(0.0)).collect();
    let mut sorted = scores.clone();
    sorted.sort_by(f64::total_cmp);
    let ratios = match model.data.source.latent {
        // Pooling cuts off the long tails that make them slow.
        _ if !layout.pools.is_empty() => &[][..],
        true => &[1.5],
        false => &[1.25, 1.5],
    };
    for threshold in ratios.iter().map(|ratio| ratio * sorted[sorted.len() / 2]) {
        all.iter().filter(|&&i| scores[i] > threshold).for_each(|&i| groups[i].turns += 1);
    }
    let shared: Vec<usize> = (0..layout.size()).filter(is_shared).collect();
    if !shared.is_empty() {
        groups.push(Group::new(shared, all.clone()));
    }
    // Closely related variables drift together, which moves of one at a time follow
    // slowly. So once a sweep the best connected leads and everything else follows.
    let hub = all.iter().copied().max_by_key(|&i| graph.neighbours(i).len()).unwrap_or(0);
    if (3..=MOST_LED).contains(&model.size()) && graph.neighbours(hub).len() > 1 {
        let leaders = own(hub);
        let follows = |k: &usize| match layout.owners[*k] {
            Owner::Variable(i) => i != hub && layout.options.roles[i] != Role::Shared,
            owner => owner != Owner::Pool,
        };
        let followers = (0..layout.size()).filter(follows).collect();
        groups.push(Group { leaders, followers, integrated: all.clone(), turns: 1 });
    }
    for &i in model.parts.order.iter().filter(|_| !learnt) {
        let is_left =
            |j: &usize| model.rank[*j] < model.rank[i] && !(takes_edges[i] && takes_edges[*j]);
        let earlier: Vec<usize> = graph.neighbours(i).iter().copied().filter(is_left).collect();
        let each = earlier.first().map_or(1, |&j| layout.of_edge(i, j).len().max(1));
        for ends in earlier.chunks(MOST_EDGES / each) {
            let leaders = ends.iter().flat_map(|&j| layout.of_edge(i, j)).collect();
            groups.push(Group::new(leaders, [ends, &[i]].concat()));
        }
    }
    groups.retain(|group| !group.leaders.is_empty());
    groups
}

/// A sweep on one graph.
pub struct Schedule {
    /// One for each group, less any edges that this graph lacks; then, if the graph is
    /// learnt, one for each edge.
    pub blocks: Vec<Block>,
    /// Blocks with no claim in common are conditionally independent. For variables this
    /// is a colouring of the graph, and for edges one of the edge graph.
    /// Each member is a block, with the number of its turn in the sweep.
    pub colours: Vec<Vec<(usize, usize)>>,
    /// Where the groups' coordinates are on this graph.
    pub places: Vec<Option<usize>>,
}

impl Schedule {
    pub fn new(stage: &Stage, base: &Stage, groups: &[Group], learnt: bool) -> Self {
        let Stage { model, layout } = stage;
        let places = base.places_in(stage);
        let of_group = |group: &Group| {
            let coordinates = group.coordinates().filter_map(|k| places[k]);
            let mut integrated = group.integrated.clone();
            // Latent neighbours' values would pin down a variable's parameters.
            if let ([i], true) = (&group.integrated[..], model.data.source.latent) {
                integrated.extend(model.graph.neighbours(*i));
            }
            Block::new(model, layout, coordinates.collect(), integrated)
        };
        let of_edge =
            |&(i, j): &(usize, usize)| Block::new(model, layout, layout.of_edge(i, j), vec![i, j]);
        let edges = layout.edges.keys().filter(|_| learnt).map(of_edge);
        let blocks: Vec<Block> = groups.iter().map(of_group).chain(edges).collect();
        let count = |b: usize| groups.get(b).map_or(1, |group| group.turns);
        let rounds = 0..(0..blocks.len()).map(count).max().unwrap_or(0);
        let turns: Vec<usize> =
            rounds.flat_map(|round| (0..blocks.len()).filter(move |&b| round < count(b))).collect();
        let claims: Vec<_> = turns.iter().map(|&b| blocks[b].claims(model)).collect();
        let with_blocks =
            |class: Vec<usize>| class.into_iter().map(|turn| (turns[turn], turn)).collect();
        Self {
            colours: colour_classes(&claims).into_iter().map(with_blocks).collect(),
            blocks,
            places,
        }
    }
}
