//! All shapes at once, by Hamiltonian Monte Carlo. Those of related variables are tied closely to
//! each other, which their information, as the metric, undoes.
//!
//! Gradients of dense factors are dear, so nearest neighbours give the forces. Only the test at the
//! end of a path need be exact.

use super::super::shapes::OwnPrior;
use super::super::values::whiten;
use super::super::whitening::{Geometry, Whiteners};
use super::chain::{Chain, Design, Tuning};
use crate::control::{Failure, Outcome};
use crate::linalg::*;
use crate::mcmc::{ChainState, Update};
use crate::model::Hidden;
use rand::RngExt;

/// A path's length in the metric's standard deviations, which are too short along curved ridges.
/// Shapes that all variables share are so well known that their density is nearly normal, and a
/// quarter turn of its orbits suffices.
const PATH: f64 = 3.0;
const SHARED_PATH: f64 = std::f64::consts::FRAC_PI_2;
const MOST_STEPS: f64 = 10.0;
const ACCEPTANCE: f64 = 0.75;
/// In warm-up the metric is measured once in this many iterations.
const PERIOD: usize = 6;
/// About what the prior adds to a shape's information.
const PRIOR_INFORMATION: f64 = 0.5;

/// The shapes' density given the residuals and the coupling.
struct Target<'a> {
    design: &'a Design<'a>,
    chain: &'a Chain,
    hidden: &'a Hidden,
    residuals: Matrix,
    variances: Vec<f64>,
}

struct Found {
    whiteners: Whiteners,
    log_density: f64,
    /// Empty if the whiteners have no slopes.
    gradient: Vec<f64>,
}

impl<'a> Target<'a> {
    fn new(design: &'a Design, chain: &'a Chain, state: &'a ChainState) -> Self {
        let covariance = chain.values.coupling.covariance();
        let variances = (0..covariance.rows()).map(|i| covariance[(i, i)]).collect();
        Self {
            design,
            chain,
            hidden: &state.hidden,
            residuals: chain.data.all_residuals(|i| &state.hidden[i]),
            variances,
        }
    }

    fn with(&self, shapes: &[f64], whiteners: Whiteners, with_slopes: bool) -> Found {
        const STEP: f64 = 1e-5;
        let (all, coordinates) = (&self.design.shapes, self.design.shapes.place(shapes));
        let (position, white) =
            (all.layout.at(&coordinates), whiten::<1>(&whiteners, &self.residuals));
        let pull = self.chain.values.coupling.pull(&white);
        let sill = |i: usize| self.variances[i] * (2.0 * whiteners[i].log_scale).exp();
        let log_prior: f64 = (0..whiteners.len())
            .map(|i| OwnPrior::new(&position, all.data, i, &self.hidden[i]).log_density(sill(i)))
            .sum();
        let of_prior = |i: usize, a: usize| {
            let [down, up] = [-STEP, STEP].map(|step| {
                OwnPrior::new(&position, all.data, i, &self.hidden[i])
                    .log_density(sill(i) * (1.0 + step))
            });
            let [own] = all.slope(&position, all.of_variable[i][a], |at| {
                [OwnPrior::new(at, all.data, i, &self.hidden[i]).log_density(sill(i))]
            });
            own + whiteners[i].slopes[a].1 * (up - down) / STEP
        };
        let mut gradient = Vec::new();
        if with_slopes {
            gradient = all.gradient::<1>(&whiteners, &self.residuals, &pull);
            add_multiple(&mut gradient, 1.0, &all.sum(of_prior));
        }
        Found {
            log_density: log_prior - 0.5 * dot(white.values(), pull.values()),
            whiteners,
            gradient,
        }
    }

    fn at(&self, geometry: &Geometry, shapes: &[f64], with_slopes: bool) -> Outcome<Option<Found>> {
        let whiteners = self.design.shapes.whiten(geometry, shapes, with_slopes)?;
        let is_finite =
            |own: &Found| (own.log_density + own.gradient.iter().sum::<f64>()).is_finite();
        Ok(whiteners.map(|own| self.with(shapes, own, with_slopes)).filter(is_finite))
    }

    fn guided(&self, shapes: &[f64]) -> Outcome<Option<Found>> {
        self.at(self.design.guide.as_ref().unwrap_or(self.design.geometry), shapes, true)
    }

    /// The exact density at the end of a path, which was `found` there.
    fn exact(&self, shapes: &[f64], found: Found) -> Outcome<Option<Found>> {
        match self.design.guide {
            Some(_) => self.at(self.design.geometry, shapes, false),
            None => Ok(Some(found)),
        }
    }

    fn information(&self, found: &Found) -> Matrix {
        let coupling = &self.chain.values.coupling;
        let mut information =
            self.design.shapes.information(&found.whiteners, coupling, &self.residuals);
        information.add_to_diagonal(PRIOR_INFORMATION);
        information
    }

    /// The tuning, moved by a `share` towards what holds at the chain's present point.
    fn measure(&self, share: f64) -> Outcome<Option<Tuning>> {
        let Chain { shapes, tuning, .. } = self.chain;
        let Some(here) = self.guided(shapes)? else { return Ok(None) };
        let blend = |old: &[f64], new: &[f64]| -> Vec<f64> {
            old.iter().zip(new).map(|(a, b)| a + share * (b - a)).collect()
        };
        let mut offset = tuning.offset.clone();
        if self.design.guide.is_some() {
            let Some(mut exact) = self.at(self.design.geometry, shapes, true)? else {
                return Ok(None);
            };
            add_multiple(&mut exact.gradient, -1.0, &here.gradient);
            offset = blend(&offset, &exact.gradient);
        }
        let information = blend(tuning.information.values(), self.information(&here).values());
        Tuning::new(
            Matrix::from_values(shapes.len(), shapes.len(), &information),
            offset,
            tuning.log_step,
        )
        .map(Some)
    }

