//! Predictions. Given one draw of the parameters they are exactly Gaussian, so
//! their distribution is a mixture of normals with a component per draw.

mod join;
mod kriging;
mod leave_out;
mod mixture;
mod nearest;

pub use join::{NewCells, NewSites};
pub use kriging::Targets;
pub use leave_out::leave_one_out;
pub use mixture::summarise;

use crate::control::{proceed, report_step, Outcome};
use crate::covariance::{Family, Point};
use crate::linalg::*;
use crate::model::{Hidden, Keep, Model, Variable};
use kriging::{Kriging, Projection};
use rand_pcg::Pcg64;
use rayon::prelude::*;
use std::collections::BTreeMap;

/// How many targets are kriged at once.
const BATCH: usize = 256;

/// The random streams of draws that have the same parameters, and so share their algebra.
pub struct Streams(pub Vec<Pcg64>);

impl Streams {
    /// A column from each.
    fn normals(&mut self, rows: usize) -> Matrix {
        let column = |rng: &mut Pcg64| standard_normal(rows, 1, rng).values().to_vec();
        Matrix::from_columns(self.0.iter_mut().map(column))
    }
}

/// The regression at each row of `covariates`.
fn trend(covariates: &Matrix, variable: &Variable, hidden: &[f64]) -> Matrix {
    let coefficients = Matrix::from_column(&hidden[variable.free.len()..variable.width() - 1]);
    product(covariates.view(), coefficients.view())
}

/// The site effect's variable and its loading in variable `i`, unless that is zero.
fn effect_in(model: &Model, i: usize) -> Option<(usize, f64)> {
    let loading = *model.data.source.effect.as_ref()?.loadings.get(i)?;
    model.data.effect().filter(|_| loading != 0.0).map(|effect| (effect, loading))
}

/// One variable's means and standard deviations, from those of the hidden vectors.
fn moments_of(
    model: &Model,
    family: &dyn Family,
    (i, targets): (usize, &Targets),
    (mean, covariance): (Vec<f64>, Matrix),
) -> Outcome<Vec<[f64; 2]>> {
    let kriging = Kriging::new(model, family, i, targets)?;
    let everywhere = Targets::at(targets.locate(&model.data.reference.points));
    let effect = effect_in(model, i)
        .map(|(effect, loading)| Ok((Kriging::new(model, family, effect, &everywhere)?, loading)))
        .transpose()?;
    let finish = |Projection { mut map, mut beyond }: Projection, first: usize| {
        if let Some((kriging, loading)) = &effect {
            let added = kriging.project_points(first, map.cols());
            add_scaled(map.view_mut().subrows_mut(0, added.map.rows()), *loading, added.map.view());
            add_multiple(&mut beyond, loading * loading, &added.beyond);
        }
        let spread = product(covariance.view(), map.view());
        let variance = |j: usize| (dot(map.column(j), spread.column(j)) + beyond[j]).max(0.0);
        (0..map.cols()).map(|j| [dot(map.column(j), &mean), variance(j).sqrt()]).collect::<Vec<_>>()
    };
    let mut found = finish(kriging.project_cells(), 0);
    let batch = |(index, points): (usize, &[Point])| {
        proceed()?;
        let own = kriging.project_points(index * BATCH, points.len());
        Ok(finish(own, targets.slots.len() + index * BATCH))
    };
    let batches: Vec<_> =
        targets.points.par_chunks(BATCH).enumerate().map(batch).collect::<Outcome<_>>()?;
    found.extend(batches.into_iter().flatten());
    proceed().map(|()| found)
}

