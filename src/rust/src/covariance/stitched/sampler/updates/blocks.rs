//! Exact moves of the covariance parameters, a colour of blocks at a time.

use super::super::blocks::Block;
use super::super::chain::{Chain, Design, Purpose};
use super::super::learn::EdgeGuide;
use super::super::metropolis::Current;
use super::super::proposal::Move;
use super::super::stage::{Place, Stage};
use crate::control::Outcome;
use crate::inference::{ChainState, Update};
use crate::parameters::Owner;
use rand::Rng;
use rayon::prelude::*;
use std::sync::Arc;

/// How many proposals are in memory at once.
const AT_ONCE: usize = 32;
/// Beside the patches each block moves exactly once in this many sweeps, which frees a
/// chain from places that the surrogate underrates.
const EXACT_PERIOD: usize = 24;
const FURTHER_PERIOD: usize = 4;

/// With its round.
pub struct Blocks(pub Arc<Design>, pub usize);

impl Blocks {
    fn propose_edge(&self, place: &Place, block: &Block, rng: &mut impl Rng) -> Move {
        let Place { stage: Stage { model, layout }, coordinates, .. } = place;
        let current: Vec<f64> = block.coordinates.iter().map(|&k| coordinates[k]).collect();
        let guide = match (&self.0.learner, layout.owners[block.coordinates[0]]) {
            (Some(learner), Owner::Edge(i, j)) => {
                EdgeGuide::new(&learner.screen, &layout.at(coordinates), &model.graph, i, j)
            }
            _ => None,
        };
        match guide {
            Some(guide) => guide.propose(&current, rng),
            None => Move { values: current, log_ratio: f64::NEG_INFINITY, is_random_walk: false },
        }
    }

    /// Each member is a block with its turn.
    fn update_together(
        &self,
        chain: &mut Chain,
        state: &mut ChainState,
        members: &[(usize, usize)],
    ) -> Outcome<()> {
        let (design, current) = (&self.0, Current::at(&chain.place, &state.hidden));
        let test = |&(b, turn): &(usize, usize)| {
            let block = &chain.schedule.blocks[b];
            let mut rng = design.stream_in(self.1, state, Purpose::Turn(turn));
            let proposal = if b < design.groups.len() {
                design.propose(chain, b, &chain.adapted[b], &mut rng)
            } else {
                self.propose_edge(&chain.place, block, &mut rng)
            };
            Ok((proposal.is_random_walk, current.test(block, proposal, &mut rng)?))
        };
        let verdicts: Vec<_> =
            members.par_iter().with_max_len(1).map(test).collect::<Outcome<_>>()?;
        for (&(b, _), (is_random_walk, verdict)) in members.iter().zip(verdicts) {
            state.singular += usize::from(verdict.singular);
            let acceptance =
                verdict.apply(&chain.schedule.blocks[b], &mut chain.place, &mut state.hidden);
            if b < design.groups.len() && self.1 == 0 {
                design.learn(chain, state, b, (!is_random_walk).then_some(acceptance), acceptance);
            }
        }
        Ok(())
    }
}

impl Update<Chain> for Blocks {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let Self(design, round) = self;
        // Further rounds are for where chains stick, so they move exactly more often.
        let period = if *round == 0 { EXACT_PERIOD } else { FURTHER_PERIOD };
        // A latent move also integrates out its neighbours, at twice the cost.
        let period = period << usize::from(design.base.model.data.source.latent);
        for colour in 0..chain.schedule.colours.len() {
            let is_due = |(b, turn): &(usize, usize)| {
                let is_its_turn = b == turn && (b + state.iteration + round) % period == 0;
                let leader = chain.schedule.blocks[*b].coordinates[0];
                design.rounds.includes(chain.place.stage.layout.owners[leader], *round)
                    && (is_its_turn
                        || design.patches.as_ref().is_none_or(|own| own.left_out.contains(b)))
            };
            let due: Vec<_> =
                chain.schedule.colours[colour].iter().copied().filter(is_due).collect();
            due.chunks(AT_ONCE)
                .try_for_each(|members| self.update_together(chain, state, members))?;
        }
        Ok(())
    }
}
