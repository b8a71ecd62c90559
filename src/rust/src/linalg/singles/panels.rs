//! A matrix in *panels* of sixteen rows, which its kernels need not pack.

use crate::linalg::wide::WIDE;
use crate::linalg::{Arrays, Matrix};
use std::ops::{Index, IndexMut, Range};

/// One column of a panel.
pub type Line = [f32; WIDE];
/// Columns are padded to a multiple of every kernel's step.
const WIDEST_STEP: usize = 8;

pub struct Singles {
    pub(super) panels: usize,
    pub(super) cols: usize,
    buffer: Matrix,
    /// Where in the buffer a line of the cache starts.
    first: usize,
}

impl Singles {
    /// Of arbitrary contents.
    pub fn scratch(rows: usize, cols: usize) -> Self {
        let (panels, cols) = (rows.div_ceil(WIDE), cols.next_multiple_of(WIDEST_STEP));
        let buffer = Matrix::scratch(WIDE / 2 * (panels * cols + 1), 1);
        Self { panels, cols, first: buffer.values().as_ptr().align_offset(64) % 8, buffer }
    }

    pub fn zeros(rows: usize, cols: usize) -> Self {
        let mut zeros = Self::scratch(rows, cols);
        zeros.buffer.values_mut().fill(0.0);
        zeros
    }

    #[inline(always)]
    pub fn panel(&self, panel: usize) -> &[Line] {
        let all = pulp::bytemuck::cast_slice(&self.buffer.values()[self.first..]).arrays();
        &all[panel * self.cols..][..self.cols]
    }

    #[inline(always)]
    pub fn panel_mut(&mut self, panel: usize) -> &mut [Line] {
        let all = pulp::bytemuck::cast_slice_mut(&mut self.buffer.values_mut()[self.first..]);
        &mut all.arrays_mut()[panel * self.cols..][..self.cols]
    }

    /// With any padding.
    pub fn row(&self, i: usize) -> impl Iterator<Item = f32> + '_ {
        self.panel(i / WIDE).iter().map(move |line| line[i % WIDE])
    }

    /// From its column `first`.
    pub fn set_row(&mut self, i: usize, first: usize, values: impl Iterator<Item = f32>) {
        let lines = self.panel_mut(i / WIDE)[first..].iter_mut();
        lines.zip(values).for_each(|(line, value)| line[i % WIDE] = value);
    }

    /// Makes its column `j` the column `at` of `other`, which has as many rows.
    pub fn copy_column(&mut self, j: usize, other: &Self, at: usize) {
        (0..self.panels).for_each(|panel| self.panel_mut(panel)[j] = other.panel(panel)[at]);
    }

    /// The same from a lower triangle.
    pub fn copy_symmetric(&mut self, j: usize, other: &Self, at: usize) {
        let above = other.panel(at / WIDE)[..at].arrays::<WIDE>();
        for panel in 0..self.panels {
            self.panel_mut(panel)[j] = match above.get(panel) {
                Some(lines) => std::array::from_fn(|k| lines[k][at % WIDE]),
                None => other.panel(panel)[at],
            };
        }
    }

    /// Adds a matrix that is no larger to its top left corner.
    pub fn add(&mut self, other: &Self) {
        for panel in 0..other.panels {
            let own = self.panel_mut(panel).as_flattened_mut().iter_mut();
            own.zip(other.panel(panel).as_flattened()).for_each(|(to, from)| *to += from);
        }
    }

    pub fn whole(&self) -> Part<'_> {
        Part { of: self, first: 0, panels: self.panels, is_upper: false }
    }

    /// Where `Self::factorise()` leaves the transposed inverse of a factor of this `size`.
    pub fn inverse(&self, size: usize) -> Part<'_> {
        let panels = size.div_ceil(WIDE);
        Part { of: self, first: self.panels - panels, panels, is_upper: true }
    }

    /// Room for `factorise()`, with this many `further` rows.
    pub fn stack(size: usize, further: usize) -> Self {
        let top = (size + further).next_multiple_of(WIDE);
        let mut stack = Self::scratch(top + size, size);
        for panel in 0..stack.panels {
            // Only what is read is cleared: a triangle, and a tall tile's overhang.
            let used = match (panel * WIDE).checked_sub(top) {
                None => 0..stack.cols.min((panel + 1) * WIDE),
                Some(row) => row.saturating_sub(WIDE)..stack.cols,
            };
            stack.panel_mut(panel)[used].fill([0.0; WIDE]);
        }
        (0..size).for_each(|j| stack[(top + j, j)] = 1.0);
        stack
    }
}

impl Index<(usize, usize)> for Singles {
    type Output = f32;

    #[inline(always)]
    fn index(&self, (i, j): (usize, usize)) -> &f32 {
        &self.panel(i / WIDE)[j][i % WIDE]
    }
}

impl IndexMut<(usize, usize)> for Singles {
    #[inline(always)]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f32 {
        &mut self.panel_mut(i / WIDE)[j][i % WIDE]
    }
}

/// Some panels of a matrix.
#[derive(Clone, Copy)]
pub struct Part<'a> {
    pub(super) of: &'a Singles,
    pub(super) first: usize,
    pub(super) panels: usize,
    pub(super) is_upper: bool,
}

impl Part<'_> {
    /// The row of the matrix at which it starts.
    pub fn top(self) -> usize {
        self.first * WIDE
    }

    /// As many panels as hold these first `rows`.
    pub fn upto(self, rows: usize) -> Self {
        Self { panels: rows.div_ceil(WIDE), ..self }
    }
}

/// `left * right'`, over some of their columns.
pub struct Product<'a> {
    pub left: Part<'a>,
    pub right: Part<'a>,
    pub columns: Range<usize>,
    /// Whether only the lower triangle is needed, with its blocks of sixteen on the diagonal.
    pub is_lower: bool,
}
