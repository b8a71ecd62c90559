//! Surrogate transitions of the covariance parameters, a colour of patches at a time.

use super::super::chain::{Chain, Design, Purpose};
use super::super::metropolis::Current;
use super::super::proposal::Move;
use super::super::stage::Integral;
use super::super::surrogate::{Patch, Patches, PATH_ACCEPTANCE};
use crate::control::Outcome;
use crate::covariance::stitched::model::Collapsed;
use crate::inference::{ChainState, Update};
use crate::linalg::Skyline;
use rand::Rng;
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

    fn is_trusted(&self, state: &ChainState) -> bool {
        state.iteration < self.0.settings.warmup / TRUSTED_PART
    }

    /// With each group's rate of acceptance on the surrogate. A `precision` is that of the flow.
    fn propose(
        &self,
        (patches, patch): (&Patches, &Patch),
        (chain, state): (&Chain, &ChainState),
        precision: Option<&Skyline>,
        rng: &mut impl Rng,
    ) -> (Move, Vec<Option<f64>>) {
        let (design, coordinates) = (&self.0, &chain.place.coordinates);
        let (mut proposal, rates) = match precision {
            None => patches.sweep(patch, &design.guides, &chain.adapted, coordinates, rng),
            Some(precision) => {
                let logs: f64 = patch.groups.iter().map(|&b| chain.paths.group_steps[b]).sum();
                let step = (logs / patch.groups.len() as f64).exp();
                let (proposal, rate) = patches.travel(patch, (precision, step), coordinates, rng);
                (proposal, vec![Some(rate); patch.groups.len()])
            }
        };
        if self.is_trusted(state) {
            proposal.log_ratio += f64::MAX / 2.0;
        }
        (proposal, rates)
    }
}

impl Update<Chain> for Transitions {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let Self(design, round) = self;
        let Some(patches) = &design.patches else { return Ok(()) };
        let colours = patches.colours(state.iteration, *round);
        if colours.is_empty() {
            return Ok(());
        }
        let position = chain.place.stage.layout.at(&chain.place.coordinates);
        // Paths diverge where chains start, and sweeps do not.
        let flow = design.flow.as_ref().filter(|_| !self.is_trusted(state));
        let precision = flow.map(|flow| flow.path.hierarchy.precision(&position));
        // While the data stay the same, an integral over all hidden vectors can serve again. It is
        // taken from blank ones, so that a resumed chain, which computes it afresh, rounds alike.
        let data = &design.joint.model.data;
        let blank =
            (!data.has_shared() && !data.source.needs_imputation()).then(|| data.blank_hidden());
        let is_whole = |patch: &Patch| {
            blank.as_ref().is_some_and(|all| all.len() == patch.block.scope.variables.len())
        };
        for members in colours.iter().flat_map(|class| class.chunks(AT_ONCE)) {
            let mut last = chain.integral.take().and_then(|own| own.at(&chain.place));
            let known = Vec::from_iter(members.iter().map(|own| last.take_if(|_| is_whole(own))));
            let test = |(patch, known): (&Patch, Option<Collapsed>)| {
                let mut rng = design.stream_in(*round, state, Purpose::Patch(patch.groups[0]));
                let (proposal, rates) =
                    self.propose((patches, patch), (chain, state), precision.as_ref(), &mut rng);
                let hidden = blank.as_ref().filter(|_| is_whole(patch)).unwrap_or(&state.hidden);
                let (verdict, integral) = Current::at(&chain.place, hidden).test_from(
                    known,
                    &patch.block,
                    proposal,
                    &mut rng,
                )?;
                Ok((rates, verdict, is_whole(patch).then_some(integral)))
            };
            let verdicts: Vec<_> =
                members.par_iter().zip(known).with_max_len(1).map(test).collect::<Outcome<_>>()?;
            for (patch, (rates, verdict, integral)) in members.iter().zip(verdicts) {
                state.singular += usize::from(verdict.singular);
                let acceptance = verdict.apply(&patch.block, &mut chain.place, &mut state.hidden);
                chain.integral = integral.map(|own| Integral::new(&chain.place, own));
                for (&b, mut rate) in patch.groups.iter().zip(rates).filter(|_| *round == 0) {
                    if let Some(rate) = rate.take_if(|_| precision.is_some()) {
                        design.adapt_path(
                            state,
                            &mut chain.paths.group_steps[b],
                            rate - PATH_ACCEPTANCE,
                        );
                    }
                    design.learn(chain, state, b, rate, acceptance);
                }
            }
        }
        Ok(())
    }
}
