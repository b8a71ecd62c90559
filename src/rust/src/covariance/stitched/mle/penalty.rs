//! What is added to the likelihood before it is maximised.

use super::super::model::{Gradient, Score};
use crate::graph::Decomposition;
use crate::linalg::Matrix;
use crate::parameters::{CorrelationSet, Layout, PoolTerm, Position};

#[derive(Clone, Copy)]
pub enum Penalty {
    /// The log prior, with the coefficients integrated out.
    Prior,
    /// This multiple of the wide cliques' log determinants, with the coefficients
    /// at their generalised least squares estimate. The priors' own `barrier` adds to it.
    Barrier(f64),
}

impl Penalty {
    /// The correlations that it reads.
    pub(super) fn sets(self, layout: &Layout, parts: &Decomposition) -> Vec<CorrelationSet> {
        let mut sets = layout.correlation_sets(parts);
        if let Self::Barrier(_) = self {
            sets.retain(|set| set.sign > 0.0 && (set.size > 2 || layout.priors.barrier > 0.0));
        }
        sets
    }

    pub(super) fn value(
        self,
        position: &Position,
        variables: &[usize],
        sets: &[CorrelationSet],
    ) -> f64 {
        match self {
            Self::Prior => {
                // Without their Jacobians, which would draw the mode to a singular clique.
                let terms = position.layout.pool_terms.iter().map(|term| position.pool_term(term));
                let pooled = terms.map(|[innovation, rest, _]| rest - 0.5 * innovation.powi(2));
                position.log_prior(variables, sets) + pooled.sum::<f64>()
            }
            Self::Barrier(weight) => {
                let term = |set: &CorrelationSet| {
                    set.invert(position).map_or(f64::NAN, |(log_determinant, _)| log_determinant)
                };
                let own = position.layout.priors.barrier;
                let each = variables.iter().filter(|_| own > 0.0).map(|&i| position.log_penalty(i));
                (weight + own) * sets.iter().map(term).sum::<f64>() + each.sum::<f64>()
            }
        }
    }

    pub(super) fn add_score(
        self,
        position: &Position,
        sets: &[CorrelationSet],
        sum: &mut Gradient,
    ) {
        let mut scores: Vec<Score> =
            sets.iter().filter_map(|set| self.of_correlations(set, position)).collect();
        let (variables, own) = (0..position.layout.variables.len(), position.layout.priors.barrier);
        if let Self::Prior = self {
            scores.extend(variables.map(|i| of_variable(i, position, |at| at.log_prior_of(i))));
            scores.extend(pool_scores(position));
        } else if own > 0.0 {
            scores.extend(variables.map(|i| of_variable(i, position, |at| at.log_penalty(i))));
        }
        scores.iter().for_each(|score| sum.add(1.0, score));
    }

    /// The penalty on one set's correlations. Its information is a log determinant's.
    fn of_correlations(self, set: &CorrelationSet, position: &Position) -> Option<Score> {
        let (_, inverse) = set.invert(position)?;
        let ((whole, each), jacobian, stiffness) = match self {
            Penalty::Prior => (set.powers(), 1.0, set.sign.max(0.0)),
            Penalty::Barrier(weight) => {
                let weight = weight + position.layout.priors.barrier;
                ((weight, 0.0), 0.0, weight)
            }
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
        let information = Matrix::square(entries.len(), |a, b| {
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
}

pub fn pool_scores<'a>(position: &'a Position) -> impl Iterator<Item = Score> + 'a {
    position.layout.pool_terms.iter().map(|term| of_pool(term, position))
}

/// One variable's `term`, with the size of its second derivatives as information.
fn of_variable(i: usize, position: &Position, term: impl Fn(&Position) -> f64) -> Score {
    const STEP: f64 = 1e-2;
    let coordinates = position.layout.of_set(&[i]);
    let slope = |position: &Position, k: usize| position.derivative(k, |moved| [term(moved)])[0];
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
        information: Matrix::square(slopes.len(), |a, b| slopes[a][0] * slopes[b][0] + least),
    }
}
