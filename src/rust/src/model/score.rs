//! Gradients in the coordinates, with an approximate information matrix.

use crate::kernel::Term;
use crate::linalg::{Matrix, SparseSymmetric};
use crate::parameters::{Parameters, Position};
use std::collections::BTreeMap;

/// One term's share of the gradient and the information.
pub struct Score {
    pub coordinates: Vec<usize>,
    pub gradient: Vec<f64>,
    pub information: Matrix,
}

/// Their sums.
pub struct Gradient {
    pub slopes: Vec<f64>,
    pub information: SparseSymmetric,
}

impl Score {
    /// Of `count` errors of measurement, from their standardised squares at the mode and the
    /// degrees of freedom that are left to them.
    pub fn of_noise(
        position: &Position,
        i: usize,
        [squares, freedom]: [f64; 2],
        count: usize,
    ) -> Self {
        let (coordinates, curvature) =
            (position.layout.of_set(&[i]), freedom.powi(2) / (2 * count.max(1)) as f64);
        let chain = |&k: &usize| position.derivative(k, |at| [at.marginal(i).nugget.ln()])[0];
        let chain: Vec<f64> = coordinates.iter().map(chain).collect();
        Self {
            coordinates,
            gradient: chain.iter().map(|d| d * (squares - freedom) / 2.0).collect(),
            information: Matrix::from_fn(chain.len(), chain.len(), |a, b| {
                curvature * chain[a] * chain[b]
            }),
        }
    }

    /// By coordinate of `variables`, the derivatives of the components of a term in them.
    pub fn chains(
        position: &Position,
        variables: [usize; 2],
        term: impl Fn(&Position) -> Term,
    ) -> Vec<(usize, [f64; Term::COMPONENTS])> {
        let chain = |k: usize| (k, position.derivative(k, |at| term(at).components()));
        position.layout.of_set(&variables).into_iter().map(chain).collect()
    }
}

impl Gradient {
    pub fn zeros(size: usize) -> Self {
        Self { slopes: vec![0.0; size], information: SparseSymmetric::zeros(size) }
    }

    /// The information is added whatever the sign of `weight`, which keeps it definite.
    pub fn add(&mut self, weight: f64, score: &Score) {
        for (&k, slope) in score.coordinates.iter().zip(&score.gradient) {
            self.slopes[k] += weight * slope;
        }
        self.information.add_block(&score.coordinates, weight.abs(), &score.information);
    }
}

/// Derivatives of the log likelihood, with all that is hidden integrated out.
pub struct Slopes {
    /// For each variable with itself and each edge, those in the first components of their `Term`. All
    /// but the first and the nugget's are divided by the sill.
    pub pairs: BTreeMap<(usize, usize), [f64; Term::NUGGET + 1]>,
    /// For each pool of coefficients, those in its log spread and in the inverse hyperbolic tangent of its
    /// autocorrelation.
    pub pools: BTreeMap<usize, [f64; 2]>,
}
