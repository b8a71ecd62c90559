//! Each variable's own shapes by a random walk, which needs no metric to be right. It frees a
//! variable with little spatial structure, whose shapes have far from normal tails.
//!
//! The innovations at its missing cells keep their values given the other variables', and the
//! cells follow. So the gaps do not hold the shapes back.

use super::super::shapes::OwnPrior;
use super::super::values::whiten;
use super::chain::{Chain, Design};
use crate::control::Outcome;
use crate::linalg::{add_multiple, dot};
use crate::mcmc::{ChainState, Update};
use rand::RngExt;
use rand_distr::Exp1;

pub struct OwnShapes<'a>(pub &'a Design<'a>);

impl OwnShapes<'_> {
    /// A step for every variable, from its information given the others.
    fn propose(&self, chain: &mut Chain) -> Vec<f64> {
        let mut proposed = chain.shapes.clone();
        for own in (0..chain.values.whiteners.len()).map(|i| self.0.shapes.own(i)) {
            let step = chain.tuning.step(&own, &mut chain.rng);
            let length = chain.rng.random_range(-0.5f64..1.3).exp();
            own.iter().zip(step.values()).for_each(|(&k, step)| proposed[k] += length * step);
        }
        proposed
    }
}

impl Update<Chain> for OwnShapes<'_> {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let (shapes, count) = (&self.0.shapes, chain.values.whiteners.len());
        if chain.climbing.is_some() || self.0.rests(chain, state, true) || shapes.are_all_shared() {
            return Ok(());
        }
        let proposed = self.propose(chain);
        let coordinates = [shapes.place(&chain.shapes), shapes.place(&proposed)];
        let positions = [0, 1].map(|k| shapes.layout.at(&coordinates[k]));
        let (moving, forms): (Vec<usize>, Vec<_>) = (0..count)
            .filter_map(|i| Some((i, shapes.form(&positions[1], i, self.0.guide.is_none())?)))
            .unzip();
        let mut residuals = chain.data.all_residuals(|i| &state.hidden[i]);
        let (mut white, covariance) =
            (whiten::<1>(&chain.values.whiteners, &residuals), chain.values.coupling.covariance());
        for (i, whitener) in moving.into_iter().zip(self.0.geometry.try_whiten(&forms)?) {
            let (Some(whitener), free) = (whitener, &shapes.data.variables[i].free) else {
                continue;
            };
            whitener.weights.fill(free, |site| white[(site, i)], |_| 0.0, residuals.column_mut(i));
            let (moved, mut pull) =
                (whitener.weights.times(residuals.column(i)), vec![0.0; white.rows()]);
            chain
                .values
                .coupling
                .row(i)
                .for_each(|(j, weight)| add_multiple(&mut pull, weight, white.column(j)));
            let change: Vec<f64> = moved.iter().zip(white.column(i)).map(|(a, b)| a - b).collect();
            let fit = dot(&change, &pull)
                + 0.5 * chain.values.coupling.precision[(i, i)] * dot(&change, &change);
            // The prior, with the Jacobian from the innovations to the cells.
            let [before, after] =
                [(0, &chain.values.whiteners[i]), (1, &whitener)].map(|(k, own)| {
                    let (diagonal, sill) =
                        (own.weights.diagonal(), covariance[(i, i)] * (2.0 * own.log_scale).exp());
                    OwnPrior::new(&positions[k], shapes.data, i, &state.hidden[i]).log_density(sill)
                        - free.iter().map(|&site| diagonal[site].ln()).sum::<f64>()
                });
            if after - before - fit > -chain.rng.sample::<f64, _>(Exp1) {
                self.0.shapes.own(i).into_iter().for_each(|k| chain.shapes[k] = proposed[k]);
                state.hidden[i]
                    .iter_mut()
                    .zip(free)
                    .for_each(|(to, &site)| *to = residuals[(site, i)]);
                white.column_mut(i).copy_from_slice(&moved);
                chain.values.whiteners[i] = whitener;
            }
        }
        Ok(())
    }
}
