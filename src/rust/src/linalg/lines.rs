//! Copies between a few rows of a matrix and *lines*, each of which has their entries in one column.

use super::{Arrays, Matrix};
use faer::{MatMut, MatRef};

/// Of arbitrary contents, and starting on a line of the cache.
pub struct Lines<const N: usize> {
    buffer: Matrix,
    range: std::ops::Range<usize>,
}

impl<const N: usize> Lines<N> {
    pub fn new(count: usize) -> Self {
        let buffer = Matrix::scratch(count * N + 8, 1);
        let first = buffer.values().as_ptr().align_offset(64) % 8;
        Self { buffer, range: first..first + count * N }
    }

    #[inline(always)]
    pub fn all(&mut self) -> &mut [[f64; N]] {
        self.buffer.values_mut()[self.range.clone()].arrays_mut()
    }
}

#[inline(always)]
fn transposed([a, b, c, d]: [[f64; 4]; 4]) -> [[f64; 4]; 4] {
    [0, 1, 2, 3].map(|k| [a[k], b[k], c[k], d[k]])
}

/// Pads with zeros.
#[inline(always)]
pub fn load<const N: usize>(source: MatRef<f64>, lines: &mut [[f64; N]]) {
    let ((used, padding), rows) = (lines.split_at_mut(source.ncols()), source.nrows());
    assert!(rows <= N);
    padding.fill([0.0; N]);
    if rows < N {
        used.fill([0.0; N]);
    }
    if let Some(source) = source.try_as_col_major() {
        for (j, line) in used.iter_mut().enumerate() {
            match rows == N {
                true => line.copy_from_slice(source.col(j).as_slice()),
                false => line[..rows].copy_from_slice(source.col(j).as_slice()),
            }
        }
        return;
    }
    let (mut height, width) = (0, used.len() / 4 * 4);
    if let Some(source) = source.try_as_row_major() {
        height = rows / 4 * 4;
        for i in (0..height).step_by(4) {
            let [a, b, c, d] =
                [0, 1, 2, 3].map(|k| source.row(i + k).as_slice().split_arrays::<4>().0);
            for ((((to, a), b), c), d) in used.chunks_exact_mut(4).zip(a).zip(b).zip(c).zip(d) {
                let block = transposed([*a, *b, *c, *d]);
                (0..4).for_each(|k| to[k][i..i + 4].copy_from_slice(&block[k]));
            }
        }
    }
    for i in 0..rows {
        let first = if i < height { width } else { 0 };
        let rest = source.row(i).subcols(first, used.len() - first);
        used[first..].iter_mut().zip(rest.iter()).for_each(|(line, &value)| line[i] = value);
    }
}

#[inline(always)]
pub fn store<const N: usize>(lines: &[[f64; N]], mut target: MatMut<f64>) {
    let (rows, used) = (target.nrows(), &lines[..target.ncols()]);
    assert!(rows <= N);
    if let Some(mut target) = target.as_mut().try_as_col_major_mut() {
        for (j, line) in used.iter().enumerate() {
            let column = target.as_mut().col_mut(j).as_slice_mut();
            match rows == N {
                true => column.copy_from_slice(line),
                false => column.copy_from_slice(&line[..rows]),
            }
        }
        return;
    }
    let (mut height, width) = (0, used.len() / 4 * 4);
    if let Some(target) = target.as_mut().try_as_row_major_mut() {
        height = rows / 4 * 4;
        let mut all =
            target.row_iter_mut().map(|row| row.as_slice_mut()[..width].arrays_mut::<4>());
        for i in (0..height).step_by(4) {
            let [a, b, c, d] = [(); 4].map(|()| all.next().unwrap_or_default());
            for ((((from, a), b), c), d) in used.chunks_exact(4).zip(a).zip(b).zip(c).zip(d) {
                [*a, *b, *c, *d] = transposed([0, 1, 2, 3].map(|k| from[k][i..i + 4].arrays()[0]));
            }
        }
    }
    for (i, row) in target.row_iter_mut().enumerate() {
        let first = if i < height { width } else { 0 };
        let rest = row.subcols_mut(first, used.len() - first);
        rest.iter_mut().zip(&used[first..]).for_each(|(value, line)| *value = line[i]);
    }
}
