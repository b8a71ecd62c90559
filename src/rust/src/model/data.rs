//! The data, as linear functions of what is hidden.
//!
//! A variable's hidden vector holds the process at its free cells (the missing
//! ones, or all of them in the latent model), then its coefficients, then the
//! constant 1. Every Gaussian term of the model is linear in these vectors, so one
//! piece of algebra serves both models, any missingness and any reference set.

use super::{Form, Input, Observations, Pooled, Source};
use crate::covariance::{Neighbours, Point, Sites};
use crate::linalg::*;
use std::sync::Arc;

/// A linear map from hidden vectors to white noise, with the lower triangle of its
/// cross product.
pub struct Rows {
    pub white: Matrix,
    pub gram: Matrix,
    /// How many of the first columns are zero.
    pub blank: usize,
}

impl Rows {
    /// Without the cross product.
    pub fn bare(white: Matrix) -> Self {
        Self { white, gram: Matrix::zeros(0, 0), blank: 0 }
    }

    pub fn new(white: Matrix) -> Self {
        let blank =
            (0..white.cols()).take_while(|&j| white.column(j).iter().all(|&x| x == 0.0)).count();
        Self { gram: cross_product(white.view()), white, blank }
    }
}

/// One variable's process on one set of sites: `design` times its hidden vector. With
/// nearest neighbours the design lacks the columns of the free cells.
pub struct Piece {
    pub variable: usize,
    pub sites: Arc<Sites>,
    pub design: Matrix,
    /// Times the hidden vector of the site effect, this is added.
    pub effect: Option<Matrix>,
}

pub struct Variable {
    /// The reference sites of the free cells, increasing.
    pub free: Vec<usize>,
    /// For each reference site, its place among those. Empty if none is free.
    cells: Vec<Option<u32>>,
    /// The reference sites of the observations.
    pub slots: Vec<usize>,
    pub coefficients: usize,
    /// The piece of the observations away from the reference set.
    pub remote: Option<usize>,
    /// In the latent model, the measurement errors on the reference set. A site effect
    /// has the first columns.
    pub noise: Option<Rows>,
    /// As in `Input`.
    pub prior: Matrix,
    pub pooled: Option<Pooled>,
}

impl Variable {
    #[inline(always)]
    pub fn cell_at(&self, site: usize) -> Option<usize> {
        self.cells.get(site).copied().flatten().map(|cell| cell as usize)
    }

    /// The length of the hidden vector.
    pub fn width(&self) -> usize {
        self.free.len() + self.coefficients + 1
    }
}

/// Piece `i` is variable `i` on the reference set; the remote pieces follow.
pub struct Data {
    pub reference: Arc<Sites>,
    pub source: Source,
    pub variables: Vec<Variable>,
    pub pieces: Vec<Piece>,
}

impl Observations {
    fn none(coefficients: usize) -> Self {
        Self { values: Vec::new(), covariates: Matrix::zeros(0, coefficients), sites: Vec::new() }
    }

