//! A surrogate transition of all pools, which their members follow.

use super::super::chain::{Chain, Design, Purpose};
use super::super::metropolis::move_whole;
use super::super::surrogate::{SurrogateChain, Work, PATH_ACCEPTANCE};
use crate::control::Outcome;
use crate::inference::{ChainState, Moving, Pace, Update};
use std::sync::Arc;

const PATHS: usize = 2;
const LONGEST: f64 = 3.0;
/// The surrogate's error grows with the variables, and paths shorten to keep this rate in the exact test.
const EXACT_ACCEPTANCE: f64 = 0.25;

/// With its round.
pub struct Whole(Arc<Design>, usize);

impl Whole {
    pub fn new(design: &Arc<Design>, round: usize) -> Option<Self> {
        design
            .flow
            .as_ref()
            .filter(|_| round <= design.rounds.common)
            .map(|_| Self(design.clone(), round))
    }
}

impl Update<Chain> for Whole {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let design = &self.0;
        let (Some(flow), Some(patches)) = (&design.flow, &design.patches) else { return Ok(()) };
        let Chain { place, paths, .. } = chain;
        let surrogate = &patches.surrogate;
        let mut rng = design.stream_in(self.1, state, Purpose::Whole);
        let mut chain = SurrogateChain::new(surrogate, &place.coordinates);
        let mut work = Work::new(surrogate);
        let before = chain.log_density(&flow.footprint);
        let pace = Pace::new(paths.whole_step.exp(), LONGEST * paths.whole_length.exp());
        let one =
            |_| flow.travel((surrogate, &mut chain), (Moving::Common, pace), &mut work, &mut rng);
        let rate = (0..PATHS).map(one).sum::<f64>() / PATHS as f64;
        design.adapt_path(state, &mut paths.whole_step, rate - PATH_ACCEPTANCE);

        let proposal = chain.as_proposal(&flow.footprint, before);
        let acceptance =
            move_whole((place, state), flow.footprint.coordinates.clone(), proposal, &mut rng)?;
        // Until a chain has arrived, even short paths fail.
        if state.iteration >= design.settings.warmup / 2 {
            design.adapt_path(state, &mut paths.whole_length, acceptance - EXACT_ACCEPTANCE);
        }
        Ok(())
    }
}
