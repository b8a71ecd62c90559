//! Maximum likelihood for any families. Their own parameters are found by a search on the profile likelihood,
//! each point of which is a fixed point of expectation propagation.

use super::interface::{Covariance, Detail, Maximum, Search};
use super::optimise::{maximise, Point, Surface};
use super::propagation::{tilt, Estimates, Propagation};
use crate::control::Outcome;
use crate::graph::Decomposition;
use crate::latent::{Imputation, Working};
use crate::linalg::*;
use crate::observation::Evidence;
use crate::parameters::schema::FamilyKind;
use crate::parameters::Layout;
use std::cell::RefCell;

/// Up to this many have their whole Hessian, and more only its diagonal at fixed estimates.
const MOST_PROFILED: usize = 12;

pub struct WithFamilies {
    /// For the working observations, but with the log likelihood of the real ones. That leaves out the
    /// Jacobians of those that are exact.
    pub maximum: Maximum,
    pub working: Working,
    pub is_settled: bool,
    pub parameters: Vec<f64>,
    /// NaN for one that is at a limit.
    pub covariance: Matrix,
}

/// Its coordinates are steps from where the parameters start.
struct Profile<'a> {
    kinds: Vec<&'static FamilyKind>,
    start: Vec<f64>,
    rounds: usize,
    /// Where the last point left it.
    state: RefCell<Propagation<'a>>,
    /// As from `bends()`, at the start.
    metric: Vec<f64>,
}

impl<'a> Profile<'a> {
    fn values(&self, steps: &[f64]) -> Vec<f64> {
        self.kinds
            .iter()
            .zip(&self.start)
            .zip(steps)
            .map(|((kind, &own), &step)| kind.moved(own, step))
            .collect()
    }

    /// Up to a constant, the log likelihood after one more `step` of parameter `k`, with all else held.
    fn nearby(&self, state: &Propagation, k: usize, step: f64) -> Outcome<f64> {
        let mut parameters = state.source.family_parameters.clone();
        parameters[k] = self.kinds[k].moved(parameters[k], step);
        let fixed = state.layout.at(&state.estimates.coordinates).fixed();
        let gaussian = state.gaussian(&parameters);
        let gaussian =
            gaussian.with_source(gaussian.data().source.clone().with_loadings(&fixed.loadings));
        let source = &gaussian.data().source;
        let mut sum: f64 = tilt(source, &state.cavities)?.iter().map(|own| own.log_mass).sum();
        for evidence in source.responses().flat_map(|own| own.1.evidence(&parameters)) {
            sum += if let Evidence::Exact { log_jacobian, .. } = evidence {
                log_jacobian
            } else {
                0.0
            };
        }
        Ok(sum + gaussian.density(&fixed)?.value)
    }

    /// Minus the second derivatives of that.
    fn bends(&self, state: &Propagation) -> Outcome<Vec<f64>> {
        let here = self.nearby(state, 0, 0.0)?;
        let bend = |k| {
            Ok((2.0 * here - self.nearby(state, k, 1e-3)? - self.nearby(state, k, -1e-3)?) / 1e-6)
        };
        (0..self.kinds.len()).map(bend).collect()
    }

    /// With the state there. A parameter at a limit has no slope beyond it.
    fn at(&self, steps: Vec<f64>, is_limited: bool) -> Outcome<Point<Propagation<'a>>> {
        let mut state = self.state.borrow_mut();
        let imputation = Imputation { values: Vec::new(), parameters: self.values(&steps) };
        state.source = state.source.imputed(&imputation);
        state.settle(self.rounds)?;
        let here = self.nearby(&state, 0, 0.0)?;
        let slope = |(k, &value): (usize, &f64)| {
            let slope = (self.nearby(&state, k, 1e-5)? - here) / 1e-5;
            let beyond = |[lower, upper]: [f64; 2]| {
                if slope < 0.0 {
                    value < lower + 1e-9
                } else {
                    value > upper - 1e-9
                }
            };
            Ok(if is_limited && self.kinds[k].limits().is_some_and(beyond) { 0.0 } else { slope })
        };
        let gradient =
            imputation.parameters.iter().enumerate().map(slope).collect::<Outcome<_>>()?;
        Ok(Point { value: f64::NAN, coordinates: steps, gradient, local: state.clone() })
    }

    /// Of the parameters that are inside their limits; and whether the `top` is as near as that can tell.
    fn covariance(&self, top: &Point<Propagation>) -> Outcome<(Matrix, bool)> {
        const STEP: f64 = 0.03;
        let (count, values) = (self.kinds.len(), &top.local.source.family_parameters);
        let is_inside = |&k: &usize| {
            self.kinds[k].limits().is_none_or(|own| own[0] < values[k] && values[k] < own[1])
        };
        let inside = Vec::from_iter((0..count).filter(is_inside));
        let bends = if count > MOST_PROFILED { self.bends(&top.local)? } else { Vec::new() };
        let mut curvature = Matrix::zeros(inside.len(), inside.len());
        for (a, &k) in inside.iter().enumerate() {
            if let Some(&bend) = bends.get(k) {
                curvature[(a, a)] = bend;
                continue;
            }
            let steps = (0..count).map(|l| top.coordinates[l] + STEP * f64::from(l == k)).collect();
            let moved = self.at(steps, false)?.gradient;
            for (b, &l) in inside.iter().enumerate() {
                let half = (top.gradient[l] - moved[l]) / STEP / 2.0;
                [(a, b), (b, a)].into_iter().for_each(|at| curvature[at] += half);
            }
        }
        let (mut found, mut is_near) = (Matrix::square(count, |_, _| f64::NAN), true);
        let slope = |k: usize| (self.kinds[k].moved(values[k], 1e-6) - values[k]) / 1e-6;
        for inverse in cholesky(curvature).map(|lower| invert_factored(lower.view())).iter() {
            for (a, &k) in inside.iter().enumerate() {
                is_near &= top.gradient[k].abs() * inverse[(a, a)].sqrt() <= 0.2;
                inside
                    .iter()
                    .enumerate()
                    .for_each(|(b, &l)| found[(k, l)] = slope(k) * slope(l) * inverse[(a, b)]);
            }
        }
        Ok((found, is_near))
    }
}

