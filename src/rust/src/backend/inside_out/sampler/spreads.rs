//! The spreads of penalised coefficients, by slice sampling (Neal, 2003). A variable's move with
//! all its coefficients integrated out, which are then drawn.

use super::super::values::whiten;
use super::chain::{Chain, Design};
use super::collapsed::{Collapsed, Integral, Others};
use crate::control::{proceed, Outcome};
use crate::mcmc::{ChainState, Update};
use crate::parameters::Prior;
use rand::{Rng, RngExt};
use rand_distr::Exp1;

/// The width of a slice's first interval, on the log scale; and how often that may shrink.
const WIDTH: f64 = 8.0;
const MOST_CUTS: usize = 40;

pub struct Spreads<'a>(pub &'a Design<'a>);

/// Moves each of the `logs` in turn, and returns the integral at the end.
fn slice(own: &Collapsed, prior: Prior, logs: &mut [f64], rng: &mut impl Rng) -> Option<Integral> {
    let mut here = own.integrate(logs)?;
    for term in 0..logs.len() {
        let (start, below) = (logs[term], logs[term] - WIDTH * rng.random::<f64>());
        let level = here.log_density + prior.log_density(start) - rng.sample::<f64, _>(Exp1);
        let mut ends = [below, below + WIDTH];
        for _ in 0..MOST_CUTS {
            logs[term] = ends[0] + (ends[1] - ends[0]) * rng.random::<f64>();
            let least = level - prior.log_density(logs[term]);
            if let Some(found) = own.integrate(logs).filter(|found| found.log_density > least) {
                here = found;
                break;
            }
            ends[usize::from(logs[term] > start)] = logs[term];
            logs[term] = start;
        }
    }
    Some(here)
}

impl Update<Chain> for Spreads<'_> {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let (shapes, Chain { data, values, rng, shapes: all, .. }) = (&self.0.shapes, chain);
        if !data.has_penalised() {
            return Ok(());
        }
        let mut white = whiten::<1>(&values.whiteners, &data.all_residuals(|i| &state.hidden[i]));
        for (i, variable) in data.variables.iter().enumerate().filter(|own| !own.1.terms.is_empty())
        {
            let own = Collapsed::new(
                (variable, &state.hidden[i]),
                (&values.whiteners[i].weights, white.column(i)),
                &Others::new(&values.coupling, &white, i),
            );
            let places = shapes.spreads_of(i);
            let mut logs = Vec::from_iter(places.iter().map(|&k| all[k]));
            let found = slice(&own, shapes.layout.priors.spread[i], &mut logs, rng);
            proceed()?;
            let Some(found) = found else { continue };
            places.into_iter().zip(logs).for_each(|(k, log)| all[k] = log);
            own.draw(&found, (&mut state.hidden[i], white.column_mut(i)), rng);
        }
        values.ridges = shapes.ridges(all);
        Ok(())
    }
}
