//! Starting values. Each variable is taken alone, and all are tried on one grid of shapes.

use super::coupling::{squares_of, Coupling};
use super::shapes::Shapes;
use super::values::whiten;
use crate::control::{Failure, Outcome};
use crate::graph::Graph;
use crate::kernel::Measure;
use crate::latent::Data;
use crate::linalg::*;
use crate::parameters::{Parameters, Slots};
use crate::process::{complete, invert_on_graph};
use crate::whitening::{Geometry, Whitener, Whiteners};
use rayon::prelude::*;

/// As shares of the region's diameter.
const RANGES: [f64; 6] = [1.2, 0.4, 0.13, 0.04, 0.012, 0.001];
/// The nugget's shares, as logits.
const SHARES: [f64; 3] = [-2.0, 0.0, 2.0];

/// A variable's residuals from least squares, with each gap kriged from the sites before it.
fn filled(data: &Data, i: usize, whitener: &Whitener) -> Vec<f64> {
    let variable = &data.variables[i];
    let mut values = variable.design.column(variable.coefficients).to_vec();
    whitener.weights.smooth(&variable.free, |k| 1e9 * variable.softness_of(k), &mut values);
    values
}

/// The likelihood of those values where they are observed, at its best variance.
fn score(data: &Data, i: usize, whitener: &Whitener) -> f64 {
    let white = whitener.weights.times(&filled(data, i, whitener));
    let diagonal = whitener.weights.diagonal();
    let slots = &data.variables[i].slots;
    slots.iter().map(|&slot| diagonal[slot].ln()).sum::<f64>()
        - 0.5 * slots.len() as f64 * dot(&white, &white).max(1e-100).ln()
}

fn set_shape(shapes: &Shapes, i: usize, [range, share]: [f64; 2], coordinates: &mut [f64]) {
    let (layout, slots) = (&shapes.layout, &shapes.layout.variables[i]);
    let smoothness = layout.options.smoothness[i].unwrap_or(0.7);
    let decay = layout.options.kernel.range(smoothness) / range;
    coordinates[slots.decay] = layout.priors.decay[i].coordinate_near(decay);
    slots.share.iter().for_each(|&k| coordinates[k] = share);
    slots.spreads.iter().for_each(|&k| coordinates[k] = 0.5f64.ln());
    let smoothness = layout.priors.smoothness[i].coordinate_near(smoothness);
    slots.smoothness.iter().for_each(|&k| coordinates[k] = smoothness);
    for (own, k, prior) in layout.dynamics_of(i) {
        coordinates[k] = match own.measure() {
            Measure::Variance => -1.0,
            Measure::Decay => prior.coordinate_near(decay),
            Measure::Duration => prior.coordinate_near(2.0),
        };
    }
}

/// The shared fields have a fifth of the variance, and factors start from the principal components. Pools of
/// coefficients start as standard normal.
pub fn set_shared(shapes: &Shapes, coordinates: &mut [f64]) {
    let (layout, data) = (shapes.layout, &shapes.model.data);
    for field in data.shared() {
        let range = if layout.options.is_areal { 3.0 } else { 0.3 };
        set_shape(shapes, field, [range, 0.0], coordinates);
        let own = layout.at(coordinates).marginal(field);
        layout.variables[field]
            .scale
            .iter()
            .for_each(|&k| coordinates[k] = (0.2 / (own.variance + own.nugget)).ln());
    }
    for (slots, own) in layout
        .loadings
        .iter()
        .zip(data.principal_loadings(data.shared().start, layout.loadings.len()))
    {
        slots.iter().zip(own.values()).for_each(|(&k, loading)| coordinates[k] = 0.8 * loading);
    }
}

/// The best shapes on the grid.
pub fn shapes(shapes: &Shapes, geometry: &dyn Geometry) -> Outcome<Vec<f64>> {
    let (layout, count) = (&shapes.layout, shapes.of_variable.len());
    let Slots { share, decay, .. } = layout.variables[0];
    let shares = &SHARES[..if share.is_some() { 3 } else { 1 }];
    // Areas have a grid of their own, in `peaks.rs`. This range in steps is a rho of about a half.
    let ranges: &[f64] = if layout.options.is_areal { &[3.0] } else { &RANGES };
    let grid: Vec<[f64; 2]> =
        ranges.iter().flat_map(|&range| shares.iter().map(move |&share| [range, share])).collect();
    let mut scores: Vec<Vec<f64>> = Vec::new();
    for &point in &grid {
        let mut coordinates = vec![0.0; layout.size()];
        (0..count).for_each(|i| set_shape(shapes, i, point, &mut coordinates));
        let found = shapes.whiten(geometry, &shapes.read(&coordinates), false)?;
        let of =
            |i: usize| found.as_ref().map_or(f64::MIN, |all| score(&shapes.model.data, i, &all[i]));
        scores.push((0..count).into_par_iter().map(of).collect());
    }
    // A variable's best among the points that have the shared parts of `common`.
    let is_shared = [layout.is_shared(Some(decay)), layout.is_shared(share)];
    let best = |common: &[f64; 2], i: usize| {
        let agrees = |&g: &usize| (0..2).all(|d| !is_shared[d] || grid[g][d] == common[d]);
        (0..grid.len()).filter(agrees).max_by(|&a, &b| scores[a][i].total_cmp(&scores[b][i]))
    };
    let total = |common: &[f64; 2]| -> f64 {
        (0..count).filter_map(|i| Some(scores[best(common, i)?][i])).sum()
    };
    let common = grid.iter().max_by(|a, b| total(a).total_cmp(&total(b))).unwrap_or(&grid[0]);
    let mut coordinates = vec![0.0; layout.size()];
    (0..count)
        .for_each(|i| set_shape(shapes, i, grid[best(common, i).unwrap_or(0)], &mut coordinates));
    set_shared(shapes, &mut coordinates);
    Ok(shapes.read(&coordinates))
}

/// From the correlations of the innovations, shrunk a little.
pub fn coupling(data: &Data, whiteners: &Whiteners, graph: Graph) -> Outcome<Coupling> {
    let residuals = Matrix::from_columns((0..graph.size()).map(|i| filled(data, i, &whiteners[i])));
    let (squares, size) = (squares_of(&whiten::<1>(whiteners, &residuals)), graph.size());
    let length = |i: usize| squares[(i, i)].sqrt().max(1e-50);
    let entry = |i: usize, j: usize| 0.97 * squares[(i, j)] / (length(i) * length(j));
    let given = Matrix::square(size, |i, j| if i == j { 1.0 } else { entry(i, j) });
    let inverse = match complete(&given, &graph, (1e-9, 1000)) {
        Err(Failure::NotConverged(_)) => Matrix::identity(size),
        found => invert_on_graph(&found?, &graph)?,
    };
    let scale = |i: usize| (data.variables[i].slots.len().max(1) as f64).sqrt() / length(i);
    Coupling::of_correlations(&inverse, &Vec::from_iter((0..size).map(scale)), graph)
}
