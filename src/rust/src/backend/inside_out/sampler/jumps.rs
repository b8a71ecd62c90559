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
use statrs::distribution::{Continuous, StudentsT};

const FREEDOM: f64 = 8.0;

impl Between {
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
        let proposal = StudentsT::new(centre, spread, FREEDOM).ok()?.ln_pdf(partial.atanh())
            - (rest * width).ln();

        let prior = |set: &[usize]| self.log_set_prior(set, given.delta);
        let prior = prior(&set)? + prior(common)?
            - prior(&set[..=size])?
            - prior(&[common, &[j]].concat())?;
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
