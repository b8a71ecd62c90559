//! Triangular solves and Cholesky factors of a few hundred rows, with AVX2.
//!
//! At these sizes faer's recursion spends much of its time in small blocks. Here
//! eight right-hand sides stay in the first-level cache while four unknowns at a time
//! are eliminated in registers, which runs at nearly the rate of a matrix product.

use super::{Matrix, Vectors};
use faer::{MatMut, MatRef};
use pulp::x86::V3;
use pulp::{cast, f64x4};

const TILE: usize = 8;
const VECTORS: usize = TILE / 4;
const STEP: usize = 4;

/// One unknown's value for each right-hand side.
type Line = [f64; TILE];
type Registers = [[f64x4; VECTORS]; STEP];

fn avx2() -> Option<V3> {
    V3::try_new().filter(|_| Vectors::in_use() >= Vectors::Avx2)
}

/// A lower factor in panels of four rows, padded with the identity, and with the
/// reciprocals of its diagonal.
struct Panels(Matrix);

impl Panels {
    fn new(size: usize) -> Self {
        let count = size.div_ceil(STEP);
        Self(Matrix::scratch(STEP, 2 * count * (count + 1)))
    }

    /// Rows `first..first + 4`, a column after another as far as the diagonal.
    #[inline(always)]
    fn panel(&mut self, first: usize) -> &mut [[f64; STEP]] {
        &mut self.0.values_mut().as_chunks_mut().0[first * (first + STEP) / 8..][..first + STEP]
    }
}

/// The next four unknowns' right-hand sides less the terms in those `solved`.
#[inline(always)]
fn eliminate(simd: V3, solved: &[Line], panel: &[[f64; STEP]], next: &[Line]) -> Registers {
    let mut sums: Registers = [cast(next[0]), cast(next[1]), cast(next[2]), cast(next[3])];
    for (line, factors) in solved.iter().zip(panel) {
        let line: [f64x4; VECTORS] = cast(*line);
        for j in 0..STEP {
            let factor = simd.splat_f64x4(factors[j]);
            for i in 0..VECTORS {
                sums[j][i] = simd.negate_mul_add_f64x4(line[i], factor, sums[j][i]);
            }
        }
    }
    sums
}

/// Finishes four unknowns with their diagonal block.
#[inline(always)]
fn substitute(simd: V3, mut sums: Registers, corner: &[[f64; STEP]], out: &mut [Line]) {
    for j in 0..STEP {
        let mut solved = sums[j];
        for value in &mut solved {
            *value = simd.mul_f64x4(*value, simd.splat_f64x4(corner[j][j]));
        }
        for later in j + 1..STEP {
            let factor = simd.splat_f64x4(corner[j][later]);
            for (sum, value) in sums[later].iter_mut().zip(solved) {
                *sum = simd.negate_mul_add_f64x4(value, factor, *sum);
            }
        }
        out[j] = cast(solved);
    }
}

/// Solves for `lines`, whose length is a multiple of four, skipping leading zeros.
#[inline(always)]
fn solve_tile(simd: V3, panels: &mut Panels, lines: &mut [Line]) {
    let zeros = lines.iter().take_while(|line| **line == [0.0; TILE]).count() / STEP * STEP;
    for first in (zeros..lines.len()).step_by(STEP) {
        let (solved, next) = lines.split_at_mut(first);
        let (panel, corner) = panels.panel(first).split_at(first);
        let sums = eliminate(simd, &solved[zeros..], &panel[zeros..], next);
        substitute(simd, sums, corner, next);
    }
}

/// Copies up to eight rows into lines, padding with zeros.
#[inline(always)]
fn load(source: MatRef<f64>, lines: &mut [Line]) {
    let (used, padding) = lines.split_at_mut(source.ncols());
    padding.fill([0.0; TILE]);
    if let Some(source) = source.try_as_col_major().filter(|source| source.nrows() == TILE) {
        for (j, line) in used.iter_mut().enumerate() {
            line.copy_from_slice(source.col(j).as_slice());
        }
        return;
    }
    used.fill([0.0; TILE]);
    for (i, row) in source.row_iter().enumerate() {
        used.iter_mut().zip(row.iter()).for_each(|(line, &value)| line[i] = value);
    }
}

#[inline(always)]
fn store(lines: &[Line], mut target: MatMut<f64>) {
    let (rows, cols) = target.shape();
    if let Some(mut target) = target.as_mut().try_as_col_major_mut().filter(|_| rows == TILE) {
        for (j, line) in lines[..cols].iter().enumerate() {
            target.as_mut().col_mut(j).as_slice_mut().copy_from_slice(line);
        }
        return;
    }
    for (i, row) in target.row_iter_mut().enumerate() {
        row.iter_mut().zip(lines).for_each(|(value, line)| *value = line[i]);
    }
}

