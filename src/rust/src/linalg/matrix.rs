//! A column-major matrix whose storage is recycled, so that a sweep reuses the
//! buffers of the one before instead of allocating.

use super::{buffers, Arrays};
use faer::{MatMut, MatRef};
use std::ops::{Index, IndexMut};

#[derive(Debug)]
pub struct Matrix {
    rows: usize,
    cols: usize,
    buffer: Vec<f64>,
}

impl Matrix {
    /// A matrix of arbitrary contents, for callers that overwrite what they read.
    pub fn scratch(rows: usize, cols: usize) -> Self {
        Self { rows, cols, buffer: buffers::take(rows * cols) }
    }

    pub fn zeros(rows: usize, cols: usize) -> Self {
        let mut matrix = Self::scratch(rows, cols);
        matrix.values_mut().fill(0.0);
        matrix
    }

    pub fn identity(size: usize) -> Self {
        let mut matrix = Self::zeros(size, size);
        matrix.add_to_diagonal(1.0);
        matrix
    }

    pub fn from_fn(rows: usize, cols: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        let mut matrix = Self::scratch(rows, cols);
        for j in 0..cols {
            for (i, value) in matrix.column_mut(j).iter_mut().enumerate() {
                *value = entry(i, j);
            }
        }
        matrix
    }

    pub fn square(size: usize, entry: impl FnMut(usize, usize) -> f64) -> Self {
        Self::from_fn(size, size, entry)
    }

    /// The rows and columns of a `set`.
    pub fn among(&self, set: &[usize]) -> Self {
        Self::square(set.len(), |a, b| self[(set[a], set[b])])
    }

    pub fn from_values(rows: usize, cols: usize, values: &[f64]) -> Self {
        let mut matrix = Self::scratch(rows, cols);
        matrix.values_mut().copy_from_slice(values);
        matrix
    }

    pub fn from_column(values: &[f64]) -> Self {
        Self::from_values(values.len(), 1, values)
    }

    pub fn copy_of(source: MatRef<f64>) -> Self {
        let mut matrix = Self::scratch(source.nrows(), source.ncols());
        matrix.view_mut().copy_from(source);
        matrix
    }

    /// Matrices with equally many columns, one above another.
    pub fn stack(parts: &[Self]) -> Self {
        let cols = parts.first().map_or(0, Self::cols);
        let (mut whole, mut first) = (Self::scratch(parts.iter().map(Self::rows).sum(), cols), 0);
        for part in parts {
            whole.view_mut().subrows_mut(first, part.rows).copy_from(part.view());
            first += part.rows;
        }
        whole
    }

    /// From one or more columns of equal length.
    pub fn from_columns(columns: impl IntoIterator<Item = Vec<f64>>) -> Self {
        let columns = Vec::from_iter(columns);
        Self::from_values(columns[0].len(), columns.len(), &columns.concat())
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn cols(&self) -> usize {
        self.cols
    }

    pub fn values(&self) -> &[f64] {
        &self.buffer[..self.rows * self.cols]
    }

    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.buffer[..self.rows * self.cols]
    }

    pub fn column(&self, j: usize) -> &[f64] {
        &self.values()[j * self.rows..][..self.rows]
    }

    pub fn column_mut(&mut self, j: usize) -> &mut [f64] {
        let rows = self.rows;
        &mut self.values_mut()[j * rows..][..rows]
    }

    /// Column `j`, as the entries of `K` vectors.
    pub fn lanes<const K: usize>(&self, j: usize) -> &[[f64; K]] {
        self.column(j).arrays()
    }

    pub fn lanes_mut<const K: usize>(&mut self, j: usize) -> &mut [[f64; K]] {
        self.column_mut(j).arrays_mut()
    }

    pub fn view(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(self.values(), self.rows, self.cols)
    }

    pub fn transposed(&self) -> MatRef<'_, f64> {
        self.view().transpose()
    }

    pub fn view_mut(&mut self) -> MatMut<'_, f64> {
        let (rows, cols) = (self.rows, self.cols);
        MatMut::from_column_major_slice_mut(self.values_mut(), rows, cols)
    }

    pub fn add_to_diagonal(&mut self, amount: f64) {
        for i in 0..self.rows {
            self[(i, i)] += amount;
        }
    }

    /// Copies the lower triangle over the upper.
    pub fn mirror_lower(&mut self) {
        for j in 0..self.cols {
            for i in 0..j {
                self[(i, j)] = self[(j, i)];
            }
        }
    }
}

impl Clone for Matrix {
    fn clone(&self) -> Self {
        Self::from_values(self.rows, self.cols, self.values())
    }
}

impl Drop for Matrix {
    fn drop(&mut self) {
        buffers::give_back(std::mem::take(&mut self.buffer));
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;

    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &self.buffer[i + j * self.rows]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        &mut self.buffer[i + j * self.rows]
    }
}
