//! Predictions. Given one draw of the parameters they are exactly Gaussian, so
//! their distribution is a mixture of normals with a component per draw.

mod kriging;
mod leave_out;
mod mixture;
mod nearest;

pub use kriging::Targets;
pub use leave_out::leave_one_out;
pub use mixture::summarise;

use crate::control::{proceed, report_step, Outcome};
use crate::covariance::{Family, Point};
use crate::linalg::*;
use crate::mcmc::stream;
use crate::model::{Keep, Model};
use kriging::{Kriging, Projection};
use rayon::prelude::*;
use std::collections::BTreeMap;

/// How many targets are kriged at once.
const BATCH: usize = 256;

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

/// The mean and standard deviation of every target, a variable after another.
pub fn moments(model: &Model, family: &dyn Family, targets: &[Targets]) -> Outcome<Vec<[f64; 2]>> {
    if let Some(sets) = model.data.neighbours() {
        return nearest::moments(model, family, sets, targets).inspect(|_| report_step());
    }
    let (posterior, scope) = (model.posterior(family)?, model.whole_scope());
    let inverse = posterior.factor.selected_inverse();
    let mut found = Vec::new();
    for (i, targets) in targets.iter().enumerate().filter(|pair| pair.1.covariates.rows() > 0) {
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
    report_step();
    Ok(found)
}

/// One joint draw of every target.
pub fn draw(
    model: &Model,
    family: &dyn Family,
    targets: &[Targets],
    labels: &[u64],
) -> Outcome<Vec<f64>> {
    let mut rng = stream(labels);
    let hidden = model.draw_hidden(family, &model.factorise(family, Keep::Nothing)?, &mut rng)?;
    let mut draw_at = |i: usize, targets: &Targets| {
        if model.data.neighbours().is_some() {
            return nearest::draw(model, family, (i, targets), &hidden[i], &mut rng);
        }
        let stacked = model.data.with_effect(vec![i]).into_iter().flat_map(|k| &hidden[k]);
        Kriging::new(model, family, i, targets)?
            .draw(&stacked.copied().collect::<Vec<_>>(), &mut rng)
    };
    // Where the site effect is added: the target, the loading and the distinct point.
    let (mut found, mut added, mut places) = (Vec::new(), Vec::new(), BTreeMap::new());
    let mut points = Vec::new();
    for (i, targets) in targets.iter().enumerate() {
        if let Some((_, loading)) = effect_in(model, i) {
            for (k, point) in targets.locate(&model.data.reference.points).into_iter().enumerate() {
                let place = *places.entry(point.map(f64::to_bits)).or_insert(points.len());
                points.extend((place == points.len()).then_some(point));
                added.push((found.len() + k, loading, place));
            }
        }
        found.extend(draw_at(i, targets)?);
    }
    if let Some(effect) = model.data.effect() {
        let values = draw_at(effect, &Targets::at(points))?;
        added.into_iter().for_each(|(k, loading, place)| found[k] += loading * values[place]);
    }
    report_step();
    Ok(found)
}
