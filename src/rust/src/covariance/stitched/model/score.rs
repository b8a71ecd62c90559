//! Gradients in the coordinates, with an approximate information matrix.

use super::collapsed::Collapsed;
use crate::control::Outcome;
use crate::kernel::Term;
use crate::latent::{Data, Scope};
use crate::linalg::{Matrix, SparseSymmetric};
use crate::parameters::{Parameters, Position};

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
        let coordinates = position.layout.of_set(&[i]);
        let curvature = freedom.powi(2) / (2 * count.max(1)) as f64;
        let chain = |&k: &usize| position.derivative(k, |at| [at.marginal(i).nugget.ln()])[0];
        let chain: Vec<f64> = coordinates.iter().map(chain).collect();
        Self {
            coordinates,
            gradient: chain.iter().map(|d| d * (squares - freedom) / 2.0).collect(),
            information: Matrix::square(chain.len(), |a, b| curvature * chain[a] * chain[b]),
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

impl Data {
    /// Of a variable's spreads, from an integral over its penalised coefficients.
    pub fn score_of_spreads(
        &self,
        position: &Position,
        i: usize,
        (scope, collapsed): (&Scope, &Collapsed),
    ) -> Outcome<Score> {
        let (variable, block) = (&self.variables[i], scope.place[&i]);
        let entries = Vec::from_iter(variable.penalised().map(|row| (block, row)));
        let covariance = collapsed.covariance_among(&entries)?;
        let variances = Vec::from_iter((0..entries.len()).map(|j| covariance[(j, j)]));
        let own =
            variable.spread_scores(&self.ridges(position, i), &collapsed.mode[block], &variances);
        Ok(Score {
            coordinates: position.layout.variables[i].spreads.clone(),
            gradient: own.iter().map(|own| own[0]).collect(),
            information: Matrix::square(own.len(), |a, b| f64::from(a == b) * own[a][1]),
        })
    }
}
