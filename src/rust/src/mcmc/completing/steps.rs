//! The lengths of the random walks, which adapt in warm-up.

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

const ACCEPTANCE: f64 = 0.33;

/// What a variable's walk moves.
#[derive(Clone, Copy)]
pub enum Kind {
    Coefficients,
    Scale,
    Shapes,
    Edges,
    Exponent,
    /// Its block of the general sampler, by that block's own proposal.
    Guided,
}

const KINDS: usize = 6;

pub struct Steps<'a> {
    /// By variable and kind.
    logs: &'a mut Vec<f64>,
    gain: f64,
}

impl<'a> Steps<'a> {
    /// They adapt if there is an `iteration`.
    pub fn new(logs: &'a mut Vec<f64>, variables: usize, iteration: Option<usize>) -> Self {
        logs.resize(KINDS * variables, 0.0);
        Self { logs, gain: iteration.map_or(0.0, |done| (done as f64 + 4.0).powf(-0.6)) }
    }

    pub fn length(&self, i: usize, kind: Kind) -> f64 {
        self.logs[KINDS * i + kind as usize].exp()
    }

    pub fn draw(&self, i: usize, kind: Kind, rng: &mut impl Rng) -> f64 {
        self.length(i, kind) * rng.sample::<f64, _>(StandardNormal)
    }

    /// The Metropolis-Hastings test. A ratio that is not finite comes from an underflow.
    pub fn accepts(&mut self, i: usize, kind: Kind, log_ratio: f64, rng: &mut impl Rng) -> bool {
        let chance = if log_ratio.is_finite() { log_ratio.min(0.0).exp() } else { 0.0 };
        let own = &mut self.logs[KINDS * i + kind as usize];
        *own = (*own + self.gain * (chance - ACCEPTANCE)).clamp(-8.0, 4.0);
        rng.random::<f64>() < chance
    }
}
