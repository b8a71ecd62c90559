//! One variable given the others, with its coefficients integrated out. The innovations at its missing cells keep
//! their values as the coefficients move, so the gaps do not hold those back.

use super::super::coupling::{weighted_sum, Coupling};
use super::super::values::Values;
use crate::latent::{Data, Hidden, Variable};
use crate::linalg::*;
use crate::parameters::Parameters;
use crate::whitening::Triangle;
use rand::Rng;

/// How a variable's own field moves with some coefficients: before it is whitened, and after.
pub struct Directions<'a> {
    variable: &'a Variable,
    filled: Matrix,
    pub design: Matrix,
}

impl<'a> Directions<'a> {
    /// For its own coefficients, and then some whose `columns` are zero at the gaps.
    pub fn new(variable: &'a Variable, weights: &Triangle, columns: &[f64]) -> Self {
        let (sites, own) = (variable.design.rows(), variable.design.rows() * variable.coefficients);
        let values = [&variable.design.values()[..own], columns].concat();
        let mut filled = Matrix::from_values(sites, values.len() / sites, &values);
        (0..filled.cols())
            .for_each(|j| weights.fill(&variable.free, |_| 0.0, |_| 0.0, filled.column_mut(j)));
        let design = match filled.cols() {
            1 => Matrix::from_column(&weights.times(filled.values())),
            _ => weights.times_all(&filled),
        };
        Self { variable, filled, design }
    }

    /// Moves the missing cells among `hidden` as the coefficients `change`.
    pub fn follow(&self, change: &[f64], hidden: &mut [f64]) {
        for (j, step) in change.iter().enumerate() {
            hidden
                .iter_mut()
                .zip(&self.variable.free)
                .for_each(|(to, &site)| *to += step * self.filled[(site, j)]);
        }
    }
}

/// A change d in the coefficients has the log density `constant + linear' d - d' precision d / 2`.
pub struct Collapsed<'a> {
    directions: Directions<'a>,
    constant: f64,
    linear: Matrix,
    precision: Matrix,
}

/// A log density with the coefficients integrated out; and the factor of their precision, and its linear term.
pub struct Integral {
    pub log_density: f64,
    lower: Matrix,
    linear: Matrix,
}

/// A variable's entry of the coupling, and the rest of its row times the others' innovations.
pub struct Others(f64, Vec<f64>);

impl Others {
    pub fn new(coupling: &Coupling, white: &Matrix, i: usize) -> Self {
        Self(coupling.precision[(i, i)], weighted_sum(white, coupling.row(i).skip(1)))
    }
}

impl<'a> Collapsed<'a> {
    /// `white` are the variable's innovations. Its prior is as from `Data::coefficient_prior()`, and any further
    /// coefficients, which are `now` at these values, are standard normal.
    pub fn new(
        directions: Directions<'a>,
        (white, Others(own, others)): (&[f64], &Others),
        ([prior, from_mean], now): ([Matrix; 2], &[f64]),
    ) -> Self {
        let (design, mut pull) = (&directions.design, others.clone());
        add_multiple(&mut pull, *own, white);
        let count = prior.rows();
        let entry =
            |a: usize, b: usize| if a.max(b) < count { prior[(a, b)] } else { f64::from(a == b) };
        let mut precision = Matrix::square(design.cols(), entry);
        add_outer(precision.view_mut(), *own, design.transposed());
        let from_mean = [from_mean.values(), now].concat();
        let linear =
            Matrix::from_fn(design.cols(), 1, |j, _| -dot(design.column(j), &pull) - from_mean[j]);
        Self {
            constant: -0.5 * (dot(white, &pull) + dot(white, others)),
            directions,
            linear,
            precision,
        }
    }

    /// With no further ones, from all variables' innovations.
    pub fn of(
        i: usize,
        (data, values, parameters): (&'a Data, &Values, &dyn Parameters),
        (hidden, white): (&Hidden, &Matrix),
    ) -> Self {
        Self::new(
            Directions::new(&data.variables[i], &values.whiteners[i].weights, &[]),
            (white.column(i), &Others::new(&values.coupling, white, i)),
            (data.coefficient_prior(parameters, i, hidden), &[]),
        )
    }

    /// With the first coefficients' prior precisions raised. Each is a coefficient's value and that rise.
    pub fn integrate(&self, raised: impl Iterator<Item = [f64; 2]>) -> Option<Integral> {
        let (mut precision, mut linear, mut log_density) =
            (self.precision.clone(), self.linear.clone(), self.constant);
        for (j, [value, rise]) in raised.enumerate() {
            (precision[(j, j)], linear[(j, 0)]) =
                (precision[(j, j)] + rise, linear[(j, 0)] - rise * value);
            log_density -= 0.5 * rise * value * value;
        }
        let (lower, mut white) = (cholesky(precision)?, linear.clone());
        solve_lower(lower.view(), white.view_mut());
        log_density += 0.5 * dot(white.values(), white.values()) - log_diagonal(&lower);
        log_density.is_finite().then_some(Integral { log_density, lower, linear })
    }

    /// Draws the coefficients, which the missing cells and the innovations follow. Returns the changes in the
    /// further ones.
    pub fn draw(
        &self,
        at: &Integral,
        (hidden, white): (&mut [f64], &mut [f64]),
        rng: &mut impl Rng,
    ) -> Vec<f64> {
        let (variable, mut change) = (self.directions.variable, at.linear.clone());
        draw_from_precision(at.lower.view(), &mut change, 0.0, rng);
        self.directions.follow(change.values(), hidden);
        add_multiple(&mut hidden[variable.of_coefficients()], 1.0, change.values());
        add_multiple(white, 1.0, product(self.directions.design.view(), change.view()).values());
        change.values()[variable.coefficients..].to_vec()
    }
}
