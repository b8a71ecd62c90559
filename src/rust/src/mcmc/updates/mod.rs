//! The updates of the general sampler.

mod blocks;
mod completion;
mod effect;
mod jumps;
mod patches;
mod pools;
mod steered;
mod whole;

pub use completion::standard_moves;
pub use effect::effect_block;

use super::chain::{Chain, Design};
use super::driver::Update;
use super::proposal::Laplace;
use std::sync::Arc;

type Listed = Option<Box<dyn Update<Chain>>>;

fn listed(update: Option<impl Update<Chain> + 'static>) -> Listed {
    update.map(|update| Box::new(update) as _)
}

/// Those that a model has, in the order of an iteration.
pub fn all(design: &Arc<Design>, laplace: &Laplace) -> Vec<Box<dyn Update<Chain>>> {
    let of_round = |round: usize| {
        [
            listed(Some(blocks::Blocks(design.clone(), round))),
            listed(patches::Transitions::new(design, round)),
            listed(whole::Whole::new(design, round)),
            listed(steered::Steered::new(design, round)),
        ]
    };
    let last = [
        listed(pools::Pools::new(design, laplace)),
        listed(effect::SiteEffect::new(design)),
        listed(completion::Completing::new(design)),
    ];
    let rounds = (0..=design.rounds.last()).flat_map(of_round);
    [listed(jumps::Jumps::new(design))].into_iter().chain(rounds).chain(last).flatten().collect()
}
