//! Joint draws.

use super::interface::{Predictor, Streams};
use super::kriging::{Krigers, Kriging};
use super::request::Request;
use crate::control::{report_step, Outcome};
use crate::latent::Hidden;
use crate::linalg::*;
use crate::parameters::{FixedParameters, Parameters};

/// A joint draw from each stream, with a row for each result.
pub fn draw(
    predictor: &(impl Predictor + ?Sized),
    parameters: &FixedParameters,
    request: &Request,
    mut streams: Streams,
) -> Outcome<Matrix> {
    let (data, hidden) = (&**predictor.data(), predictor.draw_hidden(parameters, &mut streams.0)?);
    let krigers = Krigers::new(data, parameters, request);
    let each = |of: &dyn Fn(&Hidden) -> Vec<f64>| Matrix::from_columns(hidden.iter().map(of));
    let process = |i: usize| each(&|own| data.process(i, own));
    let extend = |(i, kriging): (usize, Kriging), known: &Matrix, noise: Matrix| {
        Ok(kriging.extension()?.draw(known, noise, parameters.marginal(i).variance))
    };
    let mut shared = Vec::new();
    for own in data.shared().zip(krigers.of_shared()?) {
        let known = process(own.0);
        let new = extend(own, &known, streams.normals(request.shared_points.len()))?;
        shared.push(Matrix::stack(&[known, new]));
    }
    let mut joined = Vec::new();
    if !request.new.points.is_empty() {
        let values = (0..data.source.inputs.len()).map(process).collect();
        joined = predictor.draw_joined(parameters, request, values, &mut streams)?;
    }
    let mut parts = Vec::new();
    for (g, group) in request.groups().iter().enumerate().filter(|own| own.1.covariates.rows() > 0)
    {
        let (i, count) = (group.variable, group.covariates.rows());
        let coefficients = each(&|own| own[i][data.variables[i].of_coefficients()].to_vec());
        let mut found = product(group.covariates.view(), coefficients.view());
        let mut add = |t: usize, weight: f64, values: &Matrix, row: usize| {
            (0..values.cols()).for_each(|j| found[(t, j)] += weight * values[(row, j)]);
        };
        if let Some(chosen) = group.chosen {
            chosen.iter().enumerate().for_each(|(t, &site)| add(t, 1.0, &joined[i], site));
        } else if let Some(input) = data.source.inputs.get(i) {
            let known =
                Matrix::stack(&[process(i), each(&|own| data.residuals_of(i, &input.remote, own))]);
            let kriging = krigers.at(i, group.points, group.near)?;
            let new = extend((i, kriging), &known, streams.normals(group.points.len()))?;
            group.slots.iter().enumerate().for_each(|(t, &slot)| add(t, 1.0, &known, slot));
            (0..new.rows()).for_each(|k| add(group.slots.len() + k, 1.0, &new, k));
        }
        for t in (0..count).filter(|_| data.has_shared()) {
            let all = Request::loadings(data, group, t).into_iter().zip(&shared);
            all.for_each(|(loading, values)| add(t, loading, values, request.shared_places[g][t]));
        }
        let noise = request.noise(data, parameters, i).sqrt();
        add_multiple(
            found.values_mut(),
            noise,
            streams.normals(usize::from(noise > 0.0) * count).values(),
        );
        parts.push(found);
    }
    parts.push(Matrix::zeros(0, hidden.len()));
    hidden.iter().for_each(|_| report_step());
    Ok(Matrix::stack(&parts))
}
