//! One variable's Gaussian values, and the moves that need only its own conditional.

use super::steps::{Kind, Steps};
use crate::linalg::*;
use crate::model::{Data, Hidden, Input, Response};
use crate::observation::{Evidence, Normal};
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use std::cell::OnceCell;
use std::sync::Arc;

/// As `Precision::triangle()`.
pub struct Root {
    rows: SparseRows,
    /// Its columns, and their squared lengths.
    columns: OnceCell<(SparseRows, Vec<f64>)>,
}

impl Root {
    pub fn new(rows: SparseRows) -> Self {
        Self { rows, columns: OnceCell::new() }
    }

    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        (0..x.len()).map(|k| self.rows.row(k).map(|(at, weight)| weight * x[at]).sum()).collect()
    }

    fn columns(&self) -> &(SparseRows, Vec<f64>) {
        self.columns.get_or_init(|| {
            let columns = self.rows.transposed(self.rows.count());
            let square = |k: usize| columns.row(k).map(|(_, weight)| weight * weight).sum();
            let squares = (0..columns.count()).map(square).collect();
            (columns, squares)
        })
    }
}

/// `root * residuals - target` is white noise with this standard deviation.
#[derive(Clone, Copy)]
pub struct Conditional<'a> {
    pub root: &'a Root,
    pub target: &'a [f64],
    pub sd: f64,
}

impl Conditional<'_> {
    fn noise(&self, residuals: &[f64]) -> Vec<f64> {
        let mut noise = self.root.times(residuals);
        add_multiple(&mut noise, -1.0, self.target);
        noise
    }

    /// Without the determinant of the root.
    pub fn log_density(&self, residuals: &[f64]) -> f64 {
        let noise = self.noise(residuals);
        -0.5 * dot(&noise, &noise) / self.sd.powi(2) - noise.len() as f64 * self.sd.ln()
    }

    /// A row's own cell, and its distribution given the earlier ones.
    #[inline(always)]
    fn given_earlier(&self, row: usize, residuals: &[f64]) -> (usize, Normal) {
        let mut entries = self.root.rows.row(row);
        let (cell, own) = entries.next().expect("a row has its own cell");
        let earlier: f64 = entries.map(|(at, weight)| weight * residuals[at]).sum();
        (cell, Normal { mean: (self.target[row] - earlier) / own, sd: self.sd / own })
    }
}

/// Each cell's standard form, and their log density with the observations'.
pub struct Forms {
    values: Vec<f64>,
    pub log_density: f64,
}

#[derive(Clone)]
pub struct Field {
    /// With any site effect.
    data: Arc<Data>,
    pub variable: usize,
    /// Each observation's cell, and each cell's observation.
    pub cells: Arc<[usize]>,
    observations: Arc<[Option<usize>]>,
    pub evidence: Arc<[Evidence]>,
    /// Each observation's Gaussian value if its residual were zero.
    means: Vec<f64>,
    pub coefficients: Vec<f64>,
    /// The process on the reference set; or in the latent model, the noise of each observation.
    pub residuals: Vec<f64>,
}

impl Field {
    /// `data` must be completed.
    pub fn new(data: &Arc<Data>, variable: usize, hidden: &Hidden) -> Option<Self> {
        let input = data.source.inputs.get(variable)?;
        let (response, count) = (input.response.as_ref()?, input.slots.len());
        let (cells, mut residuals): (Arc<[usize]>, _) = match input.noisy {
            true => ((0..count).collect(), vec![0.0; count]),
            false => (input.slots.as_slice().into(), data.residuals(variable, &hidden[variable])),
        };
        let own =
            &hidden[variable][data.variables[variable].free.len()..hidden[variable].len() - 1];
        let mut fitted =
            product(input.on_reference.covariates.view(), Matrix::from_column(own).view());
        if let Some((effect, loading)) = data.effect_in(variable) {
            let pairs = fitted.values_mut().iter_mut().zip(&input.on_reference.sites);
            pairs.for_each(|(to, &site)| *to += loading * hidden[effect][site]);
        }
        let mut observations = vec![None; residuals.len()];
        for (k, &cell) in cells.iter().enumerate() {
            (observations[cell], residuals[cell]) =
                (Some(k), input.on_reference.values[k] - fitted[(k, 0)]);
        }
        Some(Self {
            data: data.clone(),
            variable,
            cells,
            observations: observations.into(),
            evidence: response.evidence(&data.source.exponents).into(),
            means: (0..count)
                .map(|k| response.centres[k] + response.scale * fitted[(k, 0)])
                .collect(),
            coefficients: own.to_vec(),
            residuals,
        })
    }

