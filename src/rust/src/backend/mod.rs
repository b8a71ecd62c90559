//! The back ends: ways to compute one model. Nothing outside this folder asks which it has.

mod cost;
mod exact;
mod general;
mod inside_out;
mod interface;
mod vecchia;

pub use cost::{Cost, Job, Limit, Problem};
pub use general::General;
pub use interface::{Backend, Entry, Maximum, Settings, Uncertainty};

/// Every back end, under the name by which R asks for it.
pub const BACKENDS: &[(&str, Entry)] =
    &[("exact", exact::ENTRY), ("vecchia", vecchia::ENTRY), ("inside_out", inside_out::ENTRY)];
