//! Maximum likelihood.

mod covariance;
mod entries;
mod information;
mod objective;

use super::hidden::{Iterative, System};
use super::shapes::Shapes;
use super::start;
use super::whitening::Geometry;
use crate::backend::interface::{Maximum, Uncertainty};
use crate::control::{unless_singular, Failure, Outcome};
use crate::graph::Graph;
use crate::linalg::*;
use crate::mle::{maximise, Found};
use crate::model::Data;
use crate::parameters::Layout;
use crate::random::stream;
use entries::Entries;
use objective::{Local, Objective, SEARCH_ERROR};
use rand::RngExt;
use rayon::prelude::*;

/// The batches of probes for data with this many `cells`. One batch leaves the estimates a
/// tenth of a standard error from the exact ones when a fifth is missing, and more are cheap
/// for small data.
pub fn probe_batches(cells: f64) -> usize {
    (1e5 / cells).round().clamp(1.0, 8.0) as usize
}

struct Search<'a> {
    shapes: &'a Shapes<'a>,
    geometry: &'a Geometry,
    graph: &'a Graph,
    batches: usize,
    most_iterations: usize,
}

impl<'a> Search<'a> {
    fn climb(&self, mut start: Vec<f64>) -> Outcome<(Objective<'a>, Found<Local>)> {
        let Self { shapes, geometry, graph, batches, .. } = *self;
        let whiteners =
            shapes.whiten(geometry, &start, false)?.ok_or(Failure::Singular(Vec::new()))?;
        let (coupling, entries) =
            (start::coupling(shapes.data, &whiteners, graph.clone())?, Entries::of(graph));
        drop(whiteners);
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
        let first = start::shapes(self.shapes, self.geometry)?;
        let cells = (self.shapes.data.reference().len() * self.graph.size()) as f64;
        let count = if self.batches > 0 { 0 } else { (1e8 / cells.powi(3)).min(24.0) as usize };
        let mut rng = stream(&[]);
        let scattered = |_| first.iter().map(|own| own + rng.random_range(-2.5..2.5)).collect();
        let others: Vec<Vec<f64>> = (0..count).map(scattered).collect();
        let mut best = self.climb(first)?;
        let climbs = others.into_par_iter().map(|start| unless_singular(self.climb(start)));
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
    (data, geometry): (&Data, &Geometry),
    layout: &Layout,
    is_iterative: bool,
    most_iterations: usize,
) -> Outcome<Maximum> {
    let (shapes, graph) = (&Shapes::new(data, layout), &layout.graph());
    let cells = (data.reference().len() * graph.size()) as f64;
    let batches = if is_iterative { probe_batches(cells) } else { 0 };
    let (objective, found) = Search { shapes, geometry, graph, batches, most_iterations }.best()?;
    let Found { point, remaining, converged, iterations } = found;
    let observed = information::needs_differences(&objective)
        .then(|| information::by_differences(&objective, &point))
        .transpose()?;

    let values = objective.values(&point.coordinates)?;
    let system = System::new(data, &values);
    let solver = Iterative::new(&system)?;
    let information =
        observed.map_or_else(|| information::in_closed_form(&objective, &solver, &point), Ok)?;
    let [at_mode, whole] = point.local.log_densities;
    let coordinates = shapes.coordinates_in(layout, &point.coordinates[..shapes.count()], &values);
    let covariance =
        covariance::of_numbers(&objective, (&layout.at(&coordinates), &values), information)?;
    // The search's coordinates stand for the layout's: shapes, scales and then correlations.
    let scales = layout.variables.iter().filter_map(|slots| slots.scale);
    let places =
        shapes.coordinates.iter().copied().chain(scales).chain(shapes.layout.size()..layout.size());
    let mut left = vec![0.0; layout.size()];
    places.zip(remaining).for_each(|(k, gain)| left[k] = gain);
    Ok(Maximum {
        coordinates,
        coefficients: data.coefficients(|i| &point.local.mode[i]),
        coefficient_covariance: solver.coefficient_covariance(if is_iterative {
            1e-3
        } else {
            1e-10
        })?,
        log_likelihood: match is_iterative {
            true => solver.log_volume(determinant_batches(cells))?.scaled(1.0, at_mode),
            false => Estimated::exact(whole),
        },
        remaining: left,
        converged,
        iterations,
        uncertainty: Uncertainty::Covariance(covariance),
    })
}
