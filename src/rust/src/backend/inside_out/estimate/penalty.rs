//! What the objective gains for counts and presences: the priors' barrier and restraint, and a hold
//! on the total variance T of each unit variable.
//!
//! The search leaves T free, and a spring holds its log near zero. The coefficients' prior is for
//! T = 1 and should widen with it, which adds a *tilt* of half its square times log T. The spring
//! is then slack at the fixed point of expectation propagation.

use super::super::coupling::Coupling;
use super::super::shapes::{OwnPrior, Shapes};
use super::super::whitening::Whiteners;
use super::entries::{weight, Entries};
use crate::linalg::*;
use crate::model::Hidden;
use crate::parameters::{Marginal, Parameters, Position};
use std::sync::OnceLock;

/// Adds its slopes to the `gradient`. The tilts stay as they are at the first `mode`.
pub fn penalty(
    (shapes, entries, tilts): (&Shapes, &Entries, &OnceLock<Vec<f64>>),
    (coordinates, mode): (&[f64], &Hidden),
    (whiteners, coupling, covariance): (&Whiteners, &Coupling, &Matrix),
    gradient: &mut [f64],
) -> f64 {
    let size = covariance.rows();
    let (barrier, placed) =
        (shapes.layout.priors.barrier, shapes.place(&coordinates[..shapes.count()]));
    if barrier == 0.0 {
        return 0.0;
    }
    let position = shapes.layout.at(&placed);
    let tilt = |i: usize| 0.5 * OwnPrior::new(&position, shapes.data, i, &mode[i]).square();
    let tilts = tilts.get_or_init(|| (0..size).map(tilt).collect());

    let log_ratio = |own: Marginal| (own.nugget / own.variance).ln_1p();
    let (mut value, mut pulls) = (-2.0 * barrier * log_diagonal(&coupling.lower), vec![0.0; size]);
    for (i, own) in whiteners.iter().enumerate() {
        value += barrier * (position.log_shares(i) - covariance[(i, i)].ln());
        let log_total =
            covariance[(i, i)].ln() + 2.0 * own.log_scale + log_ratio(position.marginal(i));
        pulls[i] = -shapes.layout.priors.restraint[i] * log_total.exp();
        value += pulls[i];
        if shapes.layout.options.is_unit[i] {
            let spring = 0.25 * shapes.data.reference().len() as f64;
            value += (tilts[i] - 0.5 * spring * log_total) * log_total;
            pulls[i] = tilts[i] - spring * log_total;
        }
    }
    let slopes = shapes.sum(|i, a| {
        let of =
            |at: &Position| [barrier * at.log_shares(i) + pulls[i] * log_ratio(at.marginal(i))];
        shapes.slope(&position, shapes.of_variable[i][a], of)[0]
            + 2.0 * pulls[i] * whiteners[i].slopes[a].1
    });
    let (of_shapes, of_entries) = gradient.split_at_mut(shapes.count());
    add_multiple(of_shapes, 1.0, &slopes);
    let scaled = Matrix::from_fn(size, size, |k, j| {
        (barrier - pulls[k]) * covariance[(k, j)] / covariance[(k, k)]
    });
    for (slope, &(i, j)) in of_entries.iter_mut().zip(&entries.0) {
        let through = dot(scaled.column(i), covariance.column(j));
        *slope += 2.0 * weight((i, j)) * (through - barrier * covariance[(i, j)]);
    }
    value
}
