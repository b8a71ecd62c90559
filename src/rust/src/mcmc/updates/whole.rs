//! A surrogate transition of all pools, which their members follow.

use crate::control::Outcome;
use crate::mcmc::chain::{Chain, Design, Purpose};
use crate::mcmc::driver::Update;
use crate::mcmc::metropolis::move_whole;
use crate::mcmc::state::ChainState;
use crate::mcmc::surrogate::{Moving, Pace, SurrogateChain, Work, PATH_ACCEPTANCE};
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
    fn update(&self, Chain { place, .. }: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let design = &self.0;
        let (Some(flow), Some(patches)) = (&design.flow, &design.patches) else { return Ok(()) };
        if design.is_steered(state) {
            return Ok(());
        }
        let (surrogate, mut rng) =
            (&patches.surrogate, design.stream_in(self.1, state, Purpose::Whole));
        let (mut chain, mut work) =
            (SurrogateChain::new(surrogate, &place.coordinates), Work::new(surrogate));
        let before = chain.log_density(&flow.footprint);
        let (of_step, of_length) = (design.groups.len(), design.groups.len() + 1);
        let pace =
            Pace::new(state.path_logs[of_step].exp(), LONGEST * state.path_logs[of_length].exp());
        let one =
            |_| flow.travel((surrogate, &mut chain), (Moving::Common, pace), &mut work, &mut rng);
        let rate = (0..PATHS).map(one).sum::<f64>() / PATHS as f64;
        design.adapt_path(state, of_step, rate - PATH_ACCEPTANCE);

        let proposal = chain.as_proposal(&flow.footprint, before);
        let acceptance =
            move_whole((place, state), flow.footprint.coordinates.clone(), proposal, &mut rng)?;
        // Until a chain has arrived, even short paths fail.
        if state.iteration >= design.settings.warmup / 2 {
            design.adapt_path(state, of_length, acceptance - EXACT_ACCEPTANCE);
        }
        Ok(())
    }
}
