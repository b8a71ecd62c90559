//! One covariance function, and its blocks.

use super::interface::{Kernel, Quantity, Shape};
use super::sites::{distances, Point, Sites, ORIGIN};
use crate::linalg::Matrix;

/// Up to this length, filling all columns at once is quicker than their lower parts one by one.
const SHORT_COLUMN: usize = 48;

/// `sill * H(decay * |s - s' + shift|; smoothness) + nugget * [same cell]`
#[derive(Clone, Copy)]
pub struct Term {
    pub kernel: &'static dyn Kernel,
    pub sill: f64,
    pub decay: f64,
    pub smoothness: f64,
    pub nugget: f64,
    pub shift: Point,
}

impl Term {
    /// Places among `components()`. Those of the shift come last.
    pub const SILL: usize = 0;
    pub const DECAY: usize = 1;
    pub const SMOOTHNESS: usize = 2;
    pub const NUGGET: usize = 3;
    pub const COMPONENTS: usize = 7;

    pub fn shape(&self) -> Shape {
        Shape { decay: self.decay, smoothness: self.smoothness }
    }

    /// The numbers in which a block of covariance is differentiated.
    pub fn components(&self) -> [f64; Self::COMPONENTS] {
        let [x, y, z] = self.shift;
        [self.sill, self.decay.ln(), self.smoothness, self.nugget, x, y, z]
    }

    /// `scale` times a quantity of the kernel, at given distances.
    pub fn at(&self, quantity: Quantity, scale: f64, distances: &Matrix) -> Matrix {
        let mut block = Matrix::scratch(distances.rows(), distances.cols());
        let profile = self.kernel.profile(self.smoothness, quantity);
        profile.fill(scale, self.decay, distances.values(), block.values_mut());
        block
    }

    /// A block's derivative in one of the components other than the nugget. `gaps` are the
    /// distances between `rows` and `cols`, with the shift.
    pub fn derivative(
        &self,
        component: usize,
        gaps: &Matrix,
        rows: &[Point],
        cols: &[Point],
    ) -> Matrix {
        match component {
            Self::SILL => self.at(Quantity::Value, 1.0, gaps),
            Self::DECAY => self.at(Quantity::Slope, self.sill, gaps),
            Self::SMOOTHNESS => self.at(Quantity::BySmoothness, self.sill, gaps),
            _ => {
                let (axis, slope) =
                    (component - Self::NUGGET - 1, self.at(Quantity::Slope, self.sill, gaps));
                Matrix::from_fn(rows.len(), cols.len(), |i, j| {
                    let lag = rows[i][axis] - cols[j][axis] + self.shift[axis];
                    slope[(i, j)] * lag / gaps[(i, j)].powi(2).max(f64::MIN_POSITIVE)
                })
            }
        }
    }

    /// The spatial part between any two lists of points.
    pub fn between(&self, rows: &[Point], cols: &[Point]) -> Matrix {
        self.at(Quantity::Value, self.sill, &distances(rows, cols, &self.shift))
    }

    /// The block between two sets of sites, with the nugget if they are one set.
    pub fn block(&self, rows: &Sites, cols: &Sites) -> Matrix {
        if !std::ptr::eq(rows, cols) {
            return self.between(&rows.points, &cols.points);
        }
        let mut block = if self.shift == ORIGIN {
            self.at(Quantity::Value, self.sill, &rows.distances)
        } else {
            self.between(&rows.points, &cols.points)
        };
        block.add_to_diagonal(self.nugget);
        block
    }

    /// A variable's own block, of which only the lower triangle is meaningful.
    pub fn lower_block(&self, sites: &Sites) -> Matrix {
        let size = sites.points.len();
        let profile = self.kernel.profile(self.smoothness, Quantity::Value);
        let mut block = Matrix::scratch(size, size);
        if size <= SHORT_COLUMN {
            profile.fill(self.sill, self.decay, sites.distances.values(), block.values_mut());
        } else {
            for j in 0..size {
                // Whole runs of 16 entries leave the vector loop no scalar remainder.
                let top = size.saturating_sub((size - j).next_multiple_of(16));
                let out = &mut block.column_mut(j)[top..];
                profile.fill(self.sill, self.decay, &sites.distances.column(j)[top..], out);
            }
        }
        block.add_to_diagonal(self.nugget);
        block
    }
}
