//! Starting values, for data of unit variance on a region of unit diameter.

use super::super::model::Model;
use crate::control::{proceed, Outcome};
use crate::kernel::{Point, Term, ORIGIN};
use crate::linalg::*;
use crate::parameters::{Layout, Nugget, Parameters, Position, Role};
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

pub fn starting_point(model: &Model, layout: &Layout) -> Outcome<Vec<f64>> {
    let (options, priors) = (&layout.options, &layout.priors);
    let mut start = vec![0.0; layout.size()];
    for (i, slots) in layout.variables.iter().enumerate() {
        let smoothness = options.smoothness[i].unwrap_or(0.7);
        if let Some(k) = slots.smoothness {
            start[k] = priors.smoothness[i].coordinate_near(smoothness);
        }
        // Without a nugget, only a short range is sure to be well conditioned.
        let bare = options.nugget == Nugget::None && slots.share.is_none();
        let range = if bare { (4.0 * options.spacing).min(0.3) } else { 0.3 };
        start[slots.decay] =
            priors.decay[i].coordinate_near(options.kernel.range(smoothness) / range);
        let marginal = layout.at(&start).marginal(i);
        let short = 0.8 * layout.short_range_share(marginal.shape());
        let nugget = if bare { 0.0 } else { 0.2 };
        if let Some(k) = slots.scale {
            let part = if options.roles[i] == Role::Shared { 0.2 } else { 1.0 };
            start[k] = (part * (short + nugget)).ln();
        }
        slots.spreads.iter().for_each(|&k| start[k] = 0.5f64.ln());
        if let Some(k) = slots.share {
            start[k] = (nugget / if layout.is_shared(slots.share) { 0.8 } else { short }).ln();
        }
    }
    if options.shift_dimensions.iter().any(|&count| count > 0) {
        start_shifts(model, layout, &mut start)?;
    }
    start_factors(model, layout, &mut start);

    for (prior, slots) in priors.pools.iter().zip(&layout.pools) {
        if !prior.holds_coefficients() {
            start[slots.mean] = layout.at(&start).member(&prior.members[0])[0];
            start[slots.spread] = 0.6f64.ln();
        }
    }
    Ok(start)
}

fn start_factors(model: &Model, layout: &Layout, start: &mut [f64]) {
    let (factors, count) = (layout.with_role(Role::Factor), layout.with_role(Role::Observed).len());
    for (&factor, loadings) in
        factors.iter().zip(model.data.principal_loadings(count, factors.len()))
    {
        for (i, loading) in loadings.values().iter().enumerate() {
            layout.of_edge(i, factor).into_iter().for_each(|k| start[k] = (0.8 * loading).atanh());
        }
    }
}

/// With few sites the likelihood often has several maxima, and a climb is cheap. So
/// small problems get up to 24 more starts, scattered around the first.
pub fn other_starts(model: &Model, layout: &Layout, first: &[f64]) -> Vec<Vec<f64>> {
    let source = &model.data.source;
    let away = source.inputs.iter().map(|input| input.remote_points.len());
    let sites = away.chain([source.shared_points.len()]).fold(source.reference.len(), usize::max);
    let work = |clique: &Vec<usize>| ((clique.len() * sites) as f64).powi(3).max(1e6);
    let count = (1e8 / model.parts.cliques.iter().map(work).sum::<f64>()).min(24.0) as usize;
    // Correlations this small are positive definite on every clique.
    let widest =
        model.parts.cliques.iter().map(|clique| clique.len() - 1).fold(1, usize::max) as f64;
    let mut rng = rand_pcg::Pcg64::seed_from_u64(0);
    let scattered = |_| {
        let mut start = first.to_vec();
        let [common_range, common_share] = [1.5, 1.5].map(|width| rng.random_range(-width..width));
        for slots in &layout.variables {
            start[slots.decay] = first[slots.decay] + common_range + rng.random_range(-1.0..1.0);
            if let Some(k) = slots.share {
                start[k] = first[k] + common_share + rng.random_range(-2.0..2.0);
            }
        }
        for &k in layout.edges.values().flatten().flatten() {
            start[k] = rng.random_range(-1.0..1.0) / widest;
        }
        start
    };
    (0..count).map(scattered).collect()
}

/// A variable's observed sites and `C^-1 y` there, taking it alone.
fn solved(model: &Model, position: &Position, i: usize) -> (Vec<Point>, Matrix) {
    let (mut points, values) = model.data.observed(i);
    let stride = points.len().div_ceil(400);
    points = points.into_iter().step_by(stride).collect();
    let mut values = Matrix::from_column(&values.into_iter().step_by(stride).collect::<Vec<_>>());
    let term = position.term(i, i);
    let mut covariance = term.between(&points, &points);
    covariance.add_to_diagonal(term.nugget + 0.01 * term.sill);
    if let Some(lower) = cholesky(covariance) {
        solve_factored(lower.view(), values.view_mut());
    }
    (points, values)
}

/// The likelihood of a shift has many local maxima. Each starts at the lag, on ever
/// finer grids, with the largest score for a correlation with an earlier neighbour.
fn start_shifts(model: &Model, layout: &Layout, start: &mut [f64]) -> Outcome<()> {
    let mut lags = vec![ORIGIN; model.size()];
    for &i in &model.parts.order {
        let Some(&j) = model.graph.neighbours(i).iter().find(|&&j| model.rank[j] < model.rank[i])
        else {
            continue;
        };
        let dimensions = layout.options.shift_dimensions[i].max(layout.options.shift_dimensions[j]);
        let position = layout.at(start);
        let [(rows, left), (cols, right)] = [i, j].map(|k| solved(model, &position, k));
        let own = position.term(i, i);
        let score = |shift: Point| {
            let block = Term { shift, ..own }.between(&rows, &cols);
            dot(left.values(), product(block.view(), right.view()).values()).abs()
        };
        let side: usize = [41, 17, 7][dimensions - 1];
        let (mut best, mut width) = (ORIGIN, 0.25);
        for _ in 0..3 {
            proceed()?;
            let along = |index: usize, d: usize| {
                (index / side.pow(d as u32) % side) as f64 / (side / 2) as f64 - 1.0
            };
            let lag = |index: usize| {
                [0, 1, 2]
                    .map(|d| if d < dimensions { best[d] + width * along(index, d) } else { 0.0 })
            };
            let scores: Vec<f64> = (0..side.pow(dimensions as u32))
                .into_par_iter()
                .map(|index| score(lag(index)))
                .collect();
            best = lag((0..scores.len())
                .max_by(|&a, &b| scores[a].total_cmp(&scores[b]))
                .unwrap_or(0));
            width /= (side / 2) as f64;
        }
        // A lag of exactly zero is a cusp of a rough kernel, where the slope misleads.
        lags[i] = [0, 1, 2].map(|d| lags[j][d] + best[d] + 1e-3 * layout.options.spacing);
    }
    for (slots, lag) in layout.variables.iter().zip(&lags) {
        for (&k, &value) in slots.shift.iter().zip(lag) {
            start[k] = value;
        }
    }
    Ok(())
}
