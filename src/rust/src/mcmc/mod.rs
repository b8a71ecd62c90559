//! Markov chains: one driver, and the updates of the general sampler.

mod blocked;
mod blocks;
mod chain;
pub mod completing;
mod driver;
mod helm;
mod interface;
pub mod learn;
mod metropolis;
mod proposal;
mod rounds;
mod stage;
mod state;
mod surrogate;
mod updates;
mod warp;

pub use blocked::{Blocked, Plan};
pub use driver::{drive, Run, Sampler, Start, Update};
pub use helm::Helm;
pub use interface::Screening;
pub use proposal::Laplace;
pub use rounds::Rounds;
pub use stage::Stage;
pub use state::{ChainState, Draws, Settings};
pub use surrogate::{surrogate_numbers, train, Chart, SurrogateFit, MOST_MEMBERS};
pub use updates::standard_moves;