    pub fn input(&self) -> &Input {
        &self.data.source.inputs[self.variable]
    }

    pub fn response(&self) -> &Response {
        self.input().response.as_ref().expect("a field has a response")
    }

    /// An observation's Gaussian value.
    pub fn value(&self, k: usize) -> f64 {
        self.means[k] + self.response().scale * self.residuals[self.cells[k]]
    }

    pub fn set_value(&mut self, k: usize, value: f64) {
        self.residuals[self.cells[k]] = (value - self.means[k]) / self.response().scale;
    }

    /// The residuals stay, so the values follow.
    pub fn shift_coefficients(&mut self, change: &[f64]) {
        let (covariates, scale) = (
            &self.data.source.inputs[self.variable].on_reference.covariates,
            self.response().scale,
        );
        change
            .iter()
            .enumerate()
            .for_each(|(j, x)| add_multiple(&mut self.means, scale * x, covariates.column(j)));
        add_multiple(&mut self.coefficients, 1.0, change);
    }

    /// Multiplies the coefficients and the residuals.
    pub fn rescale(&mut self, factor: f64) {
        self.shift_coefficients(&Vec::from_iter(
            self.coefficients.iter().map(|x| (factor - 1.0) * x),
        ));
        self.residuals.iter_mut().for_each(|x| *x *= factor);
    }

    /// Into a hidden vector of `data`, in which some or all of its cells are free.
    pub fn store(&self, data: &Data, hidden: &mut [f64]) {
        let free = &data.variables[self.variable].free;
        if !self.input().noisy {
            hidden.iter_mut().zip(free).for_each(|(to, &site)| *to = self.residuals[site]);
        }
        hidden[free.len()..][..self.coefficients.len()].copy_from_slice(&self.coefficients);
    }

    /// The distribution of an observation's value, from that of its residual.
    #[inline(always)]
    fn of_value(&self, k: usize, residual: Normal, scale: f64) -> Normal {
        Normal { mean: self.means[k] + scale * residual.mean, sd: scale * residual.sd }
    }

    /// Redraws each cell given all others, `count` times over. Returns the noise that is left.
    pub fn sweep(&mut self, given: Conditional, count: usize, rng: &mut impl Rng) -> Vec<f64> {
        let ((columns, squares), scale) = (given.root.columns(), self.response().scale);
        let mut noise = given.noise(&self.residuals);
        for (cell, square) in (0..count).flat_map(|_| squares.iter().enumerate()) {
            let observation = self.observations[cell];
            if observation.is_some_and(|k| self.evidence[k].is_exact()) {
                continue;
            }
            let (now, pull) =
                (self.residuals[cell], columns.row(cell).map(|(at, x)| x * noise[at]).sum::<f64>());
            let own = Normal { mean: now - pull / square, sd: given.sd / square.sqrt() };
            let drawn = match observation {
                None => own.at(rng.sample(StandardNormal)),
                Some(k) => {
                    let value = self.evidence[k].redraw(
                        self.means[k] + scale * now,
                        self.of_value(k, own, scale),
                        rng,
                    );
                    (value - self.means[k]) / scale
                }
            };
            columns.row(cell).for_each(|(at, x)| noise[at] += x * (drawn - now));
            self.residuals[cell] = drawn;
        }
        noise
    }

