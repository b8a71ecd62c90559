//! The posterior covariance of the hidden values, in the forms that solvers leave it in.

use super::{Sum, Unknown};
use crate::control::Outcome;
use crate::linalg::lanes::LANES;
use crate::linalg::*;
use rayon::prelude::*;
use std::collections::BTreeMap;

/// Where each unknown is in one long vector.
#[derive(Clone)]
pub struct Numbering {
    cells: Vec<usize>,
    /// By block, the number of its first cell and of its first coefficient.
    firsts: Vec<[usize; 2]>,
    pub count: usize,
}

impl Numbering {
    /// For blocks of these `sizes`, with so many `cells` each. All cells come before all coefficients.
    pub fn cells_first(cells: Vec<usize>, sizes: &[usize]) -> Self {
        let (mut next, mut firsts) = ([0, cells.iter().sum()], Vec::new());
        for (cells, size) in cells.iter().zip(sizes) {
            firsts.push(next);
            next = [next[0] + cells, next[1] + size - cells];
        }
        Self { cells, firsts, count: next[1] }
    }

    /// One block after another.
    pub fn in_turn(sizes: Vec<usize>) -> Self {
        Self::cells_first(sizes.clone(), &sizes)
    }

    #[inline(always)]
    pub fn of(&self, (block, entry): Unknown) -> usize {
        match entry.checked_sub(self.cells[block]) {
            None => self.firsts[block][0] + entry,
            Some(coefficient) => self.firsts[block][1] + coefficient,
        }
    }
}

/// Simulated deviations of the unknowns from their mean, scaled so that the expectation of their cross
/// products is the covariance. Each matrix has a column for each unknown, unless it is not wanted.
///
/// A cell's variance given all other sites is `known`. So `local` has its mean given them in its place,
/// and only that is simulated (Siden, Lindgren, Bolin and Villani, 2018).
pub struct Probes {
    plain: Matrix,
    local: Matrix,
    known: Vec<f64>,
}

impl Probes {
    /// `batch` gives both kinds of deviation, of which those in the last so many `lanes` count.
    pub fn new(
        (batches, lanes): (usize, usize),
        (known, wanted): (Vec<f64>, [bool; 2]),
        batch: impl Fn(usize) -> Outcome<[Bundle<LANES>; 2]> + Sync,
    ) -> Outcome<Self> {
        let (count, scale) = (batches * lanes, ((batches * lanes) as f64).powf(-0.5));
        let mut roots = wanted.map(|own| Matrix::scratch(count, usize::from(own) * known.len()));
        for wave in Vec::from_iter(0..batches).chunks(rayon::current_num_threads()) {
            let all: Vec<_> =
                wave.par_iter().map(|&number| batch(number)).collect::<Outcome<_>>()?;
            for (&number, found) in wave.iter().zip(all) {
                for (root, found) in roots.iter_mut().zip(found) {
                    for (column, own) in root.values_mut().chunks_mut(count).zip(found.iter()) {
                        let pairs = column[number * lanes..].iter_mut().zip(&own[LANES - lanes..]);
                        pairs.for_each(|(to, x)| *to = scale * x);
                    }
                }
            }
        }
        let [plain, local] = roots;
        Ok(Self { plain, local, known })
    }
}

