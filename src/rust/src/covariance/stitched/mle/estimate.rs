//! The searches for a maximum, and what is known there.

use super::super::model::Model;
use super::curvature::curvature;
use super::objective::{Local, Objective};
use super::penalty::{pool_scores, Penalty};
use super::{pools, start};
use crate::control::Outcome;
use crate::inference::{best_climb, maximise, Detail, Found, Search};
use crate::latent::Variable;
use crate::linalg::{Estimated, Matrix, SparseSymmetric};
use crate::parameters::{Layout, Parameters};

pub struct Estimate {
    pub found: Found<Local>,
    /// The negative Hessian.
    pub curvature: SparseSymmetric,
    pub log_likelihood: Estimated,
}

/// The mode of the parameters' posterior, with everything hidden integrated out. It may go on
/// from an `earlier` one.
pub fn posterior_mode(
    model: &Model,
    layout: &Layout,
    earlier: Option<Vec<f64>>,
    detail: Detail,
) -> Outcome<Estimate> {
    let objective = Objective::new(model, layout, Penalty::Prior);
    let tolerance = 1e-3 * layout.size() as f64;
    let mut start = earlier.map_or_else(|| start::starting_point(model, layout), Ok)?;
    for _ in 0..if layout.pools.is_empty() { 0 } else { 2 } {
        let rough = maximise(&objective, objective.at(start)?, 30.0 * tolerance, 30)?;
        start = pools::settle_pools(&objective, &rough.point)?;
    }
    let found = maximise(&objective, objective.at(start)?, tolerance, 60)?;
    estimate(&objective, found, (detail == Detail::Uncertainty).then_some(0))
}

/// With any factors in their order, and the curvature if there is a `reach`.
fn estimate(objective: &Objective, found: Found<Local>, reach: Option<usize>) -> Outcome<Estimate> {
    let mut point = found.point;
    let ordered = objective.layout.order_factors(&point.coordinates);
    if ordered != point.coordinates {
        point = objective.at(ordered)?;
    }
    let measured = reach.map(|reach| curvature(objective, &point, reach)).transpose()?;
    let mut curvature = measured.unwrap_or_else(|| SparseSymmetric::zeros(point.coordinates.len()));
    for score in pool_scores(&objective.layout.at(&point.coordinates)) {
        curvature.add_block(&score.coordinates, 1.0, &score.information);
    }
    let log_likelihood = match reach {
        Some(_) => objective.log_likelihood(&point)?,
        None => Estimated::exact(point.local.log_likelihood),
    };
    Ok(Estimate { found: Found { point, ..found }, curvature, log_likelihood })
}

/// Correlations on a clique of three or more can reach a singular matrix at finite
/// coordinates. A vanishing barrier lets the search follow that boundary.
const BARRIERS: [f64; 4] = [1e-1, 1e-3, 1e-5, 1e-7];

fn climb(
    model: &Model,
    layout: &Layout,
    mut start: Vec<f64>,
    search: &Search,
) -> Outcome<Found<Local>> {
    let most_iterations = search.most_iterations;
    let tolerance = 2e-8 * (layout.size() as f64).powi(2);
    let mut iterations = 0;
    let is_staged = search.start.is_none() && layout.priors.barrier == 0.0;
    if is_staged && model.parts.cliques.iter().any(|clique| clique.len() > 2) {
        for &barrier in &BARRIERS[..3] {
            let objective = Objective::new(model, layout, Penalty::Barrier(barrier));
            let found = maximise(
                &objective,
                objective.at(start)?,
                tolerance.max(barrier / 10.0),
                most_iterations / 4,
            )?;
            (start, iterations) = (found.point.coordinates, iterations + found.iterations);
        }
    }
    let objective = Objective::new(model, layout, Penalty::Barrier(BARRIERS[3]));
    let found =
        maximise(&objective, objective.at(start)?, tolerance, most_iterations - iterations)?;
    Ok(Found { iterations: iterations + found.iterations, ..found })
}

/// The best of the climbs from each starting point.
pub fn maximum_likelihood(model: &Model, layout: &Layout, search: &Search) -> Outcome<Estimate> {
    let is_fresh = search.start.is_none();
    let start = search.start.clone().map_or_else(|| start::starting_point(model, layout), Ok)?;
    let others = if is_fresh { start::other_starts(model, layout, &start) } else { Vec::new() };
    let from = |start| climb(model, layout, start, search);
    let best = best_climb((start, others), from, |own| own.point.value)?;
    let objective = Objective::new(model, layout, Penalty::Barrier(BARRIERS[3]));
    estimate(&objective, best, (search.detail == Detail::Uncertainty).then(|| least_reach(model)))
}

/// Missing values carry a parameter's effect beyond its cliques. Without them, only the
/// coefficients do, by a negligible amount. A shared field carries it everywhere.
pub fn least_reach(model: &Model) -> usize {
    if model.data.has_shared() {
        return model.size();
    }
    usize::from(model.data.variables.iter().any(|variable| !variable.free.is_empty()))
}

/// The likelihood's negative Hessian, between coordinates up to `reach` edges apart.
pub fn curvature_at(
    model: &Model,
    layout: &Layout,
    coordinates: Vec<f64>,
    reach: usize,
) -> Outcome<SparseSymmetric> {
    let objective = Objective::new(model, layout, Penalty::Barrier(BARRIERS[3]));
    curvature(&objective, &objective.at(coordinates)?, reach)
}

/// The covariance of all coefficients given the parameters: `(X' C^-1 X)^-1`.
pub fn coefficient_covariance(model: &Model, parameters: &dyn Parameters) -> Outcome<Matrix> {
    let (posterior, scope) = (model.posterior(parameters)?, model.whole_scope());
    let of_variable = |(i, variable): (usize, &Variable)| {
        let (block, first) = (scope.place[&i], variable.free.len());
        (first..first + variable.coefficients).map(move |row| (block, row))
    };
    let entries: Vec<(usize, usize)> =
        model.data.variables.iter().enumerate().flat_map(of_variable).collect();
    posterior.covariance_among(&entries)
}
