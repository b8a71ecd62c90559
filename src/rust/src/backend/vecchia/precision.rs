//! The sparse conditional precision of hidden values, and their covariance.

use super::linear::Unknown;
use crate::control::Outcome;
use crate::linalg::lanes::LANES;
use crate::linalg::*;
use crate::model::{Collapsed, Precision};
use crate::parameters::Parameters;
use crate::random::stream;
use rayon::prelude::*;

/// The probes for a gradient: where up to a third of the cells are hidden, and where more are.
pub const SEARCH_PROBES: [usize; 2] = [8, 48];

/// Numbers the unknowns with all cells before all coefficients.
pub struct Numbering {
    cells: Vec<usize>,
    /// By place, the number of its first cell and of its first coefficient.
    firsts: Vec<[usize; 2]>,
    pub count: usize,
}

impl Numbering {
    pub fn new(cells: Vec<usize>, sizes: &[usize]) -> Self {
        let (mut next, mut firsts) = ([0, cells.iter().sum()], Vec::new());
        for (cells, size) in cells.iter().zip(sizes) {
            firsts.push(next);
            next = [next[0] + cells, next[1] + size - cells];
        }
        Self { cells, firsts, count: next[1] }
    }

    pub fn of(&self, (place, entry): Unknown) -> usize {
        match entry.checked_sub(self.cells[place]) {
            None => self.firsts[place][0] + entry,
            Some(coefficient) => self.firsts[place][1] + coefficient,
        }
    }

    /// Applies `work` to `K` columns of the blocks at a time, as vectors.
    fn by_columns<const K: usize>(
        &self,
        blocks: &mut [Matrix],
        work: impl Fn(Bundle<K>) -> Bundle<K>,
    ) {
        let columns = blocks.first().map_or(0, Matrix::cols);
        for first in (0..columns).step_by(K) {
            let entries = |block: &Matrix| {
                (0..block.rows())
                    .flat_map(move |i| (0..K.min(columns - first)).map(move |k| (i, k)))
            };
            let mut flat = Bundle::zeros(self.count);
            for (place, block) in blocks.iter().enumerate() {
                entries(block)
                    .for_each(|(i, k)| flat[self.of((place, i))][k] = block[(i, first + k)]);
            }
            let flat = work(flat);
            for (place, block) in blocks.iter_mut().enumerate() {
                entries(block)
                    .for_each(|(i, k)| block[(i, first + k)] = flat[self.of((place, i))][k]);
            }
        }
    }
}

pub enum Solver {
    Factor(SparseCholesky),
    Iterative(LeastSquares),
}

impl Solver {
    /// In each value, in its standard deviations. It is small enough for differences of gradients.
    pub const ERROR: f64 = 1e-7;
}

pub struct Sparse {
    pub solver: Solver,
    pub numbering: Numbering,
    /// The log density without the determinant of this precision.
    pub at_mode: f64,
}

/// A solution that is stopped or fails must not pass for one.
fn or_undefined<const K: usize>(found: Outcome<Bundle<K>>, length: usize) -> Bundle<K> {
    found.unwrap_or_else(|_| Bundle::from_fn(length, |_, _| f64::NAN))
}

impl Precision for Sparse {
    fn solve(&self, x: &mut [Matrix]) {
        match &self.solver {
            Solver::Factor(factor) => self.numbering.by_columns::<1>(x, |mut own| {
                factor.solve(own.as_flattened_mut());
                own
            }),
            Solver::Iterative(system) => self.numbering.by_columns::<LANES>(x, |own| {
                let found = solve_iteratively(system, own, None, Tolerance::Relative(1e-8));
                or_undefined(found.map(|own| own.values), self.numbering.count)
            }),
        }
    }

    fn deviation(&self, sizes: &[usize], rng: &mut dyn rand::Rng) -> Vec<Matrix> {
        let mut noise: Vec<Matrix> =
            sizes.iter().map(|&size| standard_normal(size, 1, rng)).collect();
        match &self.solver {
            Solver::Factor(factor) => self.numbering.by_columns::<1>(&mut noise, |mut own| {
                factor.solve_transposed(own.as_flattened_mut());
                own
            }),
            Solver::Iterative(system) => {
                let target =
                    system.gather::<1>(standard_normal(system.rows.count(), 1, rng).lanes(0));
                let found = or_undefined(system.solve(target, Solver::ERROR), self.numbering.count);
                self.numbering.by_columns(&mut noise, |_| found.clone());
            }
        }
        noise
    }

    fn triangle(&self) -> SparseRows {
        let Solver::Factor(factor) = &self.solver else {
            unreachable!("one variable is factorised")
        };
        factor.triangle()
    }

    fn simulate_log_density(&self) -> Outcome<Option<Estimated>> {
        let Solver::Iterative(system) = &self.solver else { return Ok(None) };
        let found = system.log_determinant(determinant_batches(system.rows.count() as f64))?;
        Ok(Some(found.scaled(-0.5, self.at_mode)))
    }
}

