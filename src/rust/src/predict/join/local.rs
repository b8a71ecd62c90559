//! New sites that are informed only by their nearest neighbours, which stand for the
//! reference set. That is the stitched density on a few sites, so it is always proper.

use super::{coefficient_moments, stitched_sets, together, NewSites, Projected};
use crate::control::{proceed, Failure, Outcome};
use crate::covariance::{Family, Neighbours, Sites};
use crate::linalg::*;
use crate::model::{Covariance, Hidden, Model, Scope, Wanted};
use crate::predict::nearest::JITTER;
use crate::predict::Streams;
use crate::process::{Beyond, Vecchia};
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

const BATCH: usize = 128;
/// Sites are drawn at once while they and their neighbours are no more than this many, or
/// than two sets of neighbours. With every neighbour, that is exact.
const MOST_AT_ONCE: usize = 128;

/// For each variable and each that it is or is joined to, the former's row of the precision
/// at a new site. A column has the entries at that site and then at each of its neighbours.
struct Rows(BTreeMap<(usize, usize), Matrix>);

struct Joiner<'a> {
    near: &'a Neighbours,
    sets: Vec<(&'a Vec<usize>, f64, Vecchia<'a>)>,
}

impl<'a> Joiner<'a> {
    fn new(model: &'a Model, family: &dyn Family, new: &NewSites, near: &'a Neighbours) -> Self {
        let beyond = Beyond { with_nugget: new.with_nugget, jitter: JITTER };
        let of_set = |(set, sign): (&'a Vec<usize>, f64)| {
            let term = |a: usize, b: usize| model.data.term(family, set[a], set[b]);
            (set, sign, Vecchia::new(near, set.len(), term, Some(beyond)))
        };
        Self { near, sets: stitched_sets(model).map(of_set).collect() }
    }

    fn rows(&self, sites: Range<usize>) -> Outcome<Rows> {
        let (mut sums, width) = (BTreeMap::new(), self.near.width);
        for (set, sign, vecchia) in &self.sets {
            let found = vecchia.precision_rows(sites.clone());
            proceed()?;
            for (&i, rows) in set.iter().zip(found.map_err(|_| Failure::Singular(set.to_vec()))?) {
                for (c, &j) in set.iter().enumerate() {
                    let sum =
                        sums.entry((i, j)).or_insert_with(|| Matrix::zeros(width, sites.len()));
                    add_scaled(sum.view_mut(), *sign, rows.view().subrows(c * width, width));
                }
            }
        }
        Ok(Rows(sums))
    }
}

impl Rows {
    /// The factor of the precision of `size` variables at the site of one column.
    fn factor(&self, size: usize, column: usize) -> Outcome<Matrix> {
        let mut precision = Matrix::zeros(size, size);
        self.0.iter().for_each(|(&pair, rows)| precision[pair] = rows[(0, column)]);
        cholesky(precision).ok_or(Failure::Singular(Vec::new()))
    }

    /// Each weight that takes a neighbour's value to the precision times the mean: the
    /// variable that it informs, then the variable and site that it reads.
    fn weights<'a>(
        &'a self,
        column: usize,
        set: &'a [u32],
    ) -> impl Iterator<Item = (usize, usize, usize, f64)> + 'a {
        self.0.iter().flat_map(move |(&(i, j), rows)| {
            let entries = set.iter().zip(rows.column(column)).skip(1);
            entries.map(move |(&site, entry)| (i, j, site as usize, -entry))
        })
    }
}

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
pub fn wanted(model: &Model, scope: &Scope, new: &NewSites) -> Wanted {
    let Some(near) = &new.near else { return Wanted::new() };
    let sets: BTreeSet<_> =
        (0..near.rows()).map(|row| cells(model, scope, near.set(row))).collect();
    let coefficients = coefficients(model, scope);
    sets.into_iter().map(|cells| [cells, coefficients.clone()].concat()).collect()
}

