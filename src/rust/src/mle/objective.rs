//! The function that is maximised: the marginal likelihood plus a penalty.

use super::optimise::Found;
use super::score::{Score, Scorer};
use super::Estimate;
use crate::control::{report_step, Failure, Outcome};
use crate::linalg::*;
use crate::model::*;
use rayon::prelude::*;

#[derive(Clone, Copy)]
pub enum Penalty {
    /// The log prior, with the coefficients integrated out.
    Prior,
    /// This multiple of the wide cliques' log determinants, with the coefficients
    /// at their generalised least squares estimate.
    Barrier(f64),
}

pub struct Objective<'a> {
    pub model: &'a Model,
    pub layout: &'a Layout,
    penalty: Penalty,
    scope: Scope,
    sets: Vec<CorrelationSet>,
    limits: Vec<[f64; 2]>,
}

/// A point whose gradient has not been asked for yet.
pub struct Trial {
    pub value: f64,
    coordinates: Vec<f64>,
    conditionals: Conditionals,
    collapsed: Collapsed,
}

pub struct Point {
    pub value: f64,
    pub coordinates: Vec<f64>,
    pub gradient: Vec<f64>,
    /// The gradient without the penalty.
    pub likelihood_gradient: Vec<f64>,
    pub information: SparseSymmetric,
    pub log_likelihood: f64,
    pub coefficients: Vec<f64>,
}

impl<'a> Objective<'a> {
    pub fn new(model: &'a Model, layout: &'a Layout, penalty: Penalty) -> Self {
        let mut sets = layout.correlation_sets(&model.parts);
        if let Penalty::Barrier(_) = penalty {
            sets.retain(|set| set.sign > 0.0 && set.size > 2);
        }
        // Nearer than about 1e-7 to a correlation of 1, or to no noise, the likelihood has
        // nothing left to gain and the hidden precision loses its digits.
        let mut limits = vec![[f64::NEG_INFINITY, f64::INFINITY]; layout.size()];
        layout.edges.values().flatten().flatten().for_each(|&k| limits[k] = [-8.5, 8.5]);
        for k in layout
            .variables
            .iter()
            .filter_map(|slots| slots.share.filter(|_| model.data.source.latent))
        {
            limits[k][0] = -16.0;
        }
        Self { model, layout, penalty, scope: model.whole_scope(), sets, limits }
    }

    pub fn try_point(&self, mut coordinates: Vec<f64>) -> Outcome<Trial> {
        report_step();
        for (value, [low, high]) in coordinates.iter_mut().zip(&self.limits) {
            *value = value.clamp(*low, *high);
        }
        let (model, scope, position) = (self.model, &self.scope, self.layout.at(&coordinates));
        let penalty = match self.penalty {
            Penalty::Prior => {
                // Without their Jacobians, which would draw the mode to a singular clique.
                let terms = self.layout.pool_terms.iter().map(|term| position.pool_term(term));
                position.log_prior(&scope.variables, &self.sets)
                    + terms
                        .map(|[innovation, rest, _]| rest - 0.5 * innovation.powi(2))
                        .sum::<f64>()
            }
            Penalty::Barrier(weight) => {
                let term = |set: &CorrelationSet| {
                    set.invert(&position).map_or(f64::NAN, |(log_determinant, _)| log_determinant)
                };
                weight * self.sets.iter().map(term).sum::<f64>()
            }
        };
        if !penalty.is_finite() {
            return Err(Failure::Singular(Vec::new()));
        }
        let conditionals = model.factorise(&position, Keep::All)?;
        let collapse = |hidden: &Hidden, integrate| {
            model.collapse(&position, Overlay::of(&conditionals), scope, hidden, integrate)
        };
        let mut hidden = model.data.blank_hidden();
        let mut collapsed = collapse(&hidden, Integrate::CellsAndCoefficients)?;
        if let Penalty::Barrier(_) = self.penalty {
            scope.store(collapsed.mode, &mut hidden);
            drop(collapsed.factor);
            collapsed = collapse(&hidden, Integrate::Cells)?;
        }
        Ok(Trial { value: collapsed.log_density + penalty, coordinates, conditionals, collapsed })
    }

