//! A process's triangular matrix W, which takes its values to white noise. A `Geometry` is a way to make one.

mod areas;
mod basis;
mod batch;
mod columns;
mod dense;
mod geometry;
mod layered;
mod pattern;
mod responses;
mod time;
mod triangle;
mod weights;

pub use areas::Areas;
pub use basis::{Basis, Combination, Projected, MOST_MEMBERS};
pub use columns::Columns;
pub use geometry::Geometry;
pub use responses::Responses;
pub use time::{NewNodes, Plan, Timeline};
pub use triangle::{as_rows_mut, least_columns, Form, Triangle, Whitener, Whiteners};

use crate::control::Outcome;
use crate::kernel::{Point, Sites};
use std::sync::Arc;

/// The geometry of some `points`: that of the `areas` that they stand for; or else on so many `neighbours`, or
/// with none the exact one.
pub fn geometry(
    points: &[Point],
    areas: Option<&Areas>,
    neighbours: usize,
) -> Outcome<Arc<dyn Geometry>> {
    Ok(match (areas, neighbours) {
        (Some(areas), _) => Arc::new(areas::Dagar::new(points, areas)),
        (None, 0) => Arc::new(Sites::new(points.to_vec())),
        (None, count) => {
            Arc::new(weights::Nearest(Arc::new(pattern::Pattern::new(points, count)?)))
        }
    })
}
