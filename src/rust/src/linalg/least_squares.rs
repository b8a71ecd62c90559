//! Sparse least squares by conjugate gradients, where a factor of A' A would be too large.
//!
//! Most unknowns have a row of their own, which holds only earlier ones beside them. The rough
//! version of A' A is its incomplete factorisation T' D T, where the unit triangle T has the
//! pattern of those rows (Schaefer, Katzfuss and Owhadi, 2021).

use super::iterative::*;
use super::lanes::LANES;
use super::SparseRows;
use crate::control::Outcome;
use crate::random::stream;
use rayon::prelude::*;

pub struct LeastSquares {
    pub rows: SparseRows,
    transposed: SparseRows,
    /// The unknowns that have a row, in order, and their rows of T without the diagonal.
    pivots: Vec<u32>,
    triangle: SparseRows,
    /// D
    squares: Vec<f64>,
}

impl SparseRows {
    /// This matrix times `x`.
    pub fn times<const K: usize>(&self, x: &[[f64; K]]) -> Bundle<K> {
        const CHUNK: usize = 4096;
        let mut found = Bundle::zeros(self.count());
        found.par_chunks_mut(CHUNK).enumerate().for_each(|(number, outs)| {
            vectorised!(|| {
                for (k, out) in outs.iter_mut().enumerate() {
                    let mut sum = [0.0; K];
                    for (j, weight) in self.row(number * CHUNK + k) {
                        add_times(&mut sum, weight, x[j]);
                    }
                    *out = sum;
                }
            });
        });
        found
    }
}

impl<const K: usize> Operator<K> for LeastSquares {
    fn multiply(&self, x: &Bundle<K>) -> Bundle<K> {
        self.transposed.times(&self.rows.times(x))
    }

    fn precondition(&self, x: &Bundle<K>) -> Bundle<K> {
        let mut x = x.clone();
        self.solve_transposed(&mut x);
        x.iter_mut().zip(&self.squares).for_each(|(x, square)| *x = x.map(|x| x / square));
        vectorised!(|| {
            for (k, &pivot) in self.pivots.iter().enumerate() {
                let mut sum = x[pivot as usize];
                for (j, ratio) in self.triangle.row(k) {
                    add_times(&mut sum, -ratio, x[j]);
                }
                x[pivot as usize] = sum;
            }
        });
        x
    }
}

impl LeastSquares {
    /// `own` lists the rows that belong to an unknown, each with that unknown, in order. Where
    /// much of A' A lies outside their pattern, the factorisation is not `stable`. T then has those
    /// rows as they are, and D adds the squares of the other rows.
    pub fn new(
        rows: SparseRows,
        transposed: SparseRows,
        own: &[(usize, usize)],
        stable: bool,
    ) -> Self {
        let (mut triangle, mut squares) = (SparseRows::default(), vec![0.0; transposed.count()]);
        let (mut has_own, mut entries) = (vec![false; squares.len()], Vec::new());
        for &(row, pivot) in own {
            entries.clear();
            entries.extend(rows.row(row));
            entries.sort_by_key(|entry| entry.0);
            let merged = || {
                entries
                    .chunk_by(|a, b| a.0 == b.0)
                    .map(|run| (run[0].0, run.iter().map(|own| own.1).sum::<f64>()))
            };
            let diagonal = merged().find(|entry| entry.0 == pivot).map_or(1.0, |entry| entry.1);
            merged()
                .filter(|entry| entry.0 != pivot)
                .for_each(|(j, x)| triangle.push(j, x / diagonal));
            triangle.end_row();
            (has_own[pivot], squares[pivot]) = (true, diagonal * diagonal);
        }
        let mut is_own = vec![false; rows.count()];
        own.iter().for_each(|own| is_own[own.0] = true);
        for row in (0..rows.count()).filter(|&row| !stable && !is_own[row]) {
            rows.row(row).for_each(|(j, x)| squares[j] += x * x);
        }
        let pivots = own.iter().map(|own| own.1 as u32).collect();
        let mut found = Self { rows, transposed, pivots, triangle, squares };
        if stable {
            found.factorise();
        }
        // An unknown without a row moves the others with it, which can undo most of its length.
        let mut lengths = found.perturbation(stream(&[]));
        found.solve_transposed(&mut lengths);
        for j in (0..has_own.len()).filter(|&j| !has_own[j]) {
            found.squares[j] = lengths[j].iter().map(|x| x * x).sum::<f64>() / LANES as f64;
        }
        found
    }

