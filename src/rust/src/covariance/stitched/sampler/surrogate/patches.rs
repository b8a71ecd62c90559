//! Runs of variables that move together on the surrogate, and are then tested exactly.
//!
//! A longer patch wastes less on the cliques at its ends, and gathers more of the
//! surrogate's error. Successive iterations cut the variables at different places.

use super::super::blocks::{Block, Group};
use super::super::proposal::{BlockAdaptation, Guide, Move};
use super::super::Stage;
use super::local_flow::LocalFlow;
use super::{typical_count, Flow, Footprint, Surrogate, SurrogateChain, Work};
use crate::covariance::stitched::model::Model;
use crate::graph::colour_classes;
use crate::inference::{FurtherRounds, Pace};
use crate::linalg::Skyline;
use crate::parameters::Owner;
use rand::seq::SliceRandom;
use rand::Rng;
use statrs::function::erf::erfc;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;

/// How many ways of cutting there are.
const CUTS: usize = 3;
/// The most variables in a patch. A latent patch is tested given the values of `w` beyond its ends,
/// of which the surrogate knows nothing, so it has as few ends as it can.
const LONGEST: [usize; 2] = [12, 24];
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
    flow: Option<LocalFlow>,
}

pub struct Patches {
    pub surrogate: Surrogate,
    at_mode: SurrogateChain,
    /// Copies of it to use again, since a new one takes time in the number of variables.
    spare: Mutex<Vec<(SurrogateChain, Work)>>,
    /// By group.
    footprints: Vec<Footprint>,
    /// By the last round that they serve, and then for each cut, the patches by colour.
    cuts: BTreeMap<usize, Vec<Vec<Vec<Patch>>>>,
    /// The groups that are in no patch.
    pub left_out: BTreeSet<usize>,
    sweeps: usize,
}

/// Cuts the variables into runs whose errors sum to about `budget`. The first has only
/// the share `first` of that.
fn cut(model: &Model, errors: &[f64], budget: f64, first: f64) -> Vec<Vec<usize>> {
    let (order, longest) = (&model.parts.order, LONGEST[usize::from(model.data.source.latent)]);
    let load = |i: usize| (errors[i] / budget).max(1.0 / longest as f64);
    if order.len() <= longest && order.iter().map(|&i| load(i)).sum::<f64>() <= 2.0 {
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
        for run in cut(model, errors, budget, 1.0) {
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
            flow: None,
            block,
        }
    }
}

