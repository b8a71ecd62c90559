//! The moves of a field's coefficients. Their `prior` is as from `Data::coefficient_prior()`.

use super::conditional::{Conditional, Directions, Root};
use super::field::{Field, Forms};
use super::scoring::{Scores, Tangent};
use super::steps::{Kind, Steps};
use crate::linalg::lanes::LANES;
use crate::linalg::*;
use crate::observation::RELAXATION;
use rand::Rng;

/// The prior after a `change` in the coefficients, and what that takes from its log density.
pub fn moved_prior([precision, pull]: &[Matrix; 2], change: &[f64]) -> ([Matrix; 2], f64) {
    let mut moved = times_vector(precision, change);
    let loss = dot(change, pull.values()) + 0.5 * dot(change, &moved);
    add_multiple(&mut moved, 1.0, pull.values());
    ([precision.clone(), Matrix::from_column(&moved)], loss)
}

impl Field {
    /// A cell with no observation keeps its innovation.
    fn directions<'a>(&self, root: &'a Root) -> &'a Directions {
        root.directions.get_or_init(|| {
            let (covariates, size) = (&self.input().on_reference.covariates, self.residuals.len());
            let mut residuals = Matrix::zeros(size, covariates.cols());
            let mut white = residuals.clone();
            for first in (0..covariates.cols()).step_by(LANES) {
                let (lanes, mut moved) =
                    (LANES.min(covariates.cols() - first), Bundle::<LANES>::zeros(size));
                vectorised!(|| for row in 0..size {
                    let (mut entries, mut earlier) = (root.rows.row(row), [0.0; LANES]);
                    let (cell, own) = entries.next().expect("a row has its own cell");
                    entries.for_each(|(at, weight)| add_times(&mut earlier, weight, moved[at]));
                    for (lane, j) in (0..lanes).zip(first..) {
                        let found = self.observations[cell]
                            .map_or(-earlier[lane] / own, |k| -covariates[(k, j)]);
                        (moved[cell][lane], residuals[(cell, j)]) = (found, found);
                        white[(row, j)] = earlier[lane] + own * found;
                    }
                });
            }
            let squares = product(white.transposed(), white.view());
            Directions { residuals, white, squares }
        })
    }

    /// The factor of their precision given the values, unless there are none.
    fn information(&self, given: Conditional, precision: &Matrix) -> Option<Matrix> {
        let (mut sum, own) = (precision.clone(), &self.directions(given.root).squares);
        add_multiple(sum.values_mut(), given.sd.powi(-2), own.values());
        cholesky(sum).filter(|_| !self.coefficients.is_empty())
    }

    /// An over-relaxed draw given the values. It keeps the conditional's `noise` up to date.
    pub fn relax_coefficients(
        &mut self,
        (given, noise): (Conditional, &mut [f64]),
        [precision, mut change]: [Matrix; 2],
        rng: &mut impl Rng,
    ) {
        let Some(lower) = self.information(given, &precision) else { return };
        let Directions { residuals, white, .. } = self.directions(given.root);
        for (j, pull) in change.values_mut().iter_mut().enumerate() {
            *pull = -*pull - dot(white.column(j), noise) / given.sd.powi(2);
        }
        draw_from_precision(lower.view(), &mut change, RELAXATION, rng);
        for (j, &step) in change.values().iter().enumerate() {
            add_multiple(&mut self.residuals, step, residuals.column(j));
            add_multiple(noise, step, white.column(j));
        }
        self.shift_coefficients(change.values());
    }

    /// A step with the values in standard form. The `prior` and the `scores`, which have some `tangents`, follow it.
    pub fn move_coefficients(
        &mut self,
        (given, forms): (Conditional, &mut Forms),
        (prior, scores, tangents): (&mut [Matrix; 2], &mut Scores, &[Tangent]),
        steps: &mut Steps,
        rng: &mut impl Rng,
    ) {
        let (i, kind, count) = (self.variable, Kind::Coefficients, self.coefficients.len());
        let Some(step) = scores.step(0..count, steps.length(i, kind), rng).filter(|_| count > 0)
        else {
            return;
        };
        let ((moved, loss), mut proposal) =
            (moved_prior(prior, &step.changes[..count]), self.clone());
        proposal.shift_coefficients(&step.changes[..count]);
        self.try_move((proposal, given, forms), |gain, (proposal, forms)| {
            let there = proposal.scores((given, forms), &moved, tangents);
            let is_accepted = steps.accepts(i, kind, gain - loss + there.log_ratio(&step), rng);
            if is_accepted {
                (*prior, *scores) = (moved, there);
            }
            is_accepted
        });
    }
}
