//! The covariances: ways to join the variables' own fields. Nothing outside this folder asks which it has.

mod cost;
mod entry;
pub mod stitched;
pub mod whitened;

pub use cost::{Cost, Job, Limit, Problem, Settings};
pub use entry::Entry;

/// Every covariance, under the name by which R asks for it.
pub const COVARIANCES: &[(&str, Entry)] = &[
    ("exact", stitched::exact::ENTRY),
    ("vecchia", stitched::vecchia::ENTRY),
    ("inside_out", whitened::ENTRY),
];
