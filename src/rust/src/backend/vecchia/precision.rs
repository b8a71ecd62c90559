//! The sparse conditional precision of hidden values.
//! An unknown is a place in the scope and an entry of that variable's hidden vector.

use crate::linalg::*;
use crate::model::{Collapsed, Precision};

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

pub struct Sparse(pub SparseCholesky, pub Numbering);

impl Precision for Sparse {
    fn solve(&self, x: &mut [Matrix]) {
        self.1.by_column(x, |x| self.0.solve(x));
    }

    fn colour(&self, x: &mut [Matrix]) {
        self.1.by_column(x, |x| self.0.solve_transposed(x));
    }
}

/// Its inverse, between unknowns that share a term.
pub struct Covariance<'a>(SparseInverse<'a>, &'a Numbering);

impl<'a> Covariance<'a> {
    pub fn of(collapsed: &'a Collapsed) -> Self {
        let Sparse(factor, numbering) = collapsed.own_factor();
        Self(factor.selected_inverse(), numbering)
    }

    pub fn get(&self, a: (usize, usize), b: (usize, usize)) -> f64 {
        self.0.get(self.1.of(a), self.1.of(b))
    }
}
