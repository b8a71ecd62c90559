//! What the updates of the general sampler share.

use super::blocks::{Group, Schedule};
use super::learn::Learner;
use super::proposal::{Guide, Tuning};
use super::rounds::Rounds;
use super::stage::{Integral, Place, Stage};
use super::state::{ChainState, Settings};
use super::surrogate::{Flow, Patches, Steering};
use crate::model::Completion;
use crate::random::stream;
use rand::Rng;

/// In the first of this many parts of warm-up, local moves bring a chain in from its start.
const ARRIVING_PART: usize = 8;
/// Between steered paths they come once in this many iterations. No other period is a multiple of it.
const LOCAL_PERIOD: usize = 11;

/// What is the same for all chains.
pub struct Design {
    /// The graph of the Laplace approximation, whose coordinates the guides use.
    pub base: Stage,
    /// `base` is given the site effect, and this has it.
    pub joint: Stage,
    pub mode: Vec<f64>,
    pub groups: Vec<Group>,
    /// One for each group, then one for the site effect.
    pub guides: Vec<Guide>,
    pub patches: Option<Patches>,
    /// If the patches and the pools move along paths on the surrogate.
    pub flow: Option<Flow>,
    pub steering: Option<Steering>,
    pub rounds: Rounds,
    pub learner: Option<Learner>,
    pub settings: Settings,
}

pub struct Chain {
    pub place: Place,
    pub schedule: Schedule,
    /// One for each guide.
    pub tuning: Vec<Tuning>,
    /// Where a patch of all variables last left the chain.
    pub integral: Option<Integral>,
}

/// What a random stream of one iteration is for.
pub enum Purpose {
    /// A block's turn in the sweep.
    Turn(usize),
    /// The patch that starts with this group.
    Patch(usize),
    Effect,
    Pools,
    Whole,
    Steered,
    Jumps,
    Completion,
}

impl Design {
    /// The `joint` stage with a chain's values.
    pub fn completed(&self, completion: &Completion) -> Stage {
        let Stage { model, layout } = &self.joint;
        if !model.data.source.needs_completion() {
            return self.joint.clone();
        }
        Stage {
            model: model.with_data(model.data.completed(completion)).into(),
            layout: layout.clone(),
        }
    }

    pub fn schedule(&self, stage: &Stage) -> Schedule {
        Schedule::new(stage, &self.base, &self.groups, self.learner.is_some())
    }

    pub fn stream(&self, state: &ChainState, purpose: Purpose) -> impl Rng {
        self.stream_in(0, state, purpose)
    }

    pub fn stream_in(&self, round: usize, state: &ChainState, purpose: Purpose) -> impl Rng {
        let label = match purpose {
            Purpose::Turn(turn) => turn as u64,
            Purpose::Patch(group) => u64::MAX / 2 + group as u64,
            Purpose::Steered => u64::MAX - 5,
            Purpose::Whole => u64::MAX - 4,
            Purpose::Completion => u64::MAX - 3,
            Purpose::Effect => u64::MAX - 2,
            Purpose::Pools => u64::MAX - 1,
            Purpose::Jumps => u64::MAX,
        };
        let path =
            [self.settings.seed, state.chain as u64, state.iteration as u64, label, round as u64];
        stream(&path[..4 + usize::from(round > 0)])
    }

    pub fn is_adapting(&self, state: &ChainState) -> bool {
        state.iteration < self.settings.warmup
    }

    pub fn has_arrived(&self, state: &ChainState) -> bool {
        state.iteration >= self.settings.warmup / ARRIVING_PART
    }

    /// Whether steered paths are the chain's main move.
    pub fn is_steered(&self, state: &ChainState) -> bool {
        self.steering.is_some() && self.has_arrived(state) && state.helm.holds_course()
    }

    /// Whether blocks and patches move in a round.
    pub fn moves_locally(&self, state: &ChainState, round: usize) -> bool {
        round > 0 || !self.is_steered(state) || state.iteration % LOCAL_PERIOD == 0
    }

    /// On a surrogate with no flow, the pools' joint move takes the place of the patches in every
    /// fourth iteration.
    pub fn is_turn_of_pools(&self, state: &ChainState) -> bool {
        self.flow.is_none() && !self.base.layout.pools.is_empty() && state.iteration % 4 == 2
    }

    /// A coordinate of the base as block `b` sees it. What is outside the block's
    /// conditional may be moving at the same time, so it is taken at the mode.
    pub fn seen<'a>(&'a self, chain: &'a Chain, b: usize) -> impl Fn(usize) -> f64 + 'a {
        let block = &chain.schedule.blocks[b];
        let is_near =
            |k: &usize| block.given.binary_search(k).is_ok() || block.coordinates.contains(k);
        move |k| {
            let own = chain.schedule.places[k].filter(is_near);
            own.map_or(self.mode[k], |own| chain.place.coordinates[own])
        }
    }

    /// In warm-up, moves one of the `path_logs` by the `excess` of a rate of acceptance over its aim.
    pub fn adapt_path(&self, state: &mut ChainState, at: usize, excess: f64) {
        if self.is_adapting(state) {
            let change = excess * (state.iteration as f64 + 5.0).powf(-0.6);
            state.path_logs[at] = (state.path_logs[at] + change).clamp(-4.0, 0.0);
        }
    }

    /// Tunes group `b`'s proposal to the `rate` at which its steps were accepted, or after
    /// warm-up tallies the `acceptance` of the exact test.
    pub fn learn(
        &self,
        chain: &mut Chain,
        state: &mut ChainState,
        b: usize,
        rate: Option<f64>,
        acceptance: f64,
    ) {
        if !self.is_adapting(state) {
            state.acceptance[b] += if self.is_steered(state) { 0.0 } else { acceptance };
            return;
        }
        let is_settled = state.iteration >= self.settings.warmup / 10;
        let residual = is_settled.then(|| self.guides[b].residual(self.seen(chain, b)));
        chain.tuning[b].adapt(&self.guides[b], rate, residual, state.iteration);
    }
}
