//! The sparse conditional precision of hidden values, and their covariance.

use super::super::model::{Collapsed, Precision};
use crate::control::Outcome;
use crate::latent::{HiddenCovariance, Numbering, Probes};
use crate::linalg::lanes::LANES;
use crate::linalg::*;
use crate::random::stream;

/// The probes for a gradient: where up to a third of the cells are hidden, and where more are.
pub const SEARCH_PROBES: [usize; 2] = [8, 48];

impl Sparse {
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
            let mut flat = Bundle::zeros(self.numbering.count);
            for (place, block) in blocks.iter().enumerate() {
                entries(block).for_each(|(i, k)| {
                    flat[self.numbering.of((place, i))][k] = block[(i, first + k)]
                });
            }
            let flat = work(flat);
            for (place, block) in blocks.iter_mut().enumerate() {
                entries(block).for_each(|(i, k)| {
                    block[(i, first + k)] = flat[self.numbering.of((place, i))][k]
                });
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
            Solver::Factor(factor) => self.by_columns::<1>(x, |mut own| {
                factor.solve(own.as_flattened_mut());
                own
            }),
            Solver::Iterative(system) => self.by_columns::<LANES>(x, |own| {
                let found = solve_iteratively(system, own, None, Tolerance::Relative(1e-8));
                or_undefined(found.map(|own| own.values), self.numbering.count)
            }),
        }
    }

    fn deviation(&self, sizes: &[usize], rng: &mut dyn rand::Rng) -> Vec<Matrix> {
        let mut noise: Vec<Matrix> =
            sizes.iter().map(|&size| standard_normal(size, 1, rng)).collect();
        match &self.solver {
            Solver::Factor(factor) => self.by_columns::<1>(&mut noise, |mut own| {
                factor.solve_transposed(own.as_flattened_mut());
                own
            }),
            Solver::Iterative(system) => {
                let target =
                    system.gather::<1>(standard_normal(system.rows.count(), 1, rng).lanes(0));
                let found = or_undefined(system.solve(target, Solver::ERROR), self.numbering.count);
                self.by_columns(&mut noise, |_| found.clone());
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

/// The inverse of that precision. Any probes come from the streams of a `name`, are solved to within an `error`,
/// and are of the `kinds` that `Probes` has. `cells` are the unknowns that are the variables' cells.
pub fn covariance(
    collapsed: &Collapsed,
    (name, probes, error): (u64, usize, f64),
    (kinds, cells): ([bool; 2], impl Iterator<Item = (usize, usize)>),
) -> Outcome<HiddenCovariance<'_>> {
    let Sparse { solver, numbering, .. } = collapsed.own_factor();
    let system = match solver {
        Solver::Factor(factor) => {
            return Ok(HiddenCovariance::Sparse(factor.selected_inverse(), numbering))
        }
        Solver::Iterative(system) => system,
    };
    let mut known = vec![0.0; numbering.count];
    if kinds[1] {
        let diagonal = system.diagonal();
        cells.map(|cell| numbering.of(cell)).for_each(|at| known[at] = 1.0 / diagonal[at]);
    }
    let batch = |number: usize| {
        let mut given = system.perturbation(stream(&[name, number as u64]));
        let found = system.solve(given.clone(), error)?;
        for ((local, whole), own) in given.iter_mut().zip(found.iter()).zip(&known) {
            *local = std::array::from_fn(|k| whole[k] - own * local[k]);
        }
        Ok([found, given])
    };
    let probes = Probes::new((probes.div_ceil(LANES), LANES), (known.clone(), kinds), batch)?;
    Ok(HiddenCovariance::Simulated(probes, numbering))
}