impl<'a> Surface for Profile<'a> {
    type Local = Propagation<'a>;

    fn above(&self, mut steps: Vec<f64>, _: f64) -> Outcome<Option<Point<Self::Local>>> {
        for ((step, kind), start) in steps.iter_mut().zip(&self.kinds).zip(&self.start) {
            *step = kind
                .limits()
                .map_or(*step, |[lower, upper]| step.clamp(lower - start, upper - start));
        }
        self.at(steps, true).map(Some)
    }

    fn steer(&self, _: &Point<Self::Local>, slopes: &[f64]) -> Vec<f64> {
        slopes.iter().zip(&self.metric).map(|(slope, bend)| slope / bend.abs().max(1.0)).collect()
    }
}

/// Brings the `state` to the best parameters of the families, and returns their covariance.
fn profile(state: &mut Propagation, rounds: usize) -> Outcome<Matrix> {
    let (kinds, start) = (state.source.family_kinds(), state.source.family_parameters.clone());
    let (zeros, tolerance) = (vec![0.0; start.len()], if state.probes > 0 { 1e-2 } else { 3e-5 });
    let mut profile =
        Profile { kinds, start, rounds, state: RefCell::new(state.clone()), metric: Vec::new() };
    let first = profile.at(zeros, true)?;
    profile.metric = profile.bends(&first.local)?;
    let top = maximise(&profile, first, tolerance * profile.start.len() as f64, 30)?.point;
    let (covariance, is_near) = profile.covariance(&top)?;
    *state = top.local;
    state.is_settled &= is_near;
    Ok(covariance)
}

/// `probes` are for the variances of the uncertain values.
pub fn maximum_likelihood(
    covariance: &dyn Covariance,
    (parts, layout): (&Decomposition, &Layout),
    search: &Search,
    probes: usize,
) -> Outcome<WithFamilies> {
    let optimise = |gaussian: &dyn Covariance, start: Option<Vec<f64>>, most_iterations: usize| {
        let Maximum { coordinates, coefficients, iterations, .. } = gaussian.estimate(
            parts,
            layout,
            &Search { most_iterations, start, detail: Detail::Estimates },
        )?;
        Ok(Estimates { coordinates, coefficients, iterations })
    };
    let mut state =
        Propagation::new((covariance, layout), (&optimise, search.start.clone()), probes)?;
    let (is_uncertain, mut errors) = (!state.cavities.is_empty(), Matrix::zeros(0, 0));
    if !state.source.family_parameters.is_empty() {
        errors = profile(&mut state, search.most_iterations)?;
    } else if is_uncertain {
        state.settle(search.most_iterations)?;
    }
    // The working observations hold only where they were found.
    let last = Search {
        most_iterations: if is_uncertain { 0 } else { search.most_iterations },
        start: Some(state.estimates.coordinates.clone()).filter(|own| !own.is_empty()),
        detail: search.detail,
    };
    let parameters = state.source.family_parameters.clone();
    let mut maximum = state.gaussian(&parameters).estimate(parts, layout, &last)?;
    maximum.log_likelihood.value += state.correction()?;
    maximum.iterations += state.estimates.iterations;
    maximum.converged |= is_uncertain;
    Ok(WithFamilies {
        maximum,
        working: state.working,
        is_settled: state.is_settled,
        parameters,
        covariance: errors,
    })
}
