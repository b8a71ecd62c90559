//! What the updates of the general sampler share.

use super::blocks::{Group, Schedule};
use super::learn::Learner;
use super::proposal::{BlockAdaptation, Guide, Move};
use super::stage::{Integral, Place, Stage};
use super::surrogate::{Flow, Patches, PathAdaptation};
use crate::inference::{ChainState, FurtherRounds, Settings};
use crate::latent::{Data, Imputation};
use crate::random::stream;
use rand::Rng;

/// What is the same for all chains.
pub struct Design {
    /// The graph of the Laplace approximation, whose coordinates the guides use.
    pub base: Stage,
    /// `base` is given the shared fields, and this has them.
    pub joint: Stage,
    pub mode: Vec<f64>,
    pub groups: Vec<Group>,
    /// One for each group, then one for each shared field.
    pub guides: Vec<Guide>,
    pub patches: Option<Patches>,
    /// If the patches and the pools move along paths on the surrogate.
    pub flow: Option<Flow>,
    pub rounds: FurtherRounds,
    pub learner: Option<Learner>,
    pub settings: Settings,
}

pub struct Chain {
    pub place: Place,
    pub schedule: Schedule,
    /// One for each guide.
    pub adapted: Vec<BlockAdaptation>,
    pub paths: PathAdaptation,
    /// Where a patch of all variables last left the chain.
    pub integral: Option<Integral>,
}

/// What a random stream of one iteration is for.
pub enum Purpose {
    /// A block's turn in the sweep.
    Turn(usize),
    /// The patch that starts with this group.
    Patch(usize),
    Shared,
    Pools,
    Whole,
    Jumps,
    Augmentation,
}

impl Design {
    /// The `joint` stage with a chain's values.
    pub fn imputed(&self, imputation: &Imputation) -> Stage {
        let Stage { model, layout } = &self.joint;
        if !model.data.source.needs_imputation() {
            return self.joint.clone();
        }
        Stage {
            model: model.with_data(Data::new(model.data.source.imputed(imputation))).into(),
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
            Purpose::Whole => u64::MAX - 4,
            Purpose::Augmentation => u64::MAX - 3,
            Purpose::Shared => u64::MAX - 2,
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

    /// Group `b`'s proposal, as it is `adapted`.
    pub fn propose(
        &self,
        chain: &Chain,
        b: usize,
        adapted: &BlockAdaptation,
        rng: &mut impl Rng,
    ) -> Move {
        let is_present = |k: usize| chain.schedule.places[k].is_some();
        adapted.propose(&self.guides[b], self.seen(chain, b), is_present, rng)
    }

    /// In warm-up, moves the `log` of a step or a length by the `excess` of a rate of acceptance over its aim.
    pub fn adapt_path(&self, state: &ChainState, log: &mut f64, excess: f64) {
        if self.is_adapting(state) {
            let change = excess * (state.iteration as f64 + 5.0).powf(-0.6);
            *log = (*log + change).clamp(-4.0, 0.0);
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
            state.acceptance[b] += acceptance;
            return;
        }
        let is_settled = state.iteration >= self.settings.warmup / 10;
        let residual = is_settled.then(|| self.guides[b].residual(self.seen(chain, b)));
        chain.adapted[b].adapt(&self.guides[b], rate, residual, state.iteration);
    }
}
