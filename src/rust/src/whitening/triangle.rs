//! A lower triangular matrix over the sites: dense, on neighbours, or in layers.

use super::columns::Columns;
use super::layered::Layered;
use super::pattern::Pattern;
use crate::kernel::{Dynamic, Dynamics, Term};
use crate::linalg::lanes::LANES;
use crate::linalg::wide::WIDE;
use crate::linalg::*;
use faer::{MatMut, MatRef};
use rayon::prelude::*;
use std::sync::Arc;

/// How many columns of so many `rows` are worth handing to another thread.
pub fn least_columns(rows: usize) -> usize {
    16_000usize.div_ceil(rows.max(1))
}

/// A change in each of `Form::numbers()`.
pub type Direction = [f64; Form::DYNAMICS + Dynamic::ALL.len()];

/// A covariance with a sill of 1, and the directions in which to differentiate it.
#[derive(Clone)]
pub struct Form {
    pub term: Term,
    pub dynamics: Dynamics,
    pub directions: Vec<Direction>,
}

impl Form {
    /// Where those start among its numbers.
    pub const DYNAMICS: usize = 7;

    /// In space alone, and with no directions.
    pub fn of(term: Term) -> Self {
        Self { term, dynamics: Dynamics::default(), directions: Vec::new() }
    }

    /// The log decay, the smoothness, the nugget, the entries of the stretch, and the dynamics.
    pub fn numbers(&self) -> Direction {
        let Term { decay, smoothness, nugget, stretch, .. } = self.term;
        let mut all =
            [decay.ln(), smoothness, nugget].into_iter().chain(stretch.0).chain(self.dynamics.0);
        std::array::from_fn(|_| all.next().unwrap_or_default())
    }

    pub fn is_like(&self, other: &Self) -> bool {
        self.term.is_like(&other.term)
            && self.dynamics == other.dynamics
            && self.directions == other.directions
    }
}

#[derive(Clone)]
pub enum Triangle {
    Dense(Matrix),
    /// The weights are one column.
    Nearest(Arc<Pattern>, Matrix),
    Layered(Layered),
}

/// The inverse factor of a form, scaled to a determinant of 1. The variance that it leaves is
/// then estimated independently of the form, which helps the optimiser and the sampler alike.
pub struct Whitener<T = Triangle> {
    pub weights: T,
    /// The log of what the inverse factor was divided by.
    pub log_scale: f64,
    /// The derivatives of those two in each direction.
    pub slopes: Vec<(T, f64)>,
}

/// By variable. Those with one form share a whitener.
pub type Whiteners<T = Triangle> = Vec<Arc<Whitener<T>>>;

pub fn mean_log(values: &[f64]) -> f64 {
    let logs = values.chunks(8).map(|some| some.iter().product::<f64>().ln());
    logs.sum::<f64>() / values.len() as f64
}

impl Whitener {
    /// From an inverse factor and its derivatives.
    pub fn new(mut weights: Triangle, slopes: Vec<Triangle>) -> Self {
        let (diagonal, shares) = weights.distinct_diagonal();
        let mean = |values: Vec<f64>| {
            shares.as_ref().map_or_else(
                || values.iter().sum::<f64>() / values.len() as f64,
                |own| dot(own, &values),
            )
        };
        let log_scale = match shares {
            Some(_) => mean(diagonal.iter().map(|own| own.ln()).collect()),
            None => mean_log(&diagonal),
        };
        let scale = (-log_scale).exp();
        let scaled = |mut slope: Triangle| {
            let rise = mean(
                slope.distinct_diagonal().0.iter().zip(&diagonal).map(|(a, b)| a / b).collect(),
            );
            let entries = slope.values_mut().iter_mut().zip(&*weights.values_mut());
            entries.for_each(|(to, own)| *to = scale * (*to - rise * own));
            (slope, rise)
        };
        let slopes = slopes.into_iter().map(scaled).collect();
        weights.values_mut().iter_mut().for_each(|weight| *weight *= scale);
        Self { weights, log_scale, slopes }
    }

