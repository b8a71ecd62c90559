//! The moments at each new site alone, given its nearest neighbours.

use super::precision::Covariance;
use crate::control::{proceed, Outcome};
use crate::linalg::*;
use crate::model::{Hidden, Model, Scope};
use crate::parameters::Parameters;
use crate::predict::local::{Joiner, Rows, BATCH};
use crate::predict::{NewSites, Projected};
use std::collections::BTreeSet;
use std::ops::Range;

/// All coefficients, as places in the scope and entries of the hidden vectors.
fn coefficients(model: &Model, scope: &Scope) -> Vec<(usize, usize)> {
    let own = |i: usize| {
        let (variable, k) = (&model.data.variables[i], scope.place[&i]);
        (variable.free.len()..variable.width() - 1).map(move |entry| (k, entry))
    };
    (0..model.size()).flat_map(own).collect()
}

/// The free cells at a site's neighbours, in the same terms and increasing.
fn cells(model: &Model, scope: &Scope, set: &[u32]) -> Vec<(usize, usize)> {
    let own = |(&i, &k): (&usize, &usize)| {
        let variable = &model.data.variables[i];
        set[1..].iter().filter_map(move |&site| Some((k, variable.cell_at(site as usize)?)))
    };
    let mut found: Vec<_> = scope.place.iter().flat_map(own).collect();
    found.sort_unstable();
    found
}

/// The unknowns whose covariances `moments()` reads.
pub fn wanted(model: &Model, scope: &Scope, new: &NewSites) -> Vec<Vec<(usize, usize)>> {
    let Some(near) = &new.near else { return Vec::new() };
    let sets: BTreeSet<_> =
        (0..near.rows()).map(|row| cells(model, scope, near.set(row))).collect();
    let coefficients = coefficients(model, scope);
    sets.into_iter().map(|cells| [cells, coefficients.clone()].concat()).collect()
}

/// The moments at each new site alone, from the mode and covariance of all that is hidden.
pub fn moments(
    model: &Model,
    parameters: &dyn Parameters,
    (scope, mode, covariance): (&Scope, &Hidden, &Covariance),
    new: &NewSites,
) -> Outcome<Vec<[f64; 2]>> {
    let Some(near) = &new.near else { return Ok(Vec::new()) };
    let (data, size, joiner) =
        (&model.data, model.size(), Joiner::new(model, parameters, new, near));
    let mode = model.by_variable(mode.clone());
    let residuals = data.all_residuals(|i| &mode[i]);
    let (common, mut firsts) = (coefficients(model, scope), vec![0]);
    (0..size).for_each(|i| firsts.push(firsts[i] + data.variables[i].coefficients));
    let count = common.len();
    let among_common = Matrix::from_fn(count, count, |a, b| covariance.get(common[a], common[b]));

    let at_site = |rows: &Rows, column: usize, set: &[u32], out: &mut [Projected]| {
        let cells = cells(model, scope, set);
        let unknowns = [&common[..], &cells].concat();
        // The means' slopes in the unknowns, and last their values at the mode.
        let mut map = Matrix::zeros(size, unknowns.len() + 1);
        for (i, j, site, weight) in rows.weights(column, set) {
            map[(i, unknowns.len())] += weight * residuals[(site, j)];
            if let Some(cell) = data.variables[j].cell_at(site) {
                map[(i, count + cells.partition_point(|&at| at < (scope.place[&j], cell)))] +=
                    weight;
            }
            for a in 0..data.variables[j].coefficients {
                map[(i, firsts[j] + a)] += weight * data.variables[j].design[(site, a)];
            }
        }
        let given = invert_factored(rows.factor(size, column)?.view());
        let map = product(map.transposed(), given.view());
        let mut spread = Matrix::zeros(unknowns.len(), unknowns.len());
        spread.view_mut().submatrix_mut(0, 0, count, count).copy_from(among_common.view());
        for (a, b) in (count..unknowns.len()).flat_map(|a| (0..=a).map(move |b| (a, b))) {
            spread[(a, b)] = covariance.get(unknowns[a], unknowns[b]);
            spread[(b, a)] = spread[(a, b)];
        }
        let with_unknowns = product(spread.view(), map.view().subrows(0, unknowns.len()));
        for (i, out) in out.iter_mut().enumerate() {
            let ((slopes, mean), with) =
                (map.column(i).split_at(unknowns.len()), with_unknowns.column(i));
            let out = out.column_mut(column);
            (out[0], out[1]) = (mean[0], given[(i, i)] + dot(slopes, with));
            out[2..].copy_from_slice(&with[firsts[i]..firsts[i + 1]]);
        }
        proceed()
    };
    let project = |sites: Range<usize>| {
        let rows = joiner.rows(sites.clone())?;
        let blank = |i: usize| Matrix::zeros(2 + data.variables[i].coefficients, sites.len());
        let mut found: Vec<Projected> = (0..size).map(blank).collect();
        for (column, site) in sites.enumerate() {
            at_site(&rows, column, near.set(site), &mut found)?;
        }
        Ok(found)
    };
    let within =
        |i: usize, a: usize, b: usize| covariance.get((scope.place[&i], a), (scope.place[&i], b));
    new.summarise((model, parameters), (&mode, within), BATCH, project)
}
