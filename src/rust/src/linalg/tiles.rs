//! Triangular solves, Schur complements and Cholesky factors of a few hundred rows, with AVX2 or AVX-512.
//!
//! At these sizes faer's recursion spends much of its time in small blocks. Here a *tile* of
//! right-hand sides stays in the first-level cache while a *step* of unknowns at a time is
//! eliminated in registers, which runs at nearly the rate of a matrix product. A *line* has one
//! unknown's value for each side of a tile.
//!
//! With faer in their place, the exact density at 250 sites and MCMC at 60 to 250 take about a fifth longer, on an
//! AMD EPYC with AVX-512.

use super::lines::{load, store, Lines};
use super::wide::{Load, Wide};
use super::Vectors;
use faer::{MatMut, MatRef};
use pulp::{Simd, WithSimd};

/// Work on `STEP` vectors of `TILE` numbers, which fill half of the registers.
trait TiledWork {
    type Output;

    fn run<S: Simd, const TILE: usize, const STEP: usize>(self, simd: S) -> Self::Output;
}

struct Tiled<T>(T);

impl<T: TiledWork> WithSimd for Tiled<T> {
    type Output = Option<T::Output>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        match S::F64_LANES {
            8 => Some(self.0.run::<S, 16, 8>(simd)),
            4 => Some(self.0.run::<S, 8, 4>(simd)),
            _ => None,
        }
    }
}

/// `None` without AVX2. Work that `is_small` would be mostly padding in the widest vectors.
fn run_tiled<T: TiledWork>(work: T, is_small: bool) -> Option<T::Output> {
    if is_small { Vectors::Avx2 } else { Vectors::Avx512 }.run(Tiled(work))
}

/// A lower factor in panels of a step of rows, padded with the identity, and with the
/// reciprocals of its diagonal.
struct Panels<const STEP: usize>(Lines<STEP>);

impl<const STEP: usize> Panels<STEP> {
    fn new(size: usize) -> Self {
        let count = size.div_ceil(STEP);
        Self(Lines::new(STEP * count * (count + 1) / 2))
    }

    /// The rows from `first`, a column after another as far as the diagonal.
    #[inline(always)]
    fn panel(&mut self, first: usize) -> &mut [[f64; STEP]] {
        &mut self.0.all()[first * (first + STEP) / (2 * STEP)..][..first + STEP]
    }

    #[inline(always)]
    fn of(lower: MatRef<f64>) -> Self {
        let (size, mut panels) = (lower.nrows(), Self::new(lower.nrows()));
        for first in (0..size).step_by(STEP) {
            let (rows, panel) = (STEP.min(size - first), panels.panel(first));
            load(lower.submatrix(first, 0, rows, first + rows), panel);
            for (j, column) in panel[first..].iter_mut().enumerate() {
                column[j] = if j < rows { 1.0 / column[j] } else { 1.0 };
            }
        }
        panels
    }
}

/// The next unknowns' right-hand sides less the terms in those `solved`.
#[inline(always)]
fn eliminate<S: Simd, const TILE: usize, const STEP: usize>(
    simd: S,
    solved: &[[f64; TILE]],
    panel: &[[f64; STEP]],
    next: &[[f64; TILE]],
) -> [Wide<S, TILE>; STEP] {
    let (mut sums, next) = ([simd.all::<TILE>(0.0); STEP], &next[..STEP]);
    for j in 0..STEP {
        sums[j] = simd.load(&next[j]);
    }
    for (line, factors) in solved.iter().zip(panel) {
        let line = simd.load(line);
        for j in 0..STEP {
            sums[j] = sums[j].minus_product(line, simd.all(factors[j]));
        }
    }
    sums
}

/// Finishes a step of unknowns with their diagonal block.
#[inline(always)]
fn substitute<S: Simd, const TILE: usize, const STEP: usize>(
    simd: S,
    mut sums: [Wide<S, TILE>; STEP],
    corner: &[[f64; STEP]],
    out: &mut [[f64; TILE]],
) {
    let (corner, out) = (&corner[..STEP], &mut out[..STEP]);
    for j in 0..STEP {
        let solved = sums[j].times(simd.all(corner[j][j]));
        for (later, sum) in sums.iter_mut().enumerate() {
            if later > j {
                *sum = sum.minus_product(solved, simd.all(corner[j][later]));
            }
        }
        out[j] = solved.lanes();
    }
}

