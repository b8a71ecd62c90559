//! Makes factors identifiable. Their signs and order leave the posterior unchanged, so
//! chains run freely and each draw is relabelled to match the mode.

use super::{Layout, Role};
use crate::linalg::dot;

impl Layout {
    pub fn with_role(&self, role: Role) -> Vec<usize> {
        (0..self.variables.len()).filter(|&i| self.options.roles[i] == role).collect()
    }

    /// The coordinates of a factor's edges to the observed variables.
    fn loading_slots(&self, factor: usize) -> Vec<usize> {
        self.with_role(Role::Observed).into_iter().flat_map(|i| self.of_edge(i, factor)).collect()
    }

    fn loadings(&self, coordinates: &[f64], factor: usize) -> Vec<f64> {
        self.loading_slots(factor).into_iter().map(|k| coordinates[k].tanh()).collect()
    }

    /// Each factor takes the coordinates of another, with its edges' times a sign.
    fn relabel(&self, coordinates: &[f64], sources: &[(usize, f64)]) -> Vec<f64> {
        let mut result = coordinates.to_vec();
        for (to, &(from, sign)) in self.with_role(Role::Factor).into_iter().zip(sources) {
            for (k, l) in self.variables[to].all().into_iter().zip(self.variables[from].all()) {
                result[k] = coordinates[l];
            }
            for (k, l) in self.loading_slots(to).into_iter().zip(self.loading_slots(from)) {
                result[k] = sign * coordinates[l];
            }
        }
        result
    }

    /// The factor with the largest squared correlations comes first, and each factor's
    /// strongest `r` is positive.
    pub fn order_factors(&self, coordinates: &[f64]) -> Vec<f64> {
        let describe = |factor: usize| {
            let observed = self.with_role(Role::Observed).into_iter();
            let r: Vec<f64> =
                observed.map(|i| coordinates[self.of_edge(i, factor)[0]].tanh()).collect();
            let strongest = r.iter().max_by(|a, b| a.abs().total_cmp(&b.abs()));
            (dot(&r, &r), (factor, strongest.map_or(1.0, |r| r.signum())))
        };
        let mut ranked: Vec<_> = self.with_role(Role::Factor).into_iter().map(describe).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        self.relabel(coordinates, &ranked.into_iter().map(|pair| pair.1).collect::<Vec<_>>())
    }

    /// Each of the pivot's factors in turn takes the most alike of those that are left.
    pub fn match_factors(&self, coordinates: &[f64], pivot: &[f64]) -> Vec<f64> {
        let (mut left, mut sources) = (self.with_role(Role::Factor), Vec::new());
        for factor in self.with_role(Role::Factor) {
            let target = self.loadings(pivot, factor);
            let likeness = |k: usize| dot(&self.loadings(coordinates, left[k]), &target);
            // Reversed, so that a tie keeps the order.
            let best = (0..left.len())
                .rev()
                .max_by(|&a, &b| likeness(a).abs().total_cmp(&likeness(b).abs()))
                .unwrap_or(0);
            let sign = if likeness(best) < 0.0 { -1.0 } else { 1.0 };
            sources.push((left.remove(best), sign));
        }
        self.relabel(coordinates, &sources)
    }
}
