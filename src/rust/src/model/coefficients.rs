//! The priors of the coefficients, as standard normal combinations of hidden values.

use super::{Data, Hidden, Scope, Variable};
use crate::linalg::{add_multiple, Matrix};
use crate::parameters::Parameters;
use std::collections::BTreeMap;

/// A variable's place in the pools of its coefficients.
#[derive(Clone, Copy)]
pub struct Pooled {
    /// The pool of its first coefficient. Those of the others follow.
    pub first: usize,
    /// The variables before and after it, where the pools are autocorrelated.
    pub previous: Option<usize>,
    pub next: Option<usize>,
}

/// A row of the prior. Each part is a variable, an entry of its hidden vector and a weight.
pub struct PriorRow(pub Vec<(usize, usize, f64)>);

impl PriorRow {
    /// The parts that are among the first `sizes` entries of the scope's variables, each as
    /// a place in the scope and an entry, with its weight.
    pub fn unknowns<'a>(
        &'a self,
        scope: &'a Scope,
        sizes: &'a [usize],
    ) -> impl Iterator<Item = ((usize, usize), f64)> + 'a {
        self.0.iter().filter_map(|&(i, entry, weight)| {
            scope.place.get(&i).filter(|&&k| entry < sizes[k]).map(|&k| ((k, entry), weight))
        })
    }

    pub fn value<'h>(&self, hidden: impl Fn(usize) -> &'h [f64]) -> f64 {
        self.0.iter().map(|&(i, entry, weight)| weight * hidden(i)[entry]).sum()
    }
}

impl Data {
    /// The variables whose rows of the prior hold the coefficients of `variables`, increasing.
    pub fn prior_owners(&self, variables: &[usize]) -> Vec<usize> {
        let later = variables.iter().filter_map(|&i| self.variables[i].pooled?.next);
        let mut owners: Vec<usize> = later.chain(variables.iter().copied()).collect();
        owners.sort_unstable();
        owners.dedup();
        owners
    }

    /// Every term of the prior that holds the coefficients of `variables`.
    pub fn prior_rows(&self, parameters: &dyn Parameters, variables: &[usize]) -> Vec<PriorRow> {
        let mut rows = Vec::new();
        for i in self.prior_owners(variables) {
            let variable = &self.variables[i];
            let (cells, prior) = (variable.free.len(), &variable.prior);
            for row in 0..prior.rows() {
                rows.push(PriorRow(
                    (0..prior.cols()).map(|j| (i, cells + j, prior[(row, j)])).collect(),
                ));
            }
            let ridges = variable.penalised().zip(self.ridges(parameters, i));
            rows.extend(ridges.map(|(entry, ridge)| PriorRow(vec![(i, entry, ridge)])));
            let Some(Pooled { first, previous, .. }) = variable.pooled else { continue };
            for j in 0..variable.coefficients {
                let process = parameters.pool(first + j);
                let [own, earlier] = process.weights(previous.is_none());
                let constant = (i, variable.width() - 1, -(own + earlier) * process.mean);
                let before = previous.map(|k| (k, self.variables[k].free.len() + j, earlier));
                rows.push(PriorRow(
                    [(i, cells + j, own), constant].into_iter().chain(before).collect(),
                ));
            }
        }
        rows
    }

    /// What those rows leave out of the log prior, as far as the pools change it.
    pub fn log_prior_peak(&self, parameters: &dyn Parameters) -> f64 {
        let of_variable = |variable: &Variable| {
            let Pooled { first, previous, .. } = variable.pooled?;
            let weight = |j: usize| parameters.pool(first + j).weights(previous.is_none())[0];
            Some((0..variable.coefficients).map(|j| weight(j).ln()).sum::<f64>())
        };
        self.variables.iter().filter_map(of_variable).sum()
    }

    /// As in `Slopes`, from the `mean` and the `covariance` of hidden values, each given as a variable
    /// and an entry.
    pub fn pool_slopes(
        &self,
        parameters: &dyn Parameters,
        mean: impl Fn((usize, usize)) -> f64,
        covariance: impl Fn((usize, usize), (usize, usize)) -> f64,
    ) -> BTreeMap<usize, [f64; 2]> {
        let mut found: BTreeMap<usize, [f64; 2]> = BTreeMap::new();
        for (i, variable) in self.variables.iter().enumerate() {
            let Some(Pooled { first, previous, .. }) = variable.pooled else { continue };
            for j in 0..variable.coefficients {
                let (process, at) =
                    (parameters.pool(first + j), |i: usize| (i, self.variables[i].free.len() + j));
                let moment = |a: usize, b: usize| {
                    let [x, y] = [a, b].map(|i| mean(at(i)) - process.mean);
                    x * y + covariance(at(a), at(b))
                };
                let earlier = previous.map(|k| [moment(i, k), moment(k, k)]);
                let slopes = process.shape_slopes(moment(i, i), earlier);
                add_multiple(found.entry(first + j).or_default(), 1.0, &slopes);
            }
        }
        found
    }

    /// The prior precision of one variable's coefficients given the others', and that
    /// times their distance from their prior mean.
    pub fn coefficient_prior(
        &self,
        parameters: &dyn Parameters,
        i: usize,
        hidden: &Hidden,
    ) -> [Matrix; 2] {
        let (cells, count) = (self.variables[i].free.len(), self.variables[i].coefficients);
        let (mut precision, mut pull) = (Matrix::zeros(count, count), Matrix::zeros(count, 1));
        for row in self.prior_rows(parameters, &[i]) {
            let value = row.value(|k| &hidden[k]);
            let own = || row.0.iter().filter(|part| part.0 == i && part.1 < cells + count);
            for &(_, a, weight) in own() {
                pull[(a - cells, 0)] += weight * value;
                own()
                    .for_each(|&(_, b, other)| precision[(a - cells, b - cells)] += weight * other);
            }
        }
        [precision, pull]
    }
}