enum Source<'a> {
    /// Between unknowns that share a term.
    Inverse(SparseInverse<'a>),
    /// R with a column for each unknown and the expectation of `R' R` right; and better variances,
    /// if there are any.
    Probes(Matrix, Vec<f64>),
}

/// The inverse of that precision.
pub struct Covariance<'a>(Source<'a>, &'a Numbering);

impl<'a> Covariance<'a> {
    /// The variance of one unknown given the rest is known, and only that of its mean given them
    /// is simulated, if they are to be `better`.
    fn new(
        collapsed: &'a Collapsed,
        (name, probes): (u64, usize),
        error: f64,
        better: bool,
    ) -> Outcome<Self> {
        let Sparse { solver, numbering, .. } = collapsed.own_factor();
        let system = match solver {
            Solver::Factor(factor) => {
                return Ok(Self(Source::Inverse(factor.selected_inverse()), numbering))
            }
            Solver::Iterative(system) => system,
        };
        let (batches, diagonal) =
            (probes.div_ceil(LANES), if better { system.diagonal() } else { Vec::new() });
        let (share, mut root) =
            (1.0 / (batches * LANES) as f64, Matrix::scratch(batches * LANES, numbering.count));
        let mut variances: Vec<f64> = diagonal.iter().map(|own| 1.0 / own).collect();
        let batch = |&number: &usize| {
            let given = system.perturbation(stream(&[name, number as u64]));
            Ok((system.solve(given.clone(), error)?, given))
        };
        for wave in Vec::from_iter(0..batches).chunks(rayon::current_num_threads()) {
            let all: Vec<_> = wave.par_iter().map(batch).collect::<Outcome<_>>()?;
            for (&number, (found, given)) in wave.iter().zip(all) {
                for (j, own) in found.iter().enumerate() {
                    root.column_mut(j)[number * LANES..][..LANES]
                        .copy_from_slice(&own.map(|x| share.sqrt() * x));
                }
                for (j, variance) in variances.iter_mut().enumerate() {
                    *variance += (0..LANES)
                        .map(|k| share * (found[j][k] - given[j][k] / diagonal[j]).powi(2))
                        .sum::<f64>();
                }
            }
        }
        Ok(Self(Source::Probes(root, variances), numbering))
    }

    /// Its probes are always the same, so that the gradient is smooth.
    pub fn for_score(collapsed: &'a Collapsed, cells: usize) -> Outcome<Self> {
        let is_mostly_hidden = 3 * collapsed.sizes.iter().sum::<usize>() > cells;
        Self::new(
            collapsed,
            (0, SEARCH_PROBES[usize::from(is_mostly_hidden)]),
            Solver::ERROR,
            false,
        )
    }

    /// Its probes are named by the parameters, so that their errors average out over draws of
    /// those.
    pub fn for_prediction(
        collapsed: &'a Collapsed,
        parameters: &dyn Parameters,
        probes: usize,
    ) -> Outcome<Self> {
        let name = parameters.marginal(0).variance.to_bits();
        Self::new(collapsed, (name, if probes == 0 { 200 } else { probes }), 1e-3, true)
    }

    #[inline(always)]
    pub fn get(&self, a: Unknown, b: Unknown) -> f64 {
        let (a, b) = (self.1.of(a), self.1.of(b));
        match &self.0 {
            Source::Inverse(inverse) => inverse.get(a, b),
            Source::Probes(_, variances) if a == b && !variances.is_empty() => variances[a],
            Source::Probes(root, _) => dot(root.column(a), root.column(b)),
        }
    }

    /// That of distinct `unknowns`, for the first of which it is `known`.
    pub fn among(&self, unknowns: &[Unknown], known: &Matrix) -> Matrix {
        if let Source::Inverse(inverse) = &self.0 {
            return inverse.among(&Vec::from_iter(unknowns.iter().map(|&own| self.1.of(own))));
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
        if let Source::Probes(root, _) = &self.0 {
            let (column, mut sum) =
                (|at: Unknown| root.column(self.1.of(at)), vec![0.0; root.rows()]);
            parts.iter().for_each(|&(at, weight)| add_multiple(&mut sum, weight, column(at)));
            return parts
                .iter()
                .map(|part| column(part.0).iter().zip(&sum).map(|(a, b)| a * b).sum())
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

    /// The variance of that sum.
    pub fn of_sum(&self, parts: &[(Unknown, f64)]) -> f64 {
        let whole: f64 =
            self.with_sum(parts).iter().zip(parts).map(|(own, part)| own * part.1).sum();
        let Source::Probes(root, variances) = &self.0 else { return whole };
        // A missing cell, which is most of its own prediction, gains from its better variance.
        let gain = |&(unknown, weight): &(Unknown, f64)| {
            let at = self.1.of(unknown);
            variances
                .get(at)
                .map_or(0.0, |own| weight * weight * (own - dot(root.column(at), root.column(at))))
        };
        whole + parts.iter().filter(|part| part.1 == 1.0).take(1).map(gain).sum::<f64>()
    }
}