/// Solves for `lines`, which are whole steps, skipping leading zeros.
#[inline(always)]
fn solve_tile<S: Simd, const TILE: usize, const STEP: usize>(
    simd: S,
    panels: &mut Panels<STEP>,
    lines: &mut [[f64; TILE]],
) {
    let is_zero = |line: &&[f64; TILE]| line.iter().fold(0, |bits, x| bits | x.to_bits()) == 0;
    let zeros = lines.iter().take_while(is_zero).count() / STEP * STEP;
    for first in (zeros..lines.len()).step_by(STEP) {
        let (solved, next) = lines.split_at_mut(first);
        let (panel, corner) = panels.panel(first).split_at(first);
        let sums = eliminate::<S, TILE, STEP>(simd, &solved[zeros..], &panel[zeros..], next);
        substitute(simd, sums, corner, next);
    }
}

struct Solve<'a>(MatRef<'a, f64>, MatMut<'a, f64>);

impl TiledWork for Solve<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd, const TILE: usize, const STEP: usize>(self, simd: S) {
        let (mut panels, mut sides) = (Panels::<STEP>::of(self.0), self.1.transpose_mut());
        let mut lines = Lines::new(sides.ncols().next_multiple_of(STEP));
        for first in (0..sides.nrows()).step_by(TILE) {
            let count = TILE.min(sides.nrows() - first);
            load(sides.as_ref().subrows(first, count), lines.all());
            solve_tile::<S, TILE, STEP>(simd, &mut panels, lines.all());
            store(lines.all(), sides.as_mut().subrows_mut(first, count));
        }
    }
}

/// `target = lower^-1 target`; `None`, with nothing done, if the processor lacks AVX2.
pub fn solve_lower(lower: MatRef<f64>, mut target: MatMut<f64>) -> Option<()> {
    let is_small = lower.nrows() < 16 || target.ncols() <= 8;
    run_tiled(Solve(lower, target.as_mut()), is_small)
}

/// Takes the products of a tile with a step of the sides of `other`, from `offset`, out of `target`.
#[inline(always)]
fn subtract_products<S: Simd, const TILE: usize, const STEP: usize>(
    simd: S,
    tile: &[[f64; TILE]],
    (other, offset): (&[[f64; TILE]], usize),
    target: MatMut<f64>,
) {
    assert!(offset <= TILE - STEP);
    let mut sums = [simd.all::<TILE>(0.0); STEP];
    for (line, factors) in tile.iter().zip(other) {
        let line = simd.load(line);
        for j in 0..STEP {
            sums[j] = sums[j].plus_product(line, simd.all(factors[offset + j]));
        }
    }
    let target = target.try_as_col_major_mut().expect("a matrix is stored by columns");
    for (column, sum) in target.col_iter_mut().zip(sums) {
        let (column, sum) = (column.as_slice_mut(), sum.lanes());
        match <&mut [f64; TILE]>::try_from(&mut *column) {
            Ok(whole) => {
                *whole = simd.load(whole).minus_product(simd.load(&sum), simd.all(1.0)).lanes()
            }
            Err(_) => column.iter_mut().zip(sum).for_each(|(to, from)| *to -= from),
        }
    }
}

struct Complement<'a> {
    lower: MatRef<'a, f64>,
    side: MatMut<'a, f64>,
    rest: MatMut<'a, f64>,
}

