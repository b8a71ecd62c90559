//! The data, as linear functions of what is hidden.
//!
//! A variable's hidden vector holds the process at its free cells (the missing
//! ones, or all of them in the latent model), then its coefficients, then the
//! constant 1. Every Gaussian term of the model is linear in these vectors, so one
//! piece of algebra serves both models, any missingness and any reference set.

use crate::covariance::{Point, Sites};
use crate::linalg::*;
use std::sync::Arc;

pub struct Observations {
    pub values: Vec<f64>,
    pub covariates: Matrix,
}

/// What is known of one variable.
pub struct Input {
    /// The reference site of each of `on_reference`.
    pub slots: Vec<usize>,
    pub on_reference: Observations,
    /// The site of each of `remote`.
    pub remote_points: Vec<Point>,
    pub remote: Observations,
    /// Whether the observations on the reference set are the process plus noise.
    pub noisy: bool,
    /// `prior * (coefficients, 1)` is standard normal. No rows is a flat prior.
    pub prior: Matrix,
}

/// A linear map from hidden vectors to white noise, with the lower triangle of its
/// cross product.
pub struct Rows {
    pub white: Matrix,
    pub gram: Matrix,
    /// How many of the first columns are zero.
    pub blank: usize,
}

impl Rows {
    pub fn new(white: Matrix) -> Self {
        let blank =
            (0..white.cols()).take_while(|&j| white.column(j).iter().all(|&x| x == 0.0)).count();
        Self { gram: cross_product(white.view()), white, blank }
    }
}

/// One variable's process on one set of sites: `design` times its hidden vector.
pub struct Piece {
    pub variable: usize,
    pub sites: Arc<Sites>,
    pub design: Matrix,
}

pub struct Variable {
    /// The reference sites of the free cells, increasing.
    pub free: Vec<usize>,
    /// The reference sites of the observations.
    pub slots: Vec<usize>,
    pub coefficients: usize,
    /// The piece of the observations away from the reference set.
    pub remote: Option<usize>,
    /// In the latent model, the measurement errors on the reference set.
    pub noise: Option<Rows>,
    pub prior: Rows,
}

impl Variable {
    /// The length of the hidden vector.
    pub fn width(&self) -> usize {
        self.free.len() + self.coefficients + 1
    }
}

/// Piece `i` is variable `i` on the reference set; the remote pieces follow.
pub struct Data {
    pub reference: Arc<Sites>,
    pub latent: bool,
    /// Added to each variable's variances, as a share of them.
    pub jitter: f64,
    pub variables: Vec<Variable>,
    pub pieces: Vec<Piece>,
}

impl Observations {
    /// `y - X beta` as a map from a hidden vector with `cells` free cells.
    /// Observation `k` goes in row `row_of(k)`.
    fn residuals(&self, rows: usize, cells: usize, row_of: impl Fn(usize) -> usize) -> Matrix {
        let last = cells + self.covariates.cols();
        let mut design = Matrix::zeros(rows, last + 1);
        for (k, &value) in self.values.iter().enumerate() {
            design[(row_of(k), last)] = value;
            for j in 0..self.covariates.cols() {
                design[(row_of(k), cells + j)] = -self.covariates[(k, j)];
            }
        }
        design
    }
}

impl Data {
    pub fn new(reference: Vec<Point>, latent: bool, jitter: f64, inputs: Vec<Input>) -> Self {
        let reference = Arc::new(Sites::new(reference));
        let size = reference.points.len();
        let count = inputs.len();
        let (mut variables, mut pieces, mut remote_pieces) = (Vec::new(), Vec::new(), Vec::new());
        for (variable, input) in inputs.into_iter().enumerate() {
            let mut is_free = vec![true; size];
            for &slot in &input.slots {
                is_free[slot] = input.noisy;
            }
            let free: Vec<usize> = (0..size).filter(|&slot| is_free[slot]).collect();
            let (cells, seen) = (free.len(), &input.on_reference);
            let coefficients = seen.covariates.cols();

            let (mut design, noise) = if input.noisy {
                let mut errors = seen.residuals(input.slots.len(), cells, |k| k);
                for (k, &slot) in input.slots.iter().enumerate() {
                    errors[(k, slot)] = -1.0;
                }
                (Matrix::zeros(size, errors.cols()), Some(Rows::new(errors)))
            } else {
                (seen.residuals(size, cells, |k| input.slots[k]), None)
            };
            for (k, &slot) in free.iter().enumerate() {
                design[(slot, k)] = 1.0;
            }

            let mut prior = Matrix::zeros(input.prior.rows(), design.cols());
            prior.view_mut().subcols_mut(cells, coefficients + 1).copy_from(input.prior.view());
            pieces.push(Piece { variable, sites: reference.clone(), design });

            let remote = (!input.remote_points.is_empty()).then(|| {
                let design = input.remote.residuals(input.remote_points.len(), cells, |k| k);
                let sites = Arc::new(Sites::new(input.remote_points));
                remote_pieces.push(Piece { variable, sites, design });
                count + remote_pieces.len() - 1
            });
            variables.push(Variable {
                free,
                slots: input.slots,
                coefficients,
                remote,
                noise,
                prior: Rows::new(prior),
            });
        }
        pieces.append(&mut remote_pieces);
        Self { reference, latent, jitter, variables, pieces }
    }

    /// A variable's observations, on the reference set and away from it, with their sites.
    pub fn observed(&self, i: usize) -> (Vec<Point>, Vec<f64>) {
        let variable = &self.variables[i];
        let mut points: Vec<Point> =
            variable.slots.iter().map(|&slot| self.reference.points[slot]).collect();
        let last = variable.width() - 1;
        let mut values = match &variable.noise {
            Some(rows) => rows.white.column(last).to_vec(),
            None => {
                variable.slots.iter().map(|&slot| self.pieces[i].design[(slot, last)]).collect()
            }
        };
        if let Some(remote) = variable.remote.map(|piece| &self.pieces[piece]) {
            points.extend(&remote.sites.points);
            values.extend(remote.design.column(last));
        }
        (points, values)
    }

    /// Every variable's coefficients, from its hidden vector.
    pub fn coefficients<'h>(&self, hidden: impl Fn(usize) -> &'h [f64]) -> Vec<f64> {
        let own = |(i, variable): (usize, &Variable)| {
            &hidden(i)[variable.free.len()..variable.width() - 1]
        };
        self.variables.iter().enumerate().flat_map(own).copied().collect()
    }

    /// Hidden vectors that are zero but for their constant.
    pub fn blank_hidden(&self) -> Vec<Vec<f64>> {
        let blank = |variable: &Variable| {
            let mut hidden = vec![0.0; variable.width()];
            hidden[variable.width() - 1] = 1.0;
            hidden
        };
        self.variables.iter().map(blank).collect()
    }
}
