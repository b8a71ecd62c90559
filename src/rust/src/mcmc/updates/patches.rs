//! Surrogate transitions of the covariance parameters, a colour of patches at a time.

use crate::control::Outcome;
use crate::mcmc::chain::{Chain, Design, Purpose};
use crate::mcmc::driver::Update;
use crate::mcmc::metropolis::Current;
use crate::mcmc::state::ChainState;
use crate::mcmc::surrogate::{Patch, PATH_ACCEPTANCE};
use rayon::prelude::*;
use std::sync::Arc;

/// How many proposals are in memory at once.
const AT_ONCE: usize = 4;
/// Chains start far out, where the surrogate underrates them and the exact test would hold them.
/// So in the first of this many parts of warm-up it passes whatever can be factorised.
const TRUSTED_PART: usize = 15;

/// With its round.
pub struct Transitions(Arc<Design>, usize);

impl Transitions {
    pub fn new(design: &Arc<Design>, round: usize) -> Option<Self> {
        design.patches.as_ref().map(|_| Self(design.clone(), round))
    }
}

impl Update<Chain> for Transitions {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let Self(design, round) = self;
        let Some(patches) = design.patches.as_ref().filter(|_| !design.is_turn_of_pools(state))
        else {
            return Ok(());
        };
        let colours = patches.colours(state.iteration, *round);
        if colours.is_empty() {
            return Ok(());
        }
        let position = chain.place.stage.layout.at(&chain.place.coordinates);
        let precision = design.flow.as_ref().map(|flow| flow.hierarchy.precision(&position));
        for members in colours.iter().flat_map(|class| class.chunks(AT_ONCE)) {
            let current = Current::at(&chain.place, &state.hidden);
            let test = |patch: &Patch| {
                let mut rng = design.stream_in(*round, state, Purpose::Patch(patch.groups[0]));
                let (guides, coordinates) = (&design.guides, &chain.place.coordinates);
                let (mut proposal, rates) = match &precision {
                    None => patches.sweep(patch, guides, &chain.tuning, coordinates, &mut rng),
                    Some(precision) => {
                        let logs: f64 = patch.groups.iter().map(|&b| state.path_logs[b]).sum();
                        let step = (logs / patch.groups.len() as f64).exp();
                        let (proposal, rate) =
                            patches.travel(patch, (precision, step), coordinates, &mut rng);
                        (proposal, vec![Some(rate); patch.groups.len()])
                    }
                };
                if state.iteration < design.settings.warmup / TRUSTED_PART {
                    proposal.log_ratio += f64::MAX / 2.0;
                }
                Ok((rates, current.test(&patch.block, proposal, &mut rng)?))
            };
            let verdicts: Vec<_> =
                members.par_iter().with_max_len(1).map(test).collect::<Outcome<_>>()?;
            for (patch, (rates, verdict)) in members.iter().zip(verdicts) {
                state.singular += usize::from(verdict.singular);
                let acceptance = verdict.apply(&patch.block, &mut chain.place, &mut state.hidden);
                for (&b, mut rate) in patch.groups.iter().zip(rates).filter(|_| *round == 0) {
                    if let Some(rate) = rate.take_if(|_| precision.is_some()) {
                        design.adapt_path(state, b, rate - PATH_ACCEPTANCE);
                    }
                    design.learn(chain, state, b, rate, acceptance);
                }
            }
        }
        Ok(())
    }
}
