//! The whitened residuals as a linear function of the hidden values.
//!
//! They are `c + A x`, so x has the precision K = A' (Q x I) A plus that of its prior and of any
//! soft cells' noise, where Q is the coupling. A vector has each variable's cells and then its
//! coefficients.

use super::super::coupling::{fill_field, least_columns, squares_of, Coupling};
use super::super::values::Values;
use super::super::whitening::{Columns, Whiteners};
use crate::linalg::*;
use crate::model::{Data, Hidden};
use rayon::prelude::*;
use std::ops::Range;

/// One variable's part of A and of c.
pub struct Part {
    pub cells: Columns,
    pub coefficients: Columns,
    constant: Vec<f64>,
    /// Its places in a vector.
    pub of_cells: Range<usize>,
    pub of_coefficients: Range<usize>,
}

impl Part {
    pub fn places(&self) -> Range<usize> {
        self.of_cells.start..self.of_coefficients.end
    }

    pub fn to_dense(&self, sites: usize) -> Matrix {
        self.cells.to_dense(&self.coefficients.to_dense(&Matrix::zeros(sites, 0)))
    }
}

pub struct System<'a> {
    pub data: &'a Data,
    pub whiteners: &'a Whiteners,
    pub coupling: &'a Coupling,
    pub ridges: &'a [Vec<f64>],
    pub parts: Vec<Part>,
    pub length: usize,
}

/// Gives the noise in all lanes but the first exactly its expected cross products. Where the data
/// say almost nothing, chance in those would otherwise lead a search to a singular coupling.
fn balance<const K: usize>(white: &mut Matrix) {
    white.values_mut().iter_mut().step_by(K).for_each(|x| *x = 0.0);
    let (mut squares, count) = (squares_of(white), (white.rows() / K * (K - 1)) as f64);
    squares.values_mut().iter_mut().for_each(|x| *x /= count);
    if let Some(lower) = cholesky(squares).filter(|_| count > 2.0 * white.cols() as f64) {
        solve_lower(lower.view(), white.view_mut().transpose_mut());
    }
}

impl<'a> System<'a> {
    pub fn new(data: &'a Data, Values { whiteners, coupling, ridges }: &'a Values) -> Self {
        let (mut first, sites) = (vec![0], data.reference().len());
        data.variables
            .iter()
            .enumerate()
            .for_each(|(i, own)| first.push(first[i] + own.width() - 1));
        let part = |i: usize| {
            let (variable, weights) = (&data.variables[i], &whiteners[i].weights);
            let slopes = fill_field::<1>((sites, variable.coefficients), |j, out| {
                weights.multiply(variable.design.lanes(j), out);
            });
            let middle = first[i] + variable.free.len();
            Part {
                cells: weights.columns(&variable.free),
                coefficients: Columns::Dense(slopes),
                constant: weights.times(variable.design.column(variable.coefficients)),
                of_cells: first[i]..middle,
                of_coefficients: middle..first[i + 1],
            }
        };
        let all = (0..whiteners.len()).into_par_iter().with_min_len(least_columns(8 * sites));
        Self {
            data,
            whiteners,
            coupling,
            ridges,
            parts: all.map(part).collect(),
            length: first[whiteners.len()],
        }
    }

    /// The sites and the variables.
    pub fn shape(&self) -> (usize, usize) {
        (self.data.reference().len(), self.parts.len())
    }

    pub fn cell_count(&self) -> usize {
        self.parts.iter().map(|part| part.of_cells.len()).sum()
    }

    /// Calls `work` with each variable's part of `x`.
    pub fn for_each_part<const K: usize>(
        &self,
        x: &mut [[f64; K]],
        work: impl Fn(usize, &mut [[f64; K]]) + Sync,
    ) {
        let mut rest = x;
        let own = |part: &Part| take_front(&mut rest, part.places().len());
        let parts: Vec<_> = self.parts.iter().map(own).collect();
        let parts =
            parts.into_par_iter().enumerate().with_min_len(least_columns(K * self.shape().0));
        parts.for_each(|(i, own)| work(i, own));
    }

    /// `A x`
    pub fn spread<const K: usize>(&self, x: &Bundle<K>) -> Matrix {
        fill_field(self.shape(), |i, out| {
            let part = &self.parts[i];
            out.fill([0.0; K]);
            part.cells.spread(&x[part.of_cells.clone()], out);
            part.coefficients.spread(&x[part.of_coefficients.clone()], out);
        })
    }

    /// `A' field`
    pub fn gather<const K: usize>(&self, field: &Matrix) -> Bundle<K> {
        let mut found = Bundle::zeros(self.length);
        self.for_each_part(&mut found, |i, out| {
            let (cells, coefficients) = out.split_at_mut(self.parts[i].of_cells.len());
            self.parts[i].cells.gather(field.lanes(i), cells);
            self.parts[i].coefficients.gather(field.lanes(i), coefficients);
        });
        found
    }

