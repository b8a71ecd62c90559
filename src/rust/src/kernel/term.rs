//! One covariance function, and its blocks.

use super::interface::{Kernel, Quantity, Shape};
use super::sites::{distances, Point, Sites, ORIGIN};
use super::stretch::Stretch;
use crate::linalg::Matrix;

/// Up to this length, filling all columns at once is quicker than their lower parts one by one.
const SHORT_COLUMN: usize = 48;

/// `sill * H(decay * |s - s' + shift|; smoothness) + nugget * [same cell]`, with the length that
/// the stretch gives.
#[derive(Clone, Copy)]
pub struct Term {
    pub kernel: &'static dyn Kernel,
    pub sill: f64,
    pub decay: f64,
    pub smoothness: f64,
    pub nugget: f64,
    pub shift: Point,
    pub stretch: Stretch,
}

impl Term {
    /// Places among `components()`. The three of the shift and the four of the stretch come last.
    pub const SILL: usize = 0;
    pub const DECAY: usize = 1;
    pub const SMOOTHNESS: usize = 2;
    pub const NUGGET: usize = 3;
    pub const SHIFT: usize = 4;
    pub const STRETCH: usize = 7;
    pub const COMPONENTS: usize = 11;

    pub fn shape(&self) -> Shape {
        Shape { decay: self.decay, smoothness: self.smoothness }
    }

    /// The numbers in which a block of covariance is differentiated.
    pub fn components(&self) -> [f64; Self::COMPONENTS] {
        let ([x, y, z], [xx, xy, yy, zz]) = (self.shift, self.stretch.0);
        [self.sill, self.decay.ln(), self.smoothness, self.nugget, x, y, z, xx, xy, yy, zz]
    }

    /// With a sill of 1.
    pub fn over_sill(&self) -> Self {
        Self { sill: 1.0, nugget: self.nugget / self.sill, ..*self }
    }

    /// Whether its decay, smoothness and nugget differ from another's only by rounding.
    pub fn is_like(&self, other: &Self) -> bool {
        let [a, b] = [self, other].map(|own| [own.decay, own.smoothness, own.nugget]);
        a.into_iter().zip(b).all(|(x, y)| (x - y).abs() <= 1e-13 * x)
    }

    /// Whether it is a function of the sites' own distances.
    pub fn is_plain(&self) -> bool {
        self.shift == ORIGIN && self.stretch == Stretch::NONE
    }

    /// The distances of which it is a function.
    pub fn distances(&self, rows: &[Point], cols: &[Point]) -> Matrix {
        if self.stretch == Stretch::NONE {
            return distances(rows, cols, &self.shift);
        }
        let map = self.stretch.map();
        let [rows, cols] = [rows, cols].map(|points| Vec::from_iter(points.iter().map(&map)));
        distances(&rows, &cols, &map(&self.shift))
    }

    /// `scale` times a quantity of the kernel, at given distances.
    pub fn at(&self, quantity: Quantity, scale: f64, distances: &Matrix) -> Matrix {
        let mut block = Matrix::scratch(distances.rows(), distances.cols());
        let profile = self.kernel.profile(self.smoothness, quantity);
        profile.fill(scale, self.decay, distances.values(), block.values_mut());
        block
    }

    /// A block's derivative in one of the components other than the nugget. `gaps` are its
    /// distances between `rows` and `cols`.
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
                let slope = self.at(Quantity::Slope, self.sill, gaps);
                Matrix::from_fn(rows.len(), cols.len(), |i, j| {
                    let lag = [0, 1, 2].map(|k| rows[i][k] - cols[j][k] + self.shift[k]);
                    let rise = self.stretch.slopes(lag)[component - Self::SHIFT];
                    slope[(i, j)] * rise / gaps[(i, j)].powi(2).max(f64::MIN_POSITIVE)
                })
            }
        }
    }

    /// The spatial part between any two lists of points.
    pub fn between(&self, rows: &[Point], cols: &[Point]) -> Matrix {
        self.at(Quantity::Value, self.sill, &self.distances(rows, cols))
    }

    /// The block between two sets of sites, with the nugget if they are one set.
    pub fn block(&self, rows: &Sites, cols: &Sites) -> Matrix {
        if !std::ptr::eq(rows, cols) {
            return self.between(&rows.points, &cols.points);
        }
        let mut block = if self.is_plain() {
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
        let own = (!self.is_plain()).then(|| self.distances(&sites.points, &sites.points));
        let distances = own.as_ref().unwrap_or(&sites.distances);
        let profile = self.kernel.profile(self.smoothness, Quantity::Value);
        let mut block = Matrix::scratch(size, size);
        if size <= SHORT_COLUMN {
            profile.fill(self.sill, self.decay, distances.values(), block.values_mut());
        } else {
            for j in 0..size {
                // Whole runs of 16 entries leave the vector loop no scalar remainder.
                let top = size.saturating_sub((size - j).next_multiple_of(16));
                let out = &mut block.column_mut(j)[top..];
                profile.fill(self.sill, self.decay, &distances.column(j)[top..], out);
            }
        }
        block.add_to_diagonal(self.nugget);
        block
    }
}