    /// `y - X beta` as a map from a hidden vector with `cells` free cells.
    /// Observation `k` goes in row `row_of(k)`.
    fn residuals(&self, rows: usize, cells: usize, row_of: impl Fn(usize) -> usize) -> Matrix {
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

impl Input {
    /// The variable, its piece on the reference set, and that away from it.
    fn build(
        &self,
        index: usize,
        reference: &Arc<Sites>,
        source: &Source,
    ) -> (Variable, Piece, Option<Piece>) {
        let size = reference.points.len();
        let mut is_free = vec![true; size];
        self.slots.iter().for_each(|&slot| is_free[slot] = self.noisy);
        let free: Vec<usize> = (0..size).filter(|&slot| is_free[slot]).collect();
        let (cells, seen, effect) = (free.len(), &self.on_reference, source.effect.as_ref());
        let in_order = |seen: &Observations| {
            let count = seen.values.len();
            (
                seen.residuals(count, cells, |k| k),
                effect.map(|own| own.columns(index, seen, count, |k| k)),
            )
        };

        let noise = self.noisy.then(|| {
            let (mut errors, shared) = in_order(seen);
            self.slots.iter().enumerate().for_each(|(k, &slot)| errors[(k, slot)] = -1.0);
            let values =
                [shared.as_ref().map_or(&[][..], Matrix::values), errors.values()].concat();
            let cols = errors.cols() + shared.map_or(0, |shared| shared.cols());
            Rows::new(Matrix::from_values(errors.rows(), cols, &values))
        });
        let nothing = Observations::none(seen.covariates.cols());
        let direct = if self.noisy { &nothing } else { seen };
        let listed = if let Form::Nearest(_) = source.form { 0 } else { cells };
        let mut design = direct.residuals(size, listed, |k| self.slots[k]);
        free[..listed].iter().enumerate().for_each(|(k, &slot)| design[(slot, k)] = 1.0);
        let shared = effect.map(|own| own.columns(index, direct, size, |k| self.slots[k]));
        let piece = Piece { variable: index, sites: reference.clone(), design, effect: shared };

        let remote = (!self.remote_points.is_empty()).then(|| {
            let (design, effect) = in_order(&self.remote);
            Piece {
                variable: index,
                sites: Arc::new(Sites::new(self.remote_points.clone())),
                design,
                effect,
            }
        });
        let mut cells = vec![None; if free.is_empty() { 0 } else { size }];
        free.iter().enumerate().for_each(|(k, &slot)| cells[slot] = Some(k as u32));
        let variable = Variable {
            free,
            cells,
            slots: self.slots.clone(),
            coefficients: seen.covariates.cols(),
            remote: None,
            noise,
            prior: self.prior.clone(),
            pooled: self.pooled,
        };
        (variable, piece, remote)
    }
}

impl Data {
    pub fn new(source: Source) -> Self {
        let reference = Arc::new(match source.form {
            Form::Nearest(_) => Sites::without_distances(source.reference.clone()),
            _ => Sites::new(source.reference.clone()),
        });
        let count = source.inputs.len() + usize::from(source.effect.is_some());
        let (mut variables, mut pieces, mut remote_pieces) = (Vec::new(), Vec::new(), Vec::new());
        for (index, input) in source.inputs.iter().enumerate() {
            let (variable, piece, remote) = input.build(index, &reference, &source);
            let place = remote.is_some().then_some(count + remote_pieces.len());
            variables.push(Variable { remote: place, ..variable });
            pieces.push(piece);
            remote_pieces.extend(remote);
        }
        if let Some(effect) = &source.effect {
            let size = effect.points.len();
            variables.push(Variable {
                free: (0..size).collect(),
                cells: (0..size as u32).map(Some).collect(),
                slots: Vec::new(),
                coefficients: 0,
                remote: None,
                noise: None,
                prior: Matrix::zeros(0, 1),
                pooled: None,
            });
            pieces.push(Piece {
                variable: count - 1,
                sites: Arc::new(Sites::new(effect.points.clone())),
                design: Matrix::from_fn(size, size + 1, |i, j| f64::from(i == j)),
                effect: None,
            });
        }
        pieces.append(&mut remote_pieces);
        Self { reference, source, variables, pieces }
    }

    pub fn neighbours(&self) -> Option<&Neighbours> {
        let Form::Nearest(sets) = &self.source.form else { return None };
        Some(sets)
    }

    pub fn is_separable(&self) -> bool {
        matches!(self.source.form, Form::Separable)
    }

    /// A variable's process on the reference set, without any site effect's part.
    pub fn residuals(&self, i: usize, hidden: &[f64]) -> Vec<f64> {
        let (variable, design) = (&self.variables[i], &self.pieces[i].design);
        let mut values = vec![0.0; design.rows()];
        for (back, &weight) in hidden[variable.free.len()..].iter().rev().enumerate() {
            add_multiple(&mut values, weight, design.column(design.cols() - 1 - back));
        }
        variable.free.iter().zip(hidden).for_each(|(&slot, &value)| values[slot] = value);
        values
    }

    /// The same, less the site effect's part.
    pub fn process(&self, i: usize, hidden: &[Vec<f64>]) -> Vec<f64> {
        let mut values = self.residuals(i, &hidden[i]);
        if let Some((columns, effect)) = self.pieces[i].effect.as_ref().zip(self.effect()) {
            let part = product(columns.view(), Matrix::from_column(&hidden[effect]).view());
            add_multiple(&mut values, 1.0, part.values());
        }
        values
    }

    /// Whose hidden vectors a term in `variables` reads: the site effect's, then theirs.
    pub fn with_effect(&self, variables: Vec<usize>) -> Vec<usize> {
        let effect = self.effect().filter(|effect| !variables.contains(effect));
        effect.into_iter().chain(variables).collect()
    }

    /// A variable's observations, on the reference set and away from it, with their sites.
    pub fn observed(&self, i: usize) -> (Vec<Point>, Vec<f64>) {
        let Some(input) = self.source.inputs.get(i) else { return Default::default() };
        let near = input.slots.iter().map(|&slot| &self.reference.points[slot]);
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