    /// The inverse factor itself, of a process with this `sill`. `rises` are the derivatives of the log of that.
    /// Its `log_scale` is the mean log of its diagonal.
    pub fn unscaled(&self, sill: f64, rises: &[f64]) -> Self {
        let (log_scale, mut weights) = (self.log_scale - 0.5 * sill.ln(), self.weights.clone());
        weights.values_mut().iter_mut().for_each(|weight| *weight *= log_scale.exp());
        let slope = |((slope, rise), of_sill): (&(Triangle, f64), &f64)| {
            let (mut slope, rise) = (slope.clone(), rise - 0.5 * of_sill);
            let entries = slope.values_mut().iter_mut().zip(&*weights.values_mut());
            entries.for_each(|(to, own)| *to = log_scale.exp() * *to + rise * own);
            (slope, rise)
        };
        Self { slopes: self.slopes.iter().zip(rises).map(slope).collect(), weights, log_scale }
    }

    /// `pull' dW x` in each direction, summed over the lanes.
    pub fn slopes_between<const K: usize>(&self, pull: &[[f64; K]], x: &[[f64; K]]) -> Vec<f64> {
        if let Triangle::Layered(own) = &self.weights {
            let by_weight = own.slopes_between(pull, x);
            return self.slopes.iter().map(|own| dot(own.0.values(), &by_weight)).collect();
        }
        let mut moved = Matrix::scratch(K * x.len(), 1);
        let one = |(slope, _): &(Triangle, f64)| {
            slope.multiply(x, moved.lanes_mut(0));
            dot(moved.values(), pull.as_flattened())
        };
        self.slopes.iter().map(one).collect()
    }

    /// Of some `values` under such a factor.
    pub fn log_density(&self, values: &[f64]) -> f64 {
        let white = self.weights.times(values);
        white.len() as f64 * (self.log_scale - 0.5 * std::f64::consts::TAU.ln())
            - 0.5 * dot(&white, &white)
    }
}

/// `K` vectors as the rows of a matrix.
pub fn as_rows<const K: usize>(x: &[[f64; K]]) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(x.as_flattened(), K, x.len())
}

pub fn as_rows_mut<const K: usize>(x: &mut [[f64; K]]) -> MatMut<'_, f64> {
    let length = x.len();
    MatMut::from_column_major_slice_mut(x.as_flattened_mut(), K, length)
}

impl Triangle {
    pub(super) fn values(&self) -> &[f64] {
        let (Self::Dense(values)
        | Self::Nearest(_, values)
        | Self::Layered(Layered { weights: values, .. })) = self;
        values.values()
    }

    fn values_mut(&mut self) -> &mut [f64] {
        let (Self::Dense(values)
        | Self::Nearest(_, values)
        | Self::Layered(Layered { weights: values, .. })) = self;
        values.values_mut()
    }

    /// Where rows share their weights, it has each once, with the share of the rows that have it.
    fn distinct_diagonal(&self) -> (Vec<f64>, Option<Arc<[f64]>>) {
        match self {
            Self::Layered(own) => (own.pivots(), Some(own.stencils.shares.clone())),
            _ => (self.diagonal(), None),
        }
    }

    pub fn diagonal(&self) -> Vec<f64> {
        match self {
            Self::Layered(own) => own.diagonal(),
            Self::Dense(lower) => (0..lower.rows()).map(|k| lower[(k, k)]).collect(),
            Self::Nearest(pattern, weights) => {
                let batches = weights.lanes::<WIDE>(0).chunks(pattern.width);
                let mut all =
                    Vec::from_iter(batches.map(|own| own[pattern.width - 1])).into_flattened();
                all.truncate(pattern.counts.len());
                all
            }
        }
    }