    /// A step of Newton's, if one rises.
    fn climb(&self) -> Outcome<Option<(Vec<f64>, Found)>> {
        let Some(here) = self.guided(&self.chain.shapes)? else { return Ok(None) };
        let (mut information, mut step) =
            (self.information(&here), Matrix::from_column(&here.gradient));
        here.gradient
            .iter()
            .enumerate()
            .for_each(|(k, &slope)| information[(k, k)] += crate::mle::damping(slope));
        solve_factored(
            cholesky(information).ok_or(Failure::Singular(Vec::new()))?.view(),
            step.view_mut(),
        );
        for length in [1.0, 0.3, 0.1] {
            let mut shapes = self.chain.shapes.clone();
            add_multiple(&mut shapes, length, step.values());
            if let Some(found) =
                self.guided(&shapes)?.filter(|found| found.log_density > here.log_density)
            {
                return Ok(self.exact(&shapes, found)?.map(|found| (shapes, found)));
            }
        }
        Ok(None)
    }

    /// The whiteners that give the forces at the chain's present point, if they are at hand.
    fn known_slopes(&self) -> Option<&Whiteners> {
        let all = &self.chain.values.whiteners;
        (self.design.guide.is_none() && all.iter().all(|own| !own.slopes.is_empty())).then_some(all)
    }

    /// The shapes after `count` leapfrog steps, their exact whiteners and the log ratio of the test.
    fn travel(
        &self,
        mut momentum: Matrix,
        step: f64,
        count: usize,
    ) -> Outcome<Option<(Vec<f64>, Whiteners, f64)>> {
        let (mut shapes, Tuning { lower, offset, .. }) =
            (self.chain.shapes.clone(), &self.chain.tuning);
        let before = self.with(&shapes, self.chain.values.whiteners.clone(), false).log_density
            - 0.5 * dot(momentum.values(), momentum.values());
        for done in 0..=count {
            let found = match self.known_slopes().filter(|_| done == 0) {
                Some(known) => Some(self.with(&shapes, known.clone(), true)),
                None => self.guided(&shapes)?,
            };
            let Some(found) = found else { break };
            let mut force = Matrix::from_fn(shapes.len(), 1, |k, _| found.gradient[k] + offset[k]);
            solve_lower(lower.view(), force.view_mut());
            add_multiple(
                momentum.values_mut(),
                if done % count == 0 { step / 2.0 } else { step },
                force.values(),
            );
            if done == count {
                let energy = 0.5 * dot(momentum.values(), momentum.values()) + before;
                let end = self.exact(&shapes, found)?;
                return Ok(end.map(|end| (shapes, end.whiteners, end.log_density - energy)));
            }
            let mut velocity = momentum.clone();
            solve_lower_transposed(lower.view(), velocity.view_mut());
            add_multiple(&mut shapes, step, velocity.values());
        }
        Ok(None)
    }
}

/// Moves the chain's tuning by a `share` towards what holds at its present point.
pub fn tune(design: &Design, chain: &mut Chain, state: &ChainState, share: f64) -> Outcome<()> {
    if let Some(tuning) = Target::new(design, chain, state).measure(share)? {
        chain.tuning = tuning;
    }
    Ok(())
}

pub struct AllShapes<'a>(pub &'a Design<'a>);

impl Update<Chain> for AllShapes<'_> {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let (design, is_adapting) = (self.0, self.0.is_adapting(chain, state));
        if chain.climbing.is_some() {
            if let Some((shapes, found)) = Target::new(design, chain, state).climb()? {
                (chain.shapes, chain.values.whiteners) = (shapes, found.whiteners);
            }
            return Ok(());
        }
        if design.rests(chain, state, false) {
            return Ok(());
        }
        if is_adapting && state.iteration % PERIOD == 0 {
            tune(design, chain, state, 2.0 / (state.iteration / PERIOD + 3) as f64)?;
        }
        let (mut momentum, typical) =
            (standard_normal(chain.shapes.len(), 1, &mut chain.rng), chain.tuning.log_step.exp());
        // No force acts on the spreads, which have an update of their own.
        let spreads = (0..state.hidden.len()).flat_map(|i| design.shapes.spreads_of(i));
        spreads.for_each(|k| momentum[(k, 0)] = 0.0);
        let path = if design.shapes.are_all_shared() { SHARED_PATH } else { PATH };
        let (step, count) = (
            typical * chain.rng.random_range(0.6..1.2),
            (path / typical).round().clamp(1.0, MOST_STEPS),
        );
        let mut acceptance = 0.0;
        if let Some((shapes, exact, log_ratio)) =
            Target::new(design, chain, state).travel(momentum, step, count as usize)?
        {
            acceptance = if log_ratio.is_nan() { 0.0 } else { log_ratio.min(0.0).exp() };
            if chain.rng.random::<f64>() < acceptance {
                (chain.shapes, chain.values.whiteners) = (shapes, exact);
            }
        }
        if is_adapting {
            let change = (acceptance - ACCEPTANCE) * (state.iteration as f64 + 3.0).powf(-0.6);
            chain.tuning.log_step = (chain.tuning.log_step + change).min(0.2);
        } else {
            state.acceptance[0] += acceptance;
        }
        Ok(())
    }
}
