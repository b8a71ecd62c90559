//! Makes factors identifiable. Their signs and order leave the posterior unchanged, so
//! chains run freely and each draw is relabelled to match the mode.

use super::{Layout, Role};
use crate::linalg::dot;

impl Layout {
    pub fn with_role(&self, role: Role) -> Vec<usize> {
        (0..self.variables.len()).filter(|&i| self.options.roles[i] == role).collect()
    }

    /// Those in the graph, or else the shared fields whose loadings are estimated.
    fn factors(&self) -> Vec<usize> {
        let loaded = self.with_role(Role::Shared).into_iter().take(self.loadings.len());
        self.with_role(Role::Factor).into_iter().chain(loaded).collect()
    }

    /// By observed variable, the coordinates of its loading or of its edge to a factor.
    fn ties(&self, factor: usize) -> Vec<Vec<usize>> {
        let observed = self.with_role(Role::Observed);
        match self.loadings.get(factor - observed.len()) {
            Some(own) => own.iter().map(|&k| vec![k]).collect(),
            None => observed.into_iter().map(|i| self.of_edge(i, factor)).collect(),
        }
    }

    fn loading_slots(&self, factor: usize) -> Vec<usize> {
        self.ties(factor).concat()
    }

    fn loadings_of(&self, coordinates: &[f64], factor: usize) -> Vec<f64> {
        self.loading_slots(factor).into_iter().map(|k| coordinates[k].tanh()).collect()
    }

    /// Each factor takes the coordinates of another, with its edges' times a sign.
    fn relabel(&self, coordinates: &[f64], sources: &[(usize, f64)]) -> Vec<f64> {
        let mut result = coordinates.to_vec();
        for (to, &(from, sign)) in self.factors().into_iter().zip(sources) {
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
            let r = Vec::from_iter(self.ties(factor).iter().map(|own| coordinates[own[0]].tanh()));
            let strongest = r.iter().max_by(|a, b| a.abs().total_cmp(&b.abs()));
            (dot(&r, &r), (factor, strongest.map_or(1.0, |r| r.signum())))
        };
        let mut ranked: Vec<_> = self.factors().into_iter().map(describe).collect();
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        self.relabel(coordinates, &ranked.into_iter().map(|pair| pair.1).collect::<Vec<_>>())
    }

    /// Each of the pivot's factors in turn takes the most alike of those that are left.
    pub fn match_factors(&self, coordinates: &[f64], pivot: &[f64]) -> Vec<f64> {
        let (mut left, mut sources) = (self.factors(), Vec::new());
        for factor in self.factors() {
            let target = self.loadings_of(pivot, factor);
            let likeness = |k: usize| dot(&self.loadings_of(coordinates, left[k]), &target);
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