impl Patches {
    pub fn new(
        stage: &Stage,
        surrogate: Surrogate,
        groups: &[Group],
        errors: &[f64],
        rounds: &FurtherRounds,
    ) -> Self {
        // Each error rests on few points, so it is shrunk towards their mean.
        let mean = errors.iter().sum::<f64>() / errors.len() as f64;
        let errors: Vec<f64> = errors.iter().map(|error| 0.7 * error + 0.3 * mean).collect();
        let (budget, mut left_out) = (best_budget(&stage.model, &errors), BTreeSet::new());
        let mut of_cut = |index: usize, round: usize| {
            let mut runs = cut(&stage.model, &errors, budget, 1.0 - index as f64 / CUTS as f64);
            runs.iter_mut()
                .for_each(|run| run.retain(|&i| rounds.includes(Owner::Variable(i), round)));
            runs.retain(|run| !run.is_empty());
            let mut patches: Vec<_> =
                runs.iter().map(|run| Patch::new(stage, &surrogate, groups, run)).collect();
            patches.retain(|patch| !patch.groups.is_empty());
            let moving: BTreeSet<usize> =
                patches.iter().flat_map(|patch| &patch.groups).copied().collect();
            left_out.extend((0..groups.len()).filter(|g| round == 0 && !moving.contains(g)));
            let claims: Vec<_> =
                patches.iter().map(|patch| patch.block.claims(&stage.model)).collect();
            let mut patches: Vec<_> = patches.into_iter().map(Some).collect();
            let take =
                |class: Vec<usize>| class.into_iter().filter_map(|p| patches[p].take()).collect();
            colour_classes(&claims).into_iter().map(take).collect()
        };
        let lasts = BTreeSet::from_iter(rounds.variables.iter().copied().chain([0]));
        let of_round =
            |round: usize| (round, (0..CUTS).map(|index| of_cut(index, round)).collect());
        let cuts = lasts.into_iter().map(of_round).collect();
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

    pub fn colours(&self, iteration: usize, round: usize) -> &[Vec<Patch>] {
        self.cuts.range(round..).next().map_or(&[], |(_, cuts)| &cuts[(iteration + round) % CUTS])
    }

    /// Lets the patches move along paths.
    pub fn add_flow(&mut self, flow: &Flow) {
        let patches = Vec::from_iter(self.cuts.values_mut().flatten().flatten().flatten());
        let footprints = patches.iter().map(|own| [&own.moved, &own.read]);
        let flows = LocalFlow::all(&self.surrogate, flow, footprints);
        patches.into_iter().zip(flows).for_each(|(patch, own)| patch.flow = Some(own));
    }

    /// Where some reversible `steps` on the surrogate take the patch, and what they return.
    fn transition<T>(
        &self,
        patch: &Patch,
        coordinates: &[f64],
        steps: impl FnOnce(&mut SurrogateChain, &mut Work) -> T,
    ) -> (Move, T) {
        let spare = self.spare.lock().ok().and_then(|mut spare| spare.pop());
        let (mut chain, mut work) =
            spare.unwrap_or_else(|| (self.at_mode.clone(), Work::new(&self.surrogate)));
        chain.go_to(&self.surrogate, &patch.read, coordinates);
        let before = chain.log_density(&patch.moved);
        let found = steps(&mut chain, &mut work);
        let proposal = chain.as_proposal(&patch.moved, before);
        chain.return_to(&self.at_mode, &self.surrogate, &patch.read);
        if let Ok(mut spare) = self.spare.lock() {
            spare.push((chain, work));
        }
        (proposal, found)
    }

    /// By paths, with their mean probability of acceptance. `precision` is that of the flow's unknowns.
    pub fn travel(
        &self,
        patch: &Patch,
        (precision, step): (&Skyline, f64),
        coordinates: &[f64],
        rng: &mut impl Rng,
    ) -> (Move, f64) {
        const PATHS: usize = 2;
        let pace = Pace::new(step, 2.2);
        self.transition(patch, coordinates, |chain, work| {
            let Some((flow, metric)) =
                patch.flow.as_ref().and_then(|own| Some((own, own.metric(precision)?)))
            else {
                return 0.0;
            };
            let one =
                |_| flow.travel((&self.surrogate, chain, work), &patch.moved, (&metric, pace), rng);
            (0..PATHS).map(one).sum::<f64>() / PATHS as f64
        })
    }

    /// By sweeps in random orders, with each group's rate of acceptance.
    pub fn sweep(
        &self,
        patch: &Patch,
        guides: &[Guide],
        adapted: &[BlockAdaptation],
        coordinates: &[f64],
        rng: &mut impl Rng,
    ) -> (Move, Vec<Option<f64>>) {
        self.transition(patch, coordinates, |chain, _| {
            let mut order: Vec<usize> = (0..patch.groups.len()).collect();
            let mut tallies = vec![[0.0; 2]; order.len()];
            for _ in 0..self.sweeps {
                order.shuffle(rng);
                for &turn in &order {
                    let g = patch.groups[turn];
                    if let Some(acceptance) = chain.step(
                        &self.surrogate,
                        (&guides[g], &adapted[g]),
                        &self.footprints[g],
                        rng,
                    ) {
                        tallies[turn] = [tallies[turn][0] + acceptance, tallies[turn][1] + 1.0];
                    }
                }
            }
            let rates =
                tallies.into_iter().map(|[sum, count]| (count > 0.0).then_some(sum / count));
            rates.collect()
        })
    }
}
