//! Proposals that start from the Laplace approximation and adapt during warm-up.
//!
//! A block's conditional is approximated by a Student t whose centre follows the
//! neighbouring coordinates. The proposal is an autoregression that preserves this t.
//! A full step lands beyond the centre, which offsets the correlation that rejections
//! and neighbours leave. Where the approximation is poor the step shrinks towards a
//! random walk. Plain random walks are mixed in, the more often the farther out in the
//! tail the chain is.

use super::blocks::{Block, Group, Schedule};
use super::stage::Stage;
use crate::covariance::stitched::mle::Estimate;
use crate::linalg::*;
use crate::parameters::Warp;
use crate::record::Value;
use rand::{Rng, RngExt};
use rand_distr::{ChiSquared, Distribution, StandardNormal};

const FREEDOM: f64 = 4.5;
/// The posterior is usually wider than its Laplace approximation, by about this variance.
const WIDENING: f64 = 1.3;
/// Minus the autocorrelation of a full step. More would slow the mixing of the tails.
const OVERSHOOT: f64 = 0.6;
const TARGET_ACCEPTANCE: f64 = 0.3;
/// Bounds the variance in a direction that the data say nothing about.
const LEAST_PRECISION: f64 = 0.05;

pub struct Laplace {
    pub mode: Vec<f64>,
    pub curvature: SparseSymmetric,
    /// Used for a block whose curvature is not positive definite.
    pub information: SparseSymmetric,
}

impl Laplace {
    pub fn at(Estimate { found, curvature, .. }: Estimate) -> Self {
        Self {
            mode: found.point.coordinates,
            curvature,
            information: found.point.local.information,
        }
    }

    pub fn read(saved: &Value) -> Self {
        let mode = saved["mode"].numbers().to_vec();
        let [curvature, information] =
            ["curvature", "information"].map(|name| saved[name].sparse(mode.len()));
        Self { mode, curvature, information }
    }
}

/// A block's conditional under the Laplace approximation.
pub struct Guide {
    own: Vec<(usize, Warp)>,
    /// How many of `own` are not followers.
    leaders: usize,
    given: Vec<(usize, Warp)>,
    centre: Matrix,
    slopes: Matrix,
    covariance: Matrix,
}

/// What one chain has learnt about one block.
#[derive(Clone)]
pub struct BlockAdaptation {
    log_step: f64,
    /// How many residuals from the guide's centre are in `sum` and `squares`.
    count: f64,
    sum: Matrix,
    squares: Matrix,
    offset: Matrix,
    root: Matrix,
}

pub struct Move {
    pub values: Vec<f64>,
    /// The log density of the reverse move less that of this one.
    pub log_ratio: f64,
    pub is_random_walk: bool,
}

/// A move on the warped scale.
pub struct Step {
    pub changes: Vec<f64>,
    pub log_ratio: f64,
    pub is_random_walk: bool,
}

/// A guide for each group.
pub fn make_guides(stage: &Stage, laplace: &Laplace, groups: &[Group]) -> Vec<Guide> {
    let blocks = Schedule::new(stage, stage, groups, false).blocks;
    let warps = Warp::all(&stage.layout);
    let guide =
        |(group, block): (&Group, &Block)| Guide::new(laplace, block, group.leaders.len(), &warps);
    groups.iter().zip(&blocks).map(guide).collect()
}

/// The log of a step of at most 1, moved towards the target rate of acceptance.
pub fn adapted_step(log_step: f64, acceptance: f64, iteration: usize) -> f64 {
    let gain = 2.0 / (iteration as f64 + 10.0).powf(0.6);
    (log_step + gain * (acceptance - TARGET_ACCEPTANCE)).clamp(-10.0, 0.0)
}

impl Guide {
    pub fn new(laplace: &Laplace, block: &Block, leaders: usize, warps: &[Warp]) -> Self {
        let (own, given) = (&block.coordinates, &block.given);
        let slope = |k: usize| warps[k].slope(laplace.mode[k]);
        let from = |precision: &SparseSymmetric| {
            let part = |cols: &[usize], floor: f64| {
                Matrix::from_fn(own.len(), cols.len(), |i, j| {
                    let (k, l) = (own[i], cols[j]);
                    (precision.get(k, l) + floor * f64::from(k == l)) / (slope(k) * slope(l))
                })
            };
            cholesky(part(own, 0.0))?;
            Some((invert_factored(cholesky(part(own, LEAST_PRECISION))?.view()), part(given, 0.0)))
        };
        let unguided = || (Matrix::identity(own.len()), Matrix::zeros(own.len(), given.len()));
        let (covariance, coupling) = from(&laplace.curvature)
            .or_else(|| from(&laplace.information))
            .unwrap_or_else(unguided);
        let slopes = product(covariance.view(), coupling.view());
        let with_warps = |set: &[usize]| set.iter().map(|&k| (k, warps[k])).collect();
        let mut guide = Self {
            own: with_warps(own),
            leaders,
            given: with_warps(given),
            centre: Matrix::zeros(own.len(), 1),
            slopes,
            covariance,
        };
        guide.centre = guide.residual(|k| laplace.mode[k]);
        guide
    }