/// `target = lower^-1 target`; `None`, with nothing done, if the processor lacks AVX2.
pub fn solve_lower(lower: MatRef<f64>, target: MatMut<f64>) -> Option<()> {
    // SAFETY: `V3` exists only where the processor has these features.
    avx2().map(|simd| unsafe { solve_lower_with(simd, lower, target) })
}

#[target_feature(enable = "avx2,fma")]
fn solve_lower_with(simd: V3, lower: MatRef<f64>, target: MatMut<f64>) {
    let size = lower.nrows();
    let mut panels = Panels::new(size);
    for first in (0..size).step_by(STEP) {
        let (panel, corner) = panels.panel(first).split_at_mut(first);
        let entry = |i: usize, j: usize| {
            if i < size && j < size {
                lower[(i, j)]
            } else {
                f64::from(i == j)
            }
        };
        match lower.try_as_col_major().filter(|_| first + STEP <= size) {
            Some(lower) => (0..first)
                .for_each(|j| panel[j].copy_from_slice(&lower.col(j).as_slice()[first..][..STEP])),
            None => {
                (0..first).for_each(|j| panel[j] = std::array::from_fn(|i| entry(first + i, j)))
            }
        }
        for (j, column) in corner.iter_mut().enumerate() {
            *column = std::array::from_fn(|i| entry(first + i, first + j));
            column[j] = 1.0 / column[j];
        }
    }
    let mut sides = target.transpose_mut();
    let mut buffer = Matrix::scratch(TILE, size.next_multiple_of(STEP));
    let lines = buffer.values_mut().as_chunks_mut().0;
    for first in (0..sides.nrows()).step_by(TILE) {
        let count = TILE.min(sides.nrows() - first);
        load(sides.as_ref().subrows(first, count), lines);
        solve_tile(simd, &mut panels, lines);
        store(lines, sides.as_mut().subrows_mut(first, count));
    }
}

/// The factor of a diagonal block of four, as a panel holds it. `offset` is its place
/// in the lines, and rows from `rows` on are padding.
#[inline(always)]
fn factor_corner(sums: &Registers, offset: usize, rows: usize, corner: &mut [[f64; STEP]]) -> bool {
    let lines: [Line; STEP] = sums.map(cast);
    for j in 0..STEP {
        let mut column: [f64; STEP] = std::array::from_fn(|i| lines[j][offset + i]);
        for earlier in &corner[..j] {
            (j..STEP).for_each(|i| column[i] -= earlier[i] * earlier[j]);
        }
        let pivot = if offset + j < rows { column[j] } else { 1.0 };
        if pivot.is_nan() || pivot <= 0.0 {
            return false;
        }
        let reciprocal = 1.0 / pivot.sqrt();
        corner[j] = column.map(|value| value * reciprocal);
        corner[j][j] = reciprocal;
    }
    true
}

/// Factorises the lower triangle in place, eight rows at a time, and tells whether it
/// is positive definite. Entries just above the diagonal are overwritten. `None`, with
/// nothing done, if the processor lacks AVX2.
pub fn factor(matrix: MatMut<f64>) -> Option<bool> {
    // SAFETY: `V3` exists only where the processor has these features.
    avx2().map(|simd| unsafe { factor_with(simd, matrix) })
}

#[target_feature(enable = "avx2,fma")]
fn factor_with(simd: V3, mut matrix: MatMut<f64>) -> bool {
    let size = matrix.nrows();
    let mut panels = Panels::new(size);
    let mut buffer = Matrix::scratch(TILE, size.next_multiple_of(STEP));
    let all_lines: &mut [Line] = buffer.values_mut().as_chunks_mut().0;
    for top in (0..size).step_by(TILE) {
        let rows = TILE.min(size - top);
        let lines = &mut all_lines[..(top + rows).next_multiple_of(STEP)];
        load(matrix.as_ref().submatrix(top, 0, rows, top + rows), lines);
        solve_tile(simd, &mut panels, &mut lines[..top]);
        for first in (top..lines.len()).step_by(STEP) {
            let (solved, next) = lines.split_at_mut(first);
            let (panel, corner) = panels.panel(first).split_at_mut(first);
            for (column, line) in panel.iter_mut().zip(&*solved) {
                column.copy_from_slice(&line[first - top..][..STEP]);
            }
            let sums = eliminate(simd, solved, panel, next);
            if !factor_corner(&sums, first - top, rows, corner) {
                return false;
            }
            substitute(simd, sums, corner, next);
        }
        store(lines, matrix.as_mut().submatrix_mut(top, 0, rows, top + rows));
    }
    true
}
