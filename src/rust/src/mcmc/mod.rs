//! The chromatic sampler, for the response and latent models alike.

mod blocks;
mod chain;
mod effect;
mod emulator;
pub mod learn;
mod pools;
mod proposal;
mod separable;
mod stage;
mod state;
mod update;
mod warp;

pub use chain::Sampler;
pub use emulator::{train, Lessons};
pub use proposal::Laplace;
pub use separable::SeparableSampler;
pub use stage::Stage;
pub use state::{ChainState, Draws, Settings};

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

/// The random stream that `labels` name. No draw depends on the order of work.
pub fn stream(labels: &[u64]) -> Pcg64 {
    let mix = |key: u64, label: &u64| Pcg64::seed_from_u64(key ^ label).next_u64();
    Pcg64::seed_from_u64(labels.iter().fold(0, mix))
}