pub enum HiddenCovariance<'a> {
    /// The blocks that a block Cholesky factor has.
    Blocks(&'a BlockSymmetric),
    /// Between unknowns that share a term.
    Sparse(SparseInverse<'a>, &'a Numbering),
    Simulated(Probes, &'a Numbering),
}

/// The probes of a weighted sum of unknowns.
fn combined(root: &Matrix, numbering: &Numbering, parts: &[(Unknown, f64)]) -> Vec<f64> {
    let mut sum = vec![0.0; root.rows()];
    parts
        .iter()
        .for_each(|&(at, weight)| add_multiple(&mut sum, weight, root.column(numbering.of(at))));
    sum
}

/// The variances of sums that read much of their blocks, by products of matrices.
fn of_long_sums(blocks: &BlockSymmetric, sums: &[Sum]) -> Vec<f64> {
    let (mut maps, mut found) = (BTreeMap::new(), vec![0.0; sums.len()]);
    for (j, sum) in sums.iter().enumerate() {
        for &((block, entry), weight) in &sum.parts {
            let blank = || Matrix::zeros(blocks.diagonal[block].rows(), sums.len());
            maps.entry(block).or_insert_with(blank)[(entry, j)] += weight;
        }
    }
    for (&a, left) in &maps {
        for (&b, right) in maps.range(..=a) {
            let image = product(blocks.block(a, b), right.view());
            let times = 1.0 + f64::from(a != b);
            (0..sums.len()).for_each(|j| found[j] += times * dot(left.column(j), image.column(j)));
        }
    }
    found
}

impl HiddenCovariance<'_> {
    #[inline(always)]
    pub fn get(&self, a: Unknown, b: Unknown) -> f64 {
        match self {
            Self::Blocks(blocks) => blocks.block(a.0, b.0)[(a.1, b.1)],
            Self::Sparse(inverse, numbering) => inverse.get(numbering.of(a), numbering.of(b)),
            Self::Simulated(Probes { plain, .. }, numbering) => {
                dot(plain.column(numbering.of(a)), plain.column(numbering.of(b)))
            }
        }
    }

    /// That of distinct `unknowns`, for the first of which it is `known`.
    pub fn among(&self, unknowns: &[Unknown], known: &Matrix) -> Matrix {
        if let Self::Sparse(inverse, numbering) = self {
            return inverse.among(&Vec::from_iter(unknowns.iter().map(|&own| numbering.of(own))));
        }
        let (size, count) = (unknowns.len(), known.rows());
        let mut found = Matrix::zeros(size, size);
        found.view_mut().submatrix_mut(0, 0, count, count).copy_from(known.view());
        for (a, b) in (count..size).flat_map(|a| (0..=a).map(move |b| (a, b))) {
            found[(a, b)] = self.get(unknowns[a], unknowns[b]);
        }
        found.mirror_lower();
        found
    }

    /// The covariance of each of some unknowns with their weighted sum.
    pub fn with_sum(&self, parts: &[(Unknown, f64)]) -> Vec<f64> {
        if let Self::Simulated(Probes { plain, .. }, numbering) = self {
            let sum = combined(plain, numbering, parts);
            return parts
                .iter()
                .map(|part| dot(plain.column(numbering.of(part.0)), &sum))
                .collect();
        }
        let mut found = vec![0.0; parts.len()];
        for (a, &(unknown, weight)) in parts.iter().enumerate() {
            for (b, &(other, other_weight)) in parts[..=a].iter().enumerate() {
                let covariance = self.get(unknown, other);
                found[a] += covariance * other_weight;
                found[b] += if a == b { 0.0 } else { covariance * weight };
            }
        }
        found
    }

    /// The variance of that sum. One that `is_local` reads at most one cell.
    pub fn of_sum(&self, parts: &[(Unknown, f64)], is_local: bool) -> f64 {
        let Self::Simulated(Probes { plain, local, known }, numbering) = self else {
            return self.with_sum(parts).iter().zip(parts).map(|(own, part)| own * part.1).sum();
        };
        let sum = combined(if is_local { local } else { plain }, numbering, parts);
        let own = parts.iter().filter(|_| is_local).map(|&(at, x)| x * x * known[numbering.of(at)]);
        dot(&sum, &sum) + own.sum::<f64>()
    }

    pub fn of_sums(&self, sums: &[Sum], is_local: bool) -> Vec<f64> {
        match self {
            Self::Blocks(blocks) if sums.iter().any(|own| own.parts.len() > 24) => {
                of_long_sums(blocks, sums)
            }
            _ => sums.iter().map(|own| self.of_sum(&own.parts, is_local)).collect(),
        }
    }
}
