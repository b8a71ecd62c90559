//! One variable given the others, with its coefficients integrated out. The innovations at its
//! missing cells keep their values as the coefficients move, so the gaps do not hold those back.

use super::super::coupling::Coupling;
use super::super::whitening::Triangle;
use crate::linalg::*;
use crate::model::Variable;
use rand::Rng;

/// Apart from their penalty, the coefficients b have the log density
/// `constant + linear' b - b' precision b / 2`.
pub struct Collapsed<'a> {
    variable: &'a Variable,
    /// How the residuals move with each coefficient, and those whitened.
    filled: Matrix,
    design: Matrix,
    constant: f64,
    linear: Matrix,
    precision: Matrix,
}

/// A log density with the coefficients integrated out, and the factor of their precision.
pub struct Integral {
    pub log_density: f64,
    lower: Matrix,
}

/// A variable's entry of the coupling, and the rest of its row times the others' innovations.
pub struct Others(f64, Vec<f64>);

impl Others {
    pub fn new(coupling: &Coupling, white: &Matrix, i: usize) -> Self {
        let mut pull = vec![0.0; white.rows()];
        coupling.row(i).skip(1).for_each(|(j, own)| add_multiple(&mut pull, own, white.column(j)));
        Self(coupling.precision[(i, i)], pull)
    }
}

impl<'a> Collapsed<'a> {
    /// `white` are the variable's innovations under these `weights`, at its `hidden` vector.
    pub fn new(
        (variable, hidden): (&'a Variable, &[f64]),
        (weights, white): (&Triangle, &[f64]),
        Others(own, others): &Others,
    ) -> Self {
        let (count, mut pull) = (variable.coefficients, others.clone());
        add_multiple(&mut pull, *own, white);
        let mut filled = Matrix::copy_of(variable.design.view().subcols(0, count));
        (0..count)
            .for_each(|j| weights.fill(&variable.free, |_| 0.0, |_| 0.0, filled.column_mut(j)));
        let design = match count {
            1 => Matrix::from_column(&weights.times(filled.values())),
            _ => weights.times_all(&filled),
        };
        let mut precision = Matrix::zeros(count, count);
        add_outer(precision.view_mut(), *own, design.transposed());
        precision.mirror_lower();
        let now = Matrix::from_column(&hidden[variable.free.len()..][..count]);
        let mut linear = product(precision.view(), now.view());
        let mut constant = -0.5 * (dot(white, &pull) + dot(white, others));
        for (j, to) in linear.values_mut().iter_mut().enumerate() {
            let slope = dot(design.column(j), &pull);
            constant += now[(j, 0)] * (slope - 0.5 * *to);
            *to -= slope + dot(variable.prior.column(j), variable.prior.column(count));
        }
        let prior = variable.prior.view().subcols(0, count);
        add_product(precision.view_mut(), 1.0, prior.transpose(), prior);
        Self { variable, filled, design, constant, linear, precision }
    }

    /// At the `logs` of its terms' spreads.
    pub fn integrate(&self, logs: &[f64]) -> Option<Integral> {
        let (mut precision, mut white) = (self.precision.clone(), self.linear.clone());
        let mut log_density = self.constant;
        for (j, &term) in self.variable.terms.iter().enumerate() {
            precision[(j, j)] += (-2.0 * logs[term]).exp();
            log_density -= logs[term];
        }
        let lower = cholesky(precision)?;
        solve_lower(lower.view(), white.view_mut());
        log_density += 0.5 * dot(white.values(), white.values()) - log_diagonal(&lower);
        log_density.is_finite().then_some(Integral { log_density, lower })
    }

    /// Draws the coefficients, which the missing cells and the innovations follow.
    pub fn draw(
        &self,
        at: &Integral,
        (hidden, white): (&mut [f64], &mut [f64]),
        rng: &mut impl Rng,
    ) {
        let (free, mut change) = (&self.variable.free, self.linear.clone());
        draw_from_precision(at.lower.view(), &mut change, 0.0, rng);
        add_multiple(change.values_mut(), -1.0, &hidden[free.len()..]);
        let moved = product(self.filled.view(), change.view());
        let steps =
            free.iter().map(|&site| moved[(site, 0)]).chain(change.values().iter().copied());
        hidden.iter_mut().zip(steps).for_each(|(to, step)| *to += step);
        add_multiple(white, 1.0, product(self.design.view(), change.view()).values());
    }
}
