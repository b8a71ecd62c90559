//! The data, as linear functions of what is hidden.
//!
//! A variable's hidden vector holds the process at its free cells (the missing
//! ones, or all of them in the latent model), then its coefficients, then the
//! constant 1. Every Gaussian term of the model is linear in these vectors, so one
//! piece of algebra serves both models, any missingness and any reference set.

use super::{Input, Observations, Pooled, Source};
use crate::kernel::{Point, Term};
use crate::linalg::*;
use crate::parameters::Parameters;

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

    /// The log density of the soft cells' noise, and of the fixed `prior` up to a constant.
    pub fn log_penalty(&self, hidden: &[f64]) -> f64 {
        let soft = self.softness.iter().zip(hidden).filter(|own| *own.0 > 0.0);
        let noise = soft.map(|(own, x)| (own / std::f64::consts::TAU).ln() - own * x * x);
        let prior =
            product(self.prior.view(), Matrix::from_column(&hidden[self.free.len()..]).view());
        0.5 * (noise.sum::<f64>() - dot(prior.values(), prior.values()))
    }

    /// The length of the hidden vector.
    pub fn width(&self) -> usize {
        self.free.len() + self.coefficients + 1
    }
}

/// The site effect, if there is one, is the last of the variables.
pub struct Data {
    pub source: Source,
    pub variables: Vec<Variable>,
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
            prior,
            terms: Vec::new(),
            pooled: None,
        }
    }

    fn new(input: &Input, size: usize) -> Self {
        let seen = &input.on_reference;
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
            prior: input.prior.clone(),
            terms: input.terms.clone(),
            pooled: input.pooled,
            ..own
        }
    }
}

impl Data {
    pub fn new(source: Source) -> Self {
        let observed =
            source.inputs.iter().map(|input| Variable::new(input, source.reference.len()));
        let sizes = source.effect.iter().map(|effect| effect.points.len());
        let effect = sizes.map(|size| Variable::with_known(size, &[], Matrix::zeros(size, 1)));
        Self { variables: observed.chain(effect).collect(), source }
    }

    pub fn reference(&self) -> &[Point] {
        &self.source.reference
    }

    /// Whether every observation is the process itself, on the reference set.
    pub fn is_direct(&self) -> bool {
        let is_direct = |input: &Input| !input.noisy && input.remote_points.is_empty();
        self.source.effect.is_none() && self.source.inputs.iter().all(is_direct)
    }

    /// The covariance that is stitched, which in the latent model has no nugget.
    pub fn term(&self, parameters: &dyn Parameters, i: usize, j: usize) -> Term {
        let mut term = parameters.term(i, j);
        if self.source.latent && self.effect() != Some(i) {
            term.nugget = 0.0;
        }
        if i == j {
            term.nugget += self.source.jitter * term.sill;
        }
        term
    }

    /// The variance of the noise of each of a noisy variable's observations on the reference
    /// set: the part that all have, and each one's whole.
    pub fn noise(&self, parameters: &dyn Parameters, i: usize) -> (f64, Vec<f64>) {
        let input = &self.source.inputs[i];
        let nugget = if self.source.latent { parameters.marginal(i).nugget } else { 0.0 };
        let whole = |k: usize| nugget + input.variances.get(k).unwrap_or(&0.0);
        (nugget, (0..input.slots.len()).map(whole).collect())
    }

    /// That noise itself, without any site effect's part.
    pub fn errors(&self, i: usize, hidden: &[f64]) -> Vec<f64> {
        let (input, cells) = (&self.source.inputs[i], self.variables[i].free.len());
        let design = input.on_reference.residuals(input.slots.len(), 0, |k| k);
        let residuals = product(design.view(), Matrix::from_column(&hidden[cells..]).view());
        residuals.values().iter().zip(&input.slots).map(|(x, &slot)| x - hidden[slot]).collect()
    }

    /// A variable's process on the reference set, without any site effect's part.
    pub fn residuals(&self, i: usize, hidden: &[f64]) -> Vec<f64> {
        let Variable { free, design, .. } = &self.variables[i];
        let mut values = vec![0.0; design.rows()];
        for (j, &weight) in hidden[free.len()..].iter().enumerate().rev() {
            add_multiple(&mut values, weight, design.column(j));
        }
        free.iter().zip(hidden).for_each(|(&slot, &value)| values[slot] += value);
        values
    }

    /// A column of those for each variable.
    pub fn all_residuals<'h>(&self, hidden: impl Fn(usize) -> &'h [f64]) -> Matrix {
        let mut all = Matrix::scratch(self.reference().len(), self.variables.len());
        (0..all.cols())
            .for_each(|i| all.column_mut(i).copy_from_slice(&self.residuals(i, hidden(i))));
        all
    }

    /// One variable's, less the site effect's part.
    pub fn process(&self, i: usize, hidden: &[Vec<f64>]) -> Vec<f64> {
        let (mut values, input) = (self.residuals(i, &hidden[i]), &self.source.inputs[i]);
        if let (Some((effect, loading)), false) = (self.effect_in(i), input.noisy) {
            for (&slot, &site) in input.slots.iter().zip(&input.on_reference.sites) {
                values[slot] -= loading * hidden[effect][site];
            }
        }
        values
    }

    /// The correlations of the first `count` variables on the reference set, with gaps as zeros.
    pub fn sample_correlations(&self, count: usize) -> Matrix {
        let mut values = Matrix::zeros(self.reference().len(), count);
        for (i, input) in self.source.inputs[..count].iter().enumerate() {
            let seen = &input.on_reference.values;
            let length = dot(seen, seen).sqrt().max(1e-100);
            input
                .slots
                .iter()
                .zip(seen)
                .for_each(|(&slot, value)| values[(slot, i)] = value / length);
        }
        product(values.transposed(), values.view())
    }

    /// Whose hidden vectors a term in `variables` reads: the site effect's, then theirs.
    pub fn with_effect(&self, variables: Vec<usize>) -> Vec<usize> {
        let effect = self.effect().filter(|effect| !variables.contains(effect));
        effect.into_iter().chain(variables).collect()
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
        let own = |(i, variable): (usize, &Variable)| {
            &hidden(i)[variable.free.len()..variable.width() - 1]
        };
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
