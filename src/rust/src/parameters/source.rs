//! The values of the parameters, and the covariances that they give.

use crate::graph::Graph;
use crate::kernel::{Dynamic, Dynamics, Kernel, Measure, Point, Shape, Stretch, Term, ORIGIN};
use crate::linalg::Arrays;
use std::collections::BTreeMap;

/// What one process has of its own.
#[derive(Clone, Copy, Debug)]
pub struct Marginal {
    pub variance: f64,
    pub decay: f64,
    pub smoothness: f64,
    pub nugget: f64,
    pub shift: Point,
    /// The same for all but the shared fields, which have none.
    pub stretch: Stretch,
}

impl Marginal {
    pub const NUMBERS: usize = 7;

    pub fn shape(&self) -> Shape {
        Shape { decay: self.decay, smoothness: self.smoothness }
    }

    /// A decay as it is reported: that along the longest range, or for areas rho.
    pub fn reported(&self, decay: f64, is_areal: bool) -> f64 {
        if is_areal {
            (-decay).exp()
        } else {
            decay * self.stretch.numbers()[1].sqrt()
        }
    }

    fn decay_of(&self, reported: f64, is_areal: bool) -> f64 {
        if is_areal {
            -reported.ln()
        } else {
            reported / self.stretch.numbers()[1].sqrt()
        }
    }

    /// In the order of the schema.
    pub fn numbers(&self, is_areal: bool) -> [f64; Self::NUMBERS] {
        let [x, y, z] = self.shift;
        [self.variance, self.reported(self.decay, is_areal), self.smoothness, self.nugget, x, y, z]
    }

    fn from_numbers(numbers: &[f64; Self::NUMBERS], stretch: Stretch, is_areal: bool) -> Self {
        let [variance, decay, smoothness, nugget, x, y, z] = *numbers;
        let own = Self { variance, decay, smoothness, nugget, shift: [x, y, z], stretch };
        Self { decay: own.decay_of(decay, is_areal), ..own }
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

    /// All zero unless the model is in time.
    fn dynamics(&self, _variable: usize) -> Dynamics {
        Dynamics::default()
    }

    /// For an edge `i < j`.
    fn correlations(&self, i: usize, j: usize) -> Correlations;

    /// The distribution of a pool of parameters.
    fn pool(&self, index: usize) -> Autoregression;

    /// The standard deviation of the coefficients of one of a variable's penalised terms.
    fn spread(&self, variable: usize, term: usize) -> f64;

    /// Those that are estimated, one shared field after another.
    fn loadings(&self) -> Vec<f64>;

    /// The covariance of variable `i` at `s` with variable `j` at `s'`.
    fn term(&self, i: usize, j: usize) -> Term {
        let (kernel, a) = (self.kernel(), self.marginal(i));
        if i == j {
            let Marginal { variance: sill, decay, smoothness, nugget, stretch, .. } = a;
            return Term { kernel, sill, decay, smoothness, nugget, shift: ORIGIN, stretch };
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
            stretch: a.stretch,
        }
    }
}

/// What it takes to read a model's numbers, beside its edges.
pub struct Contents {
    pub kernel: &'static dyn Kernel,
    pub is_areal: bool,
    /// How many processes have dynamics: all or none.
    pub timed: usize,
    pub pools: usize,
    /// How many processes are anisotropic. They are the first.
    pub stretched: usize,
    /// How many penalised terms each variable has.
    pub terms: Vec<usize>,
    pub loadings: usize,
}

/// Parameters given as numbers.
pub struct FixedParameters {
    pub kernel: &'static dyn Kernel,
    pub marginals: Vec<Marginal>,
    pub dynamics: Vec<Dynamics>,
    pub pools: Vec<Autoregression>,
    pub spreads: Vec<Vec<f64>>,
    pub loadings: Vec<f64>,
    pub edges: BTreeMap<(usize, usize), Correlations>,
}

impl FixedParameters {
    /// The edges that are present, among the first so many variables. One that a draw lacks has NaN.
    pub fn graph(&self, size: usize) -> Graph {
        let present = self.edges.iter().filter(|(_, own)| !own[0].is_nan());
        Graph::new(size, present.map(|(&edge, _)| edge))
    }

    /// From the numbers of the schema.
    pub fn from_numbers(
        contents: &Contents,
        mut numbers: &[f64],
        edges: &[(usize, usize)],
    ) -> Self {
        let mut last = |count: usize| {
            let taken;
            (numbers, taken) = numbers.split_at(numbers.len() - count);
            taken
        };
        let correlations = last(EDGE_NUMBERS * edges.len());
        let loadings = last(contents.loadings).to_vec();
        let mut spreads = Vec::from_iter(contents.terms.iter().rev().map(|&n| last(n).to_vec()));
        spreads.reverse();
        let stretch = last(Stretch::NUMBERS * contents.stretched.min(1)).first_chunk();
        let pools = last(Autoregression::NUMBERS * contents.pools);
        let dynamics = last(Dynamic::ALL.len() * contents.timed);
        let pool = |x: &[f64]| Autoregression { mean: x[0], spread: x[1], autocorrelation: x[2] };
        let marginal = |(i, own): (usize, &[f64; Marginal::NUMBERS])| {
            let stretch = stretch.filter(|_| i < contents.stretched).copied();
            let stretch = stretch.map_or(Stretch::NONE, Stretch::from_numbers);
            Marginal::from_numbers(own, stretch, contents.is_areal)
        };
        let marginals = Vec::from_iter(numbers.arrays().iter().enumerate().map(marginal));
        let in_time = |(&own, marginal): (_, &Marginal)| {
            Dynamics(own).map(Measure::Decay, |own| marginal.decay_of(own, contents.is_areal))
        };
        Self {
            dynamics: dynamics.arrays().iter().zip(&marginals).map(in_time).collect(),
            marginals,
            pools: pools.chunks(Autoregression::NUMBERS).map(pool).collect(),
            spreads,
            loadings,
            edges: edges.iter().copied().zip(correlations.arrays().iter().copied()).collect(),
            kernel: contents.kernel,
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

    fn dynamics(&self, variable: usize) -> Dynamics {
        self.dynamics.get(variable).copied().unwrap_or_default()
    }

    fn correlations(&self, i: usize, j: usize) -> Correlations {
        self.edges[&(i, j)]
    }

    fn pool(&self, index: usize) -> Autoregression {
        self.pools[index]
    }

    fn loadings(&self) -> Vec<f64> {
        self.loadings.clone()
    }

    fn spread(&self, variable: usize, term: usize) -> f64 {
        self.spreads[variable][term]
    }
}