/// The mean and standard deviation of every target, a variable after another; and then
/// likewise of the cells at `new` sites.
pub fn moments(
    model: &Model,
    family: &dyn Family,
    targets: &[Targets],
    new: &NewSites,
) -> Outcome<Vec<[f64; 2]>> {
    if let Some(sets) = model.data.neighbours() {
        return nearest::moments(model, family, sets, targets, new).inspect(|_| report_step());
    }
    // In these two cases the other variables tell no more than each one's own values do.
    let alone = model.data.is_separable() || model.graph.edges().is_empty();
    let joins = !alone && !new.points.is_empty();
    let conditionals = model.factorise(family, if joins { Keep::All } else { Keep::Nothing })?;
    let (posterior, scope) = (model.collapse_all(family, &conditionals)?, model.whole_scope());
    let inverse = posterior.factor.selected_inverse();
    let extended = if alone { new.as_targets() } else { Vec::new() };
    let all = targets.iter().enumerate().chain(extended.iter().enumerate());
    let mut found = Vec::new();
    for (i, targets) in all.filter(|pair| pair.1.covariates.rows() > 0) {
        let places: Vec<usize> =
            model.data.with_effect(vec![i]).iter().map(|k| scope.place[k]).collect();
        let mean: Vec<f64> = places.iter().flat_map(|&k| &posterior.mode[k]).copied().collect();
        let mut covariance = Matrix::zeros(mean.len(), mean.len());
        let start = |a: usize| a * posterior.mode[places[0]].len();
        for (a, b) in (0..places.len()).flat_map(|a| (0..places.len()).map(move |b| (a, b))) {
            let block = inverse.block(places[a], places[b]);
            let (rows, cols) = block.shape();
            covariance.view_mut().submatrix_mut(start(a), start(b), rows, cols).copy_from(block);
        }
        found.extend(moments_of(model, family, (i, targets), (mean, covariance))?);
    }
    if joins {
        found.extend(join::exact::moments(
            model,
            family,
            &conditionals,
            (&posterior, &inverse),
            new,
        )?);
    }
    report_step();
    Ok(found)
}

/// A joint draw from each stream, with rows in the order of `moments()`.
pub fn draw(
    model: &Model,
    family: &dyn Family,
    targets: &[Targets],
    new: &NewSites,
    mut streams: Streams,
) -> Outcome<Matrix> {
    let (posterior, scope) = (model.posterior(family)?, model.whole_scope());
    let draw_hidden = |rng: &mut Pcg64| {
        let mut hidden = model.data.blank_hidden();
        scope.store(posterior.draw(rng), &mut hidden);
        hidden
    };
    let hidden: Vec<Hidden> = streams.0.iter_mut().map(draw_hidden).collect();
    drop(posterior);
    let draw_at = |i: usize, targets: &Targets, streams: &mut Streams| {
        if model.data.neighbours().is_some() {
            return nearest::draw(model, family, (i, targets), &hidden, streams);
        }
        let stack = |hidden: &Hidden| {
            model.data.with_effect(vec![i]).into_iter().flat_map(|k| &hidden[k]).copied().collect()
        };
        let stacked = Matrix::from_columns(hidden.iter().map(stack));
        Kriging::new(model, family, i, targets)?.draw(&stacked, streams)
    };
    let mut parts = Vec::new();
    for (i, targets) in targets.iter().enumerate() {
        parts.push(draw_at(i, targets, &mut streams)?);
    }
    parts.extend(join::draw(model, family, new, &hidden, &mut streams)?);
    let mut found = Matrix::stack(&parts);
    if let Some(effect) = model.data.effect() {
        let (points, added) = effect_places(model, targets, new);
        let values = draw_at(effect, &Targets::at(points), &mut streams)?;
        for j in 0..found.cols() {
            added
                .iter()
                .for_each(|&(k, loading, place)| found[(k, j)] += loading * values[(place, j)]);
        }
    }
    hidden.iter().for_each(|_| report_step());
    Ok(found)
}

/// The distinct points at which the site effect is added, and for each result that has it,
/// its row, its loading and its place among those points.
fn effect_places(
    model: &Model,
    targets: &[Targets],
    new: &NewSites,
) -> (Vec<Point>, Vec<(usize, f64, usize)>) {
    let (mut points, mut added, mut places) = (Vec::new(), Vec::new(), BTreeMap::new());
    let (extended, mut first) = (new.as_targets(), 0);
    for (i, targets) in targets.iter().enumerate().chain(extended.iter().enumerate()) {
        if let Some((_, loading)) = effect_in(model, i) {
            for (k, point) in targets.locate(&model.data.reference.points).into_iter().enumerate() {
                let place = *places.entry(point.map(f64::to_bits)).or_insert(points.len());
                points.extend((place == points.len()).then_some(point));
                added.push((first + k, loading, place));
            }
        }
        first += targets.covariates.rows();
    }
    (points, added)
}
