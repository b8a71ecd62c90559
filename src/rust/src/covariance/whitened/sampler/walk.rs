//! Each variable's own shapes by a random walk, which needs no metric to be right. It frees a
//! variable with little spatial structure, whose shapes have far from normal tails.
//!
//! The innovations at its missing cells keep their values given the other variables', and the
//! cells follow. So the gaps do not hold the shapes back. Pools have their own path, and unit variables
//! their moves in standard form.

use super::super::coupling::weighted_sum;
use super::super::shapes::Shapes;
use super::super::values::whiten;
use super::chain::{Chain, Design};
use crate::control::Outcome;
use crate::inference::{ChainState, Update};
use crate::kernel::Dynamic;
use crate::linalg::dot;
use crate::parameters::Parameters;
use rand::RngExt;
use rand_distr::Exp1;

/// Shapes with a smaller spread seldom need it.
const WELL_KNOWN: f64 = 0.1;

pub struct OwnShapes<'a>(pub &'a Design<'a>);

impl OwnShapes<'_> {
    /// The variances of the sites' cycles. Where they are slight, the hidden amplitudes hold them far more firmly than
    /// the data do, so the information would make their steps too short.
    fn of_cycles(&self) -> Vec<usize> {
        let shapes = &self.0.shapes;
        let all = (0..shapes.of_variable.len()).flat_map(|i| shapes.layout.dynamics_of(i));
        let own = all.filter(|own| matches!(own.0, Dynamic::CycleVariance | Dynamic::CycleNugget));
        own.filter_map(|own| shapes.coordinates.iter().position(|&k| k == own.1)).collect()
    }

    /// A step for every variable, from its information given the others.
    fn propose(&self, chain: &mut Chain) -> Vec<f64> {
        let (mut proposed, cycles) = (chain.shapes.clone(), self.of_cycles());
        if !cycles.is_empty() && chain.rng.random_bool(0.7) {
            cycles.into_iter().for_each(|k| proposed[k] += chain.rng.random_range(-1.7..1.7));
            return proposed;
        }
        for own in (0..chain.values.whiteners.len()).map(|i| self.0.shapes.own(i)) {
            let step = chain.adaptation.step(&own, &mut chain.rng);
            let length = chain.rng.random_range(-0.5f64..1.3).exp();
            own.iter().zip(step.values()).for_each(|(&k, step)| proposed[k] += length * step);
        }
        proposed
    }
}

impl Update<Chain> for OwnShapes<'_> {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let (shapes, count) = (&self.0.shapes, chain.values.whiteners.len());
        let least = if chain.adaptation.spread() < WELL_KNOWN { 4 } else { 1 };
        if chain.climbing.is_some()
            || state.iteration % self.0.schedule.walk.max(least) > 0
            || shapes.are_all_shared()
            || self.0.is_pooled()
        {
            return Ok(());
        }
        let proposed = self.propose(chain);
        let with_slopes = self.0.rough.is_none() && self.0.basis(chain).is_none();
        let coordinates = [shapes.place(&chain.shapes), shapes.place(&proposed)];
        let positions = [0, 1].map(|k| shapes.layout.at(&coordinates[k]));
        let (moving, forms): (Vec<usize>, Vec<_>) = (0..count)
            .filter(|&i| !shapes.layout.options.is_unit[i])
            .filter_map(|i| Some((i, shapes.form(&positions[1], i, with_slopes)?)))
            .unzip();
        let mut residuals = chain.data.processes(&state.hidden);
        let mut white = whiten::<1>(&chain.values.whiteners, &residuals);
        let variances = chain.values.coupling.variances();
        for (i, whitener) in moving.into_iter().zip(shapes.model.geometry.try_whiten(&forms)?) {
            let (Some(whitener), free) = (whitener, &shapes.model.data.variables[i].free) else {
                continue;
            };
            whitener.weights.fill(free, |site| white[(site, i)], |_| 0.0, residuals.column_mut(i));
            let moved = whitener.weights.times(residuals.column(i));
            let pull = weighted_sum(&white, chain.values.coupling.row(i));
            let change: Vec<f64> = moved.iter().zip(white.column(i)).map(|(a, b)| a - b).collect();
            let fit = dot(&change, &pull)
                + 0.5 * chain.values.coupling.precision[(i, i)] * dot(&change, &change);
            // The prior, with the Jacobian from the innovations to the cells.
            let [before, after] =
                [(0, &chain.values.whiteners[i]), (1, &whitener)].map(|(k, own)| {
                    let diagonal = own.weights.diagonal();
                    let sill = variances[i] * (2.0 * own.log_scale).exp();
                    let marginal = positions[k].marginal(i);
                    Shapes::log_own_prior(&positions[k], (i, &marginal), sill, false)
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