/// The moments at each new site alone, from the mode and covariance of all that is hidden.
pub fn moments(
    model: &Model,
    family: &dyn Family,
    (scope, mode, covariance): (&Scope, &Hidden, &Covariance),
    new: &NewSites,
) -> Outcome<Vec<[f64; 2]>> {
    let Some(near) = &new.near else { return Ok(Vec::new()) };
    let (data, size, joiner) = (&model.data, model.size(), Joiner::new(model, family, new, near));
    let residuals = data.all_residuals(|i| &mode[scope.place[&i]]);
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
                map[(i, firsts[j] + a)] += weight * data.pieces[j].design[(site, a)];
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
    let of_coefficients = |i: usize| {
        let k = scope.place[&i];
        coefficient_moments(&data.variables[i], (k, &mode[k]), covariance)
    };
    new.summarise((model, family), BATCH, of_coefficients, project)
}

/// The known neighbours of the new sites, if those are few enough to be drawn at once.
fn few_neighbours(near: &Neighbours) -> Outcome<Option<Vec<usize>>> {
    let (most, (known, new)) = (MOST_AT_ONCE.max(2 * near.own), near.points.split_at(near.known));
    if new.len() > most {
        return Ok(None);
    }
    let alone = Neighbours::beyond(known, new, near.own, false)?;
    let all: BTreeSet<&u32> = (0..alone.rows()).flat_map(|row| &alone.set(row)[1..]).collect();
    Ok((all.len() + new.len() <= most)
        .then(|| all.into_iter().map(|&site| site as usize).collect()))
}

/// Each variable's process at the new sites, from its `values` on the reference set. Both
/// have a column for each draw.
pub fn draw(
    model: &Model,
    family: &dyn Family,
    (new, near): (&NewSites, &Neighbours),
    values: Vec<Matrix>,
    streams: &mut Streams,
) -> Outcome<Vec<Matrix>> {
    let (size, draws) = (values.len(), values[0].cols());
    if let Some(chosen) = few_neighbours(near)? {
        let sites = Sites::new(chosen.iter().map(|&site| near.points[site]).collect());
        let pick = |own: &Matrix| Matrix::from_fn(chosen.len(), draws, |k, j| own[(chosen[k], j)]);
        let values: Vec<Matrix> = values.iter().map(pick).collect();
        return together::draw(model, family, new, (&sites, &values), streams);
    }
    // From here each site has a column.
    let lengthen = |own: Matrix| {
        let mut all = Matrix::zeros(draws, near.points.len());
        all.view_mut().subcols_mut(0, near.known).copy_from(own.transposed());
        all
    };
    let mut values: Vec<Matrix> = values.into_iter().map(lengthen).collect();
    let joiner = Joiner::new(model, family, new, near);
    let firsts: Vec<usize> = (0..near.rows()).step_by(BATCH).collect();
    let batch = |&first: &usize| first..near.rows().min(first + BATCH);
    for wave in firsts.chunks(rayon::current_num_threads()) {
        let rows: Vec<Rows> =
            wave.par_iter().map(|first| joiner.rows(batch(first))).collect::<Outcome<_>>()?;
        for (first, rows) in wave.iter().zip(&rows) {
            for (column, row) in batch(first).enumerate() {
                let mut drawn = Matrix::zeros(draws, size);
                for (i, j, site, weight) in rows.weights(column, near.set(row)) {
                    add_multiple(drawn.column_mut(i), weight, values[j].column(site));
                }
                let lower = rows.factor(size, column)?;
                solve_lower(lower.view(), drawn.view_mut().transpose_mut());
                add_scaled(drawn.view_mut(), 1.0, streams.normals(size).transposed());
                solve_lower_transposed(lower.view(), drawn.view_mut().transpose_mut());
                for (i, own) in values.iter_mut().enumerate() {
                    own.column_mut(near.known + row).copy_from_slice(drawn.column(i));
                }
            }
        }
    }
    let at_new = |own: &Matrix| Matrix::copy_of(own.transposed().subrows(near.known, near.rows()));
    proceed().map(|()| values.iter().map(at_new).collect())
}
