//! Changes to the edges of one variable or two, with their columns of the coupling integrated out.
//!
//! Variables that nearly repeat each other are *twins*. What sets twins apart can be related to a
//! third variable, or to what sets two others apart. That takes two edges or four, of which none
//! helps alone, so those also flip together.

use super::graph_prior::Learnt;
use super::tableau::{Tableau, MOST_TOGETHER};
use crate::linalg::Matrix;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, RngExt};
use rand_distr::Exp1;

const LEAST_CORRELATION: f64 = 0.7;

/// A random choice of twins, from the variables' cross products alone.
pub fn choose_twins(squares: &Matrix, rng: &mut impl Rng) -> Vec<[usize; 2]> {
    let mut found = Vec::new();
    for i in 0..squares.rows() {
        let square = |j: usize| squares[(i, j)].powi(2) / (squares[(i, i)] * squares[(j, j)]);
        let others = Vec::from_iter(
            (0..squares.rows()).filter(|&j| j != i && square(j) > LEAST_CORRELATION.powi(2)),
        );
        let chosen = others.choose_weighted(rng, |&j| (1.001 - square(j)).powi(-3));
        found.extend(chosen.map(|&j| [i.min(j), i.max(j)]));
    }
    found.sort_unstable();
    found.dedup();
    found
}

/// The regression of a block's columns. Entry k of its column x is the predictor `x * size + k`,
/// and their Gram matrix is the Kronecker product of `total` and `given`.
pub struct ColumnRegression<'a> {
    pub block: &'a [usize],
    /// The block's cross products with the prior's, and the covariance of the rest given it.
    pub total: &'a Matrix,
    pub given: &'a Matrix,
    pub squares: &'a Matrix,
}

impl ColumnRegression<'_> {
    /// The column and the entry of a predictor.
    #[inline(always)]
    pub fn split(&self, p: usize) -> (usize, usize) {
        let size = self.given.rows();
        if p < size {
            (0, p)
        } else {
            (1, p - size)
        }
    }

    #[inline(always)]
    pub fn gram(&self, p: usize, other: usize) -> f64 {
        let ((x, k), (y, l)) = (self.split(p), self.split(other));
        self.total[(x, y)] * self.given[(l, k)]
    }

    #[inline(always)]
    fn fill_row(&self, p: usize, row: &mut [f64]) {
        let (x, k) = self.split(p);
        for (&scale, part) in self.total.column(x).iter().zip(row.chunks_mut(self.given.rows())) {
            part.iter_mut().zip(self.given.column(k)).for_each(|(to, entry)| *to = scale * entry);
        }
    }

    /// The predictors that are edges, given each variable's `neighbours`.
    pub fn predictors<I: Iterator<Item = usize>>(
        &self,
        neighbours: impl Fn(usize) -> I,
    ) -> Vec<usize> {
        let own = |(x, &j): (usize, &usize)| {
            neighbours(j)
                .filter(|k| !self.block.contains(k))
                .map(move |k| x * self.given.rows() + k)
        };
        let mut found: Vec<usize> = self.block.iter().enumerate().flat_map(own).collect();
        found.sort_unstable();
        found
    }

    /// Tries to flip the block's edges to each other variable, and to each of some `twins`. The
    /// order is random, which makes the whole reversible. `logs` has each variable's part in the
    /// prior density of an entry. Returns the edges that flipped.
    #[inline(always)]
    pub fn flip(
        &self,
        learnt: &mut Learnt,
        twins: &[[usize; 2]],
        (logs, trust): (&[f64], f64),
        rng: &mut impl Rng,
    ) -> Vec<(usize, usize)> {
        let (size, block) = (self.given.rows(), self.block);
        let variances = (0..block.len() * size).map(|p| self.gram(p, p)).collect();
        let mut tableau = Tableau::new(
            variances,
            block.iter().flat_map(|&j| self.squares.column(j)).copied().collect(),
        );
        for p in self.predictors(|j| learnt.neighbours(j)) {
            tableau.add(p, |row| self.fill_row(p, row));
        }
        let singles = Vec::from_iter(0..size);
        let mut groups: Vec<&[usize]> =
            singles.chunks(1).chain(twins.iter().map(|own| &own[..])).collect();
        groups.retain(|own| {
            own.iter().all(|&k| !block.contains(&k) && block.iter().all(|&j| learnt.is_free(j, k)))
        });
        groups.shuffle(rng);
        let (mut flipped, mut predictors) = (Vec::new(), Vec::with_capacity(MOST_TOGETHER));
        let edge = |p: usize| (block[self.split(p).0], self.split(p).1);
        for others in groups {
            predictors.clear();
            predictors
                .extend((0..block.len()).flat_map(|x| others.iter().map(move |&k| x * size + k)));
            let sign = |p: usize| if tableau.is_used(p) { -1.0 } else { 1.0 };
            let of_scales: f64 =
                predictors.iter().map(|&p| sign(p) * (logs[edge(p).0] + logs[edge(p).1])).sum();
            let trust = if learnt.allows_any() { 1.0 } else { trust };
            let mut log_ratio = trust
                * (tableau.gain(&predictors, |p, other| self.gram(p, other)) + of_scales)
                + rng.sample::<f64, _>(Exp1);
            // The prior of each flip is given those before it, and the last need not be made yet.
            let (&last, earlier) = predictors.split_last().expect("a group is not empty");
            for &p in &predictors {
                log_ratio += sign(p) * learnt.log_odds(edge(p).0, edge(p).1);
                if p != last {
                    learnt.flip(edge(p).0, edge(p).1);
                }
            }
            if log_ratio > 0.0 && learnt.allows(edge(last).0, edge(last).1) {
                learnt.flip(edge(last).0, edge(last).1);
                for &p in &predictors {
                    match tableau.is_used(p) {
                        true => tableau.remove(p),
                        false => tableau.add(p, |row| self.fill_row(p, row)),
                    }
                    flipped.push(edge(p));
                }
            } else {
                earlier.iter().for_each(|&p| learnt.flip(edge(p).0, edge(p).1));
            }
        }
        flipped
    }
}