    /// Replaces the own rows by the factor, from the last unknown to the first. An exact pivot is
    /// at least that of the own row, which therefore stays where the incomplete one is less.
    fn factorise(&mut self) {
        let later = self.triangle.transposed(self.unknowns());
        let mut sums = vec![0.0; self.unknowns()];
        for k in (0..self.pivots.len()).rev() {
            // Other entries gather sums too, and are cleared before they are read.
            let pivot = self.pivots[k] as usize;
            self.triangle.row(k).map(|entry| entry.0).chain([pivot]).for_each(|j| sums[j] = 0.0);
            for (row, weight) in self.transposed.row(pivot) {
                self.rows.row(row).for_each(|(j, x)| sums[j] += weight * x);
            }
            for (l, _) in later.row(pivot) {
                let own = self
                    .triangle
                    .row(l)
                    .find(|entry| entry.0 == pivot)
                    .map_or(0.0, |entry| entry.1);
                let weight = own * self.squares[self.pivots[l] as usize];
                self.triangle.row(l).for_each(|(j, x)| sums[j] -= weight * x);
            }
            if sums[pivot] >= self.squares[pivot] * (1.0 - 1e-9) {
                self.squares[pivot] = sums[pivot];
                self.triangle.set_row(k, |j| sums[j] / sums[pivot]);
            }
        }
    }

    /// `x = T^-T x`
    fn solve_transposed<const K: usize>(&self, x: &mut [[f64; K]]) {
        vectorised!(|| {
            for (k, &pivot) in self.pivots.iter().enumerate().rev() {
                let solved = x[pivot as usize];
                for (j, ratio) in self.triangle.row(k) {
                    add_times(&mut x[j], -ratio, solved);
                }
            }
        });
    }

    pub fn unknowns(&self) -> usize {
        self.squares.len()
    }

    /// The diagonal of A' A.
    pub fn diagonal(&self) -> Vec<f64> {
        // Entries of one row and column follow each other.
        let square = |j: usize| {
            let entries = Vec::from_iter(self.transposed.row(j));
            entries
                .chunk_by(|a, b| a.0 == b.0)
                .map(|run| run.iter().map(|own| own.1).sum::<f64>().powi(2))
                .sum()
        };
        (0..self.unknowns()).map(square).collect()
    }

    /// `A' x`
    pub fn gather<const K: usize>(&self, x: &[[f64; K]]) -> Bundle<K> {
        self.transposed.times(x)
    }

    /// Vectors with the covariance A' A.
    pub fn perturbation(&self, mut rng: impl rand::Rng) -> Bundle<LANES> {
        let mut signs = Bundle::<LANES>::zeros(self.rows.count());
        fill_with_signs(signs.as_flattened_mut(), &mut rng);
        self.gather(&signs)
    }

    /// Solves with A' A, so that each unknown has about this `error` in its standard deviations.
    pub fn solve<const K: usize>(&self, target: Bundle<K>, error: f64) -> Outcome<Bundle<K>> {
        let tolerance = Tolerance::Absolute(error * error * self.unknowns() as f64);
        Ok(solve_iteratively(self, target, None, tolerance)?.values)
    }

    /// Of A' A, from some batches of probes.
    pub fn log_determinant(&self, batches: usize) -> Outcome<Estimated> {
        let batch = |number: usize| {
            let mut x = Bundle::<LANES>::zeros(self.unknowns());
            fill_with_signs(x.as_flattened_mut(), &mut stream(&[number as u64, 1]));
            x.iter_mut()
                .zip(&self.squares)
                .for_each(|(x, square)| *x = x.map(|x| x * square.sqrt()));
            for (k, &pivot) in self.pivots.iter().enumerate() {
                let own = x[pivot as usize];
                self.triangle.row(k).for_each(|(j, ratio)| add_times(&mut x[j], ratio, own));
            }
            Ok(solve_iteratively(self, x, None, Tolerance::Relative(1e-6))?.log_determinants())
        };
        let found: Vec<_> = (0..batches).into_par_iter().map(batch).collect::<Outcome<_>>()?;
        Ok(Estimated::mean_of(found.as_flattened())
            .scaled(1.0, self.squares.iter().map(|x| x.ln()).sum()))
    }
}
