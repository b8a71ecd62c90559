//! What to predict of a variable that is extended alone, and what all draws need.

use crate::kernel::{Neighbours, Point};
use crate::linalg::*;
use crate::model::Variable;
use rand_pcg::Pcg64;

/// What to predict of one variable: free cells, then other points.
pub struct Targets {
    /// Reference sites at which the variable is free.
    pub slots: Vec<usize>,
    pub points: Vec<Point>,
    /// A row for each of `slots`, then for each of `points`.
    pub covariates: Matrix,
    /// A measurement, rather than the smooth surface.
    pub with_nugget: bool,
    /// The neighbours of `points`, if a back end has searched for them.
    pub near: Option<Neighbours>,
}

impl Targets {
    /// Points with no covariates.
    pub fn at(points: Vec<Point>) -> Self {
        let covariates = Matrix::zeros(points.len(), 0);
        Self { slots: Vec::new(), points, covariates, with_nugget: true, near: None }
    }

    /// Where every target is.
    pub fn locate(&self, reference: &[Point]) -> Vec<Point> {
        self.slots.iter().map(|&slot| &reference[slot]).chain(&self.points).copied().collect()
    }
}

/// The random streams of draws that have the same parameters, and so share their algebra.
pub struct Streams(pub Vec<Pcg64>);

impl Streams {
    /// A column from each.
    pub fn normals(&mut self, rows: usize) -> Matrix {
        let column = |rng: &mut Pcg64| standard_normal(rows, 1, rng).values().to_vec();
        Matrix::from_columns(self.0.iter_mut().map(column))
    }
}

/// The regression at each row of `covariates`.
pub fn trend(covariates: &Matrix, variable: &Variable, hidden: &[f64]) -> Matrix {
    let coefficients = Matrix::from_column(&hidden[variable.free.len()..variable.width() - 1]);
    product(covariates.view(), coefficients.view())
}