    pub fn standardise(&self, given: Conditional) -> Forms {
        let (mut values, mut log_density, scale) =
            (self.residuals.clone(), 0.0, self.response().scale);
        for row in 0..values.len() {
            let (cell, own) = given.given_earlier(row, &self.residuals);
            let (form, more) = match self.observations[cell] {
                None => (own.score(self.residuals[cell]), 0.0),
                Some(k) => self.evidence[k].standardise(
                    self.means[k] + scale * self.residuals[cell],
                    self.of_value(k, own, scale),
                ),
            };
            (values[cell], log_density) = (form, log_density + more);
        }
        Forms { values, log_density }
    }

    /// Gives the cells these standard forms under another conditional, and returns their log
    /// density there.
    pub fn restore(&mut self, given: Conditional, forms: &Forms) -> f64 {
        let (mut log_density, scale) = (0.0, self.response().scale);
        for row in 0..forms.values.len() {
            let (cell, own) = given.given_earlier(row, &self.residuals);
            self.residuals[cell] = match self.observations[cell] {
                None => own.at(forms.values[cell]),
                Some(k) => {
                    let (value, more) =
                        self.evidence[k].restore(forms.values[cell], self.of_value(k, own, scale));
                    log_density += more;
                    (value - self.means[k]) / scale
                }
            };
        }
        log_density
    }

    /// Tests a `proposal` for this field, which is to have the same forms under `given`.
    pub fn try_move(
        &mut self,
        (mut proposal, given, forms): (Self, Conditional, &mut Forms),
        accepts: impl FnOnce(f64) -> bool,
    ) -> bool {
        let log_density = proposal.restore(given, forms);
        let is_accepted = accepts(log_density - forms.log_density);
        if is_accepted {
            (*self, forms.log_density) = (proposal, log_density);
        }
        is_accepted
    }

    /// Steps of the coefficients, whose `prior` is as from `Data::coefficient_prior()`.
    pub fn move_coefficients(
        &mut self,
        (given, forms): (Conditional, &mut Forms),
        [precision, mut pull]: [Matrix; 2],
        (steps, count): (&mut Steps, usize),
        rng: &mut impl Rng,
    ) {
        let (covariates, size) = (&self.input().on_reference.covariates, self.coefficients.len());
        let whitened = |j: usize| {
            let mut all = vec![0.0; self.residuals.len()];
            self.cells
                .iter()
                .zip(covariates.column(j))
                .for_each(|(&cell, x)| all[cell] = x / given.sd);
            given.root.times(&all)
        };
        let mut information = precision.clone();
        if size > 0 {
            add_outer(
                information.view_mut(),
                1.0,
                Matrix::from_columns((0..size).map(whitened)).transposed(),
            );
        }
        let Some(lower) = cholesky(information).filter(|_| size > 0) else { return };
        let (i, kind) = (self.variable, Kind::Coefficients);
        for _ in 0..count {
            let length = 2.0 * steps.length(i, kind);
            let mut change =
                Matrix::from_fn(size, 1, |_, _| length * rng.sample::<f64, _>(StandardNormal));
            solve_lower_transposed(lower.view(), change.view_mut());
            let (more, mut proposal) = (product(precision.view(), change.view()), self.clone());
            let loss =
                dot(change.values(), pull.values()) + 0.5 * dot(change.values(), more.values());
            proposal.shift_coefficients(change.values());
            if self
                .try_move((proposal, given, forms), |gain| steps.accepts(i, kind, gain - loss, rng))
            {
                add_multiple(pull.values_mut(), 1.0, more.values());
            }
        }
    }
}

/// The values of a completion.
pub fn gather(fields: &[Field]) -> Vec<f64> {
    let own = |field: &Field| -> Vec<f64> {
        let response = field.response();
        response.uncertain.iter().map(|&k| response.to_standard(k, field.value(k))).collect()
    };
    fields.iter().flat_map(own).collect()
}
