//! Maximum likelihood.

mod covariance;
mod entries;
mod information;
mod objective;
mod penalty;

use super::coupling::Coupling;
use super::hidden::{Iterative, System};
use super::peaks::{survey, Peaks};
use super::shapes::Shapes;
use super::start;
use super::values::Values;
use super::whitening::Geometry;
use crate::backend::interface::{Maximum, Uncertainty};
use crate::control::{unless_singular, Failure, Outcome};
use crate::graph::Graph;
use crate::linalg::*;
use crate::mle::{self, maximise, Found};
use crate::model::Data;
use crate::parameters::{Layout, Parameters};
use crate::random::stream;
use entries::Entries;
use objective::{Local, Objective, SEARCH_ERROR};
use rand::RngExt;
use rayon::prelude::*;
use std::sync::Arc;

/// The batches of probes for data with this many `cells`. One batch leaves the estimates a
/// tenth of a standard error from the exact ones when a fifth is missing, and more are cheap
/// for small data.
pub fn probe_batches(cells: f64) -> usize {
    (1e5 / cells).round().clamp(1.0, 8.0) as usize
}

#[derive(Clone, Copy)]
struct Search<'a> {
    shapes: &'a Shapes<'a>,
    geometry: &'a Geometry,
    graph: &'a Graph,
    batches: usize,
    most_iterations: usize,
}

impl<'a> Search<'a> {
    fn climb(&self, start: Vec<f64>, peaks: &Peaks) -> Outcome<(Objective<'a>, Found<Local>)> {
        let whiteners = self
            .shapes
            .whiten(self.geometry, &start, false)?
            .ok_or(Failure::Singular(Vec::new()))?;
        let mut coupling = start::coupling(self.shapes.data, &whiteners, self.graph.clone())?;
        peaks.set_variances(&mut coupling);
        drop(whiteners);
        self.climb_from(start, &coupling)
    }

    fn go_on(
        &self,
        layout: &Layout,
        coordinates: &[f64],
    ) -> Outcome<(Objective<'a>, Found<Local>)> {
        let parameters = layout.at(coordinates).fixed();
        let Values { coupling, .. } = Values::new(self.shapes.data, self.geometry, &parameters)?;
        self.climb_from(self.shapes.read(coordinates), &coupling)
    }

    fn climb_from(
        &self,
        mut start: Vec<f64>,
        coupling: &Coupling,
    ) -> Outcome<(Objective<'a>, Found<Local>)> {
        let (Self { shapes, geometry, graph, batches, .. }, entries) =
            (*self, Entries::of(self.graph));
        let sites = shapes.data.reference().len() as f64;
        let ridge = (0..graph.size()).map(|i| 1e-8 * sites / coupling.precision[(i, i)]).collect();
        start.extend(entries.read(&coupling.precision));
        let size = start.len() as f64;
        let tolerance = size * (2e-8 * size).clamp(if batches > 0 { 1e-5 } else { 0.0 }, 1e-4);
        let objective = Objective {
            shapes,
            geometry,
            graph,
            entries,
            ridge,
            batches,
            memory: Default::default(),
            tilts: Default::default(),
        };
        let found = maximise(
            &objective,
            objective.at(start, SEARCH_ERROR)?,
            tolerance,
            self.most_iterations,
        )?;
        Ok((objective, found))
    }

