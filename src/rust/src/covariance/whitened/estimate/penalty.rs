//! What the objective gains for counts and presences: the priors' barrier and restraint, and a hold
//! on the total variance T of each unit variable.
//!
//! The search leaves T free, and a spring holds its log near zero. A *tilt* times log T cancels the
//! likelihood's own pull on T where the search starts, as a Lagrange multiplier does. The spring is then slack at the
//! fixed point of expectation propagation.

use super::super::coupling::Coupling;
use super::super::shapes::Shapes;
use super::entries::{weight, Entries};
use crate::linalg::*;
use crate::parameters::{Marginal, Parameters, Position};
use crate::whitening::Whiteners;
use std::sync::OnceLock;

/// Adds its slopes to the `gradient`.
pub fn penalty(
    (shapes, entries, tilts): (&Shapes, &Entries, &OnceLock<Vec<f64>>),
    position: &Position,
    (whiteners, coupling, covariance): (&Whiteners, &Coupling, &Matrix),
    gradient: &mut [f64],
) -> f64 {
    let size = covariance.rows();
    let barrier = shapes.layout.priors.barrier;
    if barrier == 0.0 {
        return 0.0;
    }
    let tilts = tilts.get_or_init(|| {
        let mut found = vec![0.0; size];
        for (slope, &(i, j)) in gradient[shapes.count()..].iter().zip(&entries.0) {
            [i, j]
                .into_iter()
                .for_each(|end| found[end] += 0.5 * slope * coupling.precision[(i, j)]);
        }
        found
    });
    let log_ratio = |own: Marginal| (own.nugget / own.variance).ln_1p();
    let (mut value, mut pulls) = (-2.0 * barrier * log_diagonal(&coupling.lower), vec![0.0; size]);
    for (i, own) in whiteners.iter().enumerate() {
        value += barrier * (position.log_shares(i) - covariance[(i, i)].ln());
        let log_total =
            covariance[(i, i)].ln() + 2.0 * own.log_scale + log_ratio(position.marginal(i));
        pulls[i] = -shapes.layout.priors.restraint[i] * log_total.exp();
        value += pulls[i];
        if shapes.layout.options.is_unit[i] {
            let spring = 0.25 * shapes.model.data.reference().len() as f64;
            value += (tilts[i] - 0.5 * spring * log_total) * log_total;
            pulls[i] = tilts[i] - spring * log_total;
        }
    }
    let slopes = shapes.sum(|i, a| {
        let of =
            |at: &Position| [barrier * at.log_shares(i) + pulls[i] * log_ratio(at.marginal(i))];
        shapes.slope(position, shapes.of_variable[i][a], of)[0]
            + 2.0 * pulls[i] * whiteners[i].slopes[a].1
    });
    let (of_shapes, of_entries) = gradient.split_at_mut(shapes.count());
    add_multiple(of_shapes, 1.0, &slopes);
    let scaled =
        Matrix::square(size, |k, j| (barrier - pulls[k]) * covariance[(k, j)] / covariance[(k, k)]);
    for (slope, &(i, j)) in of_entries.iter_mut().zip(&entries.0) {
        let through = dot(scaled.column(i), covariance.column(j));
        *slope += 2.0 * weight((i, j)) * (through - barrier * covariance[(i, j)]);
    }
    value
}
