//! Each variable's triangular matrix W, which takes its residuals to white noise.

mod areas;
mod columns;
mod geometry;
mod pattern;
mod triangle;
mod weights;

pub use columns::Columns;
pub use geometry::{Geometry, Whiteners};
pub use triangle::{as_rows_mut, Form, Triangle, Whitener};
