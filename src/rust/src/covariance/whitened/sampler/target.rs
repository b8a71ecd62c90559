//! The density of the own fields, once all that is hidden has been drawn.

use super::super::coupling::Coupling;
use super::super::shapes::Shapes;
use super::super::values::whiten;
use crate::linalg::*;
use crate::whitening::Whiteners;

pub struct Density {
    pub whiteners: Whiteners,
    pub coupling: Coupling,
    pub white: Matrix,
    pub value: f64,
    /// The slopes in the shapes, if the whiteners have theirs; and in the log of the standard deviation that each
    /// whitener leaves.
    pub by_shape: Vec<f64>,
    pub by_scale: Vec<f64>,
}

/// Where a path ends, with the exact density there and the log ratio of its test.
pub struct Landed {
    pub shapes: Vec<f64>,
    pub end: Density,
    pub log_ratio: f64,
}

impl Density {
    pub fn new(
        shapes: &Shapes,
        fields: &Matrix,
        (whiteners, coupling): (Whiteners, Coupling),
        with_slopes: bool,
    ) -> Self {
        let (white, sites) = (whiten::<1>(&whiteners, fields), fields.rows() as f64);
        let pull = coupling.pull(&white);
        let by_scale =
            Vec::from_iter((0..white.cols()).map(|i| dot(white.column(i), pull.column(i)) - sites));
        Self {
            value: sites * log_diagonal(&coupling.lower) - 0.5 * by_scale.iter().sum::<f64>(),
            by_shape: if with_slopes {
                shapes.gradient::<1>(&whiteners, fields, &pull)
            } else {
                Vec::new()
            },
            whiteners,
            coupling,
            white,
            by_scale,
        }
    }

    pub fn is_finite(&self) -> bool {
        (self.value + self.by_shape.iter().sum::<f64>()).is_finite()
    }
}
