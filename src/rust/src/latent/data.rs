//! The data, as linear functions of what is hidden.
//!
//! A variable's hidden vector holds the process at its free cells (the missing
//! ones, or all of them in the latent model), then its coefficients, then the
//! constant 1. Every Gaussian term of the model is linear in these vectors, so one
//! piece of algebra serves both models, any missingness and any reference set.

use super::{Observations, Pooled, Source};
use crate::kernel::{Measure, Point, Term};
use crate::linalg::*;
use crate::parameters::Parameters;
use crate::whitening::Form;

pub struct Variable {
    /// The reference sites of the free cells, increasing.
    pub free: Vec<usize>,
    /// For each reference site, its place among those. Empty if none is free.
    cells: Vec<Option<u32>>,
    /// The reference sites of the observations.
    pub slots: Vec<usize>,
    /// For each free cell, the precision of its noise if it is soft. Empty if none is.
    pub softness: Vec<f64>,
    pub coefficients: usize,
    /// Takes its coefficients and the constant to its process on the reference set, which is
    /// zero at the gaps.
    pub design: Matrix,
    /// A column for each shared field, with the multiple of it that the process is less by. It is zero
    /// at the gaps too.
    pub loadings: Matrix,
    /// As in `Input`.
    pub prior: Matrix,
    pub terms: Vec<usize>,
    pub pooled: Option<Pooled>,
}

impl Variable {
    #[inline(always)]
    pub fn cell_at(&self, site: usize) -> Option<usize> {
        self.cells.get(site).copied().flatten().map(|cell| cell as usize)
    }

    pub fn softness_of(&self, cell: usize) -> f64 {
        self.softness.get(cell).copied().unwrap_or(0.0)
    }

    /// The places of its coefficients in the hidden vector.
    pub fn of_coefficients(&self) -> std::ops::Range<usize> {
        self.free.len()..self.width() - 1
    }

    /// Its process on the reference set as a map from its hidden vector, without the shared fields.
    pub fn dense_map(&self) -> Matrix {
        let (size, cells) = (self.design.rows(), self.free.len());
        let mut map = Matrix::zeros(size, self.width());
        self.free.iter().enumerate().for_each(|(k, &slot)| map[(slot, k)] = 1.0);
        map.values_mut()[size * cells..].copy_from_slice(self.design.values());
        map
    }

    /// The length of the hidden vector.
    pub fn width(&self) -> usize {
        self.free.len() + self.coefficients + 1
    }
}

pub struct Data {
    pub source: Source,
    /// One for each input, and then for each shared field.
    pub variables: Vec<Variable>,
    /// For each reference site at which something is observed, its place among the shared fields' points.
    pub point_at: Vec<Option<usize>>,
}

impl Observations {
    /// `y - X beta` as a map from a hidden vector with `cells` free cells. Observation `k`
    /// goes in row `row_of(k)`.
    pub fn residuals(&self, rows: usize, cells: usize, row_of: impl Fn(usize) -> usize) -> Matrix {
        let last = cells + self.covariates.cols();
        let mut design = Matrix::zeros(rows, last + 1);
        for (k, &value) in self.values.iter().enumerate() {
            design[(row_of(k), last)] = value;
            for j in 0..self.covariates.cols() {
                design[(row_of(k), cells + j)] = -self.covariates[(k, j)];
            }
        }
        design
    }
}

impl Variable {
    /// At `size` sites, of which only `slots` are not free.
    fn with_known(size: usize, slots: &[usize], design: Matrix) -> Self {
        let mut is_free = vec![true; size];
        slots.iter().for_each(|&slot| is_free[slot] = false);
        let free: Vec<usize> = (0..size).filter(|&slot| is_free[slot]).collect();
        let mut cells = vec![None; if free.is_empty() { 0 } else { size }];
        free.iter().enumerate().for_each(|(k, &slot)| cells[slot] = Some(k as u32));
        let (coefficients, prior) = (design.cols() - 1, Matrix::zeros(0, design.cols()));
        Self {
            free,
            cells,
            slots: Vec::new(),
            softness: Vec::new(),
            coefficients,
            design,
            loadings: Matrix::zeros(size, 0),
            prior,
            terms: Vec::new(),
            pooled: None,
        }
    }

    fn new(source: &Source, i: usize) -> Self {
        let (input, size) = (&source.inputs[i], source.reference.len());
        let (seen, mut loadings) = (&input.on_reference, Matrix::zeros(size, source.shared.len()));
        for (k, &slot) in input.slots.iter().enumerate().filter(|_| !input.noisy) {
            let own = source.loadings(i, (&seen.covariates, k));
            own.enumerate().for_each(|(field, loading)| loadings[(slot, field)] = loading);
        }
        let own = match input.noisy {
            true => Self::with_known(size, &[], Matrix::zeros(size, seen.covariates.cols() + 1)),
            false => {
                let variance = |k: usize| input.variances.get(k).copied().unwrap_or(0.0);
                let (known, soft): (Vec<usize>, Vec<usize>) =
                    (0..input.slots.len()).partition(|&k| variance(k) == 0.0);
                let known = Vec::from_iter(known.into_iter().map(|k| input.slots[k]));
                let mut own =
                    Self::with_known(size, &known, seen.residuals(size, 0, |k| input.slots[k]));
                for k in soft {
                    own.softness.resize(own.free.len(), 0.0);
                    own.cell_at(input.slots[k])
                        .iter()
                        .for_each(|&at| own.softness[at] = 1.0 / variance(k));
                }
                own
            }
        };
        Self {
            slots: input.slots.clone(),
            loadings,
            prior: input.prior.clone(),
            terms: input.terms.clone(),
            pooled: input.pooled,
            ..own
        }
    }
}

