//! The whitened own fields as a linear function of the hidden values.
//!
//! They are `c + A x`, so x has the precision K = A' (Q x I) A plus that of its prior and of any soft cells' noise,
//! where Q is the coupling. A vector has each variable's cells and then its coefficients, and last the shared fields.

use super::super::coupling::{fill_sheet, squares_of, Coupling};
use super::super::values::Values;
use crate::latent::{Data, Hidden};
use crate::linalg::*;
use crate::parameters::Parameters;
use crate::whitening::{least_columns, Columns, Whiteners};
use rayon::prelude::*;
use std::f64::consts::TAU;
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
}

/// A standard normal term of the coefficients' prior: some places with their weights, and a constant.
pub struct Row(pub Vec<(usize, f64)>, pub f64);

pub struct System<'a> {
    pub data: &'a Data,
    pub whiteners: &'a Whiteners,
    pub coupling: &'a Coupling,
    pub parts: Vec<Part>,
    /// The shared fields' whiteners, and their places in a vector.
    pub shared: &'a Whiteners,
    pub of_shared: Vec<Range<usize>>,
    pub prior: Vec<Row>,
    log_peak: f64,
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
    /// Of the `parameters` it reads only what the coefficients' prior has.
    pub fn new(
        data: &'a Data,
        Values { whiteners, coupling, shared }: &'a Values,
        parameters: &dyn Parameters,
    ) -> Self {
        let (mut first, sites) = (vec![0], data.reference().len());
        data.variables
            .iter()
            .enumerate()
            .for_each(|(i, own)| first.push(first[i] + own.width() - 1));
        let part = |i: usize| {
            let (variable, weights) = (&data.variables[i], &whiteners[i].weights);
            let slopes = fill_sheet::<1>((sites, variable.coefficients), |j, out| {
                weights.multiply(variable.design.lanes(j), out);
            });
            let middle = first[i] + variable.free.len();
            Part {
                cells: weights.columns(&variable.free),
                coefficients: Columns::full(slopes),
                constant: weights.times(variable.design.column(variable.coefficients)),
                of_cells: first[i]..middle,
                of_coefficients: middle..first[i + 1],
            }
        };
        let all = (0..whiteners.len()).into_par_iter().with_min_len(least_columns(8 * sites));
        let variables = Vec::from_iter(0..whiteners.len());
        let row = |own: crate::latent::PriorRow| {
            let (constants, parts): (Vec<_>, _) =
                own.0.into_iter().partition(|part| first[part.0] + part.1 == first[part.0 + 1]);
            Row(
                parts.into_iter().map(|(i, entry, x)| (first[i] + entry, x)).collect(),
                constants.iter().map(|own| own.2).sum(),
            )
        };
        Self {
            data,
            whiteners,
            coupling,
            parts: all.map(part).collect(),
            shared,
            of_shared: data.shared().map(|field| first[field]..first[field + 1]).collect(),
            prior: data.prior_rows(parameters, &variables).into_iter().map(row).collect(),
            log_peak: data.log_penalised_peak(parameters, &variables),
            length: first[data.variables.len()],
        }
    }

    /// The sites and the variables.
    pub fn shape(&self) -> (usize, usize) {
        (self.data.reference().len(), self.parts.len())
    }

    /// With the values of the shared fields.
    pub fn cell_count(&self) -> usize {
        self.data.variables.iter().map(|own| own.free.len()).sum()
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

    /// Each site at which something is observed, with the place in a vector of shared field `k` there.
    pub fn shared_places(&self, k: usize) -> impl Iterator<Item = (usize, usize)> + '_ {
        let first = self.of_shared[k].start;
        self.data
            .point_at
            .iter()
            .enumerate()
            .filter_map(move |(site, point)| Some((site, first + (*point)?)))
    }

    /// Adds the shared fields' part of variable `i`'s own field.
    #[inline(always)]
    fn add_shared<const K: usize>(&self, i: usize, x: &Bundle<K>, out: &mut [[f64; K]]) {
        for k in 0..self.of_shared.len() {
            let loadings = self.data.variables[i].loadings.column(k);
            for (site, at) in self.shared_places(k) {
                add_times(&mut out[site], -loadings[site], x[at]);
            }
        }
    }

    /// The own fields, before they are whitened, without their constants.
    pub fn own_fields<const K: usize>(&self, x: &Bundle<K>) -> Matrix {
        fill_sheet(self.shape(), |i, out| {
            let (variable, own) = (&self.data.variables[i], &x[self.parts[i].places()]);
            out.fill([0.0; K]);
            variable.free.iter().zip(own).for_each(|(&site, &own)| out[site] = own);
            for (j, &own) in
                own[variable.free.len()..].iter().enumerate().filter(|own| *own.1 != [0.0; K])
            {
                out.iter_mut()
                    .zip(variable.design.column(j))
                    .for_each(|(to, x)| add_multiple(to, *x, &own));
            }
            vectorised!(|| self.add_shared(i, x, out));
        })
    }

    /// `A x`
    pub fn spread<const K: usize>(&self, x: &Bundle<K>) -> Matrix {
        fill_sheet(self.shape(), |i, out| {
            let part = &self.parts[i];
            out.fill([0.0; K]);
            if self.data.has_shared() {
                let mut own = Bundle::zeros(out.len());
                vectorised!(|| self.add_shared(i, x, &mut own));
                self.whiteners[i].weights.multiply(&own, out);
            }
            part.cells.spread(&x[part.of_cells.clone()], out);
            part.coefficients.spread(&x[part.of_coefficients.clone()], out);
        })
    }

    /// Each variable's column of a sheet, times the transpose of its whitener.
    pub fn pulled_back<const K: usize>(&self, sheet: &Matrix) -> Matrix {
        fill_sheet::<K>(self.shape(), |i, out| {
            self.whiteners[i].weights.multiply_transposed(sheet.lanes(i), out)
        })
    }

    /// `A' sheet`
    pub fn gather<const K: usize>(&self, sheet: &Matrix) -> Bundle<K> {
        let mut found = Bundle::zeros(self.length);
        self.for_each_part(&mut found, |i, out| {
            let (cells, coefficients) = out.split_at_mut(self.parts[i].of_cells.len());
            self.parts[i].cells.gather(sheet.lanes(i), cells);
            self.parts[i].coefficients.gather(sheet.lanes(i), coefficients);
        });
        if self.data.has_shared() {
            let back = self.pulled_back::<K>(sheet);
            for (i, k) in
                (0..back.cols()).flat_map(|i| (0..self.of_shared.len()).map(move |k| (i, k)))
            {
                let loadings = self.data.variables[i].loadings.column(k);
                let own = back.lanes::<K>(i);
                self.shared_places(k).for_each(|(site, at)| {
                    add_multiple(&mut found[at], -loadings[site], &own[site])
                });
            }
        }
        found
    }

    /// The place and precision of each soft cell.
    fn soft_cells(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        let parts = self.parts.iter().zip(&self.data.variables);
        parts.flat_map(|(part, own)| part.of_cells.clone().zip(own.softness.iter().copied()))
    }

    pub fn has_soft_cells(&self) -> bool {
        self.soft_cells().next().is_some()
    }

    /// The log density of the soft cells' noise, of the shared fields, and up to a constant of the coefficients.
    pub fn log_prior(&self, hidden: &Hidden) -> f64 {
        let x = self.to_vector(hidden).lane(0);
        let noise = self
            .soft_cells()
            .filter(|own| own.1 > 0.0)
            .map(|(at, own)| (own / TAU).ln() - own * x[at] * x[at]);
        let rows = self.prior.iter().map(|Row(parts, constant)| {
            parts.iter().fold(*constant, |sum, &(at, own)| sum + own * x[at])
        });
        let shared = self
            .shared
            .iter()
            .zip(&self.of_shared)
            .map(|(own, places)| own.log_density(&x[places.clone()]));
        self.log_peak
            + shared.sum::<f64>()
            + 0.5 * (noise.sum::<f64>() - rows.map(|own| own * own).sum::<f64>())
    }

    /// Adds the transpose of each shared field's whitener times what `white` makes.
    fn add_shared_prior<const K: usize>(
        &self,
        mut white: impl FnMut(usize, &mut [[f64; K]]),
        found: &mut Bundle<K>,
    ) {
        for (k, (whitener, places)) in self.shared.iter().zip(&self.of_shared).enumerate() {
            let [mut own, mut back] = [(); 2].map(|()| Bundle::<K>::zeros(places.len()));
            white(k, &mut own);
            whitener.weights.multiply_transposed(&own, &mut back);
            add_multiple(found[places.clone()].as_flattened_mut(), 1.0, back.as_flattened());
        }
    }

    /// `K x`
    pub fn multiply<const K: usize>(&self, x: &Bundle<K>) -> Bundle<K> {
        let mut found = self.gather(&self.coupling.pull(&self.spread(x)));
        self.soft_cells().for_each(|(at, own)| add_multiple(&mut found[at], own, &x[at]));
        for Row(parts, _) in &self.prior {
            let mut value = [0.0; K];
            parts.iter().for_each(|&(at, weight)| add_multiple(&mut value, weight, &x[at]));
            parts.iter().for_each(|&(at, weight)| add_multiple(&mut found[at], weight, &value));
        }
        self.add_shared_prior(
            |k, out| self.shared[k].weights.multiply(&x[self.of_shared[k].clone()], out),
            &mut found,
        );
        found
    }

    /// K times the mean.
    pub fn target(&self) -> Bundle<1> {
        let constant = fill_sheet::<1>(self.shape(), |i, out| {
            out.iter_mut().zip(&self.parts[i].constant).for_each(|(to, from)| *to = [-from]);
        });
        let mut found = self.gather(&self.coupling.pull(&constant));
        for Row(parts, constant) in &self.prior {
            parts.iter().for_each(|&(at, weight)| found[at][0] -= weight * constant);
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
        for (Row(parts, _), lane) in
            self.prior.iter().flat_map(|own| (0..K).map(move |lane| (own, lane)))
        {
            noise(lane, &mut column[..1]);
            parts.iter().for_each(|&(at, weight)| found[at][lane] += weight * column[0]);
        }
        let white = |_, out: &mut [[f64; K]]| {
            for lane in 0..K {
                noise(lane, &mut column[..out.len()]);
                out.iter_mut().zip(&column).for_each(|(to, &x)| to[lane] = x);
            }
        };
        self.add_shared_prior(white, &mut found);
        found
    }

    /// One lane as hidden vectors.
    pub fn to_hidden<const K: usize>(&self, x: &Bundle<K>, lane: usize) -> Hidden {
        let own =
            |places: Range<usize>| x[places].iter().map(|own| own[lane]).chain([1.0]).collect();
        self.parts.iter().map(Part::places).chain(self.of_shared.iter().cloned()).map(own).collect()
    }

    pub fn to_vector(&self, hidden: &Hidden) -> Bundle<1> {
        let values: Vec<f64> =
            hidden.iter().flat_map(|own| &own[..own.len() - 1]).copied().collect();
        Bundle::from_fn(self.length, |_, at| values[at])
    }
}
