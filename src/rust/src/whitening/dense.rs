//! The exact whitener, which is the inverse of a Cholesky factor.

use super::batch::LEAST_VARIANCE_SHARE;
use super::geometry::Geometry;
use super::triangle::{Direction, Form, Triangle, Whitener};
use crate::control::{proceed, Outcome};
use crate::kernel::{Sites, Term};
use crate::linalg::*;
use rayon::prelude::*;

impl Geometry for Sites {
    fn whiten_distinct(&self, forms: &[&Form]) -> Outcome<Vec<Option<Whitener>>> {
        forms
            .par_iter()
            .with_max_len(1)
            .map(|form| proceed().map(|()| whitener(self, form)))
            .collect()
    }
}

/// With C = L L' and W = L^-1, dW is minus the lower half of W dC W', times W.
fn whitener(sites: &Sites, Form { term, directions, .. }: &Form) -> Option<Whitener> {
    let (lower, size) = (cholesky(term.lower_block(sites))?, sites.points.len());
    let least = LEAST_VARIANCE_SHARE * (1.0 + term.nugget);
    (0..size).all(|k| lower[(k, k)].powi(2) > least).then_some(())?;
    let inverse = invert_lower(lower.view());
    let points = &sites.points;
    let own = (!term.is_plain() && !directions.is_empty()).then(|| term.distances(points, points));
    let slope = |direction: &Direction| {
        let mut change = Matrix::zeros(size, size);
        change.add_to_diagonal(direction[2]);
        let of_shape = [Term::DECAY, Term::SMOOTHNESS].into_iter().zip(direction);
        for (component, &sill) in
            of_shape.chain((Term::STRETCH..).zip(&direction[3..Form::DYNAMICS]))
        {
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
