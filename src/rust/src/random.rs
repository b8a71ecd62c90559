//! Random streams by name, so that no draw depends on the order of work.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

/// The stream that `labels` name.
pub fn stream(labels: &[u64]) -> Pcg64 {
    let mix = |key: u64, label: &u64| Pcg64::seed_from_u64(key ^ label).next_u64();
    Pcg64::seed_from_u64(labels.iter().fold(0, mix))
}

/// The Metropolis-Hastings probability of acceptance, which is zero for a ratio that is NaN.
pub fn chance_of(log_ratio: f64) -> f64 {
    log_ratio.exp().clamp(0.0, 1.0).max(0.0)
}
