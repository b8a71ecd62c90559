//! From the processes at each new site alone to its cells' means and standard deviations.

use super::super::model::Model;
use crate::control::Outcome;
use crate::latent::{Hidden, HiddenCovariance};
use crate::linalg::*;
use crate::parameters::Parameters;
use crate::predict::{NewCells, Request};
use rayon::prelude::*;
use std::ops::Range;

/// One variable at some sites, with a column for each. That has a part for its own process and then for each
/// shared field: the mean, the covariances with all of those, and the covariances with the variable's coefficients.
pub type Projected = Matrix;

/// `project` gives each variable at up to `batch` sites. The posterior of the hidden values is by their place
/// in the whole scope.
pub fn summarise(
    (model, parameters): (&Model, &dyn Parameters),
    (request, batch): (&Request, usize),
    (mode, covariance): (&Hidden, &HiddenCovariance),
    project: impl Fn(Range<usize>) -> Outcome<Vec<Projected>> + Sync,
) -> Outcome<Vec<[f64; 2]>> {
    let (data, new, places) = (&model.data, &request.new, model.whole_scope().places());
    let of_coefficients = |i: usize| {
        let (own, block) = (data.variables[i].of_coefficients(), places[i]);
        let unknowns = Vec::from_iter(own.clone().map(|entry| (block, entry)));
        (&mode[block][own], covariance.among(&unknowns, &Matrix::zeros(0, 0)))
    };
    let coefficients: Vec<_> = (0..new.cells.len()).map(of_coefficients).collect();
    let of_batch = |first: usize| {
        let range = first..new.points.len().min(first + batch);
        let projected = project(range.clone())?;
        let of_variable = |(i, NewCells { sites, covariates }): (usize, &NewCells)| {
            let [from, to] = [first, range.end].map(|end| sites.partition_point(|&s| s < end));
            let ((centre, spread), noise) = (&coefficients[i], request.noise(data, parameters, i));
            let mut weights = Vec::new();
            let of_cell = |cell: usize| {
                weights.clear();
                weights
                    .extend([1.0].into_iter().chain(data.source.loadings(i, (covariates, cell))));
                let processes = weights.len();
                weights.extend(covariates.view().row(cell).iter());
                let x = &weights[processes..];
                let of_regression =
                    x.iter().enumerate().map(|(a, own)| own * dot(spread.column(a), x));
                let (mut mean, mut variance) = (dot(x, centre), noise + of_regression.sum::<f64>());
                for (own, weight) in
                    projected[i].column(sites[cell] - first).chunks(1 + weights.len()).zip(&weights)
                {
                    mean += weight * own[0];
                    variance += weight * (dot(&own[1..], &weights) + dot(&own[1 + processes..], x));
                }
                [mean, variance.max(0.0).sqrt()]
            };
            (from..to).map(of_cell).collect::<Vec<_>>()
        };
        Ok(new.cells.iter().enumerate().map(of_variable).collect::<Vec<_>>())
    };
    let firsts = (0..new.points.len()).into_par_iter().step_by(batch);
    let batches: Vec<_> = firsts.map(of_batch).collect::<Outcome<_>>()?;
    let of_variable = |i: usize| batches.iter().flat_map(move |batch| &batch[i]).copied();
    Ok((0..new.cells.len()).flat_map(of_variable).collect())
}
