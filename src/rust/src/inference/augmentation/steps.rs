//! The lengths of the random walks, which adapt in warm-up.

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

const ACCEPTANCE: f64 = 0.33;

/// What a variable's walk moves.
#[derive(Clone, Copy)]
pub enum Kind {
    Coefficients,
    Shapes,
    Edges,
    /// One of its family's parameters, or of a shared field's coordinates.
    Numbered(usize),
    /// Its block of the stitched sampler, by that block's own proposal.
    Guided,
}

const KINDS: usize = 6;

pub struct Steps<'a> {
    /// By variable and kind, and then again for each further number.
    logs: &'a mut Vec<f64>,
    variables: usize,
    gain: f64,
}

impl<'a> Steps<'a> {
    /// They adapt if there is an `iteration`.
    pub fn new(logs: &'a mut Vec<f64>, variables: usize, iteration: Option<usize>) -> Self {
        Self { logs, variables, gain: iteration.map_or(0.0, |done| (done as f64 + 4.0).powf(-0.6)) }
    }

    fn place(&self, i: usize, kind: Kind) -> usize {
        KINDS * i
            + match kind {
                Kind::Coefficients => 0,
                Kind::Shapes => 2,
                Kind::Edges => 3,
                Kind::Numbered(k) => 4 + KINDS * self.variables * k,
                Kind::Guided => 5,
            }
    }

    pub fn length(&self, i: usize, kind: Kind) -> f64 {
        self.logs.get(self.place(i, kind)).map_or(1.0, |own| own.exp())
    }

    pub fn draw(&self, i: usize, kind: Kind, rng: &mut impl Rng) -> f64 {
        self.length(i, kind) * rng.sample::<f64, _>(StandardNormal)
    }

    /// The Metropolis-Hastings test. A ratio that is not finite comes from an underflow.
    pub fn accepts(&mut self, i: usize, kind: Kind, log_ratio: f64, rng: &mut impl Rng) -> bool {
        let chance = if log_ratio.is_finite() { log_ratio.min(0.0).exp() } else { 0.0 };
        let place = self.place(i, kind);
        self.logs.resize(self.logs.len().max(place + 1), 0.0);
        let own = &mut self.logs[place];
        *own = (*own + self.gain * (chance - ACCEPTANCE)).clamp(-8.0, 4.0);
        rng.random::<f64>() < chance
    }
}

/// The moves in standard form of a variable whose values are uncertain in this `share`. Guided ones
/// cross the bulk of the posterior, and walks its tails, which are long if few values are known.
pub fn standard_moves(share: f64) -> &'static [Kind] {
    use Kind::{Edges, Guided, Shapes};
    if share >= 0.5 {
        &[Shapes, Guided, Edges, Shapes, Guided]
    } else if share >= 0.2 {
        &[Guided, Edges]
    } else {
        &[]
    }
}
