//! Reversible jumps between decomposable graphs, given the cross products.
//!
//! An edge comes or goes with all other covariances fixed. Its one parameter is then the
//! partial correlation of its ends given their common neighbours, and both the likelihood
//! and the prior change only on that clique.

use super::given::Given;
use super::regressions::{set_factor, Between};
use crate::control::{proceed, Outcome};
use crate::graph::Graph;
use crate::linalg::*;
use crate::mcmc::learn::{Change, Rules};
use rand::{Rng, RngExt};
use rand_distr::{Distribution, StudentT};

/// Of the Student t that proposes an edge, and its log density at zero.
const FREEDOM: f64 = 8.0;
const STUDENT_PEAK: f64 = -0.950_108_612_150_231;

impl Between {
    /// The log prior with an edge over that without it. `set` has the common neighbours, of which
    /// `lower` is the factor, and then the ends. These have the `weights` and the standard deviations
    /// `left` of their regressions on them, which give each inverse's diagonal.
    fn edge_prior(
        &self,
        set: &[usize],
        (lower, weights): (&Matrix, &Matrix),
        left: [f64; 2],
        partial: f64,
    ) -> f64 {
        let (size, inverse) = (lower.rows(), invert_factored(lower.view()));
        let (variance, rest) =
            (|a: usize| self.covariance[(set[a], set[a])], 1.0 - partial * partial);
        let common = 2.0 * log_diagonal(lower) - (0..size).map(|a| variance(a).ln()).sum::<f64>();
        let ends = [0, 1].map(|end| (left[end].powi(2) / variance(size + end)).ln());
        // Of the common neighbours, of those with each end, and of the whole set.
        let mut diagonals = [0.0, -ends[0], -ends[1], -ends[0] - ends[1] - 2.0 * rest.ln()];
        for a in 0..size {
            let [x, y] = [0, 1].map(|end| weights[(a, end)] / left[end]);
            let added = [0.0, x * x, y * y, (x * x + y * y - 2.0 * partial * x * y) / rest];
            for (sum, more) in diagonals.iter_mut().zip(added) {
                *sum += (variance(a) * (inverse[(a, a)] + more)).ln();
            }
        }
        let one_end =
            |end: usize| self.priors[size + 1].log_at(common + ends[end], diagonals[1 + end]);
        self.priors[size + 2].log_at(common + ends[0] + ends[1] + rest.ln(), diagonals[3])
            + self.priors[size].log_at(common, diagonals[0])
            - one_end(0)
            - one_end(1)
    }

    /// The log of the posterior with an edge, over that without it times the density of
    /// proposing it. The edge's covariance is drawn if `rng` is given.
    fn edge_weight(
        &mut self,
        given: &Given,
        (i, j, common): (usize, usize, &[usize]),
        trust: f64,
        rng: Option<&mut impl Rng>,
    ) -> Option<f64> {
        let (set, size) = ([common, &[i, j]].concat(), common.len());
        // The weights of the two standardised residuals, a column each.
        let mut weights = Matrix::from_fn(size + 2, 2, |a, end| match a < size {
            true => -self.covariance[(set[a], [i, j][end])],
            false => f64::from(a == size + end),
        });
        let lower = set_factor(common, |a, b| self.covariance[(a, b)]).ok()?;
        solve_lower(lower.view(), weights.view_mut().subrows_mut(0, size));
        let explained =
            |a: usize, b: usize| dot(&weights.column(a)[..size], &weights.column(b)[..size]);
        let middle = explained(0, 1);
        let left = [0, 1]
            .map(|end| (self.covariance[([i, j][end], [i, j][end])] - explained(end, end)).sqrt());
        solve_lower_transposed(lower.view(), weights.view_mut().subrows_mut(0, size));
        let own = Matrix::from_fn(size + 2, size + 2, |a, b| given.squares[(set[a], set[b])]);
        let sums = product(weights.transposed(), product(own.view(), weights.view()).view());
        let [first, second, cross] =
            [(0, 0), (1, 1), (0, 1)].map(|(a, b)| sums[(a, b)] / (left[a] * left[b]));

        let sites = given.sites as f64;
        let centre = (cross / (first * second).sqrt()).atanh() * sites / (sites + 2.0);
        // With both variances fixed, a strong correlation is better known.
        let spread = (1.1 / (sites * (1.0 + centre.tanh().powi(2)) + 2.0)).sqrt();
        if let Some(rng) = rng {
            let drawn = centre + spread * StudentT::new(FREEDOM).ok()?.sample(rng);
            self.set(i, j, middle + left[0] * left[1] * drawn.tanh());
        }
        let partial = (self.covariance[(i, j)] - middle) / (left[0] * left[1]);
        let rest = 1.0 - partial * partial;
        let likelihood = -0.5
            * (sites * rest.ln() + (first + second - 2.0 * partial * cross) / rest
                - first
                - second);
        let width = left[0] * left[1] / (self.covariance[(i, i)] * self.covariance[(j, j)]).sqrt();
        let proposal = STUDENT_PEAK
            - (FREEDOM + 1.0) / 2.0
                * (((partial.atanh() - centre) / spread).powi(2) / FREEDOM).ln_1p()
            - (spread * rest * width).ln();
        let prior = self.edge_prior(&set, (&lower, &weights), left, partial);
        Some(trust * likelihood + prior - proposal).filter(|weight| weight.is_finite())
    }

    /// Tries a sweep's jumps, and counts those that were tested and accepted.
    pub fn update_edges(
        &mut self,
        given: &Given,
        rules: &Rules,
        graph: &mut Graph,
        trust: f64,
        rng: &mut impl Rng,
    ) -> Outcome<[usize; 2]> {
        let (mut edges, mut counts) = (graph.edges(), [0; 2]);
        for _ in 0..(4 * graph.size().pow(2)).clamp(60, 50_000) {
            proceed()?;
            // A longer move is not undone by its changes in reverse, as these densities need.
            let Some(changes) =
                rules.random_move(graph, &edges, rng).filter(|changes| changes.len() <= 2)
            else {
                continue;
            };
            let Some(commons) = rules.apply_all(graph, &changes, true) else { continue };
            let before: Vec<f64> =
                changes.iter().map(|change| self.covariance[change.ends()]).collect();
            let mut log_ratio = Some(0.0);
            for (change, common) in changes.iter().zip(&commons) {
                let ((i, j), is_birth) = (change.ends(), matches!(change, Change::Add(..)));
                let weight =
                    self.edge_weight(given, (i, j, common), trust, is_birth.then_some(&mut *rng));
                let sign = if is_birth { 1.0 } else { -1.0 };
                log_ratio = log_ratio
                    .zip(weight)
                    .map(|(sum, weight)| sum + sign * (weight + rules.log_odds));
            }
            counts[0] += 1;
            if log_ratio.is_some_and(|ratio| rng.random::<f64>().ln() < ratio) {
                (edges, counts[1]) = (graph.edges(), counts[1] + 1);
                continue;
            }
            Change::undo_all(&changes, graph);
            for (change, value) in changes.iter().zip(before) {
                self.set(change.ends().0, change.ends().1, value);
            }
        }
        Ok(counts)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use statrs::distribution::{Continuous, StudentsT};

    #[test]
    fn the_proposal_is_normalised() {
        let peak = StudentsT::new(0.0, 1.0, FREEDOM).unwrap().ln_pdf(0.0);
        assert!((peak - STUDENT_PEAK).abs() < 1e-12);
    }
}