    pub fn columns(&self, sites: &[usize]) -> Columns {
        match self {
            Self::Dense(lower) => {
                let mut found = Matrix::scratch(lower.rows(), sites.len());
                sites
                    .iter()
                    .enumerate()
                    .for_each(|(k, &site)| found.column_mut(k).copy_from_slice(lower.column(site)));
                Columns::Dense(found, sites.to_vec())
            }
            Self::Nearest(pattern, weights) => {
                Columns::sparse(sites.iter().map(|&site| pattern.column(site)), weights.values())
            }
            Self::Layered(whole) => {
                let own = sites.iter().map(|&site| whole.stencils.column(site));
                let own = Box::new(Columns::sparse(own, whole.weights.values()));
                Columns::Layered { own, effects: super::Responses::new(whole) }
            }
        }
    }

    /// Calls `visit` with the column and weight of each entry of a row that is not zero, the diagonal first. An
    /// entry may come in several parts.
    #[inline(always)]
    pub fn in_row(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        match self {
            Self::Dense(lower) => (0..=row).rev().for_each(|k| visit(k, lower[(row, k)])),
            Self::Nearest(pattern, weights) => {
                let entries = pattern.row(weights.lanes(0), row).filter(|entry| entry.1 != 0.0);
                entries.for_each(|(k, weight)| visit(k, weight));
            }
            Self::Layered(own) => own.in_row(row, visit),
        }
    }

    pub fn to_rows(&self, size: usize) -> SparseRows {
        let (mut rows, mut sums, mut used) = (SparseRows::default(), vec![0.0; size], Vec::new());
        for row in 0..size {
            self.in_row(row, |k, weight| {
                used.extend((sums[k] == 0.0).then_some(k));
                sums[k] += weight;
            });
            used.drain(..).for_each(|k| rows.push(k, std::mem::take(&mut sums[k])));
            rows.end_row();
        }
        rows
    }

