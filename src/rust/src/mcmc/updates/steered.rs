//! A steered path of all parameters.

use crate::control::{proceed, Outcome};
use crate::mcmc::chain::{Chain, Design, Purpose};
use crate::mcmc::driver::Update;
use crate::mcmc::metropolis::move_whole;
use crate::mcmc::state::ChainState;
use crate::mcmc::surrogate::Pace;
use std::sync::Arc;

/// In standard deviations. A path ends a little beyond the centre, as the blocks' steps do. At pi it would
/// only reflect the chain, and the tails would not mix.
const LENGTH: f64 = 2.4;

/// With its round.
pub struct Steered(Arc<Design>, usize);

impl Steered {
    pub fn new(design: &Arc<Design>, round: usize) -> Option<Self> {
        design
            .steering
            .as_ref()
            .filter(|_| round <= design.rounds.common)
            .map(|_| Self(design.clone(), round))
    }
}

impl Update<Chain> for Steered {
    fn update(&self, Chain { place, .. }: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let Self(design, round) = self;
        let (Some(steering), Some(flow), Some(patches)) =
            (&design.steering, &design.flow, &design.patches)
        else {
            return Ok(());
        };
        let is_learning = design.is_adapting(state) && design.has_arrived(state);
        if !(is_learning || design.is_steered(state)) {
            return Ok(());
        }
        let mut rng = design.stream_in(*round, state, Purpose::Steered);
        let pace = Pace { length: LENGTH, step: steering.step, kicks: state.helm.kicks() };
        let found = steering.travel(
            (&patches.surrogate, flow, &place.stage.model),
            &place.coordinates,
            (pace, &state.helm.squares),
            &mut rng,
        );
        // A path also ends when it is interrupted, which must not pass for a rejection.
        proceed()?;
        let (mut acceptance, mut squares) = (0.0, Vec::new());
        if let Some((proposal, met)) = found {
            acceptance =
                move_whole((place, state), steering.coordinates.clone(), proposal, &mut rng)?;
            squares = met;
        }
        if is_learning {
            state.helm.learn(acceptance, &squares);
        } else if *round == 0 {
            state
                .acceptance
                .iter_mut()
                .take(design.groups.len())
                .for_each(|own| *own += acceptance);
        }
        Ok(())
    }
}
