//! Joint draws.

use super::super::coupling::Coupling;
use super::super::hidden::{perfect_order, Direct, Iterative, System};
use super::super::values::{unit_term, Values};
use super::kriging::Kriging;
use crate::control::{report_step, Failure, Outcome};
use crate::linalg::*;
use crate::model::{Data, Hidden, Integrate};
use crate::parameters::Parameters;
use crate::predict::{trend, Request, Streams};
use rand::Rng;
use std::sync::Arc;

/// A draw from each stream.
pub fn draw_hidden(
    system: &System,
    is_iterative: bool,
    streams: &mut [impl Rng + Send],
) -> Outcome<Vec<Hidden>> {
    if is_iterative {
        return Iterative::new(system)?.draw(streams);
    }
    let direct = Direct::new(system)?;
    let factor = direct.factorise(Integrate::CellsAndCoefficients)?;
    let mode = direct.mode(&factor);
    Ok(streams.iter_mut().map(|rng| direct.draw(&factor, &mode, rng)).collect())
}

/// The matrix that takes rows of white noise to innovations of unit variance. The noise is in a
/// perfect order, as for the other back ends.
pub fn innovations(coupling: &Coupling) -> Outcome<Matrix> {
    let (order, covariance) = (perfect_order(&coupling.graph)?, coupling.covariance());
    let lower = cholesky(Matrix::from_fn(order.len(), order.len(), |a, b| {
        covariance[(order[a], order[b])]
    }));
    let (lower, mut found) = (lower.ok_or(Failure::Singular(Vec::new()))?, covariance.clone());
    for (a, &i) in order.iter().enumerate() {
        (0..order.len()).for_each(|b| found[(b, i)] = lower[(a, b)] / covariance[(i, i)].sqrt());
    }
    Ok(found)
}

/// A row for each result and a column for each stream.
pub fn draw(
    (data, values): (&Data, &Values),
    parameters: &dyn Parameters,
    Request { targets, new }: &Request,
    (is_iterative, mut streams): (bool, Streams),
) -> Outcome<Matrix> {
    let hidden = draw_hidden(&System::new(data, values), is_iterative, &mut streams.0)?;
    let kriging = |i: usize| Kriging {
        variable: i,
        term: unit_term(data, parameters, i),
        whitener: &values.whiteners[i],
        known: data.reference(),
        with_nugget: new.with_nugget,
    };
    let known =
        |i: usize| Matrix::from_columns(hidden.iter().map(|own| data.residuals(i, &own[i])));
    let spread = |i: usize| parameters.marginal(i).variance.sqrt();
    let with_trend = |i: usize, covariates: &Matrix, value: &dyn Fn(usize, usize) -> f64| {
        let trends: Vec<Matrix> =
            hidden.iter().map(|own| trend(covariates, &data.variables[i], &own[i])).collect();
        Matrix::from_fn(covariates.rows(), hidden.len(), |t, j| trends[j][(t, 0)] + value(t, j))
    };

    let mut parts = Vec::new();
    for (i, own) in targets.iter().enumerate() {
        let (known, mut away) = (known(i), streams.normals(own.points.len()));
        if !own.points.is_empty() {
            away.values_mut().iter_mut().for_each(|noise| *noise *= spread(i));
            away = kriging(i).extension(&own.points, own.near.as_ref())?.draw(&known, &away);
        }
        parts.push(with_trend(i, &own.covariates, &|t, j| match own.slots.get(t) {
            Some(&slot) => known[(slot, j)],
            None => away[(t - own.slots.len(), j)],
        }));
    }
    if !new.points.is_empty() {
        let (mixing, sites) = (innovations(&values.coupling)?, new.points.len());
        let mixed = |rng: &mut rand_pcg::Pcg64| {
            product(standard_normal(sites, targets.len(), rng).view(), mixing.view())
        };
        let (noise, mut last) = (Vec::from_iter(streams.0.iter_mut().map(mixed)), None);
        for (i, cells) in new.cells.iter().enumerate().filter(|own| !own.1.sites.is_empty()) {
            // Variables of one shape share their algebra.
            let same = last.take().filter(|&(k, _): &(usize, _)| {
                Arc::ptr_eq(&values.whiteners[k], &values.whiteners[i])
            });
            let extension = same.map_or_else(
                || kriging(i).extension(&new.points, new.near.as_ref()),
                |own| Ok(own.1),
            )?;
            let drawn = extension.draw(
                &known(i),
                &Matrix::from_fn(sites, noise.len(), |k, j| spread(i) * noise[j][(k, i)]),
            );
            parts.push(with_trend(i, &cells.covariates, &|t, j| drawn[(cells.sites[t], j)]));
            last = Some((i, extension));
        }
    }
    hidden.iter().for_each(|_| report_step());
    Ok(Matrix::stack(&parts))
}
