//! The gradient of the marginal likelihood in single precision, at a fifth of the cost of `score.rs`.
//!
//! Each variable with its earlier neighbours is a set with covariance C, and values Z h for their hidden
//! vectors h. With `C^-1 = U U'` and `A = C^-1 Z`, its gradient is `tr((A E[h h'] A' - U U') dC) / 2`, less
//! the same for the neighbours alone, whose U is the first columns of the set's.

use super::pieces::Exact;
use super::rough_blocks::{Gapped, Pair};
use super::terms::add_prior;
use crate::control::proceed;
use crate::linalg::singles::{Part, Product, Singles};
use crate::linalg::{BlockSymmetric, Matrix};
use crate::model::{Data, Integrate, Model, Scope, Slopes};
use crate::parameters::Parameters;
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::ops::Range;

/// About the work, in cubed sites, that is worth sending to another thread.
const LEAST_TASK: usize = 500_000;

struct Blocks<'a> {
    data: &'a Data,
    pairs: BTreeMap<(usize, usize), Pair>,
    distances: &'a Gapped,
}

/// A column of Z.
#[derive(Clone, Copy)]
enum Column {
    /// That of a free cell, with its row.
    Unit(usize),
    /// With its place among those that are not.
    Dense(usize),
}

/// What a set keeps until the hidden vectors' posterior is known.
struct Node<'a> {
    set: &'a [usize],
    /// Where each member's hidden vector starts, and the last ends.
    starts: Vec<usize>,
    /// The precision that its last member gives the hidden vectors.
    gram: Singles,
    /// A for the set, and for its earlier members.
    pulls: [Singles; 2],
    /// By pair of members, what `U U'` takes from the gradient.
    slopes: Vec<[f64; 4]>,
}

fn member_pairs(count: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..count).flat_map(|a| (0..=a).map(move |b| [a, b]))
}

fn key(set: &[usize], [a, b]: [usize; 2]) -> (usize, usize) {
    (set[a].min(set[b]), set[a].max(set[b]))
}

fn product(rows: usize, cols: usize, [left, right]: [Part; 2], columns: Range<usize>) -> Singles {
    let mut result = Singles::scratch(rows, cols);
    let (left, right) = (left.upto(rows), right.upto(cols));
    result.set_product::<true>(Product { left, right, columns, is_lower: false });
    result
}

/// The first columns of `Z' U`, for some `columns` of Z and the `stack` of a set of this `size`.
fn whitened(stack: &Singles, (size, first): (usize, usize), columns: &[Column]) -> Singles {
    let (top, mut white) = (stack.inverse(size).top(), Singles::zeros(columns.len(), first));
    for (j, &column) in columns.iter().enumerate() {
        let (row, from) = match column {
            Column::Unit(at) => (top + at, at),
            Column::Dense(at) => (size + at, 0),
        };
        white.set_row(j, from, stack.row(row).take(first).skip(from));
    }
    white
}

/// `K Z` and `Z' K Z`, where K is the `precision` that the `last` columns of U give.
fn with_design(
    stack: &Singles,
    (precision, last): (&Singles, Range<usize>),
    columns: &[Column],
) -> [Singles; 2] {
    let dense =
        Vec::from_iter(columns.iter().copied().filter(|own| matches!(own, Column::Dense(_))));
    let (size, white) = (last.end, whitened(stack, (last.end, last.end), &dense));
    let thin = product(size, dense.len(), [stack.inverse(size), white.whole()], last.clone());
    let corner = product(dense.len(), dense.len(), [white.whole(); 2], last);
    let [mut pull, mut gram] =
        [size, columns.len()].map(|rows| Singles::zeros(rows, columns.len()));
    for (j, &column) in columns.iter().enumerate() {
        match column {
            Column::Unit(at) => pull.copy_symmetric(j, precision, at),
            Column::Dense(at) => pull.copy_column(j, &thin, at),
        }
    }
    for (j, &column) in columns.iter().enumerate() {
        match column {
            Column::Unit(at) => gram.set_row(j, 0, pull.row(at)),
            Column::Dense(at) => {
                let entry = |&other: &Column| match other {
                    Column::Unit(row) => thin[(row, at)],
                    Column::Dense(row) => corner[(row, at)],
                };
                gram.set_row(j, 0, columns.iter().map(entry));
            }
        }
    }
    [pull, gram]
}

