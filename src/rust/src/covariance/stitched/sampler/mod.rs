//! The sampler of the graphical Matern.

mod approximate;
mod blocked;
mod blocks;
mod chain;
mod interface;
pub mod learn;
mod metropolis;
mod proposal;
mod stage;
mod surrogate;
mod updates;

pub use approximate::{Approximate, EXACT_PERIOD};
pub use blocked::Blocked;
pub use interface::Screening;
pub use proposal::Laplace;
pub use stage::Stage;
pub use surrogate::{surrogate_numbers, train, SurrogateFit, MOST_MEMBERS};
