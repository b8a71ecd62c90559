//! Random streams by name, so that no draw depends on the order of work.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

/// The stream that `labels` name.
pub fn stream(labels: &[u64]) -> Pcg64 {
    let mix = |key: u64, label: &u64| Pcg64::seed_from_u64(key ^ label).next_u64();
    Pcg64::seed_from_u64(labels.iter().fold(0, mix))
}
