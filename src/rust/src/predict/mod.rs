//! Predictions. Given one draw of the parameters they are exactly Gaussian, so
//! their distribution is a mixture of normals with a component per draw.

mod anchors;
mod draw;
mod interface;
pub mod local;
mod new_sites;
mod targets;
pub mod together;

pub use anchors::{Anchors, Guided};
pub use draw::draw;
pub use interface::{LeftOut, Predictor, Request};
pub use new_sites::{with_least_jitter, NewCells, NewSites, Projected};
pub use targets::{trend, Streams, Targets};
