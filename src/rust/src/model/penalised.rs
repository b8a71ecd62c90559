//! Penalised coefficients: those of smooths and of groups. Each belongs to a *term* of its
//! variable, and is normal about zero with that term's *spread*. They come first among the
//! coefficients.

use super::{Collapsed, Data, Scope, Score, Variable};
use crate::control::Outcome;
use crate::linalg::Matrix;
use crate::parameters::{Parameters, Position};
use std::f64::consts::TAU;
use std::ops::Range;

impl Variable {
    /// Their places in the hidden vector.
    pub fn penalised(&self) -> Range<usize> {
        self.free.len()..self.free.len() + self.terms.len()
    }

    /// Their log density, given their `ridges`.
    pub fn log_penalised(&self, ridges: &[f64], hidden: &[f64]) -> f64 {
        let own = ridges.iter().zip(&hidden[self.penalised()]);
        own.map(|(ridge, x)| ridge.ln() - 0.5 * (TAU.ln() + (ridge * x).powi(2))).sum()
    }

    /// For each term, the likelihood's slope in the log of its spread, and about its information.
    /// They follow from the coefficients' posterior: the `mode` and their `variances`.
    pub fn spread_scores(&self, ridges: &[f64], mode: &[f64], variances: &[f64]) -> Vec<[f64; 2]> {
        let mut found = vec![[0.0; 2]; self.terms.iter().max().map_or(0, |last| last + 1)];
        for (j, (&term, mean)) in self.terms.iter().zip(&mode[self.penalised()]).enumerate() {
            let learnt = 1.0 - variances[j] * ridges[j].powi(2);
            found[term][0] += (mean * ridges[j]).powi(2) - learnt;
            found[term][1] += 2.0 * learnt * learnt;
        }
        found
    }
}

impl Data {
    pub fn has_penalised(&self) -> bool {
        self.variables.iter().any(|own| !own.terms.is_empty())
    }

    /// For each of a variable's, the reciprocal of its spread.
    pub fn ridges(&self, parameters: &dyn Parameters, i: usize) -> Vec<f64> {
        self.variables[i].terms.iter().map(|&term| 1.0 / parameters.spread(i, term)).collect()
    }

    /// The log density of those of some variables, if all are zero.
    pub fn log_penalised_peak(&self, parameters: &dyn Parameters, variables: &[usize]) -> f64 {
        let ridges = variables.iter().flat_map(|&i| self.ridges(parameters, i));
        ridges.map(|ridge| ridge.ln() - 0.5 * TAU.ln()).sum()
    }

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
            information: Matrix::from_fn(own.len(), own.len(), |a, b| {
                f64::from(a == b) * own[a][1]
            }),
        })
    }
}
