//! The pools given their members, and those of coefficients with theirs.

use super::chain::{Chain, Design};
use super::collapsed::Directions;
use crate::control::{proceed, Outcome};
use crate::inference::pools::{shift_level, update_given_members, CoefficientLikelihood};
use crate::inference::{ChainState, Update};
use crate::linalg::*;

/// Beyond so many operations for a factor of the coefficients' precision, their pools move only given them.
const MOST_WORK: f64 = 3e7;

pub struct Pools<'a>(pub &'a Design<'a>);

impl Pools<'_> {
    fn with_coefficients(
        &self,
        chain: &mut Chain,
        state: &mut ChainState,
        coordinates: &mut [f64],
    ) {
        let Chain { data, values, rng, .. } = chain;
        let mut likelihood = CoefficientLikelihood::flat(data);
        let (firsts, variables) = (likelihood.firsts.clone(), 0..values.whiteners.len());
        let band = |i: usize| {
            firsts[i + 1] - firsts[values.coupling.row(i).map(|own| own.0).min().unwrap_or(i)]
        };
        let work = |i: usize| (data.variables[i].coefficients * band(i).pow(2)) as f64;
        if variables.clone().map(work).sum::<f64>() > MOST_WORK {
            return;
        }
        let pull = values.coupling.pull(&values.innovations(data, &state.hidden));
        let own = |i: usize| Directions::new(&data.variables[i], &values.whiteners[i].weights, &[]);
        let directions = Vec::from_iter(variables.clone().map(own));
        for (i, a) in
            variables.flat_map(|i| (0..data.variables[i].coefficients).map(move |a| (i, a)))
        {
            let column = directions[i].design.column(a);
            likelihood.linear[firsts[i] + a] = -dot(column, pull.column(i));
            for (j, weight) in values.coupling.row(i).filter(|own| own.0 <= i) {
                let others = (firsts[j]..firsts[j + 1].min(firsts[i] + a + 1)).enumerate();
                likelihood.entries.extend(others.map(|(b, l)| {
                    (firsts[i] + a, l, weight * dot(column, directions[j].design.column(b)))
                }));
            }
        }
        let model = (&**data, self.0.shapes.layout);
        let changes = likelihood.update_pools(model, coordinates, &mut state.hidden, rng);
        for ((own, change), hidden) in
            directions.iter().zip(changes.iter().flatten()).zip(&mut state.hidden)
        {
            own.follow(change, hidden);
        }
    }
}

impl Update<Chain> for Pools<'_> {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let (design, layout) = (self.0, self.0.shapes.layout);
        if !design.is_pooled() {
            return Ok(());
        }
        let (mut coordinates, model) = (design.coordinates(chain), (&*chain.data, layout));
        for _ in 0..if chain.climbing.is_some() { 10 } else { 1 } {
            update_given_members(model, &mut coordinates, &state.hidden, &mut chain.rng);
        }
        self.with_coefficients(chain, state, &mut coordinates);
        for (field, whitener) in chain.data.shared().zip(&chain.values.shared) {
            let whiten = |columns: Matrix| Ok(whitener.weights.times_all(&columns));
            let moving = (&mut coordinates[..], &mut state.hidden);
            shift_level((&chain.data, layout), (field, whiten), moving, &mut chain.rng)?;
        }
        design.adopt(&coordinates, &mut chain.shapes);
        proceed()
    }
}
