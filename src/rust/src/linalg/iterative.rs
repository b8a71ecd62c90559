//! Conjugate gradients for a few right sides at once, one in each lane of a vector.

use super::{add_multiple, Arrays, Matrix};
use crate::control::{proceed, Failure, Outcome};
use std::ops::{Deref, DerefMut};

const MOST_STEPS: usize = 20_000;
/// The tightest relative tolerance that rounding allows.
const LEAST_SHARE: f64 = 1e-28;

/// `K` vectors, stored entry by entry.
#[derive(Clone)]
pub struct Bundle<const K: usize>(Matrix);

impl<const K: usize> Bundle<K> {
    pub fn zeros(length: usize) -> Self {
        Self(Matrix::zeros(K, length))
    }

    pub fn from_fn(length: usize, entry: impl FnMut(usize, usize) -> f64) -> Self {
        Self(Matrix::from_fn(K, length, entry))
    }

    pub fn lane(&self, lane: usize) -> Vec<f64> {
        self.iter().map(|entry| entry[lane]).collect()
    }

    /// The inner product in each lane.
    pub fn dot(&self, other: &Self) -> [f64; K] {
        if K == 1 {
            return [super::dot(self.0.values(), other.0.values()); K];
        }
        vectorised!(|| {
            let mut sum = [0.0; K];
            for (a, b) in self.iter().zip(other.iter()) {
                (0..K).for_each(|k| sum[k] = a[k].mul_add(b[k], sum[k]));
            }
            sum
        })
    }

    /// Adds `other`, with a multiple for each lane.
    pub fn add(&mut self, scale: [f64; K], other: &Self) {
        vectorised!(|| {
            for (to, from) in self.iter_mut().zip(other.iter()) {
                (0..K).for_each(|k| to[k] = scale[k].mul_add(from[k], to[k]));
            }
        });
    }
}

impl<const K: usize> Deref for Bundle<K> {
    type Target = [[f64; K]];

    fn deref(&self) -> &Self::Target {
        self.0.values().arrays()
    }
}

impl<const K: usize> DerefMut for Bundle<K> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        self.0.values_mut().arrays_mut()
    }
}

/// `sum += scale * x`, for code that runs under `vectorised!`.
#[inline(always)]
pub fn add_times<const K: usize>(sum: &mut [f64; K], scale: f64, x: [f64; K]) {
    for k in 0..K {
        sum[k] = scale.mul_add(x[k], sum[k]);
    }
}

/// The sum of some `weights` times the entries of `x` at their `places`. Four sums hide the latency of each.
#[inline(always)]
pub fn scattered_dot<const K: usize>(weights: &[f64], places: &[u32], x: &[[f64; K]]) -> [f64; K] {
    let ((weights, rest), (places, others)) =
        (weights.split_arrays::<4>(), places.split_arrays::<4>());
    let mut sums = [[0.0; K]; 4];
    // Closures here would not be inlined.
    for (own, at) in weights.iter().zip(places) {
        for k in 0..4 {
            add_multiple(&mut sums[k], own[k], &x[at[k] as usize]);
        }
    }
    for (&own, &at) in rest.iter().zip(others) {
        add_multiple(&mut sums[0], own, &x[at as usize]);
    }
    std::array::from_fn(|l| (sums[0][l] + sums[2][l]) + (sums[1][l] + sums[3][l]))
}

/// A positive definite matrix A, and a rough version M of it that is quick to solve with.
pub trait Operator<const K: usize> {
    fn multiply(&self, x: &Bundle<K>) -> Bundle<K>;

    /// `M^-1 x`
    fn precondition(&self, x: &Bundle<K>) -> Bundle<K>;
}

/// A lane is solved once `r' M^-1 r`, for its residual r, is at most this.
#[derive(Clone, Copy)]
pub enum Tolerance {
    Absolute(f64),
    /// As a share of its first value.
    Relative(f64),
}

impl Tolerance {
    pub fn times(self, factor: f64) -> Self {
        match self {
            Self::Absolute(most) => Self::Absolute(factor * most),
            Self::Relative(share) => Self::Relative(factor * share),
        }
    }
}

pub struct Solution<const K: usize> {
    pub values: Bundle<K>,
    pub residual: Bundle<K>,
    /// `r' M^-1 r` before each step, and the step's length, which is zero once a lane is solved.
    steps: Vec<[[f64; K]; 2]>,
}

