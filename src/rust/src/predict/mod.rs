//! Predictions, for any covariance. Given one draw of the parameters they are exactly Gaussian, so
//! their distribution is a mixture of normals with a component for each draw.

mod draws;
mod interface;
mod knots;
mod kriging;
mod leave_out;
mod moments;
mod request;

pub use draws::draw;
pub use interface::{GivenOthers, OwnPrecision, Predictor, Streams};
pub use knots::{Central, Knots};
pub use kriging::{with_least_jitter, Extension, Kriged, Krigers, JITTER};
pub use leave_out::{leave_one_out, LeftOut};
pub use moments::Sums;
pub use request::{NewCells, NewSites, Request, Targets};
