//! Proposes one edge's correlations from the screened data.
//!
//! Given the edges to some common neighbours, a correlation must lie in an interval for
//! their matrix to stay positive definite. The proposal is a Student t on the inverse
//! hyperbolic tangent of its place in that interval, which is the partial correlation.

use super::super::proposal::Move;
use super::screen::Screen;
use crate::graph::Graph;
use crate::linalg::*;
use crate::parameters::{Nugget, Parameters, Position};
use rand::{Rng, RngExt};
use rand_distr::{ChiSquared, Distribution};
use statrs::function::gamma::ln_gamma;

const FREEDOM: f64 = 4.0;
/// Of a normal that stands in for the prior.
const PRIOR_PRECISION: f64 = 1.5;

pub struct EdgeGuide {
    /// The middle and half-width of each correlation's interval.
    intervals: Vec<[f64; 2]>,
    centre: Vec<f64>,
    /// The factor of the precision.
    root: Matrix,
}

/// The two variables at one eigenvector, given the neighbours: standardised values,
/// whose correlation is `offset + slopes . correlations`.
struct Pair {
    values: [f64; 2],
    offset: f64,
    slopes: [f64; 2],
}

fn pairs(screen: &Screen, position: &Position, members: &[usize]) -> Option<Vec<Pair>> {
    let (size, layout) = (members.len(), position.layout);
    let marginals: Vec<_> = members.iter().map(|&i| position.marginal(i)).collect();
    let short: Vec<f64> =
        marginals.iter().map(|m| m.variance * layout.short_range_share(m.shape())).collect();
    let correlations = |a: usize, b: usize| {
        position.correlations(members[a].min(members[b]), members[a].max(members[b]))
    };
    // Those between the last two are the unknowns.
    let known: Vec<Vec<_>> = (0..size)
        .map(|a| (0..a).map(|b| if b + 2 < size { correlations(a, b) } else { [0.0; 2] }).collect())
        .collect();
    let at = |k: usize| {
        let roots: Vec<[f64; 2]> = (0..size)
            .map(|a| {
                [short[a] * screen.spectrum[(k, members[a])], marginals[a].nugget].map(f64::sqrt)
            })
            .collect();
        let parts = |a: usize, b: usize| [0, 1].map(|kind| roots[a][kind] * roots[b][kind]);
        // The values ride along as a last row, and so become residuals.
        let entry = |a: usize, b: usize| match (a == size, a == b) {
            (true, true) => 0.0,
            (true, false) => screen.values[(k, members[b])],
            (false, true) => parts(a, a).iter().sum(),
            (false, false) => dot(&parts(a, b), &known[a][b]),
        };
        let [[first, ..], [cross, second, _], [u, v, _]] = condition::<3>(size + 1, entry)?;
        let spread = (first * second).sqrt();
        let [spatial, local] = parts(size - 2, size - 1).map(|part| part / spread);
        let slopes = if layout.options.nugget == Nugget::Tied {
            [spatial + local, 0.0]
        } else {
            [spatial, local]
        };
        Some(Pair { values: [u / first.sqrt(), v / second.sqrt()], offset: cross / spread, slopes })
    };
    (0..screen.values.rows()).map(at).collect()
}

impl EdgeGuide {
    /// For the edge `i < j`, given the correlations on the edges of `known`.
    pub fn new(
        screen: &Screen,
        position: &Position,
        known: &Graph,
        i: usize,
        j: usize,
    ) -> Option<Self> {
        let mut members: Vec<usize> = Vec::new();
        for k in known.common_neighbours(i, j) {
            if members.iter().all(|&member| known.adjacent(member, k)) {
                members.push(k);
            }
        }
        members.extend([i, j]);
        let size = members.len();
        let interval = |kind: usize| {
            let entry = |a: usize, b: usize| match a == b {
                true => 1.0,
                false if b + 2 == size => 0.0,
                false => position
                    .correlations(members[a].min(members[b]), members[a].max(members[b]))[kind],
            };
            let [[first, _], [cross, second]] = condition::<2>(size, entry)?;
            (first > 0.0 && second > 0.0).then(|| [-cross, (first * second).sqrt()])
        };
        let count = position.layout.of_edge(i, j).len();
        let intervals = (0..count).map(interval).collect::<Option<_>>()?;
        let mut guide = Self { intervals, centre: vec![0.0; count], root: Matrix::identity(count) };
        let pairs = pairs(screen, position, &members)?;
        for _ in 0..12 {
            if guide.climb(&pairs, screen.coverage[i] * screen.coverage[j])? < 0.02 {
                break;
            }
        }
        Some(guide)
    }