impl TiledWork for Complement<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd, const TILE: usize, const STEP: usize>(self, simd: S) {
        let Self { lower, mut side, mut rest } = self;
        let (mut panels, (size, width)) = (Panels::<STEP>::of(lower), side.shape());
        let length = width.next_multiple_of(STEP);
        let mut tiles = Lines::<TILE>::new(length * size.div_ceil(TILE));
        for top in (0..size).step_by(TILE) {
            let rows = TILE.min(size - top);
            let lines = &mut tiles.all()[top / TILE * length..][..length];
            load(side.as_ref().subrows(top, rows), lines);
            solve_tile::<S, TILE, STEP>(simd, &mut panels, lines);
            store(lines, side.as_mut().subrows_mut(top, rows));
            let solved = &*tiles.all();
            let tile_of = |row: usize| &solved[row / TILE * length..][..width];
            for first in (0..top + rows).step_by(STEP) {
                let target = rest.as_mut().submatrix_mut(top, first, rows, STEP.min(size - first));
                let other = (tile_of(first), first % TILE);
                subtract_products::<S, TILE, STEP>(simd, tile_of(top), other, target);
            }
        }
    }
}

/// `side = side lower^-T` and `rest -= side side'`, while each solved tile is still in the cache.
/// `None`, with nothing done, if the processor lacks AVX2.
pub fn complement(lower: MatRef<f64>, mut side: MatMut<f64>, mut rest: MatMut<f64>) -> Option<()> {
    let is_small = lower.nrows() < 16 || side.nrows() <= 8;
    run_tiled(Complement { lower, side: side.as_mut(), rest: rest.as_mut() }, is_small)
}

/// The factor of a diagonal block, as a panel holds it. `offset` is its place in the lines, and
/// rows from `rows` on are padding.
#[inline(always)]
fn factor_corner<const TILE: usize, const STEP: usize>(
    lines: &[[f64; TILE]; STEP],
    (offset, rows): (usize, usize),
    corner: &mut [[f64; STEP]],
) -> bool {
    for j in 0..STEP {
        let mut column = [0.0; STEP];
        column.copy_from_slice(&lines[j][offset..][..STEP]);
        for earlier in &corner[..j] {
            for i in 0..STEP {
                column[i] = (-earlier[i]).mul_add(earlier[j], column[i]);
            }
        }
        let pivot = if offset + j < rows { column[j] } else { 1.0 };
        if pivot.is_nan() || pivot <= 0.0 {
            return false;
        }
        let reciprocal = 1.0 / pivot.sqrt();
        for i in 0..STEP {
            corner[j][i] = if i > j { column[i] * reciprocal } else { reciprocal };
        }
    }
    true
}

struct Factor<'a>(MatMut<'a, f64>);

impl TiledWork for Factor<'_> {
    type Output = bool;

    #[inline(always)]
    fn run<S: Simd, const TILE: usize, const STEP: usize>(self, simd: S) -> bool {
        let (size, mut matrix) = (self.0.nrows(), self.0);
        let mut panels = Panels::<STEP>::new(size);
        let mut buffer = Lines::<TILE>::new(size.next_multiple_of(STEP));
        for top in (0..size).step_by(TILE) {
            let rows = TILE.min(size - top);
            let lines = &mut buffer.all()[..(top + rows).next_multiple_of(STEP)];
            load(matrix.as_ref().submatrix(top, 0, rows, top + rows), lines);
            solve_tile::<S, TILE, STEP>(simd, &mut panels, &mut lines[..top]);
            for first in (top..lines.len()).step_by(STEP) {
                let (solved, next) = lines.split_at_mut(first);
                let (panel, corner) = panels.panel(first).split_at_mut(first);
                for (column, line) in panel.iter_mut().zip(&*solved) {
                    column.copy_from_slice(&line[first - top..][..STEP]);
                }
                let (sums, mut block) =
                    (eliminate::<S, TILE, STEP>(simd, solved, panel, next), [[0.0; TILE]; STEP]);
                for j in 0..STEP {
                    block[j] = sums[j].lanes();
                }
                if !factor_corner(&block, (first - top, rows), corner) {
                    return false;
                }
                substitute(simd, sums, corner, next);
            }
            store(lines, matrix.as_mut().submatrix_mut(top, 0, rows, top + rows));
        }
        true
    }
}

/// Factorises the lower triangle in place, and tells whether it is positive definite. Entries just
/// above the diagonal are overwritten. `None`, with nothing done, if the processor lacks AVX2.
pub fn factor(matrix: MatMut<f64>) -> Option<bool> {
    let is_small = matrix.nrows() <= 20;
    run_tiled(Factor(matrix), is_small)
}
