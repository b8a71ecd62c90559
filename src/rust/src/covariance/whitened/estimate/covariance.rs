//! From the information to the covariance of the parameters that are reported.

use super::super::shapes::bend;
use super::super::values::Values;
use super::entries::{crossed, weight};
use super::objective::Objective;
use crate::control::{proceed, Outcome};
use crate::linalg::*;
use crate::parameters::{Owner, Parameters, Position};
use rayon::prelude::*;

/// Added to the information, in units of about one site's. A direction in which the likelihood
/// is flat then has a very large variance. The later ones are for a point that is no maximum.
const RIDGES: [f64; 3] = [1e-4, 1e-2, 0.3];

struct Slopes<'a> {
    objective: &'a Objective<'a>,
    values: &'a Values,
    covariance: Matrix,
    bare: Position<'a>,
}

impl Slopes<'_> {
    /// Adds a multiple of the derivatives of the log variance that a variable's whitener leaves,
    /// or of the covariance of two over the root of their variances.
    fn add_entry(&self, (a, b): (usize, usize), scale: f64, out: &mut [f64]) {
        let scale = scale / (self.covariance[(a, a)] * self.covariance[(b, b)]).sqrt();
        for (to, &entry) in
            out[self.objective.shapes.count()..].iter_mut().zip(&self.objective.entries.0)
        {
            *to -= scale * weight(entry) * crossed(&self.covariance, (a, b), entry);
        }
    }

    /// Adds a multiple of the derivatives of one of a `position`'s coordinates.
    fn add(&self, position: &Position, k: usize, scale: f64, out: &mut [f64]) {
        let shapes = self.objective.shapes;
        match (shapes.coordinates.binary_search(&k), position.layout.owners[k]) {
            (Ok(shape), _) => {
                out[shape] += scale;
                for share in (0..shapes.count()).filter(|&own| shapes.decay_of[own] == Some(shape))
                {
                    out[share] -= scale * bend(position.get(shapes.coordinates[share]))[1];
                }
            }
            (_, Owner::Variable(i)) => {
                self.add_entry((i, i), scale, out);
                for (&shape, (_, rise)) in
                    shapes.of_variable[i].iter().zip(&self.values.whiteners[i].slopes)
                {
                    let [own] =
                        shapes.slope(&self.bare, shape, |at| [at.marginal(i).variance.ln()]);
                    out[shape] += scale * (2.0 * rise - own);
                }
            }
            (_, Owner::Edge(a, b)) => {
                let r = position.get(k).tanh();
                self.add_entry((a, b), scale / (1.0 - r * r), out);
                [a, b]
                    .into_iter()
                    .for_each(|i| self.add_entry((i, i), -0.5 * r * scale / (1.0 - r * r), out));
            }
            _ => unreachable!("what all variables share is a shape"),
        }
    }
}

/// The covariance of the free numbers at `position`. It is NaN if that is far from a maximum.
pub fn of_numbers(
    objective: &Objective,
    (position, values): (&Position, &Values),
    information: Matrix,
) -> Outcome<Matrix> {
    let (shapes, entries, free) =
        (objective.shapes, &objective.entries.0, position.layout.free_numbers());
    let own = Vec::from_iter((0..position.layout.size()).map(|k| position.get(k)));
    let (bare, covariance) = (shapes.place(&shapes.read(&own)), values.coupling.covariance());
    let (first, size) = (shapes.count(), information.rows());
    let with_ridge = |ridge: f64, is_joined: bool| {
        let mut padded = information.clone();
        padded.values_mut().par_chunks_mut(size).enumerate().for_each(|(l, column)| {
            match l.checked_sub(first) {
                None => {
                    column[l] += ridge;
                    column[first..].iter_mut().for_each(|x| *x *= f64::from(is_joined));
                }
                Some(e) => (column[l..].iter_mut().zip(&entries[e..])).for_each(|(to, &entry)| {
                    *to += ridge
                        * weight(entry)
                        * weight(entries[e])
                        * crossed(&covariance, entries[e], entry);
                }),
            }
        });
        cholesky(padded)
    };
    // The blocks are approximated in different ways, and for counts and presences may not fit
    // together.
    let apart =
        || (shapes.layout.priors.barrier > 0.0).then(|| with_ridge(RIDGES[1], false)).flatten();
    let lower = RIDGES.into_iter().find_map(|ridge| with_ridge(ridge, true)).or_else(apart);
    drop(information);
    proceed()?;
    let Some(lower) = lower else {
        return Ok(Matrix::square(free.len(), |_, _| f64::NAN));
    };

    let slopes = Slopes { objective, values, covariance, bare: shapes.layout.at(&bare) };
    let (mut jacobian, mut root) = (position.jacobian(), Matrix::zeros(size, free.len()));
    jacobian.sort_by_key(|entry| entry.0);
    root.values_mut().par_chunks_mut(size).zip(&free).for_each(|(out, own)| {
        let rest = &jacobian[jacobian.partition_point(|entry| entry.0 < own.number)..];
        let entries = rest.iter().take_while(|entry| entry.0 == own.number);
        entries.for_each(|&(_, k, slope)| slopes.add(position, k, slope, out));
    });
    solve_lower(lower.view(), root.view_mut());
    drop(lower);
    let mut found = Matrix::zeros(free.len(), free.len());
    add_outer(found.view_mut(), 1.0, root.transposed());
    found.mirror_lower();
    proceed().map(|()| found)
}
