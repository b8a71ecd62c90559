//! The stitched process at some sites, generated a variable at a time.

use super::SetCholesky;
use crate::control::{proceed, Failure, Outcome};
use crate::graph::Decomposition;
use crate::kernel::{Sites, Term};
use crate::linalg::{standard_normal, Matrix};
use std::sync::Arc;

pub struct Stitched<'a> {
    pub parts: &'a Decomposition,
    pub sites: &'a Sites,
    /// The covariance of two variables.
    pub term: &'a dyn Fn(usize, usize) -> Term,
}

impl Stitched<'_> {
    /// The factors of a complete set and its prefixes, shortest first.
    pub fn factors(&self, set: &[usize]) -> Outcome<Vec<Arc<SetCholesky>>> {
        let mut found: Vec<Arc<SetCholesky>> = Vec::new();
        for members in (1..=set.len()).map(|length| &set[..length]) {
            let factor =
                SetCholesky::grow(found.last().cloned(), members, |_| self.sites, self.term)?;
            found.push(factor.ok_or_else(|| Failure::Singular(members.to_vec()))?);
        }
        Ok(found)
    }

    /// Each variable in the perfect ordering, from its earlier neighbours and
    /// `innovation`, as far as `last`. Later variables are left empty.
    fn generate(
        &self,
        last: usize,
        mut innovation: impl FnMut(usize, &SetCholesky) -> Matrix,
    ) -> Outcome<Vec<Matrix>> {
        let mut values = vec![Matrix::zeros(0, 0); self.parts.order.len()];
        for clique in &self.parts.cliques {
            let end = clique.iter().position(|&i| i == last);
            let set = &clique[..end.map_or(clique.len(), |k| k + 1)];
            for (k, factor) in self.factors(set)?.iter().enumerate() {
                if values[set[k]].rows() == 0 {
                    let earlier = set[..k].iter().map(|&i| values[i].clone()).collect();
                    values[set[k]] = factor.generate(earlier, &innovation(set[k], factor));
                }
            }
            if end.is_some() {
                break;
            }
        }
        proceed().map(|()| values)
    }

    /// A column for each variable.
    pub fn simulate(&self, rng: &mut dyn rand::Rng) -> Outcome<Vec<Matrix>> {
        let last = self.parts.order[self.parts.order.len() - 1];
        self.generate(last, |_, _| standard_normal(self.sites.points.len(), 1, rng))
    }

    /// The covariance of `variable` (rows) with the first of the ordering.
    pub fn covariance_with_first(&self, variable: usize) -> Outcome<Matrix> {
        let count = self.sites.points.len();
        let innovation = |i: usize, factor: &SetCholesky| match i == self.parts.order[0] {
            true => factor.own_transposed(),
            false => Matrix::zeros(count, count),
        };
        Ok(self.generate(variable, innovation)?.swap_remove(variable))
    }
}
