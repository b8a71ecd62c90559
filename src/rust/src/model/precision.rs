//! The conditional precision of hidden values: in blocks by variable, or sparse.
//! An unknown is a place in the scope and an entry of that variable's hidden vector.

use crate::linalg::*;
use faer::MatRef;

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

    pub fn of(&self, (place, entry): (usize, usize)) -> usize {
        match entry.checked_sub(self.cells[place]) {
            None => self.firsts[place][0] + entry,
            Some(coefficient) => self.firsts[place][1] + coefficient,
        }
    }

    /// Applies `work` to each column of the blocks, as one vector.
    fn by_column(&self, blocks: &mut [Matrix], work: impl Fn(&mut [f64])) {
        let mut flat = vec![0.0; self.count];
        for j in 0..blocks.first().map_or(0, Matrix::cols) {
            for (place, block) in blocks.iter().enumerate() {
                (0..block.rows()).for_each(|i| flat[self.of((place, i))] = block[(i, j)]);
            }
            work(&mut flat);
            for (place, block) in blocks.iter_mut().enumerate() {
                (0..block.rows()).for_each(|i| block[(i, j)] = flat[self.of((place, i))]);
            }
        }
    }
}

pub enum Precision {
    Blocks(BlockCholesky),
    Sparse(SparseCholesky, Numbering),
}

/// Its inverse, between unknowns that share a term.
pub enum Covariance<'a> {
    Blocks(BlockSymmetric),
    Sparse(SparseInverse<'a>, &'a Numbering),
}

impl Precision {
    pub fn solve(&self, x: &mut [Matrix]) {
        match self {
            Self::Blocks(factor) => factor.solve(x),
            Self::Sparse(factor, numbering) => numbering.by_column(x, |x| factor.solve(x)),
        }
    }

    /// Gives white noise the conditional covariance.
    pub fn colour(&self, x: &mut [Matrix]) {
        match self {
            Self::Blocks(factor) => factor.solve_transposed(x),
            Self::Sparse(factor, numbering) => {
                numbering.by_column(x, |x| factor.solve_transposed(x))
            }
        }
    }

    pub fn selected_inverse(&self) -> Covariance<'_> {
        match self {
            Self::Blocks(factor) => Covariance::Blocks(factor.selected_inverse()),
            Self::Sparse(factor, numbering) => {
                Covariance::Sparse(factor.selected_inverse(), numbering)
            }
        }
    }
}

impl Covariance<'_> {
    pub fn get(&self, a: (usize, usize), b: (usize, usize)) -> f64 {
        match self {
            Self::Blocks(blocks) => blocks.block(a.0, b.0)[(a.1, b.1)],
            Self::Sparse(inverse, numbering) => inverse.get(numbering.of(a), numbering.of(b)),
        }
    }

    pub fn block(&self, i: usize, j: usize) -> MatRef<'_, f64> {
        let Self::Blocks(blocks) = self else {
            unreachable!("a sparse inverse has no whole blocks")
        };
        blocks.block(i, j)
    }
}
