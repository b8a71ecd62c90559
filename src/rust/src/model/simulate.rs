//! The process on the reference set, generated a variable at a time.

use super::Model;
use crate::control::{proceed, Outcome};
use crate::covariance::Family;
use crate::linalg::{standard_normal, Matrix};
use crate::process::Factor;

impl Model {
    /// Each variable in the perfect ordering, from its earlier neighbours and
    /// `innovation`, as far as `last`. Later variables are left empty.
    fn generate(
        &self,
        family: &dyn Family,
        last: usize,
        mut innovation: impl FnMut(usize, &Factor) -> Matrix,
    ) -> Outcome<Vec<Matrix>> {
        let mut values = vec![Matrix::zeros(0, 0); self.size()];
        for clique in &self.parts.cliques {
            let mut prefix = None;
            for (k, &variable) in clique.iter().enumerate() {
                let factor = self.data.extend(family, &clique[..=k], prefix)?;
                if values[variable].rows() == 0 {
                    let earlier = clique[..k].iter().map(|&i| values[i].clone()).collect();
                    values[variable] = factor.generate(earlier, &innovation(variable, &factor));
                }
                if variable == last {
                    return proceed().map(|()| values);
                }
                prefix = Some(factor);
            }
        }
        Ok(values)
    }

    /// A column for each variable.
    pub fn simulate(&self, family: &dyn Family, rng: &mut impl rand::Rng) -> Outcome<Vec<Matrix>> {
        if let Some(sets) = self.data.neighbours() {
            return self.simulate_nearest(family, sets, rng);
        }
        if self.data.is_separable() {
            return self.simulate_separable(family, rng);
        }
        let sites = self.data.reference.points.len();
        let last = self.parts.order[self.size() - 1];
        self.generate(family, last, |_, _| standard_normal(sites, 1, rng))
    }

    /// The stitched covariance of `variable` (rows) with the first of the ordering.
    pub fn covariance_with_first(&self, family: &dyn Family, variable: usize) -> Outcome<Matrix> {
        let sites = self.data.reference.points.len();
        let innovation = |i: usize, factor: &Factor| match self.rank[i] {
            0 => factor.own_transposed(),
            _ => Matrix::zeros(sites, sites),
        };
        Ok(self.generate(family, variable, innovation)?.swap_remove(variable))
    }
}
