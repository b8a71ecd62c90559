//! Runs of variables that move together on the surrogate, and are then tested exactly.
//!
//! A longer patch wastes less on the cliques at its ends, and gathers more of the
//! surrogate's error. Successive iterations cut the variables at different places.

use super::{typical_count, Footprint, Surrogate, SurrogateChain};
use crate::graph::colour_classes;
use crate::mcmc::blocks::{Block, Group};
use crate::mcmc::proposal::{Guide, Move, Tuning};
use crate::mcmc::Stage;
use crate::model::Model;
use crate::parameters::Owner;
use rand::seq::SliceRandom;
use rand::Rng;
use statrs::function::erf::erfc;
use std::collections::BTreeSet;
use std::sync::Mutex;

/// How many ways of cutting there are.
const CUTS: usize = 3;
const LONGEST: usize = 12;
/// A neighbour's hidden values are integrated out, as the surrogate's are, unless it has
/// more edges than this, which would tie all its patches together.
const MOST_EDGES: usize = 10;

pub struct Patch {
    pub block: Block,
    /// The groups that move.
    pub groups: Vec<usize>,
    moved: Footprint,
    /// What it may read. Other coordinates may be moving, and are taken at the mode.
    read: Footprint,
}

pub struct Patches {
    pub surrogate: Surrogate,
    at_mode: SurrogateChain,
    /// Copies of it to use again, since a new one takes time in the number of variables.
    spare: Mutex<Vec<SurrogateChain>>,
    /// By group.
    footprints: Vec<Footprint>,
    /// For each cut, the patches by colour.
    cuts: Vec<Vec<Vec<Patch>>>,
    /// The groups that are in no patch.
    pub left_out: BTreeSet<usize>,
    sweeps: usize,
}

/// Cuts `order` into runs whose errors sum to about `budget`. The first has only
/// the share `first` of that.
fn cut(order: &[usize], errors: &[f64], budget: f64, first: f64) -> Vec<Vec<usize>> {
    let load = |i: usize| (errors[i] / budget).max(1.0 / LONGEST as f64);
    if order.len() <= LONGEST && order.iter().map(|&i| load(i)).sum::<f64>() <= 2.0 {
        return vec![order.to_vec()];
    }
    let (mut runs, mut room) = (vec![Vec::new()], first);
    for &i in order {
        if load(i) > 2.0 * room {
            runs.push(Vec::new());
            room = 1.0;
        }
        room -= load(i);
        runs.last_mut().into_iter().for_each(|run| run.push(i));
    }
    runs.retain(|run| !run.is_empty());
    runs
}

/// The budget that promises the most effective draws for the cost of the exact tests.
fn best_budget(model: &Model, errors: &[f64]) -> f64 {
    let worth = |budget: f64| {
        let (mut draws, mut cost) = (0.0, 0);
        for run in cut(&model.parts.order, errors, budget, 1.0) {
            // This curve fits the rates seen on real and simulated data.
            let acceptance = erfc(0.2 * run.iter().map(|&i| errors[i]).sum::<f64>().sqrt());
            draws += run.len() as f64 * acceptance / (2.0 - acceptance);
            let nodes = run.iter().flat_map(|&i| model.nodes_under(Owner::Variable(i)));
            let sizes =
                BTreeSet::from_iter(nodes).into_iter().map(|node| model.variables_of(node).len());
            cost += sizes.map(|size| size.pow(3) - (size - 1).pow(3)).sum::<usize>();
        }
        // Longer patches also stick for longer where the surrogate fails.
        (budget, draws / cost as f64 / budget.powf(0.1))
    };
    [1.0, 2.0, 4.0]
        .map(worth)
        .into_iter()
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .map_or(1.0, |best| best.0)
}

/// The steps on the surrogate should take a fraction of the time of the exact test. Pools make
/// each step dearer, and the conditionals so nearly normal that fewer steps do.
fn sweep_count(stage: &Stage) -> usize {
    let plain = (typical_count(stage) / 6.0).clamp(8.0, 40.0) as usize;
    if stage.layout.pools.is_empty() {
        plain
    } else {
        plain / 2
    }
}