    pub fn coordinates(&self) -> impl Iterator<Item = usize> + '_ {
        self.own.iter().map(|&(k, _)| k)
    }

    /// Each coordinate with its conditional standard deviation, on the warped scale.
    pub fn deviations(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.coordinates().enumerate().map(|(a, k)| (k, self.covariance[(a, a)].sqrt()))
    }

    /// The block's warped coordinates less their conditional mean.
    pub fn residual(&self, coordinate: impl Fn(usize) -> f64) -> Matrix {
        Matrix::from_column(
            &self.first_residuals(self.own.len(), |k, warp| warp.apply(coordinate(k))),
        )
    }

    fn first_residuals(&self, count: usize, warped: impl Fn(usize, Warp) -> f64) -> Vec<f64> {
        let centred = |(&(k, warp), centre): (&(usize, Warp), &f64)| warped(k, warp) - centre;
        let mut residuals: Vec<f64> =
            self.own[..count].iter().zip(self.centre.values()).map(centred).collect();
        for (j, &(k, warp)) in self.given.iter().enumerate() {
            add_multiple(&mut residuals, warped(k, warp), self.slopes.column(j));
        }
        residuals
    }

    /// The block's coordinates after `scale * change` on the warped scale.
    pub fn moved(&self, coordinate: impl Fn(usize) -> f64, scale: f64, change: &[f64]) -> Vec<f64> {
        let moved = |(&(k, warp), change): (&(usize, Warp), &f64)| {
            warp.undo(warp.apply(coordinate(k)) + scale * change)
        };
        self.own.iter().zip(change).map(moved).collect()
    }
}

impl BlockAdaptation {
    pub fn new(guide: &Guide) -> Self {
        let size = guide.centre.rows();
        let root = cholesky(guide.covariance.clone()).unwrap_or_else(|| Matrix::identity(size));
        let zeros = |cols: usize| Matrix::zeros(size, cols);
        Self {
            log_step: 0.0,
            count: 0.0,
            sum: zeros(1),
            squares: zeros(size),
            offset: zeros(1),
            root,
        }
    }

    /// With another length of step, of at most 1.
    pub fn with_step(&self, step: f64) -> Self {
        Self { log_step: step.ln().min(0.0), ..self.clone() }
    }

    /// A step with the spread of the conditional.
    pub fn scatter(&self, rng: &mut impl Rng) -> Matrix {
        product(self.root.view(), standard_normal(self.root.rows(), 1, rng).view())
    }

    pub fn step(
        &self,
        guide: &Guide,
        warped: impl Fn(usize, Warp) -> f64,
        rng: &mut impl Rng,
    ) -> Step {
        // The followers' residuals given the leaders stay as they are.
        let size = guide.leaders as f64;
        let mut white = guide.first_residuals(guide.leaders, warped);
        add_multiple(&mut white, -1.0, self.offset.values());
        for j in 0..white.len() {
            let value = white[j] / self.root[(j, j)];
            add_multiple(&mut white[j..], -value, &self.root.column(j)[j..]);
            white[j] = value;
        }
        let walk_share = |square: f64| {
            let outlying = (square - size) / (2.0 * size).sqrt();
            0.05 + 0.4 / (1.0 + (2.5 - outlying).exp())
        };
        let (step, before) = (self.log_step.exp(), white.iter().map(|x| x * x).sum::<f64>());
        let share = walk_share(before);
        let is_random_walk = rng.random::<f64>() < share;
        let (kept, noise) = if is_random_walk {
            (1.0, step * 2.0 / size.sqrt())
        } else {
            let mixing = ChiSquared::new(FREEDOM + size).map_or(1.0, |chi| chi.sample(rng));
            let (sine, cosine) = (step * (-OVERSHOOT).acos()).sin_cos();
            (cosine, sine * ((FREEDOM + before) / mixing).sqrt())
        };
        let (mut changes, mut after) = (vec![0.0; guide.own.len()], 0.0);
        for (j, value) in white.into_iter().enumerate() {
            let next = kept * value + noise * rng.sample::<f64, _>(StandardNormal);
            add_multiple(&mut changes, next - value, self.root.column(j));
            after += next * next;
        }
        let log_ratio = if is_random_walk {
            (walk_share(after) / share).ln()
        } else {
            (FREEDOM + size) / 2.0 * ((FREEDOM + after) / (FREEDOM + before)).ln()
                + ((1.0 - walk_share(after)) / (1.0 - share)).ln()
        };
        Step { changes, log_ratio, is_random_walk }
    }

