//! The moves of a field's coefficients. Their `prior` is as from `Data::coefficient_prior()`.

use super::conditional::{Conditional, Directions, Root};
use super::field::{Field, Forms};
use super::steps::{Kind, Steps};
use crate::linalg::*;
use crate::observation::RELAXATION;
use rand::Rng;

impl Field {
    /// A cell with no observation keeps its innovation.
    fn directions<'a>(&self, root: &'a Root) -> &'a Directions {
        root.directions.get_or_init(|| {
            let (covariates, size) = (&self.input().on_reference.covariates, self.residuals.len());
            let mut residuals = Matrix::zeros(size, covariates.cols());
            let mut white = residuals.clone();
            for (j, row) in (0..covariates.cols()).flat_map(|j| (0..size).map(move |k| (j, k))) {
                let mut entries = root.rows.row(row);
                let (cell, own) = entries.next().expect("a row has its own cell");
                let earlier: f64 = entries.map(|(at, weight)| weight * residuals[(at, j)]).sum();
                residuals[(cell, j)] =
                    self.observations[cell].map_or(-earlier / own, |k| -covariates[(k, j)]);
                white[(row, j)] = earlier + own * residuals[(cell, j)];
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

    /// Some steps with the values in standard form.
    pub fn move_coefficients(
        &mut self,
        (given, forms): (Conditional, &mut Forms),
        [precision, mut pull]: [Matrix; 2],
        (steps, count): (&mut Steps, usize),
        rng: &mut impl Rng,
    ) {
        let Some(lower) = self.information(given, &precision) else { return };
        let (i, kind) = (self.variable, Kind::Coefficients);
        for _ in 0..count {
            let mut change = standard_normal(lower.rows(), 1, rng);
            change.values_mut().iter_mut().for_each(|x| *x *= 2.0 * steps.length(i, kind));
            solve_lower_transposed(lower.view(), change.view_mut());
            let (more, mut proposal) = (product(precision.view(), change.view()), self.clone());
            let loss =
                dot(change.values(), pull.values()) + 0.5 * dot(change.values(), more.values());
            proposal.shift_coefficients(change.values());
            let accepts = |gain: f64| steps.accepts(i, kind, gain - loss, rng);
            if self.try_move((proposal, given, forms), accepts) {
                add_multiple(pull.values_mut(), 1.0, more.values());
            }
        }
    }
}