impl Data {
    pub fn new(source: Source) -> Self {
        let observed = (0..source.inputs.len()).map(|i| Variable::new(&source, i));
        let size = source.shared_points.len();
        let field = |_| Variable::with_known(size, &[], Matrix::zeros(size, 1));
        let mut point_at = vec![None; source.reference.len()];
        for input in &source.inputs {
            let pairs = input.slots.iter().zip(&input.on_reference.sites);
            pairs.for_each(|(&slot, &point)| point_at[slot] = Some(point));
        }
        let variables = observed.chain(source.shared.iter().map(field)).collect();
        Self { variables, point_at, source }
    }

    pub fn reference(&self) -> &[Point] {
        &self.source.reference
    }

    /// Where a variable or a shared field has its hidden values.
    pub fn points_of(&self, i: usize) -> &[Point] {
        if self.shared().contains(&i) {
            return &self.source.shared_points;
        }
        self.reference()
    }

    /// The covariance that is stitched, which in the latent model has no nugget.
    pub fn term(&self, parameters: &dyn Parameters, i: usize, j: usize) -> Term {
        let mut term = parameters.term(i, j);
        if self.source.latent && !self.shared().contains(&i) {
            term.nugget = 0.0;
        }
        if i == j {
            term.nugget += self.source.jitter * term.sill;
        }
        term
    }

    /// That of one process over its sill, with no directions.
    pub fn form(&self, parameters: &dyn Parameters, i: usize) -> Form {
        let term = self.term(parameters, i, i);
        let dynamics = parameters.dynamics(i).map(Measure::Variance, |own| own / term.sill);
        Form { dynamics, ..Form::of(term.over_sill()) }
    }

    /// The variance of the noise of each of a noisy variable's observations on the reference
    /// set: the part that all have, and each one's whole.
    pub fn noise(&self, parameters: &dyn Parameters, i: usize) -> (f64, Vec<f64>) {
        let input = &self.source.inputs[i];
        let nugget = if self.source.latent { parameters.marginal(i).nugget } else { 0.0 };
        let whole = |k: usize| nugget + input.variances.get(k).unwrap_or(&0.0);
        (nugget, (0..input.slots.len()).map(whole).collect())
    }

    /// Some observations of variable `i`, less its regression and the shared fields.
    pub fn residuals_of(&self, i: usize, seen: &Observations, hidden: &[Vec<f64>]) -> Vec<f64> {
        let own = &hidden[i][self.variables[i].of_coefficients()];
        let mut values = seen.values.clone();
        for (j, &coefficient) in own.iter().enumerate() {
            add_multiple(&mut values, -coefficient, seen.covariates.column(j));
        }
        add_multiple(&mut values, -1.0, &self.shared_part(i, seen, hidden));
        values
    }

    /// The noise itself.
    pub fn errors(&self, i: usize, hidden: &[Vec<f64>]) -> Vec<f64> {
        let input = &self.source.inputs[i];
        let residuals = self.residuals_of(i, &input.on_reference, hidden);
        residuals.iter().zip(&input.slots).map(|(x, &slot)| x - hidden[i][slot]).collect()
    }

    /// The values of a variable's own process on the reference set, or of a shared field.
    pub fn process(&self, i: usize, hidden: &[Vec<f64>]) -> Vec<f64> {
        let Variable { free, design, loadings, .. } = &self.variables[i];
        let mut values = vec![0.0; design.rows()];
        for (j, &weight) in hidden[i][free.len()..].iter().enumerate().rev() {
            add_multiple(&mut values, weight, design.column(j));
        }
        for (k, field) in self.shared().enumerate().take(loadings.cols()) {
            for ((value, loading), point) in
                values.iter_mut().zip(loadings.column(k)).zip(&self.point_at)
            {
                *value -= point.map_or(0.0, |at| loading * hidden[field][at]);
            }
        }
        free.iter().zip(&hidden[i]).for_each(|(&slot, &value)| values[slot] += value);
        values
    }

    /// A column of those for each variable that is not a shared field.
    pub fn processes(&self, hidden: &[Vec<f64>]) -> Matrix {
        let mut all = Matrix::scratch(self.reference().len(), self.source.inputs.len());
        (0..all.cols()).for_each(|i| all.column_mut(i).copy_from_slice(&self.process(i, hidden)));
        all
    }

    /// A variable's observations, on the reference set and away from it, with their sites.
    pub fn observed(&self, i: usize) -> (Vec<Point>, Vec<f64>) {
        let Some(input) = self.source.inputs.get(i) else { return Default::default() };
        let near = input.slots.iter().map(|&slot| &self.reference()[slot]);
        (
            near.chain(&input.remote_points).copied().collect(),
            [&input.on_reference.values[..], &input.remote.values].concat(),
        )
    }

    /// Every variable's coefficients, from its hidden vector.
    pub fn coefficients<'h>(&self, hidden: impl Fn(usize) -> &'h [f64]) -> Vec<f64> {
        let own = |(i, variable): (usize, &Variable)| &hidden(i)[variable.of_coefficients()];
        self.variables.iter().enumerate().flat_map(own).copied().collect()
    }

    /// Hidden vectors that are zero but for their constant.
    pub fn blank_hidden(&self) -> Vec<Vec<f64>> {
        let blank = |variable: &Variable| {
            let mut hidden = vec![0.0; variable.width()];
            hidden[variable.width() - 1] = 1.0;
            hidden
        };
        self.variables.iter().map(blank).collect()
    }
}
