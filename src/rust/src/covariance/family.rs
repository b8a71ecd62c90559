//! The multivariate Matérn: from the parameters of variables and edges to blocks
//! of covariance.

use super::{distances, Kernel, Point, Quantity, Sites, ORIGIN};
use crate::linalg::Matrix;
use statrs::function::gamma::ln_gamma;
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug)]
pub struct Marginal {
    pub variance: f64,
    pub decay: f64,
    pub smoothness: f64,
    pub nugget: f64,
    pub shift: Point,
}

impl Marginal {
    pub const NUMBERS: usize = 7;

    pub fn numbers(&self) -> [f64; Self::NUMBERS] {
        let [x, y, z] = self.shift;
        [self.variance, self.decay, self.smoothness, self.nugget, x, y, z]
    }
}

/// An edge's correlations: of the Matérn terms, then of the nuggets.
pub type Link = [f64; 2];

/// `sill * H(decay * |s - s' + shift|; smoothness) + nugget * [same cell]`
#[derive(Clone, Copy, Debug)]
pub struct Term {
    pub sill: f64,
    pub decay: f64,
    pub smoothness: f64,
    pub nugget: f64,
    pub shift: Point,
}

/// A stationary series of the first order.
#[derive(Clone, Copy)]
pub struct Autoregression {
    pub mean: f64,
    pub spread: f64,
    /// The correlation of consecutive values.
    pub memory: f64,
}

impl Autoregression {
    pub const NUMBERS: usize = 3;

    /// The weights of a deviation from the mean, and of the one before, in white noise.
    pub fn weights(&self, is_first: bool) -> [f64; 2] {
        let memory = if is_first { 0.0 } else { self.memory };
        let own = 1.0 / (self.spread * (1.0 - memory * memory).sqrt());
        [own, -memory * own]
    }
}

/// A source of parameters.
pub trait Family: Sync {
    fn marginal(&self, variable: usize) -> Marginal;

    /// For an edge `i < j`.
    fn link(&self, i: usize, j: usize) -> Link;

    /// The distribution of a pool of parameters.
    fn pool(&self, index: usize) -> Autoregression;

    /// The covariance of variable `i` at `s` with variable `j` at `s'`.
    fn term(&self, i: usize, j: usize) -> Term {
        let a = self.marginal(i);
        if i == j {
            let Marginal { variance: sill, decay, smoothness, nugget, .. } = a;
            return Term { sill, decay, smoothness, nugget, shift: ORIGIN };
        }
        let b = self.marginal(j);
        let [spatial, local] = self.link(i.min(j), i.max(j));
        let smoothness = (a.smoothness + b.smoothness) / 2.0;
        let decay = a.decay.hypot(b.decay) / std::f64::consts::SQRT_2;
        let half =
            |m: &Marginal| m.smoothness * (m.decay / decay).ln() - ln_gamma(m.smoothness) / 2.0;
        let attenuation = if a.smoothness == b.smoothness {
            (a.decay / decay * (b.decay / decay)).powf(smoothness)
        } else {
            (half(&a) + half(&b) + ln_gamma(smoothness)).exp()
        };
        Term {
            sill: spatial * a.variance.sqrt() * b.variance.sqrt() * attenuation,
            decay,
            smoothness,
            nugget: local * a.nugget.sqrt() * b.nugget.sqrt(),
            shift: [0, 1, 2].map(|k| a.shift[k] - b.shift[k]),
        }
    }
}

/// Parameters given as numbers.
pub struct FixedFamily {
    pub marginals: Vec<Marginal>,
    pub pools: Vec<Autoregression>,
    pub links: BTreeMap<(usize, usize), Link>,
}

impl FixedFamily {
    /// From each variable's `Marginal::numbers()`, then each pool's, then each edge's link.
    pub fn from_numbers(numbers: &[f64], pools: usize, edges: &[(usize, usize)]) -> Self {
        let (rest, links) = numbers.split_at(numbers.len() - 2 * edges.len());
        let (marginals, pools) = rest.split_at(rest.len() - Autoregression::NUMBERS * pools);
        let pool = |x: &[f64]| Autoregression { mean: x[0], spread: x[1], memory: x[2] };
        let marginal = |x: &[f64]| Marginal {
            variance: x[0],
            decay: x[1],
            smoothness: x[2],
            nugget: x[3],
            shift: [x[4], x[5], x[6]],
        };
        Self {
            marginals: marginals.chunks(Marginal::NUMBERS).map(marginal).collect(),
            pools: pools.chunks(Autoregression::NUMBERS).map(pool).collect(),
            links: edges.iter().copied().zip(links.chunks(2).map(|x| [x[0], x[1]])).collect(),
        }
    }
}

impl Family for FixedFamily {
    fn marginal(&self, variable: usize) -> Marginal {
        self.marginals[variable]
    }

    fn link(&self, i: usize, j: usize) -> Link {
        self.links[&(i, j)]
    }

    fn pool(&self, index: usize) -> Autoregression {
        self.pools[index]
    }
}

impl Term {
    /// The nugget's place among `components()`.
    pub const NUGGET: usize = 3;

    /// The numbers in which a block of covariance is differentiated.
    pub fn components(&self) -> [f64; 7] {
        let [x, y, z] = self.shift;
        [self.sill, self.decay.ln(), self.smoothness, self.nugget, x, y, z]
    }

    /// `scale` times a quantity of the kernel, at given distances.
    pub fn at(&self, quantity: Quantity, scale: f64, distances: &Matrix) -> Matrix {
        let mut block = Matrix::scratch(distances.rows(), distances.cols());
        let kernel = Kernel::new(self.smoothness, quantity);
        kernel.fill(scale, self.decay, distances.values(), block.values_mut());
        block
    }

    /// The Matérn part between any two lists of points.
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
        let kernel = Kernel::new(self.smoothness, Quantity::Value);
        let mut block = Matrix::scratch(size, size);
        for j in 0..size {
            // Whole runs of 16 entries leave the vector loop no scalar remainder.
            let top = size.saturating_sub((size - j).next_multiple_of(16));
            let out = &mut block.column_mut(j)[top..];
            kernel.fill(self.sill, self.decay, &sites.distances.column(j)[top..], out);
        }
        block.add_to_diagonal(self.nugget);
        block
    }
}
