//! The spreads of penalised coefficients, by slice sampling. A variable's move with all its coefficients
//! integrated out, which are then drawn.

use super::chain::{Chain, Design};
use super::collapsed::Collapsed;
use crate::control::{proceed, Outcome};
use crate::inference::pools::slice;
use crate::inference::{ChainState, Update};

/// That of a slice's first interval, on the log scale.
const WIDTH: f64 = 8.0;

pub struct Spreads<'a>(pub &'a Design<'a>);

impl Update<Chain> for Spreads<'_> {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let (shapes, Chain { data, values, rng, shapes: all, .. }) = (&self.0.shapes, chain);
        if !data.has_penalised() {
            return Ok(());
        }
        let mut white = values.innovations(data, &state.hidden);
        let coordinates = shapes.place(all);
        for (i, variable) in data.variables.iter().enumerate().filter(|own| !own.1.terms.is_empty())
        {
            let (position, places) = (shapes.layout.at(&coordinates), shapes.spreads_of(i));
            let own = Collapsed::of(i, (data, values, &position), (&state.hidden, &white));
            let ridges = data.ridges(&position, i);
            let mut logs = Vec::from_iter(places.iter().map(|&k| all[k]));
            let integrate = |logs: &[f64]| {
                let all =
                    variable.terms.iter().zip(&ridges).zip(&state.hidden[i][variable.penalised()]);
                own.integrate(all.map(|((&term, ridge), &value)| {
                    [value, (-2.0 * logs[term]).exp() - ridge * ridge]
                }))
            };
            for term in 0..logs.len() {
                let count = variable.terms.iter().filter(|&&own| own == term).count() as f64;
                let log_density = |log: f64| {
                    let found = integrate(&[&logs[..term], &[log], &logs[term + 1..]].concat());
                    found.map_or(f64::NAN, |own| {
                        own.log_density - count * log
                            + shapes.layout.priors.spread[i].log_density(log)
                    })
                };
                logs[term] = slice(log_density, logs[term], WIDTH, rng);
            }
            proceed()?;
            let Some(found) = integrate(&logs) else { continue };
            places.into_iter().zip(logs).for_each(|(k, log)| all[k] = log);
            own.draw(&found, (&mut state.hidden[i], white.column_mut(i)), rng);
        }
        Ok(())
    }
}
