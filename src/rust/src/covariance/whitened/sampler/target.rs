//! The density of the own fields, once all that is hidden has been drawn.

use super::super::coupling::{fill_sheet, Coupling};
use super::super::shapes::Shapes;
use super::super::values::whiten;
use crate::control::Outcome;
use crate::kernel::Term;
use crate::linalg::*;
use crate::random::stream;
use crate::whitening::{
    least_columns, Basis, Combination, Form, Geometry, Projected, Triangle, Whiteners,
};
use rand::RngExt;
use rayon::prelude::*;

/// The own fields, ready for whiteners whose weights are a `T`.
pub trait Fields<T> {
    fn whitened(&self, whiteners: &Whiteners<T>) -> Matrix;

    /// As `Shapes::gradient()`.
    fn gradient(&self, shapes: &Shapes, whiteners: &Whiteners<T>, pull: &Matrix) -> Vec<f64>;
}

impl Fields<Triangle> for Matrix {
    fn whitened(&self, whiteners: &Whiteners) -> Matrix {
        whiten::<1>(whiteners, self)
    }

    fn gradient(&self, shapes: &Shapes, whiteners: &Whiteners, pull: &Matrix) -> Vec<f64> {
        shapes.gradient::<1>(whiteners, self, pull)
    }
}

impl Fields<Combination> for Projected<'_> {
    fn whitened(&self, whiteners: &Whiteners<Combination>) -> Matrix {
        fill_sheet::<1>((self.sites(), whiteners.len()), |i, out| {
            self.whiten(i, &whiteners[i].weights, out.as_flattened_mut())
        })
    }

    fn gradient(
        &self,
        shapes: &Shapes,
        whiteners: &Whiteners<Combination>,
        pull: &Matrix,
    ) -> Vec<f64> {
        let all = (0..whiteners.len()).into_par_iter().with_min_len(least_columns(pull.rows()));
        let by_member: Vec<_> = all.map(|i| self.products(i, pull.column(i))).collect();
        shapes.sum(|i, a| -dot(&whiteners[i].slopes[a].0, &by_member[i]))
    }
}

/// With fewer variables a basis costs more than it saves.
pub const LEAST_VARIABLES: usize = 3;
const TRAINING_FORMS: usize = 200;

/// For ranges from under the spacing of the sites to several times the region, and nuggets from a hundred times the
/// sill to next to none.
pub fn basis(shapes: &Shapes, geometry: &dyn Geometry) -> Outcome<Option<Basis>> {
    let (layout, count) = (shapes.layout, shapes.of_variable.len());
    let coordinates = vec![0.0; layout.size()];
    if count < LEAST_VARIABLES
        || shapes.are_all_shared()
        || layout.options.stretch_dimensions > 0
        || geometry.pattern().is_none()
    {
        return Ok(None);
    }
    let mut rng = stream(&[]);
    let mut between = |low: f64, high: f64| low * (high / low).powf(rng.random());
    let form = |i: usize| {
        let term = shapes.model.data.form(&layout.at(&coordinates), i).term;
        let smoothness = layout.options.smoothness[i].unwrap_or(between(0.2, 3.0));
        let decay = term.kernel.range(smoothness) / between(0.5 * layout.options.spacing, 12.0);
        let nugget = layout.variables[i].share.map_or(term.nugget, |_| between(3e-4, 100.0));
        Form::of(Term { smoothness, decay, nugget, ..term })
    };
    Basis::new(geometry, &Vec::from_iter((0..count).cycle().take(TRAINING_FORMS).map(form)))
}

pub struct Density<T = Triangle> {
    pub whiteners: Whiteners<T>,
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

impl<T> Density<T> {
    pub fn new(
        shapes: &Shapes,
        fields: &impl Fields<T>,
        (whiteners, coupling): (Whiteners<T>, Coupling),
        with_slopes: bool,
    ) -> Self {
        let white = fields.whitened(&whiteners);
        let sites = white.rows() as f64;
        let pull = coupling.pull(&white);
        let by_scale =
            Vec::from_iter((0..white.cols()).map(|i| dot(white.column(i), pull.column(i)) - sites));
        Self {
            value: sites * log_diagonal(&coupling.lower) - 0.5 * by_scale.iter().sum::<f64>(),
            by_shape: if with_slopes {
                fields.gradient(shapes, &whiteners, &pull)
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
