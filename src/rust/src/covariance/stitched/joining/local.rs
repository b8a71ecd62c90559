//! New sites that are informed only by their nearest neighbours, which stand for the
//! reference set. That is the stitched density on a few sites, so it is always proper.

use super::super::model::Model;
use super::sets::stitched_sets;
use super::together;
use crate::control::{proceed, Failure, Outcome};
use crate::kernel::{Neighbours, Sites};
use crate::linalg::*;
use crate::parameters::Parameters;
use crate::predict::{Request, Streams, JITTER};
use crate::process::{Beyond, Vecchia};
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

/// How many sites have their weights found at once.
pub const BATCH: usize = 128;
/// Sites are drawn at once while they and their neighbours are no more than this many, or
/// than two sets of neighbours. With every neighbour, that is exact.
const MOST_AT_ONCE: usize = 128;

/// For each variable and each that it is or is joined to, the former's row of the precision
/// at a new site. A column has the entries at that site and then at each of its neighbours.
pub struct Rows(BTreeMap<(usize, usize), Matrix>);

pub struct Joiner<'a> {
    near: &'a Neighbours,
    sets: Vec<(&'a Vec<usize>, f64, Vecchia<'a>)>,
}

impl<'a> Joiner<'a> {
    pub fn new(
        model: &'a Model,
        parameters: &dyn Parameters,
        request: &Request,
        near: &'a Neighbours,
    ) -> Self {
        let beyond = Beyond { with_nugget: request.with_nugget, jitter: JITTER };
        let of_set = |(set, sign): (&'a Vec<usize>, f64)| {
            let term = |a: usize, b: usize| model.data.term(parameters, set[a], set[b]);
            (set, sign, Vecchia::new(near, set.len(), term, Some(beyond)))
        };
        Self { near, sets: stitched_sets(model).map(of_set).collect() }
    }

    pub fn rows(&self, sites: Range<usize>) -> Outcome<Rows> {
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
    pub fn factor(&self, size: usize, column: usize) -> Outcome<Matrix> {
        let mut precision = Matrix::zeros(size, size);
        self.0.iter().for_each(|(&pair, rows)| precision[pair] = rows[(0, column)]);
        cholesky(precision).ok_or(Failure::SINGULAR)
    }

    /// Each weight that takes a neighbour's value to the precision times the mean: the
    /// variable that it informs, then the variable and site that it reads.
    pub fn weights<'a>(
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
/// have a column for each draw. Sites with no neighbours are drawn at once.
pub fn draw(
    (model, parameters): (&Model, &dyn Parameters),
    request: &Request,
    values: Vec<Matrix>,
    streams: &mut Streams,
) -> Outcome<Vec<Matrix>> {
    let (size, draws) = (values.len(), values[0].cols());
    let Some(near) = &request.new.near else {
        return together::draw(
            model,
            parameters,
            request,
            (&Sites::new(model.data.reference().to_vec()), &values),
            streams,
        );
    };
    if let Some(chosen) = few_neighbours(near)? {
        let sites = Sites::new(chosen.iter().map(|&site| near.points[site]).collect());
        let pick = |own: &Matrix| Matrix::from_fn(chosen.len(), draws, |k, j| own[(chosen[k], j)]);
        let values: Vec<Matrix> = values.iter().map(pick).collect();
        return together::draw(model, parameters, request, (&sites, &values), streams);
    }
    // From here each site has a column.
    let lengthen = |own: Matrix| {
        let mut all = Matrix::zeros(draws, near.points.len());
        all.view_mut().subcols_mut(0, near.known).copy_from(own.transposed());
        all
    };
    let mut values: Vec<Matrix> = values.into_iter().map(lengthen).collect();
    let joiner = Joiner::new(model, parameters, request, near);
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
