//! On a decomposable graph, the covariance between variables as each one's regression on its
//! earlier neighbours. The likelihood makes those independent and conjugate, so it serves as the
//! proposal and only the prior is left to the acceptance test.

use super::super::coupling::Coupling;
use super::given::Given;
use crate::control::{proceed, Failure, Outcome};
use crate::graph::{Decomposition, Graph};
use crate::linalg::*;
use crate::parameters::CorrelationDensity;
use rand::{Rng, RngExt};
use rand_distr::{ChiSquared, Distribution};

/// Only the diagonal and the edges are meaningful.
pub struct Between {
    pub covariance: Matrix,
    /// The prior of a complete set's correlations, by its size.
    pub priors: Vec<CorrelationDensity>,
}

/// The factor of `covariance` on a complete set of variables.
pub fn set_factor(set: &[usize], covariance: impl Fn(usize, usize) -> f64) -> Outcome<Matrix> {
    let entry = |a: usize, b: usize| if a >= b { covariance(set[a], set[b]) } else { 0.0 };
    cholesky(Matrix::from_fn(set.len(), set.len(), entry))
        .ok_or_else(|| Failure::Singular(set.to_vec()))
}

fn decompose(graph: &Graph) -> Decomposition {
    Decomposition::of(graph, 0).expect("the sampler keeps graphs decomposable")
}

/// A variable's slopes on its earlier neighbours, and its variance given them.
struct Regression {
    slopes: Vec<f64>,
    variance: f64,
}

/// From the factor of the covariance of the neighbours and then the variable.
fn regression(lower: &Matrix) -> Regression {
    let last = lower.rows() - 1;
    let mut slopes = Matrix::copy_of(lower.transposed().submatrix(0, last, last, 1));
    solve_lower_transposed(lower.view().submatrix(0, 0, last, last), slopes.view_mut());
    Regression { slopes: slopes.values().to_vec(), variance: lower[(last, last)].powi(2) }
}

impl Between {
    /// For cliques of up to `largest`.
    pub fn new(covariance: Matrix, delta: f64, largest: usize) -> Self {
        Self {
            covariance,
            priors: (0..=largest).map(|size| CorrelationDensity::new(delta, size)).collect(),
        }
    }

    pub fn to_coupling(&self, graph: Graph) -> Outcome<Coupling> {
        let mut precision = SparseSymmetric::zeros(graph.size());
        for (set, sign) in decompose(&graph).signed_sets() {
            let lower = set_factor(set, |i, j| self.covariance[(i, j)])?;
            precision.add_block(set, sign, &invert_factored(lower.view()));
        }
        Coupling::new(
            Matrix::from_fn(graph.size(), graph.size(), |i, j| precision.get(i, j)),
            graph,
        )
    }

    pub fn set(&mut self, i: usize, j: usize, value: f64) {
        (self.covariance[(i, j)], self.covariance[(j, i)]) = (value, value);
    }

    fn correlation(&self, i: usize, j: usize) -> f64 {
        self.covariance[(i, j)] / (self.covariance[(i, i)] * self.covariance[(j, j)]).sqrt()
    }

    /// The prior density of a complete set's correlations.
    fn log_set_prior(&self, set: &[usize]) -> Option<f64> {
        if set.len() < 2 {
            return Some(0.0);
        }
        let lower = set_factor(set, |i, j| self.correlation(i, j)).ok()?;
        let inverse = invert_factored(lower.view());
        Some(self.priors[set.len()].log_at(2.0 * log_diagonal(&lower), log_diagonal(&inverse)))
    }

    /// Fills in the entries of the variable that ends each set, from its regression.
    fn fill_all(&mut self, sets: &[Vec<usize>], regressions: &[Regression]) {
        for (set, regression) in sets.iter().zip(regressions) {
            let (parents, i) = (&set[..set.len() - 1], set[set.len() - 1]);
            let mut variance = regression.variance;
            for (&j, slope) in parents.iter().zip(&regression.slopes) {
                let through = parents.iter().zip(&regression.slopes);
                self.set(i, j, through.map(|(&k, slope)| slope * self.covariance[(k, j)]).sum());
                variance += slope * self.covariance[(i, j)];
            }
            self.covariance[(i, i)] = variance;
        }
    }

    /// The prior density of the regressions. The Jacobian from them to the covariance is
    /// the product of the determinants of each variable's earlier neighbours.
    fn log_prior(
        &self,
        (given, graph, parts): (&Given, &Graph, &Decomposition),
        sets: &[Vec<usize>],
        regressions: &[Regression],
    ) -> Option<f64> {
        let (mut sum, mut log_determinant) = (0.0, 0.0);
        for (k, set) in sets.iter().enumerate() {
            let (parents, i) = (&set[..set.len() - 1], set[set.len() - 1]);
            // Within a clique, a variable's neighbours are the last one's and that one.
            log_determinant = match k.checked_sub(1).filter(|&last| sets[last] == parents) {
                Some(last) => log_determinant + regressions[last].variance.ln(),
                None => {
                    2.0 * log_diagonal(&set_factor(parents, |a, b| self.covariance[(a, b)]).ok()?)
                }
            };
            let (variance, power) =
                (self.covariance[(i, i)], 1.0 + graph.neighbours(i).len() as f64 / 2.0);
            sum += given.log_prior(i, variance) - power * variance.ln() + log_determinant;
        }
        for (set, sign) in parts.signed_sets() {
            sum += sign * self.log_set_prior(set)?;
        }
        Some(sum)
    }

    /// Updates each regression in turn. With `always` the prior is ignored, to leave a poor start.
    pub fn update(
        &mut self,
        (given, graph): (&Given, &Graph),
        always: bool,
        rng: &mut impl Rng,
    ) -> Outcome<()> {
        let parts = decompose(graph);
        let (sets, fixed) = (parts.with_parents(graph), (given, graph, &parts));
        let current =
            |set: &Vec<usize>| Ok(regression(&set_factor(set, |i, j| self.covariance[(i, j)])?));
        let mut regressions: Vec<Regression> = sets.iter().map(current).collect::<Outcome<_>>()?;
        let mut log_prior = self.log_prior(fixed, &sets, &regressions).unwrap_or(f64::NEG_INFINITY);
        for (k, set) in sets.iter().enumerate() {
            proceed()?;
            let Ok(lower) = set_factor(set, |i, j| given.squares[(i, j)]) else { continue };
            // The proposal is the likelihood times variance^-(parents / 2 + 1).
            let (mut drawn, parents) = (regression(&lower), set.len() - 1);
            drawn.variance /=
                ChiSquared::new(given.sites as f64).map_or(1.0, |chi| chi.sample(rng));
            let mut noise = standard_normal(parents, 1, rng);
            solve_lower_transposed(
                lower.view().submatrix(0, 0, parents, parents),
                noise.view_mut(),
            );
            add_multiple(&mut drawn.slopes, drawn.variance.sqrt(), noise.values());
            let log_ratio =
                (parents as f64 / 2.0 + 1.0) * (drawn.variance / regressions[k].variance).ln();

            let before = std::mem::replace(&mut regressions[k], drawn);
            self.fill_all(&sets[k..], &regressions[k..]);
            let least = if always {
                f64::NEG_INFINITY
            } else {
                log_prior - log_ratio + rng.random::<f64>().ln()
            };
            match self.log_prior(fixed, &sets, &regressions).filter(|&prior| prior > least) {
                Some(prior) => log_prior = prior,
                None => {
                    regressions[k] = before;
                    self.fill_all(&sets[k..], &regressions[k..]);
                }
            }
        }
        Ok(())
    }
}