impl Blocks<'_> {
    fn contract(&self, set: &[usize], matrix: &Singles) -> Vec<[f64; 4]> {
        let of = |members| self.pairs[&key(set, members)].contract(matrix, members, self.distances);
        member_pairs(set.len()).map(of).collect()
    }

    /// The factorised stack of a set, whose further rows are the dense columns of Z; and all its columns.
    fn factorise(&self, set: &[usize]) -> Option<(Singles, Vec<Column>)> {
        let (n, members) =
            (self.data.reference().len(), || set.iter().map(|&i| &self.data.variables[i]));
        let size = n * set.len();
        let mut stack = Singles::stack(size, members().map(|own| own.design.cols()).sum());
        member_pairs(set.len()).for_each(|at| self.pairs[&key(set, at)].fill(&mut stack, at));
        let (mut dense, mut columns) = (0, Vec::new());
        for (a, variable) in members().enumerate() {
            columns.extend(variable.free.iter().map(|slot| Column::Unit(a * n + slot)));
            for values in variable.design.values().chunks(n) {
                stack.set_row(size + dense, a * n, values.iter().map(|&value| value as f32));
                columns.push(Column::Dense(dense));
                dense += 1;
            }
        }
        stack.factorise(size).then_some((stack, columns))
    }

    fn node<'a>(&self, set: &'a [usize]) -> Option<Node<'a>> {
        proceed().ok()?;
        let ((stack, columns), mut starts) = (self.factorise(set)?, vec![0]);
        (0..set.len()).for_each(|a| starts.push(starts[a] + self.data.variables[set[a]].width()));
        let [before, size] =
            [set.len() - 1, set.len()].map(|count| count * self.data.reference().len());
        let (upper, mut precision) = (stack.inverse(size), Singles::scratch(size, size));
        precision.set_product::<true>(Product {
            left: upper,
            right: upper,
            columns: before..size,
            is_lower: true,
        });
        let [mut pull, gram] = with_design(&stack, (&precision, before..size), &columns);
        let earlier = &columns[..starts[set.len() - 1]];
        let white = whitened(&stack, (size, before), earlier);
        let theirs = product(before, earlier.len(), [upper, white.whole()], 0..before);
        pull.add(&theirs);
        Some(Node {
            gram,
            pulls: [pull, theirs],
            slopes: self.contract(set, &precision),
            set,
            starts,
        })
    }

    /// The rest of a node's gradient, from the `mean` and the `covariance` of the hidden vectors.
    fn finish(
        &self,
        node: &Node,
        scope: &Scope,
        (mean, covariance): (&[Matrix], &BlockSymmetric),
    ) -> Vec<[f64; 4]> {
        let (Node { set, starts, pulls, .. }, n) = (node, self.data.reference().len());
        let (count, place) = (set.len(), |a: usize| scope.place[&set[a]]);
        let stacked = (0..count).flat_map(|a| mean[place(a)].values().iter().copied().chain([1.0]));
        let (stacked, mut moments) =
            (Vec::from_iter(stacked), Singles::zeros(starts[count], starts[count]));
        let mut row = Vec::new();
        for a in 0..count {
            let blocks = Vec::from_iter((0..count).map(|b| covariance.block(place(b), place(a))));
            for (j, at) in (starts[a]..starts[a + 1]).enumerate() {
                row.clear();
                row.extend(stacked.iter().map(|own| own * stacked[at]));
                for (block, &start) in blocks.iter().zip(starts).filter(|own| j < own.0.ncols()) {
                    row[start..]
                        .iter_mut()
                        .zip(block.col(j).iter())
                        .for_each(|(to, from)| *to += from);
                }
                moments.set_row(at, 0, row.iter().map(|&value| value as f32));
            }
        }
        let mut sum = Singles::scratch(count * n, count * n);
        let weighed = [0, 1].map(|k| {
            let width = starts[count - k];
            product((count - k) * n, width, [pulls[k].whole(), moments.whole()], 0..width)
        });
        let outer = |k: usize| Product {
            left: weighed[k].whole(),
            right: pulls[k].whole(),
            columns: 0..starts[count - k],
            is_lower: true,
        };
        sum.set_product::<true>(outer(0));
        sum.add_product::<false>(outer(1));
        self.contract(set, &sum)
    }
}