    pub fn differentiate(&self, trial: Trial) -> Outcome<Point> {
        let (model, position) = (self.model, self.layout.at(&trial.coordinates));
        let scorer = Scorer {
            model,
            position: position.with([]),
            conditionals: &trial.conditionals,
            scope: &self.scope,
            collapsed: &trial.collapsed,
            covariance: trial.collapsed.factor.selected_inverse(),
        };
        let weighted: Vec<_> = model
            .trie
            .nodes
            .iter()
            .map(|node| node.weight)
            .enumerate()
            .filter(|&(_, weight)| weight != 0.0 && !model.data.is_separable())
            .collect();
        let of_node = |&(node, weight): &(usize, f64)| Ok((weight, scorer.of_node(node)?));
        let mut scores: Vec<(f64, Score)> =
            weighted.par_iter().with_max_len(1).map(of_node).collect::<Outcome<_>>()?;
        for i in 0..model.size() {
            scores.extend(scorer.of_noise(i)?.map(|score| (1.0, score)));
        }
        let of_likelihood = scores.len();
        scores.extend(
            self.sets.iter().filter_map(|set| Some((1.0, self.of_correlations(set, &position)?))),
        );
        if let Penalty::Prior = self.penalty {
            scores.extend((0..model.size()).map(|i| (1.0, of_prior(i, &position))));
            scores
                .extend(self.layout.pool_terms.iter().map(|term| (1.0, of_pool(term, &position))));
        }

        let mut gradient = vec![0.0; self.layout.size()];
        let mut information = SparseSymmetric::zeros(gradient.len());
        if model.data.is_separable() {
            scorer.add_separable(&mut gradient, &mut information)?;
        }
        let mut likelihood_gradient = gradient.clone();
        for (index, (weight, score)) in scores.iter().enumerate() {
            for (a, &k) in score.coordinates.iter().enumerate() {
                gradient[k] += weight * score.gradient[a];
                if index < of_likelihood {
                    likelihood_gradient[k] = gradient[k];
                }
            }
            score.add_information(weight.abs(), &mut information);
        }
        for (k, &[low, high]) in self.limits.iter().enumerate() {
            let value = trial.coordinates[k];
            // A coordinate at its limit stays there, and the others move without it.
            if value == low || value == high || !self.layout.is_optimised(k) {
                information.add(k, k, 1e12);
            }
        }
        if !gradient.iter().all(|slope| slope.is_finite()) {
            return Err(Failure::Singular(Vec::new()));
        }
        let coefficients = model.data.coefficients(|i| &trial.collapsed.mode[self.scope.place[&i]]);
        let log_likelihood = trial.collapsed.log_density;
        Ok(Point {
            value: trial.value,
            coordinates: trial.coordinates.clone(),
            gradient,
            likelihood_gradient,
            information,
            log_likelihood,
            coefficients,
        })
    }

    pub fn at(&self, coordinates: Vec<f64>) -> Outcome<Point> {
        self.differentiate(self.try_point(coordinates)?)
    }

    /// The gradient without the pools' terms, which reach beyond the graph.
    pub fn unpooled_gradient(&self, point: &Point) -> Vec<f64> {
        let (mut gradient, position) = (point.gradient.clone(), self.layout.at(&point.coordinates));
        for score in self.layout.pool_terms.iter().map(|term| of_pool(term, &position)) {
            score
                .coordinates
                .iter()
                .zip(score.gradient)
                .for_each(|(&k, slope)| gradient[k] -= slope);
        }
        gradient
    }

