//! Cholesky factorisation of a block-sparse matrix that suffers no fill when its
//! blocks are eliminated in order, as on a decomposable graph.

use super::dense::*;
use super::Matrix;
use faer::MatRef;
use std::collections::BTreeMap;

/// The lower block triangle: `below[j][&i]` is block (i, j), for i > j.
pub struct BlockSymmetric {
    pub diagonal: Vec<Matrix>,
    below: Vec<BTreeMap<usize, Matrix>>,
}

impl BlockSymmetric {
    pub fn zeros(sizes: &[usize]) -> Self {
        Self {
            diagonal: sizes.iter().map(|&n| Matrix::zeros(n, n)).collect(),
            below: sizes.iter().map(|_| BTreeMap::new()).collect(),
        }
    }

    fn block_mut(&mut self, i: usize, j: usize) -> &mut Matrix {
        let (rows, cols) = (self.diagonal[i].rows(), self.diagonal[j].rows());
        let block = self.below[j].entry(i);
        block.or_insert_with(|| Matrix::zeros(rows, cols))
    }

    /// Adds `scale * block` at (i, j) and its transpose at (j, i).
    pub fn add_pair(&mut self, i: usize, j: usize, scale: f64, block: MatRef<f64>) {
        if i == j {
            add_scaled(self.diagonal[i].view_mut(), scale, block);
            add_scaled(self.diagonal[i].view_mut(), scale, block.transpose());
        } else if i > j {
            add_scaled(self.block_mut(i, j).view_mut(), scale, block);
        } else {
            self.add_pair(j, i, scale, block.transpose());
        }
    }

    /// Adds to one entry, given as a block and a row in it, if it is in the lower triangle.
    pub fn add_entry(&mut self, (i, row): (usize, usize), (j, col): (usize, usize), value: f64) {
        if i > j {
            self.block_mut(i, j)[(row, col)] += value;
        } else if i == j && row >= col {
            self.diagonal[i][(row, col)] += value;
        }
    }

    /// A block with no entries need not have been added to.
    pub fn block(&self, i: usize, j: usize) -> MatRef<'_, f64> {
        let (rows, cols) = (self.diagonal[i].rows(), self.diagonal[j].rows());
        match i.cmp(&j) {
            _ if rows == 0 || cols == 0 => MatRef::from_column_major_slice(&[], rows, cols),
            std::cmp::Ordering::Equal => self.diagonal[i].view(),
            std::cmp::Ordering::Greater => self.below[j][&i].view(),
            std::cmp::Ordering::Less => self.below[i][&j].transposed(),
        }
    }

    /// The factor, or the block at which the matrix proves not positive definite.
    pub fn factorise(mut self) -> Result<BlockCholesky, usize> {
        for j in 0..self.diagonal.len() {
            let pivot = std::mem::replace(&mut self.diagonal[j], Matrix::zeros(0, 0));
            let lower = cholesky(pivot).ok_or(j)?;
            let mut column = std::mem::take(&mut self.below[j]);
            for (&i, block) in &mut column {
                schur_complement(lower.view(), block.view_mut(), self.diagonal[i].view_mut());
            }
            for (&i, left) in &column {
                for (&k, right) in column.range(..i) {
                    let target = self.block_mut(i, k).view_mut();
                    add_product(target, -1.0, left.view(), right.transposed());
                }
            }
            self.diagonal[j] = lower;
            self.below[j] = column;
        }
        Ok(BlockCholesky(self))
    }
}

pub struct BlockCholesky(BlockSymmetric);

impl BlockCholesky {
    /// Block column `j`: its triangle, and the blocks below by their rows.
    pub fn column(&self, j: usize) -> (&Matrix, &BTreeMap<usize, Matrix>) {
        (&self.0.diagonal[j], &self.0.below[j])
    }

    pub fn last_triangle(&self) -> Option<&Matrix> {
        self.0.diagonal.last()
    }

    pub fn half_log_determinant(&self) -> f64 {
        self.0.diagonal.iter().map(log_diagonal).sum()
    }

    /// `x = (L L')^-1 x`
    pub fn solve(&self, x: &mut [Matrix]) {
        for j in 0..x.len() {
            let (done, rest) = x.split_at_mut(j + 1);
            solve_lower(self.0.diagonal[j].view(), done[j].view_mut());
            for (&i, block) in &self.0.below[j] {
                let target = rest[i - j - 1].view_mut();
                add_product(target, -1.0, block.view(), done[j].view());
            }
        }
        self.solve_transposed(x);
    }

    /// `x = L^-T x`, which gives white noise the covariance `(L L')^-1`.
    pub fn solve_transposed(&self, x: &mut [Matrix]) {
        for j in (0..x.len()).rev() {
            let (rest, done) = x.split_at_mut(j + 1);
            for (&i, block) in &self.0.below[j] {
                let known = done[i - j - 1].view();
                add_product(rest[j].view_mut(), -1.0, block.transposed(), known);
            }
            solve_lower_transposed(self.0.diagonal[j].view(), rest[j].view_mut());
        }
    }

    /// The blocks of the inverse at which the factor has blocks (Takahashi's recursion).
    pub fn selected_inverse(&self) -> BlockSymmetric {
        let mut inverse = BlockSymmetric::zeros(&vec![0; self.0.diagonal.len()]);
        for (j, lower) in self.0.diagonal.iter().enumerate().rev() {
            let mut slopes = self.0.below[j].clone();
            for slope in slopes.values_mut() {
                solve_lower_transposed(lower.view(), slope.view_mut().transpose_mut());
            }
            let mut own = invert_factored(lower.view());
            for (&i, slope) in &slopes {
                let mut block = Matrix::zeros(slope.rows(), slope.cols());
                for (&k, other) in &slopes {
                    add_product(block.view_mut(), -1.0, inverse.block(i, k), other.view());
                }
                add_product(own.view_mut(), -1.0, slope.transposed(), block.view());
                inverse.below[j].insert(i, block);
            }
            inverse.diagonal[j] = own;
        }
        inverse
    }
}