impl Patch {
    fn new(stage: &Stage, surrogate: &Surrogate, all: &[Group], members: &[usize]) -> Self {
        let Stage { model, layout } = stage;
        let has = |i: usize| members.contains(&i);
        // An edge leads only where its later end is, and follows wherever either is.
        let may_move = |k: &usize, leads: bool| match layout.owners[*k] {
            Owner::Variable(i) => has(i),
            Owner::Edge(i, j) if leads => has(model.later_end(i, j)),
            Owner::Edge(i, j) => has(i) || has(j),
            Owner::All | Owner::Pool => members.len() == model.size(),
        };
        let moves = |group: &Group| {
            may_move(&group.leaders[0], true) && group.coordinates().all(|k| may_move(&k, false))
        };
        let groups: Vec<usize> = (0..all.len()).filter(|&g| moves(&all[g])).collect();
        let coordinates: BTreeSet<usize> =
            groups.iter().flat_map(|&g| all[g].coordinates()).collect();
        let coordinates = Vec::from_iter(coordinates);
        let mut integrated = model.graph.around(members, 1);
        integrated.retain(|&i| has(i) || model.graph.neighbours(i).len() <= MOST_EDGES);
        let block = Block::new(model, layout, coordinates.clone(), Vec::from_iter(integrated));
        let shapes = layout.pools.iter().flat_map(|pool| pool.shape());
        let read = coordinates.iter().chain(&block.given).copied().chain(shapes).collect();
        Self {
            groups,
            read: Footprint::new(surrogate, read),
            moved: Footprint::new(surrogate, coordinates),
            block,
        }
    }
}

impl Patches {
    pub fn new(stage: &Stage, surrogate: Surrogate, groups: &[Group], errors: &[f64]) -> Self {
        // Each error rests on few points, so it is shrunk towards their mean.
        let mean = errors.iter().sum::<f64>() / errors.len() as f64;
        let errors: Vec<f64> = errors.iter().map(|error| 0.7 * error + 0.3 * mean).collect();
        let (budget, mut left_out) = (best_budget(&stage.model, &errors), BTreeSet::new());
        let of_cut = |index: usize| {
            let runs =
                cut(&stage.model.parts.order, &errors, budget, 1.0 - index as f64 / CUTS as f64);
            let mut patches: Vec<_> =
                runs.iter().map(|run| Patch::new(stage, &surrogate, groups, run)).collect();
            patches.retain(|patch| !patch.groups.is_empty());
            let moving: BTreeSet<usize> =
                patches.iter().flat_map(|patch| &patch.groups).copied().collect();
            left_out.extend((0..groups.len()).filter(|g| !moving.contains(g)));
            let claims: Vec<_> =
                patches.iter().map(|patch| patch.block.claims(&stage.model)).collect();
            let mut patches: Vec<_> = patches.into_iter().map(Some).collect();
            let take =
                |class: Vec<usize>| class.into_iter().filter_map(|p| patches[p].take()).collect();
            colour_classes(&claims).into_iter().map(take).collect()
        };
        let cuts = (0..CUTS).map(of_cut).collect();
        let footprint = |group: &Group| Footprint::new(&surrogate, group.coordinates().collect());
        Self {
            at_mode: SurrogateChain::new(&surrogate, &surrogate.mode),
            spare: Mutex::default(),
            footprints: groups.iter().map(footprint).collect(),
            sweeps: sweep_count(stage),
            surrogate,
            cuts,
            left_out,
        }
    }

    pub fn colours(&self, iteration: usize) -> &[Vec<Patch>] {
        &self.cuts[iteration % CUTS]
    }

    /// Where the patch arrives, and each of its groups' rates of acceptance on the way.
    /// Sweeps in random orders are reversible, so the move's ratio is the surrogate's.
    pub fn propose(
        &self,
        patch: &Patch,
        guides: &[Guide],
        tuning: &[Tuning],
        coordinates: &[f64],
        rng: &mut impl Rng,
    ) -> (Move, Vec<Option<f64>>) {
        let spare = self.spare.lock().ok().and_then(|mut spare| spare.pop());
        let mut chain = spare.unwrap_or_else(|| self.at_mode.clone());
        chain.go_to(&self.surrogate, &patch.read, coordinates);
        let before = chain.log_density(&patch.moved);
        let mut order: Vec<usize> = (0..patch.groups.len()).collect();
        let mut tallies = vec![[0.0; 2]; order.len()];
        for _ in 0..self.sweeps {
            order.shuffle(rng);
            for &turn in &order {
                let g = patch.groups[turn];
                if let Some(acceptance) =
                    chain.step(&self.surrogate, (&guides[g], &tuning[g]), &self.footprints[g], rng)
                {
                    tallies[turn] = [tallies[turn][0] + acceptance, tallies[turn][1] + 1.0];
                }
            }
        }
        let rates = tallies.into_iter().map(|[sum, count]| (count > 0.0).then_some(sum / count));
        let proposal = chain.as_proposal(&patch.moved, before);
        chain.return_to(&self.at_mode, &self.surrogate, &patch.read);
        if let Ok(mut spare) = self.spare.lock() {
            spare.push(chain);
        }
        (proposal, rates.collect())
    }
}
