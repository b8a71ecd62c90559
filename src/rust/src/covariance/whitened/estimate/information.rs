//! The information of the shapes and the coupling's entries, given the observed cells.
//!
//! The shapes' rows are the average of the observed and the expected information (Gilmour,
//! Thompson and Cullis, 1995), which takes one solve each. That of the entries is the expected one,
//! with each site's gaps taken apart from other sites'. Small problems, those with factors and those whose
//! variables seldom share a site have the observed information instead, from differences of the gradient. So
//! do the parameters of the shared fields.

use super::super::coupling::fill_sheet;
use super::super::hidden::Iterative;
use super::super::values::whiten;
use super::entries::{crossed, weight, Entries};
use super::objective::{Local, Objective};
use crate::control::{proceed, unless_singular, Failure, Outcome};
use crate::inference::Point;
use crate::latent::{Data, Integrate};
use crate::linalg::lanes::LANES;
use crate::linalg::*;
use rayon::prelude::*;

/// The most parameters, and sites, of a small problem.
const SMALL: [usize; 2] = [60, 1000];

fn needs_differences(objective: &Objective) -> bool {
    let data = &objective.shapes.model.data;
    let seldom_meet = |&(i, j): &(usize, usize)| {
        let [a, b] = [i, j].map(|k| &data.variables[k]);
        let common = a
            .slots
            .iter()
            .filter(|&&site| b.cell_at(site).is_none_or(|k| b.softness_of(k) > 0.0))
            .count();
        (common as f64) < 0.3 * a.slots.len().min(b.slots.len()) as f64
    };
    objective.shapes.count() + objective.entries.0.len() <= SMALL[0]
        && data.reference().len() <= SMALL[1]
        || objective.entries.0.iter().any(seldom_meet)
        || !objective.shapes.layout.loadings.is_empty()
}

/// Puts the `wanted` columns in `found`, and their rows.
fn by_differences(
    objective: &Objective,
    point: &Point<Local>,
    wanted: &[usize],
    found: &mut Matrix,
) -> Outcome<()> {
    const STEP: f64 = 1e-4;
    let (size, covariance) = (found.rows(), point.local.coupling.covariance());
    let entries = objective
        .entries
        .0
        .iter()
        .map(|&(i, j)| STEP / (covariance[(i, i)] * covariance[(j, j)]).sqrt());
    let steps = Vec::from_iter(std::iter::repeat_n(STEP, objective.shapes.count()).chain(entries));
    let mut columns = Matrix::zeros(size, wanted.len());
    for (a, (k, step)) in wanted.iter().map(|&k| (k, steps[k])).enumerate() {
        for side in [-step, step] {
            let mut moved = point.coordinates.clone();
            moved[k] += side;
            // Beyond the edge of the valid region there is nothing to learn.
            let Some(moved) = unless_singular(objective.at(moved, 1e-10))? else {
                columns.column_mut(a).fill(0.0);
                break;
            };
            add_multiple(columns.column_mut(a), -0.5 / side, &moved.gradient);
        }
    }
    for ((a, &k), l) in wanted.iter().enumerate().flat_map(|own| (0..size).map(move |l| (own, l))) {
        let mirrored = wanted.binary_search(&l).map_or(columns[(l, a)], |b| columns[(k, b)]);
        [(k, l), (l, k)].into_iter().for_each(|at| found[at] = (columns[(l, a)] + mirrored) / 2.0);
    }
    Ok(())
}

/// For each site, its missing variables and their covariance given the others.
fn gaps_by_site(data: &Data, precision: &Matrix) -> Outcome<Vec<(Vec<usize>, Vec<f64>)>> {
    let mut missing = vec![Vec::new(); data.reference().len()];
    for (i, variable) in data.variables[..precision.rows()].iter().enumerate() {
        variable.free.iter().for_each(|&site| missing[site].push(i));
    }
    let invert = |(site, own): (usize, Vec<usize>)| {
        let mut block: Vec<f64> =
            own.iter().flat_map(|&j| own.iter().map(move |&i| precision[(i, j)])).collect();
        for (a, variable) in own.iter().map(|&i| &data.variables[i]).enumerate() {
            block[a * own.len() + a] +=
                variable.cell_at(site).map_or(0.0, |k| variable.softness_of(k));
        }
        let is_definite = vectorised!(|| invert_small(&mut block, own.len()));
        is_definite.then_some((own, block)).ok_or(Failure::SINGULAR)
    };
    missing.into_par_iter().enumerate().map(invert).collect()
}

/// A site's information is `crossed()` of S - C, where S is the covariance of the variables and C
/// that of its gaps. Fills the columns of the entries, below the rows of the shapes.
fn of_entries(
    data: &Data,
    local: &Local,
    Entries(entries): &Entries,
    found: &mut Matrix,
) -> Outcome<()> {
    let gaps = gaps_by_site(data, &local.coupling.precision)?;
    let covariance = local.coupling.covariance();
    let (size, sites, rows) = (covariance.rows(), gaps.len() as f64, found.rows());
    let mut mean = Matrix::zeros(size, size);
    for (own, block) in &gaps {
        let places = own.iter().flat_map(|&j| own.iter().map(move |&i| (i, j)));
        places.zip(block).for_each(|(at, value)| mean[at] += value / sites);
    }
    let left = Matrix::square(size, |i, j| covariance[(i, j)] - mean[(i, j)]);
    let fill = |(out, &(a, b)): (&mut [f64], &(usize, usize))| {
        let mut sums = Matrix::zeros(size, size);
        for (own, block) in data.variables[a].free.iter().map(|&site| &gaps[site]) {
            let (Ok(k), Ok(l)) = (own.binary_search(&a), own.binary_search(&b)) else { continue };
            for (&d, right) in own.iter().zip(&block[l * own.len()..]) {
                let column = sums.column_mut(d);
                own.iter().zip(&block[k * own.len()..]).for_each(|(&c, x)| column[c] += x * right);
            }
        }
        for (to, &(c, d)) in out[rows - entries.len()..].iter_mut().zip(entries) {
            let means = crossed(&left, (a, b), (c, d)) - crossed(&mean, (a, b), (c, d));
            *to = weight((a, b)) * weight((c, d)) * (sites * means + sums[(c, d)] + sums[(d, c)]);
        }
        proceed()
    };
    let columns = found.values_mut()[(rows - entries.len()) * rows..].par_chunks_mut(rows);
    columns.zip(entries).try_for_each(fill)
}

