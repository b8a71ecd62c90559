//! What estimation and sampling do in the same way for every covariance.

pub mod augmentation;
mod driver;
mod family_search;
mod further_rounds;
mod graph_rules;
mod hamiltonian;
mod interface;
mod optimise;
mod pooled_path;
pub mod pools;
mod propagation;
mod reparameterisation;
mod state;

pub use driver::{drive, Run, Sampler, Start, Update};
pub use family_search::{maximum_likelihood, WithFamilies};
pub use further_rounds::FurtherRounds;
pub use graph_rules::{Change, Rules};
pub use hamiltonian::Pace;
pub use interface::{Covariance, Detail, Maximum, Search, Uncertainty};
pub use optimise::{best_climb, damping, maximise, Found, Point, Surface};
pub use pooled_path::{Moving, PooledPath};
pub use propagation::{Estimates, Propagation};
pub use reparameterisation::Reparameterisation;
pub use state::{ChainState, Draws, Settings};
