//! The sites in their order, and the whiteners that they give.

use super::super::coupling::least_columns;
use super::areas;
use super::pattern::Pattern;
use super::triangle::{Form, Triangle, Whitener};
use super::weights::{self, LEAST_VARIANCE_SHARE};
use crate::control::{proceed, Failure, Outcome};
use crate::kernel::{Point, Sites, Term};
use crate::linalg::*;
use crate::model::Areas;
use rayon::prelude::*;
use std::sync::Arc;

/// How many forms share one pass over the distances.
const TOGETHER: usize = 6;

pub enum Geometry {
    Dense(Sites),
    Nearest(Arc<Pattern>),
    Areas { pattern: Arc<Pattern>, is_damped: bool },
}

/// By variable. Those with one form share a whitener.
pub type Whiteners = Vec<Arc<Whitener>>;

/// With C = L L' and W = L^-1, dW is minus the lower half of W dC W', times W.
fn dense_whitener(sites: &Sites, Form { term, directions }: &Form) -> Option<Whitener> {
    let (lower, size) = (cholesky(term.lower_block(sites))?, sites.points.len());
    let least = LEAST_VARIANCE_SHARE * (1.0 + term.nugget);
    (0..size).all(|k| lower[(k, k)].powi(2) > least).then_some(())?;
    let inverse = invert_lower(lower.view());
    let points = &sites.points;
    let own = (!term.is_plain() && !directions.is_empty()).then(|| term.distances(points, points));
    let slope = |direction: &[f64; 7]| {
        let mut change = Matrix::zeros(size, size);
        change.add_to_diagonal(direction[2]);
        let of_shape = [Term::DECAY, Term::SMOOTHNESS].into_iter().zip(direction);
        for (component, &sill) in of_shape.chain((Term::STRETCH..).zip(&direction[3..])) {
            if sill != 0.0 {
                let gaps = own.as_ref().unwrap_or(&sites.distances);
                let part = Term { sill, ..*term }.derivative(component, gaps, points, points);
                add_multiple(change.values_mut(), 1.0, part.values());
            }
        }
        solve_lower(lower.view(), change.view_mut());
        solve_lower(lower.view(), change.view_mut().transpose_mut());
        for k in 0..size {
            change.column_mut(k)[..k].fill(0.0);
            change[(k, k)] /= 2.0;
        }
        let mut found = Matrix::zeros(size, size);
        add_product_staircase(found.view_mut(), -1.0, change.view(), inverse.view());
        Triangle::Dense(found)
    };
    let slopes = directions.iter().map(slope).collect();
    Some(Whitener::new(Triangle::Dense(inverse), slopes))
}

/// Whether they differ only by rounding.
fn are_alike(a: &Form, b: &Form) -> bool {
    let numbers = |own: &Form| [own.term.decay, own.term.smoothness, own.term.nugget];
    let is_near = |(x, y): (f64, f64)| (x - y).abs() <= 1e-13 * x;
    numbers(a).into_iter().zip(numbers(b)).all(is_near) && a.directions == b.directions
}

impl Geometry {
    /// With no `neighbours` it is exact.
    pub fn new(points: &[Point], neighbours: usize) -> Outcome<Self> {
        Ok(match neighbours {
            0 => Self::Dense(Sites::new(points.to_vec())),
            count => Self::Nearest(Arc::new(Pattern::new(points, count)?)),
        })
    }

    pub fn of_areas(points: &[Point], areas: &Areas) -> Self {
        let pattern = Arc::new(Pattern::of_areas(points, &areas.earlier));
        Self::Areas { pattern, is_damped: areas.is_damped }
    }

    /// `None` for a form that is singular. All must have the same stretch.
    pub fn try_whiten(&self, forms: &[Form]) -> Outcome<Vec<Option<Arc<Whitener>>>> {
        let mut distinct: Vec<&Form> = Vec::new();
        let mut places = Vec::new();
        for form in forms {
            places.push(distinct.iter().position(|own| are_alike(own, form)).unwrap_or_else(
                || {
                    distinct.push(form);
                    distinct.len() - 1
                },
            ));
        }
        let found: Vec<Vec<Option<Whitener>>> = match self {
            Self::Dense(sites) => {
                let one = |form: &&Form| proceed().map(|()| vec![dense_whitener(sites, form)]);
                distinct.par_iter().with_max_len(1).map(one).collect::<Outcome<_>>()?
            }
            Self::Areas { pattern, is_damped } => {
                let least = least_columns(pattern.width * pattern.points.len());
                let one = |form: &&Form| vec![areas::whitener(pattern, *is_damped, form)];
                distinct.par_iter().with_min_len(least).map(one).collect()
            }
            Self::Nearest(pattern) => {
                let some = |forms: &[&Form]| weights::whiteners(pattern, forms);
                distinct.par_chunks(TOGETHER).with_max_len(1).map(some).collect::<Outcome<_>>()?
            }
        };
        let found: Vec<_> = found.into_iter().flatten().map(|own| own.map(Arc::new)).collect();
        proceed().map(|()| places.into_iter().map(|k| found[k].clone()).collect())
    }

    /// From a form for each variable.
    pub fn whiten(&self, forms: &[Form]) -> Outcome<Whiteners> {
        let found = self.try_whiten(forms)?.into_iter().enumerate();
        found.map(|(i, own)| own.ok_or(Failure::Singular(vec![i]))).collect()
    }
}
