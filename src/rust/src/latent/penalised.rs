//! Penalised coefficients: those of smooths and of groups. Each belongs to a *term* of its
//! variable, and is normal about zero with that term's *spread*. They come first among the
//! coefficients.

use super::{Data, Variable};
use crate::parameters::Parameters;
use std::f64::consts::TAU;
use std::ops::Range;

impl Variable {
    /// Their places in the hidden vector.
    pub fn penalised(&self) -> Range<usize> {
        self.free.len()..self.free.len() + self.terms.len()
    }

    /// Those of its other coefficients.
    pub fn unpenalised(&self) -> Range<usize> {
        self.penalised().end..self.width() - 1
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
}
