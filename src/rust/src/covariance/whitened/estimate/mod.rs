//! Maximum likelihood.

mod covariance;
mod entries;
mod information;
mod objective;
mod penalty;
mod shared;

use super::coupling::Coupling;
use super::hidden::{Iterative, System, PROBES};
use super::peaks::{heights, Peaks};
use super::setting::Whitened;
use super::shapes::Shapes;
use super::start;
use crate::control::{Failure, Outcome};
use crate::graph::Graph;
use crate::inference::{self, best_climb, maximise, Detail, Found, Maximum, Uncertainty};
use crate::linalg::*;
use crate::parameters::{Layout, Owner, Parameters};
use crate::random::stream;
use entries::Entries;
use objective::{Local, Objective, SEARCH_ERROR};

#[derive(Clone, Copy)]
struct Search<'a> {
    shapes: &'a Shapes<'a>,
    graph: &'a Graph,
    batches: usize,
    most_iterations: usize,
}

impl<'a> Search<'a> {
    fn climb(&self, start: Vec<f64>, peaks: &Peaks) -> Outcome<(Objective<'a>, Found<Local>)> {
        let whiteners = self
            .shapes
            .whiten(&*self.shapes.model.geometry, &start, false)?
            .ok_or(Failure::SINGULAR)?;
        let mut coupling =
            start::coupling(&self.shapes.model.data, &whiteners, self.graph.clone())?;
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
        let coupling = self.shapes.model.values(&parameters)?.coupling;
        self.climb_from(self.shapes.read(coordinates), &coupling)
    }

    fn climb_from(
        &self,
        mut start: Vec<f64>,
        coupling: &Coupling,
    ) -> Outcome<(Objective<'a>, Found<Local>)> {
        let (Self { shapes, graph, batches, .. }, entries) = (*self, Entries::of(self.graph));
        let sites = shapes.model.data.reference().len() as f64;
        let ridge = |i: usize| {
            (1e-8 * sites + shapes.layout.priors.ridge.get(i).unwrap_or(&0.0))
                / coupling.precision[(i, i)]
        };
        let ridge = (0..graph.size()).map(ridge).collect();
        start.extend(entries.read(&coupling.precision));
        let size = start.len() as f64;
        // Simulation moves each estimate by about a tenth of its standard error, and this by a fiftieth.
        let tolerance = size * if batches > 0 { 4e-4 } else { (2e-8 * size).min(1e-4) };
        let objective = Objective {
            shapes,
            graph,
            entries,
            ridge,
            batches,
            memory: Default::default(),
            tilts: Default::default(),
        };
        let first = objective.at(start, SEARCH_ERROR)?;
        let found = maximise(&objective, first, tolerance, self.most_iterations)?;
        Ok((objective, found))
    }

    /// With few sites the likelihood often has several maxima, and a climb is cheap.
    fn best(&self) -> Outcome<(Objective<'a>, Found<Local>)> {
        let mut first = start::shapes(self.shapes, &*self.shapes.model.geometry)?;
        let peaks = &Peaks::choose(&heights(self.shapes)?, |own| own.log_density);
        peaks.set_shapes(self.shapes, &mut first);
        let cells = (self.shapes.model.data.reference().len() * self.graph.size()) as f64;
        let count = if self.batches > 0 { 0 } else { (1e8 / cells.powi(3)).min(24.0) as usize };
        let mut rng = stream(&[]);
        let scattered = |_| self.shapes.scattered(&first, 2.5, &mut rng);
        let others: Vec<Vec<f64>> = (0..count).map(scattered).collect();
        best_climb((first, others), |start| self.climb(start, peaks), |own| own.1.point.value)
    }
}

pub fn maximum(
    model: &Whitened,
    layout: &Layout,
    &inference::Search { most_iterations, ref start, detail }: &inference::Search,
) -> Outcome<Maximum> {
    let (shapes, graph, data) = (&Shapes::new(model, layout), &layout.graph(), &model.data);
    let is_iterative = model.settings.probes > 0;
    let cells = (data.reference().len() * graph.size()) as f64;
    let batches = model.settings.probes.div_ceil(PROBES);
    let search = Search { shapes, graph, batches, most_iterations };
    let (objective, found) =
        start.as_ref().map_or_else(|| search.best(), |own| search.go_on(layout, own))?;
    let Found { mut point, remaining, converged, iterations } = found;
    let ordered =
        shapes.read(&layout.order_factors(&shapes.place(&point.coordinates[..shapes.count()])));
    if !layout.loadings.is_empty() {
        point = objective
            .at([&ordered, &point.coordinates[shapes.count()..]].concat(), SEARCH_ERROR)?;
    }
    let with_uncertainty = detail == Detail::Uncertainty;
    let (values, data, placed) = objective.values(&point.coordinates)?;
    let system = System::new(&data, &values, &layout.at(&placed));
    let solver = Iterative::new(&system)?;
    let [at_mode, whole] = point.local.log_densities;
    let coordinates = shapes.coordinates_in(layout, &point.coordinates[..shapes.count()], &values);
    let mut uncertainty = Uncertainty::NotAsked;
    let mut coefficient_covariance = Matrix::zeros(0, 0);
    if with_uncertainty {
        let information = information::of_estimates(&objective, &solver, &point)?;
        let at = (&layout.at(&coordinates), &values);
        uncertainty = Uncertainty::Covariance(covariance::of_numbers(&objective, at, information)?);
        coefficient_covariance =
            solver.coefficient_covariance(if is_iterative { 1e-3 } else { 1e-10 })?;
    }
    // The search's coordinates stand for the layout's: shapes, scales and then correlations.
    let edges = (0..layout.size()).filter(|&k| matches!(layout.owners[k], Owner::Edge(..)));
    let own = shapes.coordinates.iter().copied();
    let places = own
        .map(Some)
        .chain(layout.variables[..graph.size()].iter().map(|slots| slots.scale))
        .chain(edges.map(Some));
    let mut left = vec![0.0; layout.size()];
    places.zip(remaining).for_each(|(k, gain)| k.into_iter().for_each(|k| left[k] = gain));
    // A unit variable's coordinates have lost its scale, and so must its coefficients.
    let (mut mode, covariance) = (point.local.mode.clone(), values.coupling.covariance());
    for i in (0..graph.size()).filter(|&i| layout.options.is_unit[i]) {
        let sill = covariance[(i, i)] * (2.0 * values.whiteners[i].log_scale).exp();
        let factor = (layout.at(&coordinates).marginal(i).variance / sill).sqrt();
        mode[i].iter_mut().for_each(|x| *x *= factor);
    }
    Ok(Maximum {
        coordinates,
        coefficients: data.coefficients(|i| &mode[i]),
        coefficient_covariance,
        log_likelihood: match is_iterative && with_uncertainty {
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
