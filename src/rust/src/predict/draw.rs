//! Joint draws, from any back end.

use super::interface::{Predictor, Request};
use super::new_sites::NewCells;
use super::targets::{trend, Streams, Targets};
use crate::control::{report_step, Outcome};
use crate::kernel::Point;
use crate::linalg::Matrix;
use crate::model::{Hidden, Model};
use crate::parameters::Parameters;
use std::collections::BTreeMap;

/// A joint draw from each stream, with a row for each result.
pub fn draw(
    predictor: &dyn Predictor,
    (model, parameters): (&Model, &dyn Parameters),
    request: &Request,
    mut streams: Streams,
) -> Outcome<Matrix> {
    let (at, hidden) = ((model, parameters), model.draw_hidden(parameters, &mut streams.0)?);
    let mut parts = Vec::new();
    for targets in request.targets.iter().enumerate() {
        parts.push(predictor.draw_extended(at, targets, &hidden, &mut streams)?);
    }
    if !request.new.points.is_empty() {
        parts.extend(at_new_sites(predictor, at, request, &hidden, &mut streams)?);
    }
    let mut found = Matrix::stack(&parts);
    if let Some(effect) = model.data.effect() {
        let (points, added) = effect_places(model, request);
        let values =
            predictor.draw_extended(at, (effect, &Targets::at(points)), &hidden, &mut streams)?;
        for j in 0..found.cols() {
            added
                .iter()
                .for_each(|&(k, loading, place)| found[(k, j)] += loading * values[(place, j)]);
        }
    }
    hidden.iter().for_each(|_| report_step());
    Ok(found)
}

/// For each variable, its cells at the new sites without any site effect.
fn at_new_sites(
    predictor: &dyn Predictor,
    (model, parameters): (&Model, &dyn Parameters),
    Request { new, .. }: &Request,
    hidden: &[Hidden],
    streams: &mut Streams,
) -> Outcome<Vec<Matrix>> {
    let data = &model.data;
    let on_reference = |i: usize| Matrix::from_columns(hidden.iter().map(|h| data.process(i, h)));
    let values: Vec<Matrix> = (0..data.source.inputs.len()).map(on_reference).collect();
    let drawn = predictor.draw_joined((model, parameters), new, values, streams)?;
    let of_variable = |(i, process): (usize, &Matrix)| {
        let NewCells { sites, covariates } = &new.cells[i];
        let (mut found, spread) =
            (streams.normals(sites.len()), new.noise(model, parameters, i).sqrt());
        for (j, hidden) in hidden.iter().enumerate() {
            let trend = trend(covariates, &data.variables[i], &hidden[i]);
            for (k, value) in found.column_mut(j).iter_mut().enumerate() {
                *value = spread * *value + trend[(k, 0)] + process[(sites[k], j)];
            }
        }
        found
    };
    Ok(drawn.iter().enumerate().map(of_variable).collect())
}

/// The distinct points at which the site effect is added, and for each result that has it,
/// its row, its loading and its place among those points.
fn effect_places(model: &Model, request: &Request) -> (Vec<Point>, Vec<(usize, f64, usize)>) {
    let (mut points, mut added, mut places) = (Vec::new(), Vec::new(), BTreeMap::new());
    let (extended, mut first) = (request.new.as_targets(), 0);
    for (i, targets) in request.targets.iter().enumerate().chain(extended.iter().enumerate()) {
        if let Some((_, loading)) = model.data.effect_in(i) {
            for (k, point) in targets.locate(model.data.reference()).into_iter().enumerate() {
                let place = *places.entry(point.map(f64::to_bits)).or_insert(points.len());
                points.extend((place == points.len()).then_some(point));
                added.push((first + k, loading, place));
            }
        }
        first += targets.covariates.rows();
    }
    (points, added)
}
