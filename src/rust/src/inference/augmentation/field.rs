//! One variable's Gaussian values, and the moves that need only its own conditional.

use super::conditional::Conditional;
use crate::latent::{Data, Hidden, Input, Response};
use crate::linalg::*;
use crate::observation::{relax, Evidence, Normal, Standard};
use rand::Rng;
use std::sync::Arc;

/// Each cell's standard form, and their log density with the observations'.
pub struct Forms {
    values: Vec<f64>,
    pub log_density: f64,
    /// Each with its residual's distribution given the earlier ones.
    pub(super) rows: Vec<(Normal, Standard)>,
}

impl Forms {
    fn new(values: Vec<f64>, rows: Vec<(Normal, Standard)>) -> Self {
        Self { values, log_density: rows.iter().map(|own| own.1.log_density).sum(), rows }
    }
}

#[derive(Clone)]
pub struct Field {
    /// With any shared fields.
    data: Arc<Data>,
    pub variable: usize,
    /// Each observation's cell, and each cell's observation.
    pub cells: Arc<[usize]>,
    pub(super) observations: Arc<[Option<usize>]>,
    pub evidence: Arc<[Evidence]>,
    /// As in `Response`.
    scale: f64,
    /// Each observation's Gaussian value if its residual were zero.
    means: Vec<f64>,
    pub coefficients: Vec<f64>,
    /// The process on the reference set; or in the latent model, the noise of each observation.
    pub residuals: Vec<f64>,
}

impl Field {
    /// Those of the variables that have a response, in `data` that are imputed. With `others`, also those
    /// of the variables whose only hidden values are on the reference set.
    pub fn all(data: &Arc<Data>, hidden: &Hidden, others: bool) -> Vec<Self> {
        let inputs = data.source.inputs.iter().enumerate();
        let wanted = inputs
            .filter(|(_, own)| own.response.is_some() || others && own.remote_points.is_empty());
        wanted.map(|(i, _)| Self::new(data, i, hidden)).collect()
    }

    fn new(data: &Arc<Data>, variable: usize, hidden: &Hidden) -> Self {
        let input = &data.source.inputs[variable];
        let values = &input.on_reference.values;
        let own = data.residuals_of(variable, &input.on_reference, hidden);
        let (cells, mut residuals): (Arc<[usize]>, _) = match input.noisy {
            true => ((0..own.len()).collect(), own.clone()),
            false => (input.slots.as_slice().into(), data.process(variable, hidden)),
        };
        let mut observations = vec![None; residuals.len()];
        for (k, &cell) in cells.iter().enumerate() {
            (observations[cell], residuals[cell]) = (Some(k), own[k]);
        }
        let response = input.response.as_ref();
        let exact = |&value: &f64| Evidence::Exact { value, log_jacobian: 0.0 };
        let scale = response.map_or(1.0, |own| own.scale);
        let mean =
            |k: usize| response.map_or(0.0, |own| own.centres[k]) + scale * (values[k] - own[k]);
        Self {
            data: data.clone(),
            variable,
            cells,
            observations: observations.into(),
            evidence: match response {
                Some(response) => response.evidence(&data.source.family_parameters).into(),
                None => values.iter().map(exact).collect(),
            },
            scale,
            means: (0..own.len()).map(mean).collect(),
            coefficients: hidden[variable][data.variables[variable].of_coefficients()].to_vec(),
            residuals,
        }
    }

    pub fn input(&self) -> &Input {
        &self.data.source.inputs[self.variable]
    }

    pub fn response(&self) -> &Response {
        self.input().response.as_ref().expect("a field has a response")
    }

    /// An observation's Gaussian value.
    pub fn value(&self, k: usize) -> f64 {
        self.means[k] + self.scale * self.residuals[self.cells[k]]
    }

    pub fn set_value(&mut self, k: usize, value: f64) {
        self.residuals[self.cells[k]] = (value - self.means[k]) / self.scale;
    }

    /// The residuals stay, so the values follow.
    pub fn shift_coefficients(&mut self, change: &[f64]) {
        let covariates = &self.data.source.inputs[self.variable].on_reference.covariates;
        let scale = self.scale;
        change
            .iter()
            .enumerate()
            .for_each(|(j, x)| add_multiple(&mut self.means, scale * x, covariates.column(j)));
        add_multiple(&mut self.coefficients, 1.0, change);
    }

    /// Whether `rescale()` multiplies its values, and bears on no other variable's prior.
    pub fn is_scale_free(&self) -> bool {
        let is_alone = self.input().pooled.is_none_or(|own| own.previous.or(own.next).is_none());
        is_alone && !self.data.has_shared() && self.response().centres.iter().all(|&x| x == 0.0)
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
        let ((columns, squares), scale) = (given.root.columns(), self.scale);
        let mut noise = given.noise(&self.residuals);
        for (cell, square) in (0..count).flat_map(|_| squares.iter().enumerate()) {
            let observation = self.observations[cell];
            if observation.is_some_and(|k| self.evidence[k].is_exact()) {
                continue;
            }
            let now = self.residuals[cell];
            let pull = columns.dot(cell, 0, &noise);
            let own = Normal { mean: now - pull / square, sd: given.sd / square.sqrt() };
            let drawn = match observation {
                None => relax(now, own, rng),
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
        let (mut values, scale) = (self.residuals.clone(), self.scale);
        let of_row = |row: usize| {
            let (cell, own) = given.given_earlier(row, &self.residuals);
            let (residual, standard) = (self.residuals[cell], &mut values[cell]);
            let found = match self.observations[cell] {
                None => (own.score(residual), Standard::normal(0.0, residual, own, own)),
                Some(k) => self.evidence[k]
                    .standardise(self.means[k] + scale * residual, self.of_value(k, own, scale)),
            };
            *standard = found.0;
            (own, found.1)
        };
        let rows = Vec::from_iter((0..self.residuals.len()).map(of_row));
        Forms::new(values, rows)
    }

    /// Gives the cells these standard forms under another conditional.
    pub fn restore(&mut self, given: Conditional, Forms { values, .. }: &Forms) -> Forms {
        let scale = self.scale;
        let of_row = |row: usize| {
            let (cell, own) = given.given_earlier(row, &self.residuals);
            let Some(k) = self.observations[cell] else {
                self.residuals[cell] = own.at(values[cell]);
                return (own, Standard::normal(0.0, self.residuals[cell], own, own));
            };
            let (value, found) =
                self.evidence[k].restore(values[cell], self.of_value(k, own, scale));
            self.residuals[cell] = (value - self.means[k]) / scale;
            (own, found)
        };
        Forms::new(values.clone(), (0..values.len()).map(of_row).collect())
    }

    /// Tests a `proposal` for this field, which is to have the same forms under `given`. The test has the gain in
    /// their density, and the proposal with them.
    pub fn try_move(
        &mut self,
        (mut proposal, given, forms): (Self, Conditional, &mut Forms),
        accepts: impl FnOnce(f64, (&Self, &Forms)) -> bool,
    ) -> bool {
        let moved = proposal.restore(given, forms);
        let is_accepted = accepts(moved.log_density - forms.log_density, (&proposal, &moved));
        if is_accepted {
            (*self, *forms) = (proposal, moved);
        }
        is_accepted
    }
}

/// The values of an imputation.
pub fn gather(fields: &[Field]) -> Vec<f64> {
    let own = |field: &Field| -> Vec<f64> {
        let response = field.response();
        response.uncertain.iter().map(|&k| response.to_standard(k, field.value(k))).collect()
    };
    fields.iter().filter(|field| field.input().response.is_some()).flat_map(own).collect()
}