    pub fn propose(
        &self,
        guide: &Guide,
        coordinate: impl Fn(usize) -> f64,
        is_present: impl Fn(usize) -> bool,
        rng: &mut impl Rng,
    ) -> Move {
        let Step { changes, mut log_ratio, is_random_walk } =
            self.step(guide, |k, warp| warp.apply(coordinate(k)), rng);
        let mut values = Vec::new();
        for (&(k, warp), value) in guide.own.iter().zip(guide.moved(&coordinate, 1.0, &changes)) {
            if is_present(k) {
                log_ratio += (warp.slope(coordinate(k)) / warp.slope(value)).ln();
                values.push(value);
            }
        }
        Move { values, log_ratio, is_random_walk }
    }

    /// Learns from the `rate` at which steps were accepted, and from the `residual` of where the
    /// chain now is, as far as either is given.
    pub fn adapt(
        &mut self,
        guide: &Guide,
        rate: Option<f64>,
        residual: Option<Matrix>,
        iteration: usize,
    ) {
        if let Some(rate) = rate {
            self.log_step = adapted_step(self.log_step, rate, iteration);
        }
        if let Some(residual) = residual {
            self.adapt_shape(guide, &residual);
        }
    }

    /// Moves the t towards the residuals seen. The guide counts as some draws of its own.
    fn adapt_shape(&mut self, guide: &Guide, residual: &Matrix) {
        self.count += 1.0;
        add_multiple(self.sum.values_mut(), 1.0, residual.values());
        add_product(self.squares.view_mut(), 1.0, residual.view(), residual.transposed());
        let size = residual.rows();
        let trust = 20.0 + 10.0 * size as f64;
        let offset = Matrix::from_fn(size, 1, |i, _| {
            self.sum[(i, 0)] / (self.count + 7.0 + 3.0 * guide.leaders as f64)
        });
        let covariance = Matrix::square(size, |i, j| {
            let centred = self.squares[(i, j)] - self.sum[(i, 0)] * self.sum[(j, 0)] / self.count;
            (centred + trust * WIDENING * guide.covariance[(i, j)]) / (self.count + trust)
        });
        if let Some(root) = cholesky(covariance) {
            (self.offset, self.root) = (offset, root);
        }
    }

    pub fn numbers(&self) -> Vec<f64> {
        [
            &[self.log_step, self.count],
            self.sum.values(),
            self.squares.values(),
            self.offset.values(),
            self.root.values(),
        ]
        .concat()
    }

    /// One for each of the `guides`, from a chain's `adaptation`. A block that has learnt nothing starts afresh.
    pub fn read<'a>(guides: impl Iterator<Item = &'a Guide>, adaptation: &Value) -> Vec<Self> {
        let blocks = adaptation.find("blocks").map_or_else(Vec::new, Value::vectors);
        let saved = |(b, guide): (usize, &Guide)| {
            let found = blocks.get(b).and_then(|numbers| Self::from_numbers(guide, numbers));
            found.unwrap_or_else(|| Self::new(guide))
        };
        guides.enumerate().map(saved).collect()
    }

    /// The inverse of `numbers()`; `None` if they are not of this guide's size.
    fn from_numbers(guide: &Guide, numbers: &[f64]) -> Option<Self> {
        let mut adapted = Self::new(guide);
        let (&[log_step, count], mut rest) = numbers.split_first_chunk()?;
        (adapted.log_step, adapted.count) = (log_step, count);
        for part in [&mut adapted.sum, &mut adapted.squares, &mut adapted.offset, &mut adapted.root]
        {
            let (own, others) = rest.split_at_checked(part.values().len())?;
            part.values_mut().copy_from_slice(own);
            rest = others;
        }
        rest.is_empty().then_some(adapted)
    }
}
