//! Predictions. A new site comes last in the order, so each variable there is kriged from its own
//! values, seen or hidden, and the errors have the correlation of the innovations.

mod draws;
mod kriging;
mod leave_out;
mod moments;

pub use draws::{draw, innovations};
pub use kriging::prepare;
pub use leave_out::leave_one_out;
pub use moments::moments;