    /// With few sites the likelihood often has several maxima, and a climb is cheap.
    fn best(&self) -> Outcome<(Objective<'a>, Found<Local>)> {
        let mut first = start::shapes(self.shapes, self.geometry)?;
        let peaks = &Peaks::choose(&survey(self.shapes, self.geometry)?, |own| own.log_density);
        peaks.set_shapes(self.shapes, &mut first);
        let cells = (self.shapes.data.reference().len() * self.graph.size()) as f64;
        let count = if self.batches > 0 { 0 } else { (1e8 / cells.powi(3)).min(24.0) as usize };
        let mut rng = stream(&[]);
        let scattered = |_| first.iter().map(|own| own + rng.random_range(-2.5..2.5)).collect();
        let others: Vec<Vec<f64>> = (0..count).map(scattered).collect();
        let mut best = self.climb(first, peaks)?;
        let climbs = others.into_par_iter().map(|start| unless_singular(self.climb(start, peaks)));
        for found in climbs.collect::<Outcome<Vec<_>>>()?.into_iter().flatten() {
            // A tie keeps the first, so that rounding does not choose among equals.
            if found.1.point.value > best.1.point.value + 2e-5 {
                best = found;
            }
        }
        Ok(best)
    }
}

pub fn maximum(
    (data, geometry): (&Arc<Data>, &Geometry),
    layout: &Layout,
    is_iterative: bool,
    &mle::Search { most_iterations, ref start, detail }: &mle::Search,
) -> Outcome<Maximum> {
    let (shapes, graph) = (&Shapes::new(data, layout), &layout.graph());
    let cells = (data.reference().len() * graph.size()) as f64;
    let batches = if is_iterative { probe_batches(cells) } else { 0 };
    let search = Search { shapes, geometry, graph, batches, most_iterations };
    let (objective, found) =
        start.as_ref().map_or_else(|| search.best(), |own| search.go_on(layout, own))?;
    let Found { point, remaining, converged, iterations } = found;
    let with_uncertainty = detail == mle::Detail::Uncertainty;
    let observed = (with_uncertainty && information::needs_differences(&objective))
        .then(|| information::by_differences(&objective, &point))
        .transpose()?;

    let values = objective.values(&point.coordinates)?;
    let system = System::new(data, &values);
    let solver = Iterative::new(&system)?;
    let [at_mode, whole] = point.local.log_densities;
    let coordinates = shapes.coordinates_in(layout, &point.coordinates[..shapes.count()], &values);
    let (mut uncertainty, mut coefficient_covariance) =
        (Uncertainty::NotAsked, Matrix::zeros(0, 0));
    if with_uncertainty {
        let information = observed
            .map_or_else(|| information::in_closed_form(&objective, &solver, &point), Ok)?;
        let at = (&layout.at(&coordinates), &values);
        uncertainty = Uncertainty::Covariance(covariance::of_numbers(&objective, at, information)?);
        coefficient_covariance =
            solver.coefficient_covariance(if is_iterative { 1e-3 } else { 1e-10 })?;
    }
    // The search's coordinates stand for the layout's: shapes, scales and then correlations.
    let (own, edges) = (shapes.coordinates.iter().copied(), shapes.layout.size()..layout.size());
    let places = own
        .map(Some)
        .chain(layout.variables.iter().map(|slots| slots.scale))
        .chain(edges.map(Some));
    let mut left = vec![0.0; layout.size()];
    places.zip(remaining).for_each(|(k, gain)| k.into_iter().for_each(|k| left[k] = gain));
    // A unit variable's coordinates have lost its scale, and so must its coefficients.
    let (mut mode, covariance) = (point.local.mode.clone(), values.coupling.covariance());
    for i in (0..mode.len()).filter(|&i| layout.options.is_unit[i]) {
        let sill = covariance[(i, i)] * (2.0 * values.whiteners[i].log_scale).exp();
        let factor = (layout.at(&coordinates).marginal(i).variance / sill).sqrt();
        mode[i].iter_mut().for_each(|x| *x *= factor);
    }
    Ok(Maximum {
        coordinates,
        coefficients: data.coefficients(|i| &mode[i]),
        coefficient_covariance,
        log_likelihood: match is_iterative && detail >= mle::Detail::Likelihood {
            true => solver
                .log_volume(determinant_batches(cells))?
                .scaled(1.0, at_mode + solver.log_penalised_volume()?),
            false => Estimated::exact(whole),
        },
        remaining: left,
        converged,
        iterations,
        uncertainty,
    })
}
