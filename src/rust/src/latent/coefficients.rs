//! The priors of the coefficients, as standard normal combinations of hidden values.

use super::{Data, Hidden, Scope};
use crate::linalg::Matrix;
use crate::parameters::Parameters;

/// A variable's place in the pools of its coefficients.
#[derive(Clone, Copy)]
pub struct Pooled {
    /// The pool of its first coefficient that is not penalised. Those of the others follow.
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
            for (j, entry) in variable.unpenalised().enumerate() {
                let process = parameters.pool(first + j);
                let [own, earlier] = process.weights(previous.is_none());
                let constant = (i, variable.width() - 1, -(own + earlier) * process.mean);
                let before =
                    previous.map(|k| (k, self.variables[k].unpenalised().start + j, earlier));
                rows.push(PriorRow(
                    [(i, entry, own), constant].into_iter().chain(before).collect(),
                ));
            }
        }
        rows
    }

    /// The log density of the terms that hold the coefficients of `variables`, up to a constant.
    pub fn log_coefficient_prior(
        &self,
        parameters: &dyn Parameters,
        variables: &[usize],
        hidden: &Hidden,
    ) -> f64 {
        let rows = self.prior_rows(parameters, variables);
        rows.iter().map(|row| -0.5 * row.value(|i| &hidden[i]).powi(2)).sum()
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