    /// Each row of the prior: the places of its coefficients, their weights, and its constant.
    pub fn prior_rows(&self) -> impl Iterator<Item = (Range<usize>, Vec<f64>, f64)> + '_ {
        let parts = self.parts.iter().zip(&self.data.variables).zip(self.ridges);
        parts.flat_map(|((part, variable), ridges)| {
            let (prior, count) = (&variable.prior, variable.coefficients);
            let fixed = (0..prior.rows()).map(move |row| {
                let weights = (0..count).map(|j| prior[(row, j)]).collect();
                (part.of_coefficients.clone(), weights, prior[(row, count)])
            });
            let penalised = part.of_coefficients.clone().zip(ridges);
            fixed.chain(penalised.map(|(at, &ridge)| (at..at + 1, vec![ridge], 0.0)))
        })
    }

    /// The place and precision of each soft cell.
    fn soft_cells(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        let parts = self.parts.iter().zip(&self.data.variables);
        parts.flat_map(|(part, own)| part.of_cells.clone().zip(own.softness.iter().copied()))
    }

    pub fn has_soft_cells(&self) -> bool {
        self.soft_cells().next().is_some()
    }

    pub fn log_penalty(&self, hidden: &Hidden) -> f64 {
        let all = self.data.variables.iter().zip(hidden).zip(self.ridges);
        all.map(|((own, x), ridges)| own.log_penalty(x) + own.log_penalised(ridges, x)).sum()
    }

    /// `K x`
    pub fn multiply<const K: usize>(&self, x: &Bundle<K>) -> Bundle<K> {
        let mut found = self.gather(&self.coupling.pull(&self.spread(x)));
        self.soft_cells().for_each(|(at, own)| add_times(&mut found[at], own, x[at]));
        for (places, weights, _) in self.prior_rows() {
            let entries = || places.clone().zip(&weights);
            for lane in 0..K {
                let value: f64 = entries().map(|(at, weight)| weight * x[at][lane]).sum();
                entries().for_each(|(at, weight)| found[at][lane] += weight * value);
            }
        }
        found
    }

    /// K times the mean.
    pub fn target(&self) -> Bundle<1> {
        let constant = fill_field::<1>(self.shape(), |i, out| {
            out.iter_mut().zip(&self.parts[i].constant).for_each(|(to, from)| *to = [-from]);
        });
        let mut found = self.gather(&self.coupling.pull(&constant));
        for (places, weights, constant) in self.prior_rows() {
            places.zip(weights).for_each(|(at, weight)| found[at][0] -= weight * constant);
        }
        found
    }

    /// Vectors with the covariance K, from the `noise` that fills a slice for a lane. Those that
    /// are `balanced` leave the first lane out.
    pub fn perturbation<const K: usize>(
        &self,
        is_balanced: bool,
        mut noise: impl FnMut(usize, &mut [f64]),
    ) -> Bundle<K> {
        let (sites, variables) = self.shape();
        let (mut white, mut column) = (Matrix::scratch(K * sites, variables), vec![0.0; sites]);
        for (i, lane) in (0..variables).flat_map(|i| (0..K).map(move |lane| (i, lane))) {
            noise(lane, &mut column);
            white.lanes_mut::<K>(i).iter_mut().zip(&column).for_each(|(to, &x)| to[lane] = x);
        }
        if is_balanced {
            balance::<K>(&mut white);
        }
        let mut found = self.gather(&self.coupling.colour(&white));
        for (part, variable) in
            self.parts.iter().zip(&self.data.variables).filter(|own| !own.1.softness.is_empty())
        {
            for lane in 0..K {
                noise(lane, &mut column);
                let cells = part.of_cells.clone().zip(&variable.softness).zip(&column);
                cells.for_each(|((at, own), x)| found[at][lane] += own.sqrt() * x);
            }
        }
        for (places, weights, _) in self.prior_rows() {
            for lane in 0..K {
                noise(lane, &mut column[..1]);
                let entries = places.clone().zip(&weights);
                entries.for_each(|(at, weight)| found[at][lane] += weight * column[0]);
            }
        }
        found
    }

    /// One lane as hidden vectors.
    pub fn to_hidden<const K: usize>(&self, x: &Bundle<K>, lane: usize) -> Hidden {
        let own = |part: &Part| x[part.places()].iter().map(|own| own[lane]).chain([1.0]).collect();
        self.parts.iter().map(own).collect()
    }

    pub fn to_vector(&self, hidden: &Hidden) -> Bundle<1> {
        let values: Vec<f64> =
            hidden.iter().flat_map(|own| &own[..own.len() - 1]).copied().collect();
        Bundle::from_fn(self.length, |_, at| values[at])
    }
}
