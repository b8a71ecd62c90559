//! The sampler. It alternates between the hidden values, the shapes and the coupling, and needs no mode.

mod augmentation;
mod cells;
mod chain;
mod collapsed;
mod flips;
mod gibbs;
mod given;
mod graph_prior;
mod leaps;
mod paths;
mod pooled;
mod pools;
mod schedule;
mod shared;
mod spreads;
mod standard;
mod tableau;
mod target;
mod updates;
mod walk;
mod wishart;

pub use augmentation::{rounds_for, PERIOD};
pub use gibbs::{sample, ROUGH_NEIGHBOURS};
pub use schedule::{Extent, Schedule};
pub use target::LEAST_VARIABLES;
