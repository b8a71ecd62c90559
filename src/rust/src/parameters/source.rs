//! The values of the parameters, and the covariances that they give.

use crate::graph::Graph;
use crate::kernel::{Kernel, Point, Shape, Term, ORIGIN};
use std::collections::BTreeMap;

/// What one process has of its own.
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

    pub fn shape(&self) -> Shape {
        Shape { decay: self.decay, smoothness: self.smoothness }
    }

    /// In the order of the schema.
    pub fn numbers(&self) -> [f64; Self::NUMBERS] {
        let [x, y, z] = self.shift;
        [self.variance, self.decay, self.smoothness, self.nugget, x, y, z]
    }
}

/// An edge's correlations: of the spatial terms, then of the nuggets.
pub type Correlations = [f64; EDGE_NUMBERS];
pub const EDGE_NUMBERS: usize = 2;

/// A stationary series of the first order.
#[derive(Clone, Copy)]
pub struct Autoregression {
    pub mean: f64,
    pub spread: f64,
    /// The correlation of consecutive values.
    pub autocorrelation: f64,
}

impl Autoregression {
    pub const NUMBERS: usize = 3;

    pub fn numbers(&self) -> [f64; Self::NUMBERS] {
        [self.mean, self.spread, self.autocorrelation]
    }

    /// The weights of a deviation from the mean, and of the one before, in white noise.
    pub fn weights(&self, is_first: bool) -> [f64; 2] {
        let autocorrelation = if is_first { 0.0 } else { self.autocorrelation };
        let own = 1.0 / (self.spread * (1.0 - autocorrelation * autocorrelation).sqrt());
        // Callers look back only where this is not 0, so it stays 0 if the spread has overflowed.
        [own, if autocorrelation == 0.0 { 0.0 } else { -autocorrelation * own }]
    }

    /// The slope of the log density in a value, from it and those `beside` it.
    pub fn slope(&self, value: f64, beside: [Option<f64>; 2]) -> f64 {
        let (own, rho) = (value - self.mean, self.autocorrelation);
        let [before, after] = beside.map(|other| other.map(|x| x - self.mean));
        let left = 1.0 - rho * rho;
        let to_here = before.map_or(left * own, |x| own - rho * x);
        (after.map_or(0.0, |x| rho * (x - rho * own)) - to_here) / (left * self.spread.powi(2))
    }

    /// The slopes of one value's log density given any before it, in the log spread and in the inverse
    /// hyperbolic tangent of the autocorrelation. They follow from the `square` of its deviation, and from
    /// that times the `earlier` one and the square of that.
    pub fn shape_slopes(&self, square: f64, earlier: Option<[f64; 2]>) -> [f64; 2] {
        let rho = earlier.map_or(0.0, |_| self.autocorrelation);
        let ([cross, before], precision) = (earlier.unwrap_or_default(), self.spread.powi(-2));
        let excess =
            precision * (square - 2.0 * rho * cross + rho * rho * before) / (1.0 - rho * rho) - 1.0;
        [excess, precision * (cross - rho * before) - rho * excess]
    }
}

/// A source of parameters.
pub trait Parameters: Sync {
    fn kernel(&self) -> &'static dyn Kernel;

    fn marginal(&self, variable: usize) -> Marginal;

    /// For an edge `i < j`.
    fn correlations(&self, i: usize, j: usize) -> Correlations;

    /// The distribution of a pool of parameters.
    fn pool(&self, index: usize) -> Autoregression;

    /// The covariance of variable `i` at `s` with variable `j` at `s'`.
    fn term(&self, i: usize, j: usize) -> Term {
        let (kernel, a) = (self.kernel(), self.marginal(i));
        if i == j {
            let Marginal { variance: sill, decay, smoothness, nugget, .. } = a;
            return Term { kernel, sill, decay, smoothness, nugget, shift: ORIGIN };
        }
        let b = self.marginal(j);
        let [spatial, local] = self.correlations(i.min(j), i.max(j));
        let (Shape { decay, smoothness }, attenuation) = kernel.cross(a.shape(), b.shape());
        Term {
            kernel,
            sill: spatial * a.variance.sqrt() * b.variance.sqrt() * attenuation,
            decay,
            smoothness,
            nugget: local * a.nugget.sqrt() * b.nugget.sqrt(),
            shift: [0, 1, 2].map(|k| a.shift[k] - b.shift[k]),
        }
    }
}

/// Parameters given as numbers.
pub struct FixedParameters {
    pub kernel: &'static dyn Kernel,
    pub marginals: Vec<Marginal>,
    pub pools: Vec<Autoregression>,
    pub edges: BTreeMap<(usize, usize), Correlations>,
}

impl FixedParameters {
    /// The edges that are present. One that a draw lacks has NaN.
    pub fn graph(&self) -> Graph {
        let present = self.edges.iter().filter(|(_, own)| !own[0].is_nan());
        Graph::new(self.marginals.len(), present.map(|(&edge, _)| edge))
    }

    /// From the numbers of the schema.
    pub fn from_numbers(
        kernel: &'static dyn Kernel,
        numbers: &[f64],
        pools: usize,
        edges: &[(usize, usize)],
    ) -> Self {
        let (rest, correlations) = numbers.split_at(numbers.len() - EDGE_NUMBERS * edges.len());
        let (marginals, pools) = rest.split_at(rest.len() - Autoregression::NUMBERS * pools);
        let pool = |x: &[f64]| Autoregression { mean: x[0], spread: x[1], autocorrelation: x[2] };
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
            edges: edges.iter().copied().zip(correlations.as_chunks().0.iter().copied()).collect(),
            kernel,
        }
    }
}

impl Parameters for FixedParameters {
    fn kernel(&self) -> &'static dyn Kernel {
        self.kernel
    }

    fn marginal(&self, variable: usize) -> Marginal {
        self.marginals[variable]
    }

    fn correlations(&self, i: usize, j: usize) -> Correlations {
        self.edges[&(i, j)]
    }

    fn pool(&self, index: usize) -> Autoregression {
        self.pools[index]
    }
}
