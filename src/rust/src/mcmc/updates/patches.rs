//! Surrogate transitions of the covariance parameters, a colour of patches at a time.

use crate::control::Outcome;
use crate::mcmc::chain::{Chain, Design, Purpose};
use crate::mcmc::driver::Update;
use crate::mcmc::metropolis::Current;
use crate::mcmc::state::ChainState;
use crate::mcmc::surrogate::Patch;
use rayon::prelude::*;
use std::sync::Arc;

/// How many proposals are in memory at once.
const AT_ONCE: usize = 4;

pub struct Transitions(Arc<Design>);

impl Transitions {
    pub fn new(design: &Arc<Design>) -> Option<Self> {
        design.patches.as_ref().map(|_| Self(design.clone()))
    }
}

impl Update<Chain> for Transitions {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let design = &self.0;
        let Some(patches) = design.patches.as_ref().filter(|_| !design.is_turn_of_pools(state))
        else {
            return Ok(());
        };
        for members in
            patches.colours(state.iteration).iter().flat_map(|class| class.chunks(AT_ONCE))
        {
            let current = Current::at(&chain.place, &state.hidden);
            let test = |patch: &Patch| {
                let mut rng = design.stream(state, Purpose::Patch(patch.groups[0]));
                let (guides, coordinates) = (&design.guides, &chain.place.coordinates);
                let (proposal, rates) =
                    patches.propose(patch, guides, &chain.tuning, coordinates, &mut rng);
                Ok((rates, current.test(&patch.block, proposal, &mut rng)?))
            };
            let verdicts: Vec<_> =
                members.par_iter().with_max_len(1).map(test).collect::<Outcome<_>>()?;
            for (patch, (rates, verdict)) in members.iter().zip(verdicts) {
                state.singular += usize::from(verdict.singular);
                let acceptance = verdict.apply(&patch.block, &mut chain.place, &mut state.hidden);
                for (&b, rate) in patch.groups.iter().zip(rates) {
                    design.learn(chain, state, b, rate, acceptance);
                }
            }
        }
        Ok(())
    }
}
