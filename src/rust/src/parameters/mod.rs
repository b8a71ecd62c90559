//! The parameters: their schema, their coordinates, and their priors.

mod dynamics;
mod factors;
mod hierarchy;
mod layout;
mod linear_pool;
mod partials;
mod pool;
mod prior;
pub mod schema;
mod source;
mod transport;
mod warp;

pub use hierarchy::{Deviation, Hierarchy, Integrated, Solved};
pub use layout::{Layout, Nugget, Options, Owner, Position, Role, Slots};
pub use linear_pool::LinearPool;
pub use partials::Partials;
pub use pool::{log_series_density, Member, Pool, PoolSlots, PoolTerm};
pub use prior::{CorrelationSet, Prior, Priors};
pub use source::{Autoregression, Contents, Correlations, FixedParameters, Marginal, Parameters};
pub use transport::Transport;
pub use warp::Warp;
