//! Leaps of each rho of an areal model to anywhere in its range.
//!
//! An area with m earlier neighbours gives them the same weight at rho and at 1 / ((m - 1) rho).
//! Most areas of a large map have about three, so the likelihood can have two peaks, at which the
//! intercept differs too. A leap therefore has the coefficients integrated out.

use super::super::values::whiten;
use super::chain::{Chain, Design};
use super::collapsed::{Collapsed, Directions, Integral, Others};
use crate::control::Outcome;
use crate::inference::{ChainState, Update};
use crate::latent::Hidden;
use crate::linalg::Matrix;
use crate::whitening::Whitener;
use rand::RngExt;
use rand_distr::Exp1;
use std::sync::Arc;

/// So many are tried, in one iteration in so many.
const TRIES: usize = 3;
const PERIOD: usize = 4;

pub struct Leaps<'a>(pub &'a Design<'a>);

/// A variable at some shapes. Its `log_weight` is its density over that of their proposal.
struct Landing<'a> {
    shapes: Vec<f64>,
    changes: Vec<(usize, f64)>,
    whitener: Arc<Whitener>,
    hidden: Vec<f64>,
    white: Vec<f64>,
    collapsed: Collapsed<'a>,
    integral: Integral,
    log_weight: f64,
}

/// What stays as it is while one variable leaps.
struct Ground<'a> {
    chain: &'a Chain,
    variable: usize,
    hidden: &'a Hidden,
    /// All of the chain's.
    coordinates: &'a [f64],
    white: &'a Matrix,
    others: Others,
    /// What its whitener leaves.
    variance: f64,
}

impl<'a> Ground<'a> {
    /// The innovations at its missing cells keep their values.
    fn land(&self, design: &Design, shapes: Vec<f64>) -> Outcome<Option<Landing<'a>>> {
        let (all, i, data) = (&design.shapes, self.variable, &self.chain.data);
        let (coordinates, variable) = (all.place(&shapes), &data.variables[i]);
        let position = all.layout.at(&coordinates);
        let form = all.form(&position, i, false);
        let Some(whitener) = all.model.geometry.try_whiten(form.as_slice())?.pop().flatten() else {
            return Ok(None);
        };
        let (weights, mut residuals) = (&whitener.weights, data.process(i, self.hidden));
        weights.fill(&variable.free, |site| self.white[(site, i)], |_| 0.0, &mut residuals);
        let (white, mut hidden) = (weights.times(&residuals), self.hidden[i].clone());
        hidden.iter_mut().zip(&variable.free).for_each(|(to, &site)| *to = residuals[site]);
        let prior = data.coefficient_prior(&position, i, self.hidden);
        let collapsed = Collapsed::new(
            Directions::new(variable, weights, &[]),
            (&white, &self.others),
            (prior, &[]),
        );
        let Some(integral) = collapsed.integrate(std::iter::empty()) else { return Ok(None) };

        let (diagonal, log_decay) = (weights.diagonal(), shapes[all.of_variable[i][0]]);
        let changes =
            all.changes(&coordinates, i, self.variance * (2.0 * whitener.log_scale).exp());
        let log_weight = integral.log_density
            + all.layout.at(self.coordinates).with(changes.clone()).log_prior_around(i)
            - variable.free.iter().map(|&site| diagonal[site].ln()).sum::<f64>()
            - (log_decay - log_decay.exp());
        Ok(Some(Landing {
            shapes,
            changes,
            whitener,
            hidden,
            white,
            collapsed,
            integral,
            log_weight,
        }))
    }
}

impl Update<Chain> for Leaps<'_> {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let (design, options) = (self.0, &self.0.shapes.layout.options);
        if !design.shapes.are_on_areas_alone()
            || chain.climbing.is_some()
            || state.iteration % PERIOD != PERIOD - 1
        {
            return Ok(());
        }
        let residuals = chain.data.processes(&state.hidden);
        let mut white = whiten::<1>(&chain.values.whiteners, &residuals);
        let variances = chain.values.coupling.variances();
        let mut coordinates = design.coordinates(chain);
        // The variance that a unit variable's whitener leaves would not stay.
        for i in (0..white.cols()).filter(|&i| !options.is_unit[i]) {
            let mut rng = chain.rng.clone();
            let others = Others::new(&chain.values.coupling, &white, i);
            let (hidden, variance) = (&state.hidden, variances[i]);
            let ground = Ground {
                chain,
                variable: i,
                hidden,
                coordinates: &coordinates,
                white: &white,
                others,
                variance,
            };
            let Some(mut here) = ground.land(design, chain.shapes.clone())? else { continue };
            for _ in 0..TRIES {
                let mut shapes = here.shapes.clone();
                shapes[design.shapes.of_variable[i][0]] = rng.sample::<f64, _>(Exp1).ln();
                let least = here.log_weight - rng.sample::<f64, _>(Exp1);
                here = ground
                    .land(design, shapes)?
                    .filter(|own| own.log_weight > least)
                    .unwrap_or(here);
            }
            here.collapsed.draw(&here.integral, (&mut here.hidden, &mut here.white), &mut rng);
            let Landing { shapes, changes, whitener, hidden, white: own, .. } = here;
            changes.into_iter().for_each(|(k, value)| coordinates[k] = value);
            white.column_mut(i).copy_from_slice(&own);
            (chain.shapes, chain.values.whiteners[i], chain.rng) = (shapes, whitener, rng);
            state.hidden[i] = hidden;
        }
        Ok(())
    }
}
