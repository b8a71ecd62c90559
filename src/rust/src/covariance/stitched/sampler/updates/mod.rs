//! The sampler's updates.

mod augmentation;
mod blocks;
mod jumps;
mod patches;
mod pools;
mod shared;
mod whole;

pub use shared::field_block;

use super::chain::{Chain, Design};
use super::proposal::Laplace;
use crate::inference::Update;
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
        ]
    };
    let last = [
        listed(pools::Pools::new(design, laplace)),
        listed(shared::SharedFields::new(design)),
        listed(augmentation::Augmentation::new(design)),
    ];
    let rounds = (0..=design.rounds.last()).flat_map(of_round);
    [listed(jumps::Jumps::new(design))].into_iter().chain(rounds).chain(last).flatten().collect()
}
