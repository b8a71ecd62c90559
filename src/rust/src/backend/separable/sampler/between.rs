//! The update of the variables' covariance on the present graph.

use super::chain::Chain;
use crate::control::Outcome;
use crate::mcmc::{ChainState, Update};

pub struct Regressions;

impl Update<Chain> for Regressions {
    fn update(&self, chain: &mut Chain, _: &mut ChainState) -> Outcome<()> {
        let always = chain.climbing.is_some();
        let (given, between, rng) = chain.given();
        between.update(&given, always, rng)
    }
}