    /// One step of Fisher scoring; returns its length.
    fn climb(&mut self, pairs: &[Pair], weight: f64) -> Option<f64> {
        // The screen's errors widen the proposal.
        const CAUTION: f64 = 0.8;
        let count = self.centre.len();
        let place: Vec<f64> = self.centre.iter().map(|x| x.tanh()).collect();
        let mut slope = Matrix::from_fn(count, 1, |a, _| -PRIOR_PRECISION * self.centre[a]);
        let mut precision = Matrix::square(count, |a, b| PRIOR_PRECISION * f64::from(a == b));
        for Pair { values: [u, v], offset, slopes } in pairs {
            let own =
                |a: usize| slopes[a] * (self.intervals[a][0] + self.intervals[a][1] * place[a]);
            let r = (offset + (0..count).map(own).sum::<f64>()).clamp(-0.9999, 0.9999);
            let rest = 1.0 - r * r;
            let score = r / rest + (u * v * (1.0 + r * r) - r * (u * u + v * v)) / (rest * rest);
            let chain = |a: usize| slopes[a] * self.intervals[a][1] * (1.0 - place[a] * place[a]);
            for a in 0..count {
                slope[(a, 0)] += weight * score * chain(a);
                (0..=a).for_each(|b| {
                    precision[(a, b)] +=
                        weight * (1.0 + r * r) / (rest * rest) * chain(a) * chain(b)
                });
            }
        }
        self.root = cholesky(precision)?;
        solve_factored(self.root.view(), slope.view_mut());
        self.root.values_mut().iter_mut().for_each(|entry| *entry *= CAUTION.sqrt());
        let length = dot(slope.values(), slope.values()).sqrt();
        add_multiple(&mut self.centre, (0.7 / length).min(1.0), slope.values());
        Some(length)
    }

    /// The partial scale from the coordinates, and the log of that map's derivative.
    fn to_partial(&self, values: &[f64]) -> (Vec<f64>, f64) {
        let mut log_jacobian = 0.0;
        let one = |(value, [middle, width]): (&f64, &[f64; 2])| {
            let place = (value.tanh() - middle) / width;
            log_jacobian -= (value.cosh().powi(2) * width * (1.0 - place * place)).ln();
            place.atanh()
        };
        (values.iter().zip(&self.intervals).map(one).collect(), log_jacobian)
    }

    /// The coordinates at a normal step of `scale` standard deviations from `start`.
    fn step(&self, start: &[f64], scale: f64, rng: &mut impl Rng) -> Vec<f64> {
        let mut step = standard_normal(start.len(), 1, rng);
        solve_lower_transposed(self.root.view(), step.view_mut());
        let one = |(a, [middle, width]): (usize, &[f64; 2])| {
            (middle + width * (start[a] + scale * step[(a, 0)]).tanh()).atanh()
        };
        self.intervals.iter().enumerate().map(one).collect()
    }

    pub fn draw(&self, rng: &mut impl Rng) -> Vec<f64> {
        let mixing = ChiSquared::new(FREEDOM).map_or(1.0, |chi| chi.sample(rng));
        self.step(&self.centre, (FREEDOM / mixing).sqrt(), rng)
    }

    /// The normalised density of `draw()`.
    pub fn log_density(&self, values: &[f64]) -> f64 {
        let (mut gap, log_jacobian) = self.to_partial(values);
        add_multiple(&mut gap, -1.0, &self.centre);
        let white = product(self.root.transposed(), Matrix::from_column(&gap).view());
        let count = gap.len() as f64;
        let constant = ln_gamma((FREEDOM + count) / 2.0)
            - ln_gamma(FREEDOM / 2.0)
            - count / 2.0 * (FREEDOM * std::f64::consts::PI).ln();
        constant + log_diagonal(&self.root) + log_jacobian
            - (FREEDOM + count) / 2.0 * (dot(white.values(), white.values()) / FREEDOM).ln_1p()
    }

    /// A move of an edge that stays: a fresh draw or, since the screen can be off, a walk.
    pub fn propose(&self, current: &[f64], rng: &mut impl Rng) -> Move {
        if rng.random::<f64>() < 0.6 {
            let values = self.draw(rng);
            return Move {
                log_ratio: self.log_density(current) - self.log_density(&values),
                values,
                is_random_walk: false,
            };
        }
        let (start, log_jacobian) = self.to_partial(current);
        let values = self.step(&start, 1.5, rng);
        Move { log_ratio: log_jacobian - self.to_partial(&values).1, values, is_random_walk: true }
    }
}