impl Node<'_> {
    fn assemble(&self, scope: &Scope, precision: &mut BlockSymmetric, step: &mut [Matrix]) {
        let (starts, mut row) = (&self.starts, Vec::new());
        let places = Vec::from_iter(self.set.iter().map(|i| scope.place[i]));
        for (b, &l) in places.iter().enumerate() {
            for j in 0..step[l].rows() {
                row.clear();
                row.extend(self.gram.row(starts[b] + j).map(f64::from));
                step[l][(j, 0)] -= starts[1..].iter().map(|end| row[end - 1]).sum::<f64>();
                for (&k, &start) in places.iter().zip(starts).filter(|own| *own.0 >= l) {
                    crate::linalg::add_multiple(
                        precision.column_mut(k, (l, j)),
                        1.0,
                        &row[start..],
                    );
                }
            }
        }
    }
}

/// `None` unless the data are the process itself, or if a covariance is singular at this precision.
pub fn slopes(
    exact: &Exact,
    model: &Model,
    parameters: &dyn Parameters,
    by_smoothness: bool,
) -> Option<Slopes> {
    let (data, sites) = (&*model.data, &*exact.reference);
    if !data.is_direct() || data.variables.iter().any(|own| !own.softness.is_empty()) {
        return None;
    }
    let least = LEAST_TASK.div_ceil(sites.points.len().pow(3).max(1));
    let ends = Vec::from_iter((0..model.size()).map(|i| (i, i)).chain(model.graph.edges()));
    let distances = [false, true].map(|is_lower| Gapped::new(&sites.distances, is_lower));
    let pair = |&(i, j): &(usize, usize)| {
        let term = Some(data.term(parameters, i, j)).filter(|own| own.is_plain())?;
        Some(((i, j), Pair::new(term, (sites, &distances[usize::from(i == j)]), by_smoothness)))
    };
    let pairs: Vec<_> = ends.par_iter().with_min_len(8 * least).map(pair).collect::<Option<_>>()?;
    let blocks = Blocks { data, pairs: BTreeMap::from_iter(pairs), distances: &distances[0] };
    let sets = model.parts.with_parents(&model.graph);
    let nodes: Vec<Node> =
        sets.par_iter().with_min_len(least).map(|set| blocks.node(set)).collect::<Option<_>>()?;

    let scope = Scope::new(model.parts.order.iter().rev().copied().collect(), Vec::new());
    let sizes = data.unknowns(&scope, Integrate::CellsAndCoefficients);
    let (mut precision, mut mean) = (
        BlockSymmetric::zeros(&sizes),
        Vec::from_iter(sizes.iter().map(|&size| Matrix::zeros(size, 1))),
    );
    nodes.iter().for_each(|node| node.assemble(&scope, &mut precision, &mut mean));
    let prior = data.prior_rows(parameters, &scope.variables);
    add_prior(&prior, (&scope, &sizes), &data.blank_hidden(), &mut precision, &mut mean);
    let factor = precision.factorise().ok()?;
    factor.solve(&mut mean);
    let covariance = factor.selected_inverse();

    let finish = |node| proceed().ok().map(|()| blocks.finish(node, &scope, (&mean, &covariance)));
    let rests: Vec<_> = nodes.par_iter().with_min_len(least).map(finish).collect::<Option<_>>()?;
    let mut pairs = BTreeMap::from_iter(ends.iter().map(|&ends| (ends, [0.0; 4])));
    for (node, rest) in nodes.iter().zip(rests) {
        for ((members, own), rest) in member_pairs(node.set.len()).zip(&node.slopes).zip(rest) {
            let (sums, own) = (
                pairs.entry(key(node.set, members)).or_default(),
                [0, 1, 2, 3].map(|k| rest[k] - own[k]),
            );
            crate::linalg::add_multiple(sums, 1.0, &own);
            sums[0] += f64::from(members[0] == members[1]) * data.source.jitter * own[3];
        }
    }
    let place = |i: usize| model.size() - 1 - model.rank[i];
    let pools = data.pool_slopes(
        parameters,
        |(i, entry)| mean[place(i)][(entry, 0)],
        |(i, row), (j, col)| covariance.block(place(i), place(j))[(row, col)],
    );
    Some(Slopes { pairs, pools })
}
