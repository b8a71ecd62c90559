//! The back ends: ways to compute one model. Nothing outside this folder asks which it has.

mod cost;
mod exact;
mod interface;
mod separable;
mod vecchia;

pub use cost::{Cost, Job, Limit, Problem};
pub use interface::{Backend, Entry, Settings};

/// Every back end, under the name by which R asks for it.
pub const BACKENDS: &[(&str, Entry)] =
    &[("exact", exact::ENTRY), ("vecchia", vecchia::ENTRY), ("separable", separable::ENTRY)];