    /// The penalty on one set's correlations. Its information is a log determinant's.
    fn of_correlations(&self, set: &CorrelationSet, position: &Position) -> Option<Score> {
        let (_, inverse) = set.invert(position)?;
        let ((whole, each), jacobian, stiffness) = match self.penalty {
            Penalty::Prior => (set.powers(), 1.0, set.sign.max(0.0)),
            Penalty::Barrier(weight) => ((weight, 0.0), 0.0, weight),
        };
        let entries = &set.entries;
        let values: Vec<f64> = set.coordinates.iter().map(|&k| position.get(k).tanh()).collect();
        let chain = |a: usize| 1.0 - values[a] * values[a];
        let slope = |(a, &(i, j)): (usize, &(usize, usize))| {
            let through_inverse: f64 =
                (0..set.size).map(|m| inverse[(m, i)] * inverse[(m, j)] / inverse[(m, m)]).sum();
            2.0 * set.sign
                * ((whole * inverse[(i, j)] - each * through_inverse) * chain(a)
                    - jacobian * values[a])
        };
        let information = Matrix::from_fn(entries.len(), entries.len(), |a, b| {
            let ((i, j), (k, l)) = (entries[a], entries[b]);
            2.0 * stiffness
                * chain(a)
                * chain(b)
                * (inverse[(i, k)] * inverse[(j, l)] + inverse[(i, l)] * inverse[(j, k)])
        });
        Some(Score {
            coordinates: set.coordinates.clone(),
            gradient: entries.iter().enumerate().map(slope).collect(),
            information,
        })
    }

    pub fn estimate(&self, found: Found, reach: usize) -> Outcome<Estimate> {
        let mut curvature = super::curvature::curvature(self, &found.point, reach)?;
        let position = self.layout.at(&found.point.coordinates);
        for score in self.layout.pool_terms.iter().map(|term| of_pool(term, &position)) {
            score.add_information(1.0, &mut curvature);
        }
        let Found { point, remaining, converged, iterations } = found;
        let Point { coordinates, information, log_likelihood, coefficients, .. } = point;
        Ok(Estimate {
            coordinates,
            curvature,
            information,
            log_likelihood,
            coefficients,
            remaining,
            converged,
            iterations,
        })
    }
}

/// One variable's prior, with the size of its second derivatives as information.
fn of_prior(i: usize, position: &Position) -> Score {
    const STEP: f64 = 1e-2;
    let coordinates = position.layout.of_set(&[i]);
    let slope =
        |position: &Position, k: usize| position.derivative(k, |moved| [moved.log_prior_of(i)])[0];
    let gradient: Vec<f64> = coordinates.iter().map(|&k| slope(position, k)).collect();
    let mut information = Matrix::zeros(coordinates.len(), coordinates.len());
    for (a, &k) in coordinates.iter().enumerate() {
        let bend =
            (slope(&position.with([(k, position.get(k) + STEP)]), k) - gradient[a]).abs() / STEP;
        information[(a, a)] = if bend.is_finite() { bend } else { 1.0 };
    }
    Score { coordinates, gradient, information }
}

/// One term of a pool, with the square of its innovation's slope as information.
fn of_pool(term: &PoolTerm, position: &Position) -> Score {
    /// For the prior of a mean, which is weak.
    const LEAST_INFORMATION: f64 = 0.3;
    let innovation = position.pool_term(term)[0];
    let slope = |&k: &usize| position.derivative(k, |moved| moved.pool_term(term));
    let slopes: Vec<[f64; 3]> = term.coordinates.iter().map(slope).collect();
    let least = LEAST_INFORMATION * f64::from(term.place.is_none());
    Score {
        coordinates: term.coordinates.clone(),
        gradient: slopes.iter().map(|[own, rest, _]| rest - innovation * own).collect(),
        information: Matrix::from_fn(slopes.len(), slopes.len(), |a, b| {
            slopes[a][0] * slopes[b][0] + least
        }),
    }
}
