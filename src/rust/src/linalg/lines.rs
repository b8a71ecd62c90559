//! Copies between a few rows of a matrix and *lines*, each of which has their entries in one column.

use super::{Arrays, Matrix};
use faer::{MatMut, MatRef};
use std::arch::x86_64::*;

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

/// Transposes a block of four by four, whose rows are these many numbers apart on each side.
///
/// # Safety
/// Both blocks must be valid, and the processor must have AVX.
#[inline(always)]
unsafe fn transpose(from: *const f64, gap: isize, to: *mut f64, to_gap: isize) {
    let (a, b) = (_mm256_loadu_pd(from), _mm256_loadu_pd(from.offset(gap)));
    let (c, d) = (_mm256_loadu_pd(from.offset(2 * gap)), _mm256_loadu_pd(from.offset(3 * gap)));
    let (even, odd) = (_mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b));
    let (later_even, later_odd) = (_mm256_unpacklo_pd(c, d), _mm256_unpackhi_pd(c, d));
    _mm256_storeu_pd(to, _mm256_permute2f128_pd(even, later_even, 0x20));
    _mm256_storeu_pd(to.offset(to_gap), _mm256_permute2f128_pd(odd, later_odd, 0x20));
    _mm256_storeu_pd(to.offset(2 * to_gap), _mm256_permute2f128_pd(even, later_even, 0x31));
    _mm256_storeu_pd(to.offset(3 * to_gap), _mm256_permute2f128_pd(odd, later_odd, 0x31));
}

/// The rows and columns of a matrix that are copied in blocks of four.
#[inline(always)]
fn in_blocks(matrix: MatRef<f64>) -> (usize, usize) {
    match matrix.col_stride() == 1 && is_x86_feature_detected!("avx") {
        true => (matrix.nrows() / 4 * 4, matrix.ncols() / 4 * 4),
        false => (0, 0),
    }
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
    let (height, width) = in_blocks(source);
    for i in (0..height).step_by(4) {
        for j in (0..width).step_by(4) {
            // SAFETY: the block is within both, by `in_blocks()` and the assertion.
            unsafe {
                let to = used.as_mut_ptr().cast::<f64>().add(j * N + i);
                transpose(source.ptr_inbounds_at(i, j), source.row_stride(), to, N as isize);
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
    let ((height, width), gap) = (in_blocks(target.as_ref()), target.row_stride());
    for i in (0..height).step_by(4) {
        for j in (0..width).step_by(4) {
            // SAFETY: as in `load()`.
            unsafe {
                let from = used.as_ptr().cast::<f64>().add(j * N + i);
                transpose(from, N as isize, target.ptr_inbounds_at_mut(i, j), gap);
            }
        }
    }
    for (i, row) in target.row_iter_mut().enumerate() {
        let first = if i < height { width } else { 0 };
        let rest = row.subcols_mut(first, used.len() - first);
        rest.iter_mut().zip(&used[first..]).for_each(|(value, line)| *value = line[i]);
    }
}
