//! Gradients in the coordinates, with an approximate information matrix.

use crate::kernel::Term;
use crate::linalg::{Matrix, SparseSymmetric};
use crate::parameters::Position;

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
