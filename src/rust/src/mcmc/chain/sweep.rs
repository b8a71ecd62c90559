//! One sweep of the covariance parameters, by blocks or by patches, a colour at a time.

use super::Sampler;
use crate::control::Outcome;
use crate::mcmc::blocks::{Block, Schedule};
use crate::mcmc::emulator::{Patch, Patches};
use crate::mcmc::learn::LinkGuide;
use crate::mcmc::proposal::{Move, Tuning};
use crate::mcmc::stage::{Place, Stage};
use crate::mcmc::state::ChainState;
use crate::mcmc::update::{Current, Update};
use crate::model::Owner;
use rand::Rng;
use rayon::prelude::*;

/// How many proposals are in memory at once.
const BLOCKS_AT_ONCE: usize = 32;
const PATCHES_AT_ONCE: usize = 4;
/// Beside the patches each block moves exactly once in this many sweeps, which frees a
/// chain from places that the emulator underrates.
const EXACT_PERIOD: usize = 24;

/// What a sweep changes.
pub struct Sweep<'a> {
    pub sampler: &'a Sampler,
    pub schedule: &'a Schedule,
    pub place: &'a mut Place,
    pub state: &'a mut ChainState,
    pub tuning: &'a mut [Tuning],
}

impl Sweep<'_> {
    pub fn run(mut self) -> Outcome<()> {
        let (patches, iteration) = (self.sampler.patches.as_ref(), self.state.iteration);
        let is_due = |(b, turn): &(usize, usize)| {
            let is_its_turn = b == turn && (b + iteration).is_multiple_of(EXACT_PERIOD);
            is_its_turn || patches.is_none_or(|patches| patches.left_out.contains(b))
        };
        for class in &self.schedule.colours {
            let due: Vec<_> = class.iter().copied().filter(is_due).collect();
            due.chunks(BLOCKS_AT_ONCE).try_for_each(|members| self.update_blocks(members))?;
        }
        let Some(patches) = patches.filter(|_| !self.sampler.roams_pools(self.state)) else {
            return Ok(());
        };
        let classes = patches.colours(iteration).iter();
        classes
            .flat_map(|class| class.chunks(PATCHES_AT_ONCE))
            .try_for_each(|members| self.update_patches(patches, members))
    }

    /// A coordinate of the base as block `b` sees it. What is outside the block's
    /// conditional may be moving at the same time, so it is taken at the mode.
    fn seen(&self, b: usize) -> impl Fn(usize) -> f64 + '_ {
        let block = &self.schedule.blocks[b];
        let is_near =
            |k: &usize| block.given.binary_search(k).is_ok() || block.coordinates.contains(k);
        move |k| {
            let own = self.schedule.places[k].filter(is_near);
            own.map_or(self.sampler.mode[k], |own| self.place.coordinates[own])
        }
    }

    fn propose_link(&self, block: &Block, rng: &mut impl Rng) -> Move {
        let Place { stage: Stage { model, layout }, coordinates, .. } = &*self.place;
        let current: Vec<f64> = block.coordinates.iter().map(|&k| coordinates[k]).collect();
        let guide = match (&self.sampler.learner, layout.owners[block.coordinates[0]]) {
            (Some(learner), Owner::Edge(i, j)) => {
                LinkGuide::new(&learner.screen, &layout.at(coordinates), &model.graph, i, j)
            }
            _ => None,
        };
        match guide {
            Some(guide) => guide.propose(&current, rng),
            None => Move { values: current, log_ratio: f64::NEG_INFINITY, is_random_walk: false },
        }
    }

    fn apply(&mut self, update: Update, block: &Block) -> f64 {
        self.state.singular += usize::from(update.singular);
        update.apply(block, self.place, &mut self.state.hidden)
    }

    /// Tunes a group's proposal to the `rate` at which its steps were accepted, or after
    /// warm-up tallies the `acceptance` of the exact test.
    fn learn(&mut self, b: usize, rate: Option<f64>, acceptance: f64) {
        let (iteration, warmup) = (self.state.iteration, self.sampler.settings.warmup);
        if iteration >= warmup {
            self.state.acceptance[b] += acceptance;
            return;
        }
        rate.into_iter().for_each(|rate| self.tuning[b].adapt_step(rate, iteration));
        if iteration >= warmup / 10 {
            let guide = &self.sampler.guides[b];
            let residual = guide.residual(self.seen(b));
            self.tuning[b].adapt_shape(guide, &residual);
        }
    }

    fn update_blocks(&mut self, members: &[(usize, usize)]) -> Outcome<()> {
        let (sampler, schedule) = (self.sampler, self.schedule);
        let current = Current::at(self.place, &self.state.hidden);
        let update = |&(b, turn): &(usize, usize)| {
            let (block, mut rng) = (&schedule.blocks[b], sampler.stream(self.state, turn));
            let proposal = if b < sampler.groups.len() {
                let is_present = |k: usize| schedule.places[k].is_some();
                self.tuning[b].propose(&sampler.guides[b], self.seen(b), is_present, &mut rng)
            } else {
                self.propose_link(block, &mut rng)
            };
            Ok((proposal.is_random_walk, current.update(block, proposal, &mut rng)?))
        };
        let updates: Vec<_> =
            members.par_iter().with_max_len(1).map(update).collect::<Outcome<_>>()?;
        for (&(b, _), (is_random_walk, update)) in members.iter().zip(updates) {
            let acceptance = self.apply(update, &schedule.blocks[b]);
            if b < sampler.groups.len() {
                self.learn(b, (!is_random_walk).then_some(acceptance), acceptance);
            }
        }
        Ok(())
    }

    fn update_patches(&mut self, patches: &Patches, members: &[Patch]) -> Outcome<()> {
        let current = Current::at(self.place, &self.state.hidden);
        let update = |patch: &Patch| {
            let mut rng = self.sampler.stream(self.state, usize::MAX / 2 + patch.groups[0]);
            let (guides, coordinates) = (&self.sampler.guides, &self.place.coordinates);
            let (proposal, rates) =
                patches.propose(patch, guides, self.tuning, coordinates, &mut rng);
            Ok((rates, current.update(&patch.block, proposal, &mut rng)?))
        };
        let updates: Vec<_> =
            members.par_iter().with_max_len(1).map(update).collect::<Outcome<_>>()?;
        for (patch, (rates, update)) in members.iter().zip(updates) {
            let acceptance = self.apply(update, &patch.block);
            patch.groups.iter().zip(rates).for_each(|(&b, rate)| self.learn(b, rate, acceptance));
        }
        Ok(())
    }
}