/// Solves `A x = target`, from `start` or from zero.
pub fn solve_iteratively<const K: usize>(
    operator: &impl Operator<K>,
    target: Bundle<K>,
    start: Option<Bundle<K>>,
    tolerance: Tolerance,
) -> Outcome<Solution<K>> {
    let mut residual = target;
    start.iter().for_each(|start| residual.add([-1.0; K], &operator.multiply(start)));
    let mut values = start.unwrap_or_else(|| Bundle::zeros(residual.len()));
    let mut direction = operator.precondition(&residual);
    let (mut remaining, mut steps) = (residual.dot(&direction), Vec::new());
    let enough = remaining.map(|first| match tolerance {
        Tolerance::Absolute(most) => most.max(LEAST_SHARE * first),
        Tolerance::Relative(share) => share.max(LEAST_SHARE) * first,
    });
    loop {
        proceed()?;
        let is_open: [bool; K] = std::array::from_fn(|k| remaining[k] > enough[k]);
        if steps.len() == MOST_STEPS || !remaining.iter().all(|left| left.is_finite()) {
            return Err(Failure::SINGULAR);
        }
        if !is_open.contains(&true) {
            return Ok(Solution { values, residual, steps });
        }
        let share = |above: [f64; K], below: [f64; K]| {
            std::array::from_fn(|k| if is_open[k] { above[k] / below[k] } else { 0.0 })
        };
        let image = operator.multiply(&direction);
        let length = share(remaining, direction.dot(&image));
        steps.push([remaining, length]);
        values.add(length, &direction);
        residual.add(length.map(|x| -x), &image);
        let mut next = operator.precondition(&residual);
        let now = residual.dot(&next);
        next.add(share(now, remaining), &direction);
        (direction, remaining) = (next, now);
    }
}

impl<const K: usize> Solution<K> {
    /// In each lane, an estimate of `log |A| - log |M|`, if the targets had the covariance M and
    /// there was no start. The steps give the tridiagonal matrix T of Lanczos's method, and
    /// `log x` is the integral of `1 / (1 + t) - 1 / (x + t)` over positive t.
    pub fn log_determinants(&self) -> [f64; K] {
        const SPACING: f64 = 0.5;
        std::array::from_fn(|k| {
            let steps = self.steps.iter().map(|[left, length]| (left[k], length[k]));
            let steps: Vec<_> = steps.take_while(|step| step.1 != 0.0).collect();
            let corner = |t: f64| {
                (0..steps.len()).rev().fold(0.0, |below, j| {
                    let ratio = |j: usize| steps[j].0 / steps[j - 1].0 / steps[j - 1].1;
                    let own = 1.0 / steps[j].1 + if j > 0 { ratio(j) } else { 0.0 };
                    let side = if j + 1 < steps.len() { ratio(j + 1) / steps[j].1 } else { 0.0 };
                    1.0 / (own + t - side * below)
                })
            };
            let nodes = (-90..=90).map(|u| (SPACING * f64::from(u)).exp());
            let integral: f64 = nodes.map(|t| t * (1.0 / (1.0 + t) - corner(t))).sum();
            steps.first().map_or(0.0, |first| first.0 * SPACING * integral)
        })
    }
}

/// The batches of probes that estimate a log determinant, for data with this many cells.
pub fn determinant_batches(cells: f64) -> usize {
    (1e6 / cells).round().clamp(2.0, 32.0) as usize
}

/// A number that may have been simulated.
#[derive(Clone, Copy)]
pub struct Estimated {
    pub value: f64,
    /// Its standard error, which is zero if it is exact.
    pub error: f64,
}

impl Estimated {
    pub fn exact(value: f64) -> Self {
        Self { value, error: 0.0 }
    }

    pub fn mean_of(values: &[f64]) -> Self {
        let count = values.len() as f64;
        let value = values.iter().sum::<f64>() / count;
        let squares: f64 = values.iter().map(|x| (x - value).powi(2)).sum();
        Self { value, error: (squares / count / (count - 1.0)).sqrt() }
    }

    /// `offset + scale * self`
    pub fn scaled(self, scale: f64, offset: f64) -> Self {
        Self { value: offset + scale * self.value, error: scale.abs() * self.error }
    }
}

/// Signs, which have the moments of white noise and simulate traces with less error.
pub fn fill_with_signs(values: &mut [f64], rng: &mut impl rand::Rng) {
    for chunk in values.chunks_mut(64) {
        let bits = rng.next_u64();
        for (k, value) in chunk.iter_mut().enumerate() {
            *value = f64::from_bits(1f64.to_bits() | (bits >> k) << 63);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::*;

    /// With M twice the identity.
    struct Dense(Matrix);

    impl Operator<8> for Dense {
        fn multiply(&self, x: &Bundle<8>) -> Bundle<8> {
            Bundle(product(x.0.view(), self.0.view()))
        }

        fn precondition(&self, x: &Bundle<8>) -> Bundle<8> {
            Bundle::from_fn(x.len(), |lane, i| x[i][lane] / 2.0)
        }
    }

    #[test]
    fn unit_vectors_give_the_inverse_and_the_log_determinant() {
        let root = standard_normal(8, 11, &mut crate::random::stream(&[1]));
        let matrix = Dense(product(root.view(), root.transposed()));
        let units = Bundle::from_fn(8, |lane, i| 2f64.sqrt() * f64::from(lane == i));
        let found =
            solve_iteratively(&matrix, units.clone(), None, Tolerance::Relative(1e-24)).unwrap();
        assert!((matrix.multiply(&found.values).0.view() - units.0.view()).norm_max() < 1e-9);
        let expected = 2.0 * log_diagonal(&cholesky(matrix.0.clone()).unwrap()) - 8.0 * 2f64.ln();
        assert!((found.log_determinants().iter().sum::<f64>() - expected).abs() < 1e-9);
        let again =
            solve_iteratively(&matrix, units, Some(found.values), Tolerance::Absolute(1e-12));
        assert!(again.unwrap().steps.is_empty());
    }
}
