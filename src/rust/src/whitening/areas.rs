//! The whitener of areas, whose weights are DAGAR's.

use super::batch::LEAST_VARIANCE_SHARE;
use super::geometry::Geometry;
use super::pattern::Pattern;
use super::triangle::{least_columns, Form, Triangle, Whitener};
use crate::control::Outcome;
use crate::kernel::{dagar_weights, Point};
use crate::linalg::wide::WIDE;
use crate::linalg::Matrix;
use rayon::prelude::*;
use std::sync::Arc;

/// A map.
pub struct Areas {
    /// Each area's neighbours among those before it.
    pub earlier: Vec<Vec<usize>>,
    /// See `kernel/dagar.rs`.
    pub is_damped: bool,
}

pub struct Dagar {
    pattern: Arc<Pattern>,
    is_damped: bool,
}

impl Dagar {
    pub fn new(points: &[Point], areas: &Areas) -> Self {
        Self {
            pattern: Arc::new(Pattern::of_areas(points, &areas.earlier)),
            is_damped: areas.is_damped,
        }
    }
}

impl Geometry for Dagar {
    fn whiten_distinct(&self, forms: &[&Form]) -> Outcome<Vec<Option<Whitener>>> {
        let forms = forms
            .par_iter()
            .with_min_len(least_columns(self.pattern.width * self.pattern.points.len()));
        Ok(forms.map(|form| whitener(&self.pattern, self.is_damped, form)).collect())
    }
}

/// `None` if rho is too near 1.
fn whitener(pattern: &Arc<Pattern>, is_damped: bool, form: &Form) -> Option<Whitener> {
    let Form { term, directions, .. } = form;
    (term.decay > LEAST_VARIANCE_SHARE).then_some(())?;
    let width = pattern.width;
    let by_count =
        Vec::from_iter((0..width).map(|count| dagar_weights(term.decay, count, is_damped)));
    let triangle = |order: usize, scale: f64| {
        let mut weights = Matrix::zeros(pattern.sites.len() * WIDE, 1);
        let batches = weights.lanes_mut::<WIDE>(0).chunks_mut(width);
        for (places, counts) in batches.zip(pattern.counts.chunks(WIDE)) {
            for (lane, &count) in counts.iter().enumerate() {
                let [own, other] = by_count[count][order];
                places[..count].iter_mut().for_each(|place| place[lane] = scale * other);
                places[width - 1][lane] = scale * own;
            }
        }
        Triangle::Nearest(pattern.clone(), weights)
    };
    let slopes = directions.iter().map(|own| triangle(1, own[0])).collect();
    Some(Whitener::new(triangle(0, 1.0), slopes))
}
