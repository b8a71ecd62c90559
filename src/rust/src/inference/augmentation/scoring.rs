//! Moves of a field's parameters with its values in standard form, by a noisy step of Fisher's scoring (Gamerman, 1997).
//!
//! A change in the parameters is carried through the rows in turn, as each value follows its own distribution. That
//! gives the slopes of the forms' density, and its information by Gauss and Newton's approximation.

use super::conditional::Conditional;
use super::field::{Field, Forms};
use crate::linalg::*;
use crate::whitening::Triangle;
use rand::{Rng, RngExt};
use std::ops::Range;

/// The parameters that are carried through the rows together.
const TOGETHER: usize = 8;

/// How a conditional changes with a parameter that is no coefficient.
pub struct Tangent<'a> {
    pub root: Option<&'a Triangle>,
    /// That of the log of a factor of its target and its standard deviation.
    pub log_factor: f64,
    /// The slope of the parameter's log prior, and its information.
    pub prior: [f64; 2],
}

/// Of the coefficients and then the other parameters.
pub struct Scores {
    slopes: Vec<f64>,
    information: Matrix,
}

/// A step of some parameters towards their mode, with the noise that would keep a normal distribution.
pub struct Step {
    pub changes: Vec<f64>,
    moving: Range<usize>,
    /// Of the way there.
    share: f64,
    log_density: f64,
}

impl Scores {
    /// The factor of the information, and the whitened step to the mode.
    fn among(&self, moving: &Range<usize>) -> Option<[Matrix; 2]> {
        let lower = cholesky(self.information.among(&Vec::from_iter(moving.clone())))?;
        let mut white = Matrix::from_column(&self.slopes[moving.clone()]);
        solve_lower(lower.view(), white.view_mut());
        Some([lower, white])
    }

    /// Far from the mode only short steps are accepted, so the `length` varies.
    pub fn step(&self, moving: Range<usize>, length: f64, rng: &mut impl Rng) -> Option<Step> {
        let [lower, white] = self.among(&moving)?;
        let share = (length * rng.random_range(-1.0f64..0.5).exp()).powi(2).min(1.0);
        let mut change = standard_normal(moving.len(), 1, rng);
        let log_density = log_diagonal(&lower) - 0.5 * dot(change.values(), change.values());
        let pairs = change.values_mut().iter_mut().zip(white.values());
        pairs.for_each(|(to, own)| *to = share * own + (share * (2.0 - share)).sqrt() * *to);
        solve_lower_transposed(lower.view(), change.view_mut());
        let mut changes = vec![0.0; self.slopes.len()];
        changes[moving.clone()].copy_from_slice(change.values());
        changes.iter().all(|own| own.is_finite()).then_some(Step {
            changes,
            moving,
            share,
            log_density,
        })
    }

    /// The log density of the way back from the end of a `step`, where these are, less that of the step.
    pub fn log_ratio(&self, Step { changes, moving, share, log_density }: &Step) -> f64 {
        self.among(moving).map_or(f64::NAN, |[lower, white]| {
            let mut noise = transposed_times_vector(&lower, &changes[moving.clone()]);
            add_multiple(&mut noise, *share, white.values());
            log_diagonal(&lower) - 0.5 * dot(&noise, &noise) / (share * (2.0 - share)) - log_density
        })
    }
}

impl Field {
    /// For each row, the direct change in its mean and in the log of its standard deviation.
    fn shifts(&self, given: Conditional, forms: &Forms, tangent: &Tangent) -> [Vec<f64>; 2] {
        let count = self.residuals.len();
        let (mut means, mut logs) =
            tangent.root.map_or((vec![0.0; count], vec![0.0; count]), |own| {
                (own.times(&self.residuals), own.diagonal())
            });
        for (row, (prior, _)) in forms.rows.iter().enumerate() {
            let earlier = means[row] + logs[row] * (prior.mean - self.residuals[row]);
            let reciprocal = prior.sd / given.sd;
            means[row] = (tangent.log_factor * given.target[row] - earlier) * reciprocal;
            logs[row] = tangent.log_factor - logs[row] * reciprocal;
        }
        [means, logs]
    }

    /// `prior` is as from `Data::coefficient_prior()`. With `tangents`, each row must be its own cell's.
    pub fn scores(
        &self,
        (given, forms): (Conditional, &Forms),
        [precision, pull]: &[Matrix; 2],
        tangents: &[Tangent],
    ) -> Scores {
        let (covariates, count) = (&self.input().on_reference.covariates, self.residuals.len());
        let (first, size) = (covariates.cols(), covariates.cols() + tangents.len());
        let shifts = Vec::from_iter(tangents.iter().map(|own| self.shifts(given, forms, own)));
        let mut slopes = Vec::from_iter(
            pull.values().iter().map(|x| -x).chain(tangents.iter().map(|own| own.prior[0])),
        );
        let mut roots = Matrix::scratch(size.next_multiple_of(TOGETHER), count);
        for start in (0..size).step_by(TOGETHER) {
            // By row, what the parameters add to its regression, its mean and its log standard deviation.
            let mut direct = Bundle::<TOGETHER>::zeros(3 * count);
            for (lane, j) in (start..size).take(TOGETHER).enumerate() {
                let Some([means, logs]) = j.checked_sub(first).map(|a| &shifts[a]) else {
                    let all = self.cells.iter().zip(covariates.column(j));
                    all.for_each(|(&cell, &x)| direct[3 * cell][lane] = x);
                    continue;
                };
                for row in 0..count {
                    (direct[3 * row + 1][lane], direct[3 * row + 2][lane]) =
                        (means[row], logs[row]);
                }
            }
            let (mut moved, mut sums) = (Bundle::<TOGETHER>::zeros(count), [0.0; TOGETHER]);
            vectorised!(|| {
                for (row, (prior, own)) in forms.rows.iter().enumerate() {
                    let (mut entries, mut earlier) = (given.root.rows.row(row), [0.0; TOGETHER]);
                    let (cell, _) = entries.next().expect("a row has its own cell");
                    entries.for_each(|(at, weight)| add_times(&mut earlier, weight, moved[at]));
                    let [regression, mut mean, log] = [0, 1, 2].map(|k| direct[3 * cell + k]);
                    add_times(&mut mean, 1.0, regression);
                    add_times(&mut mean, -prior.sd / given.sd, earlier);
                    let (mut residual, mut root) = (regression.map(|x| -x), [0.0; TOGETHER]);
                    for (k, (change, unit)) in
                        [(mean, prior.sd.recip()), (log, 1.0)].into_iter().enumerate()
                    {
                        add_times(&mut sums, unit * own.slopes[k], change);
                        add_times(&mut residual, unit * prior.sd * own.follows[k], change);
                        add_times(&mut root, unit * own.root[k], change);
                    }
                    moved[cell] = residual;
                    roots.column_mut(row)[start..][..TOGETHER].copy_from_slice(&root);
                }
            });
            add_multiple(&mut slopes[start..], 1.0, &sums);
        }
        let mut information =
            Matrix::square(size, |a, b| match [a, b].map(|k| k.checked_sub(first)) {
                [None, None] => precision[(a, b)],
                [Some(a), Some(b)] => {
                    let terms = forms.rows.iter().zip(&shifts[a][1]).zip(&shifts[b][1]);
                    let sum: f64 = terms.map(|(((_, own), x), z)| own.of_sd * x * z).sum();
                    sum + f64::from(a == b) * tangents[a].prior[1]
                }
                _ => 0.0,
            });
        let roots = roots.view().subrows(0, size);
        add_product(information.view_mut(), 1.0, roots, roots.transpose());
        Scores { slopes, information }
    }
}