/// The shapes' columns. With G = dW W^-1 and z the whitened residuals, a shape has the field
/// f = G z + (G' z Q) Q^-1. Two have the information f' Q g / 2, with g less its fit by the gaps.
fn of_shapes(
    objective: &Objective,
    solver: &Iterative,
    local: &Local,
    found: &mut Matrix,
) -> Outcome<()> {
    let (system, shapes, covariance) =
        (solver.system, objective.shapes, local.coupling.covariance());
    let residuals = system.data.processes(&local.mode);
    let white = whiten::<1>(system.whiteners, &residuals);
    let (pull, rows) = (system.coupling.pull(&white), found.rows());
    let of_variable = |i: usize| {
        let whitener = &system.whiteners[i];
        let slopes = shapes.of_variable[i].iter().zip(&whitener.slopes);
        let pair = |(&shape, (slope, _)): (&usize, &(crate::whitening::Triangle, f64))| {
            let mut back = slope.transposed_times(pull.column(i));
            whitener.weights.solve_transposed::<1>(back.arrays_mut());
            (shape, i, slope.times(residuals.column(i)), back)
        };
        slopes.map(pair).collect::<Vec<_>>()
    };
    let parts: Vec<_> = (0..white.cols()).into_par_iter().flat_map_iter(of_variable).collect();
    let batch = |(number, out): (usize, &mut [f64])| {
        let own = Vec::from_iter(parts.iter().filter(|part| part.0 / LANES == number));
        let mut field = fill_sheet::<LANES>(system.shape(), |j, out| {
            out.fill([0.0; LANES]);
            for (shape, i, forth, back) in &own {
                let (is_own, between) = (f64::from(*i == j), covariance[(*i, j)]);
                let terms = out.iter_mut().zip(forth).zip(back);
                terms.for_each(|((to, a), b)| to[shape % LANES] += is_own * a + between * b);
            }
        });
        if system.cell_count() > 0 {
            let target = system.gather(&system.coupling.pull(&field));
            let fit = solver
                .solve((target, None), [Integrate::Cells; LANES], Tolerance::Relative(1e-5))?
                .values;
            add_multiple(field.values_mut(), -1.0, system.spread(&fit).values());
        }
        for (lane, out) in out.chunks_mut(rows).enumerate() {
            let left = fill_sheet::<1>(system.shape(), |j, out| {
                out.iter_mut()
                    .zip(field.lanes::<LANES>(j))
                    .for_each(|(to, from)| *to = [from[lane]]);
            });
            let pulled = system.coupling.pull(&left);
            let crossing = product(left.transposed(), white.view());
            for (shape, j, forth, back) in &parts {
                out[*shape] += 0.5 * (dot(forth, pulled.column(*j)) + dot(back, left.column(*j)));
            }
            for (to, &(a, b)) in out[shapes.count()..].iter_mut().zip(&objective.entries.0) {
                *to = 0.5 * weight((a, b)) * (crossing[(a, b)] + crossing[(b, a)]);
            }
        }
        proceed()
    };
    found.values_mut()[..shapes.count() * rows]
        .par_chunks_mut(LANES * rows)
        .enumerate()
        .try_for_each(batch)
}

/// The priors' barrier bends the entries about as two complete sites do, and each share a little.
fn add_barrier(objective: &Objective, local: &Local, found: &mut Matrix) {
    let (shapes, entries) = (objective.shapes, &objective.entries.0);
    let (barrier, first, covariance) =
        (shapes.layout.priors.barrier, shapes.count(), local.coupling.covariance());
    (0..first)
        .filter(|&k| shapes.decay_of[k].is_some())
        .for_each(|k| found[(k, k)] += 0.3 * barrier);
    for (l, &own) in entries.iter().enumerate().filter(|_| barrier > 0.0) {
        for (to, &entry) in found.column_mut(first + l)[first..].iter_mut().zip(entries) {
            *to += 2.0 * barrier * weight(own) * weight(entry) * crossed(&covariance, own, entry);
        }
    }
}

/// Its lower triangle.
pub fn of_estimates(
    objective: &Objective,
    solver: &Iterative,
    point: &Point<Local>,
) -> Outcome<Matrix> {
    let mut found = Matrix::zeros(point.coordinates.len(), point.coordinates.len());
    if needs_differences(objective) {
        return by_differences(objective, point, &Vec::from_iter(0..found.rows()), &mut found)
            .map(|()| found);
    }
    of_shapes(objective, solver, &point.local, &mut found)?;
    of_entries(&objective.shapes.model.data, &point.local, &objective.entries, &mut found)?;
    point.local.spreads.iter().for_each(|&(k, information)| found[(k, k)] += information);
    add_barrier(objective, &point.local, &mut found);
    by_differences(objective, point, &objective.shapes.of_shared.concat(), &mut found)?;
    Ok(found)
}
