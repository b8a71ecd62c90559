//! The spreads of penalised coefficients. A variable's move with all its coefficients integrated
//! out, which are then drawn. The innovations at its missing cells keep their values, so the gaps
//! do not hold the coefficients back.

use super::super::values::whiten;
use super::chain::{Chain, Design};
use crate::control::{proceed, Outcome};
use crate::linalg::*;
use crate::mcmc::{ChainState, Update};
use crate::parameters::Prior;
use rand::{Rng, RngExt};
use rand_distr::Exp1;

/// The width of a slice's first interval, on the log scale; and how often that may shrink.
const WIDTH: f64 = 8.0;
const MOST_CUTS: usize = 40;

pub struct Spreads<'a>(pub &'a Design<'a>);

/// What all but their penalty says of a variable's coefficients b: `linear' b - b' precision b / 2`.
struct Regression<'a> {
    precision: Matrix,
    linear: Matrix,
    terms: &'a [usize],
    prior: Prior,
}

impl Regression<'_> {
    /// At some log spreads: their log density, and the factor of the coefficients' precision.
    fn at(&self, logs: &[f64]) -> Option<(f64, Matrix)> {
        let (mut precision, mut white) = (self.precision.clone(), self.linear.clone());
        let mut log_density: f64 = logs.iter().map(|&own| self.prior.log_density(own)).sum();
        for (j, &term) in self.terms.iter().enumerate() {
            precision[(j, j)] += (-2.0 * logs[term]).exp();
            log_density -= logs[term];
        }
        let lower = cholesky(precision)?;
        solve_lower(lower.view(), white.view_mut());
        log_density += 0.5 * dot(white.values(), white.values()) - log_diagonal(&lower);
        log_density.is_finite().then_some((log_density, lower))
    }

    /// Moves each of the `logs` by slice sampling (Neal, 2003), and draws the coefficients.
    fn draw(&self, logs: &mut [f64], rng: &mut impl Rng) -> Option<Matrix> {
        let mut here = self.at(logs)?;
        for term in 0..logs.len() {
            let (start, level) = (logs[term], here.0 - rng.sample::<f64, _>(Exp1));
            let below = start - WIDTH * rng.random::<f64>();
            let mut ends = [below, below + WIDTH];
            for _ in 0..MOST_CUTS {
                logs[term] = ends[0] + (ends[1] - ends[0]) * rng.random::<f64>();
                if let Some(found) = self.at(logs).filter(|found| found.0 > level) {
                    here = found;
                    break;
                }
                ends[usize::from(logs[term] > start)] = logs[term];
                logs[term] = start;
            }
        }
        let mut drawn = self.linear.clone();
        draw_from_precision(here.1.view(), &mut drawn, 0.0, rng);
        Some(drawn)
    }
}

impl Update<Chain> for Spreads<'_> {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let (shapes, Chain { data, values, rng, shapes: all, .. }) = (&self.0.shapes, chain);
        if !data.has_penalised() {
            return Ok(());
        }
        let mut white = whiten::<1>(&values.whiteners, &data.all_residuals(|i| &state.hidden[i]));
        let coordinates = shapes.place(all);
        for (i, variable) in data.variables.iter().enumerate().filter(|own| !own.1.terms.is_empty())
        {
            let (weights, count) = (&values.whiteners[i].weights, variable.coefficients);
            let mut filled = Matrix::copy_of(variable.design.view().subcols(0, count));
            (0..count).for_each(|j| {
                weights.fill(&variable.free, |_| 0.0, |_| 0.0, filled.column_mut(j));
            });
            let (design, mut pull) = (weights.times_all(&filled), vec![0.0; white.rows()]);
            values
                .coupling
                .row(i)
                .for_each(|(j, own)| add_multiple(&mut pull, own, white.column(j)));

            let prior = variable.prior.view().subcols(0, count);
            let now = Matrix::from_column(&state.hidden[i][variable.free.len()..][..count]);
            let mut precision = Matrix::zeros(count, count);
            add_outer(precision.view_mut(), values.coupling.precision[(i, i)], design.transposed());
            precision.mirror_lower();
            let mut linear = product(precision.view(), now.view());
            for (j, to) in linear.values_mut().iter_mut().enumerate() {
                *to -= dot(design.column(j), &pull)
                    + dot(variable.prior.column(j), variable.prior.column(count));
            }
            add_product(precision.view_mut(), 1.0, prior.transpose(), prior);

            let (own, prior) = (shapes.spreads_of(i), shapes.layout.priors.spread[i]);
            let mut logs = Vec::from_iter(own.iter().map(|&k| coordinates[shapes.coordinates[k]]));
            let regression = Regression { precision, linear, terms: &variable.terms, prior };
            let drawn = regression.draw(&mut logs, rng);
            proceed()?;
            let Some(mut change) = drawn else { continue };
            own.into_iter().zip(logs).for_each(|(k, log)| all[k] = log);
            add_multiple(change.values_mut(), -1.0, now.values());
            let moved = product(filled.view(), change.view());
            let steps = variable.free.iter().map(|&site| moved[(site, 0)]);
            let steps = Vec::from_iter(steps.chain(change.values().iter().copied()));
            add_multiple(&mut state.hidden[i], 1.0, &steps);
            add_multiple(white.column_mut(i), 1.0, product(design.view(), change.view()).values());
        }
        values.ridges = shapes.ridges(all);
        Ok(())
    }
}