    /// `out = W x`
    pub fn multiply<const K: usize>(&self, x: &[[f64; K]], out: &mut [[f64; K]]) {
        let (pattern, weights) = match self {
            Self::Dense(lower) if K == 1 => {
                out.fill([0.0; K]);
                return vectorised!(|| {
                    for (k, x) in x.iter().enumerate() {
                        add_multiple(out[k..].as_flattened_mut(), x[0], &lower.column(k)[k..]);
                    }
                });
            }
            Self::Dense(lower) => {
                out.fill([0.0; K]);
                return add_product(as_rows_mut(out), 1.0, as_rows(x), lower.transposed());
            }
            Self::Nearest(pattern, weights) => (pattern, weights.lanes::<WIDE>(0)),
            Self::Layered(own) => return own.multiply(x, out),
        };
        let batches = pattern.sites.chunks(pattern.width).zip(weights.chunks(pattern.width));
        vectorised!(|| {
            for ((sites, weights), out) in batches.zip(out.chunks_mut(WIDE)) {
                for (first, out) in out.chunks_mut(4).enumerate() {
                    let mut sums = [[0.0; K]; 4];
                    for (sites, weights) in sites.iter().zip(weights) {
                        let sites = sites.arrays::<4>()[first];
                        let weights = weights.arrays::<4>()[first];
                        for k in 0..4 {
                            add_times(&mut sums[k], weights[k], x[sites[k] as usize]);
                        }
                    }
                    out.iter_mut().zip(sums).for_each(|(to, sum)| *to = sum);
                }
            }
        });
    }

    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; x.len()];
        self.multiply::<1>(x.arrays(), out.arrays_mut());
        out
    }

    /// `W x`, for many columns.
    pub fn times_all(&self, x: &Matrix) -> Matrix {
        if let Self::Dense(lower) = self {
            return product(lower.view(), x.view());
        }
        let (size, mut found) = (x.rows(), Matrix::scratch(x.rows(), x.cols()));
        let batches = found
            .values_mut()
            .par_chunks_mut(LANES * size)
            .zip(x.values().par_chunks(LANES * size));
        batches.with_min_len(least_columns(LANES * size)).for_each(|(to, from)| {
            let (mut given, mut out) = (Bundle::<LANES>::zeros(size), Bundle::<LANES>::zeros(size));
            for (lane, column) in from.chunks(size).enumerate() {
                given.iter_mut().zip(column).for_each(|(own, &value)| own[lane] = value);
            }
            self.multiply(&given, &mut out);
            for (lane, column) in to.chunks_mut(size).enumerate() {
                column.iter_mut().zip(out.iter()).for_each(|(value, own)| *value = own[lane]);
            }
        });
        found
    }

    /// `out = W' x`
    pub fn multiply_transposed<const K: usize>(&self, x: &[[f64; K]], out: &mut [[f64; K]]) {
        out.fill([0.0; K]);
        match self {
            Self::Dense(lower) => add_product(as_rows_mut(out), 1.0, as_rows(x), lower.view()),
            Self::Layered(own) => own.add_transposed(x, out),
            Self::Nearest(..) => vectorised!(|| {
                for (row, &own) in x.iter().enumerate() {
                    self.in_row(row, |k, weight| add_times(&mut out[k], weight, own));
                }
            }),
        }
    }

    pub fn transposed_times(&self, x: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; x.len()];
        self.multiply_transposed::<1>(x.arrays(), out.arrays_mut());
        out
    }

    /// `x = W^-1 x`
    pub fn solve<const K: usize>(&self, x: &mut [[f64; K]]) {
        match self {
            Self::Dense(lower) => solve_lower(lower.view(), as_rows_mut(x).transpose_mut()),
            Self::Layered(own) => own.solve(x),
            Self::Nearest(pattern, weights) => vectorised!(|| {
                for row in 0..x.len() {
                    let (mut entries, mut sum) = (pattern.row(weights.lanes(0), row), x[row]);
                    let own = entries.next().map_or(1.0, |entry| 1.0 / entry.1);
                    entries.for_each(|(k, weight)| add_times(&mut sum, -weight, x[k]));
                    x[row] = sum.map(|value| value * own);
                }
            }),
        }
    }

    /// `x = W^-T x`
    pub fn solve_transposed<const K: usize>(&self, x: &mut [[f64; K]]) {
        match self {
            Self::Dense(lower) => {
                solve_lower_transposed(lower.view(), as_rows_mut(x).transpose_mut());
            }
            Self::Layered(own) => own.solve_transposed(x),
            Self::Nearest(pattern, weights) => vectorised!(|| {
                for row in (0..x.len()).rev() {
                    let mut entries = pattern.row(weights.lanes(0), row);
                    let own = entries.next().map_or(1.0, |entry| 1.0 / entry.1);
                    let solved = x[row].map(|value| value * own);
                    x[row] = solved;
                    entries.for_each(|(k, weight)| add_times(&mut x[k], -weight, solved));
                }
            }),
        }
    }

    /// Changes `x` at some increasing `rows`, so that `W x` has these values there. Each change
    /// is held back by the precision that `soft` gives for its place among them.
    pub fn fill(
        &self,
        rows: &[usize],
        value: impl Fn(usize) -> f64,
        soft: impl Fn(usize) -> f64,
        x: &mut [f64],
    ) {
        if let Self::Layered(own) = self {
            return own.fill(rows, value, soft, x);
        }
        for (k, &row) in rows.iter().enumerate() {
            let (mut own, mut sum) = (0.0, 0.0);
            self.in_row(row, |at, weight| {
                (own, sum) = (if at == row { weight } else { own }, sum + weight * x[at])
            });
            x[row] += (value(row) - sum) / (own + soft(k) / own);
        }
    }

    /// Changes `x` at those rows so that `W x` is short.
    pub fn smooth(&self, rows: &[usize], soft: impl Fn(usize) -> f64, x: &mut [f64]) {
        match self {
            Self::Layered(own) => own.smooth(rows, soft, x),
            _ => self.fill(rows, |_| 0.0, soft, x),
        }
    }
}
