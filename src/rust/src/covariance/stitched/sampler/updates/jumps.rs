//! A sweep's jumps between graphs.

use super::super::chain::{Chain, Design, Purpose};
use super::super::learn::Jump;
use crate::control::{proceed, Outcome};
use crate::inference::{ChainState, Update};
use std::sync::Arc;

pub struct Jumps(Arc<Design>);

impl Jumps {
    pub fn new(design: &Arc<Design>) -> Option<Self> {
        design.learner.as_ref().map(|_| Self(design.clone()))
    }
}

impl Update<Chain> for Jumps {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let design = &self.0;
        let learner = design.learner.as_ref().expect("jumps have a learner");
        let (mut rng, mut counts) = (design.stream(state, Purpose::Jumps), [0; 2]);
        for tempered in learner.rounds() {
            proceed()?;
            match learner.jump(&mut chain.place, &mut state.hidden, tempered, &mut rng)? {
                Jump::Stayed => {}
                Jump::Rejected => counts[0] += 1,
                Jump::Accepted => counts = counts.map(|count| count + 1),
            }
        }
        state.count_jumps(counts, &design.settings);
        if counts[1] > 0 {
            chain.schedule = design.schedule(&chain.place.stage);
        }
        Ok(())
    }
}
