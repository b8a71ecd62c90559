//! The posterior of the hidden values by conjugate gradients, where their precision Q is too
//! large to factorise.
//!
//! A draw is the mean plus Q^-1 b, where b has the covariance Q. Variances are estimated from
//! such draws, each variable's given the others' (Siden, Lindgren, Bolin and Villani, 2018).

use super::kronecker::{gather, mix_fields, spread, Kronecker, Separable};
use crate::control::{proceed, Failure, Outcome};
use crate::linalg::*;
use crate::model::{Hidden, Integrate, Model, PriorRow, Scope, Variable};
use crate::parameters::Parameters;
use crate::random::stream;
use faer::{MatMut, MatRef};
use rand_pcg::Pcg64;

pub const PROBES_AT_ONCE: usize = 7;
const MOST_STEPS: usize = 20_000;

/// Its vectors are columns, in which the variables follow each other in the scope's order.
pub struct System<'a> {
    model: &'a Model,
    parameters: &'a dyn Parameters,
    kronecker: Kronecker<'a>,
    scope: Scope,
    sizes: Vec<usize>,
    /// Where each variable starts in a vector, and last the vector's length.
    first: Vec<usize>,
    prior: Vec<PriorRow>,
    /// The inverse of the sites' correlation, and the factors of Q's diagonal blocks.
    inverse: Matrix,
    blocks: Vec<Matrix>,
}

impl<'a> System<'a> {
    pub fn new(
        separable: &Separable,
        model: &'a Model,
        parameters: &'a dyn Parameters,
    ) -> Outcome<Self> {
        let (kronecker, scope) = (separable.kronecker(model, parameters)?, model.whole_scope());
        let sizes = model.data.unknowns(&scope, Integrate::CellsAndCoefficients);
        let first = (0..=sizes.len()).map(|k| sizes[..k].iter().sum()).collect();
        let (inverse, blank) = (invert_factored(kronecker.lower.view()), model.data.blank_hidden());
        let block = |(&i, &size): (&usize, &usize)| {
            let variable = &model.data.variables[i];
            let solved = gather(variable, size, inverse.view());
            let mut block = Matrix::zeros(size, size);
            let own = gather(variable, size, solved.transposed());
            add_scaled(block.view_mut(), kronecker.precision.get(i, i), own.view());
            let [prior, _] = model.data.coefficient_prior(parameters, i, &blank);
            let (cells, count) = (variable.free.len(), prior.rows());
            add_scaled(
                block.view_mut().submatrix_mut(cells, cells, count, count),
                1.0,
                prior.view(),
            );
            let lower = cholesky(block);
            proceed()?;
            lower.ok_or(Failure::Singular(vec![i]))
        };
        let blocks = scope.variables.iter().zip(&sizes).map(block).collect::<Outcome<_>>()?;
        let prior = model.data.prior_rows(parameters, &scope.variables);
        Ok(Self { model, parameters, kronecker, scope, sizes, first, prior, inverse, blocks })
    }

    /// Each variable's index and record, and its start and size in a vector.
    fn parts(&self) -> impl Iterator<Item = (usize, &Variable, usize, usize)> {
        let variables = self.scope.variables.iter().enumerate();
        variables.map(|(k, &i)| (i, &self.model.data.variables[i], self.first[k], self.sizes[k]))
    }

    fn length(&self) -> usize {
        self.first[self.sizes.len()]
    }

    fn entries<'s>(&'s self, row: &'s PriorRow) -> impl Iterator<Item = (usize, f64)> + 's {
        let unknowns = row.unknowns(&self.scope, &self.sizes);
        unknowns.map(|((k, entry), weight)| (self.first[k] + entry, weight))
    }

    /// The gradient of minus the log density for each of some `residuals`, which are matrices of
    /// sites by variables. `of_prior` gives a row of the prior's value for each.
    fn gradient(
        &self,
        residuals: &[Matrix],
        mut of_prior: impl FnMut(&PriorRow, usize) -> f64,
    ) -> Matrix {
        let (sites, variables) = (self.inverse.rows(), self.model.size());
        let mut mixed = Matrix::scratch(sites, variables * residuals.len());
        for (j, own) in residuals.iter().enumerate() {
            let own = self.kronecker.precision.after(own);
            mixed.view_mut().subcols_mut(j * variables, variables).copy_from(own.view());
        }
        let pull = product(self.inverse.view(), mixed.view());
        let mut found = Matrix::scratch(self.length(), residuals.len());
        for j in 0..residuals.len() {
            for (i, variable, first, size) in self.parts() {
                let own = gather(variable, size, pull.view().subcols(j * variables + i, 1));
                found.column_mut(j)[first..first + size].copy_from_slice(own.values());
            }
            for row in &self.prior {
                let value = of_prior(row, j);
                self.entries(row).for_each(|(at, weight)| found[(at, j)] += weight * value);
            }
        }
        found
    }

    fn multiply(&self, x: MatRef<f64>) -> Matrix {
        let residuals = |j: usize| {
            let mut found = Matrix::zeros(self.inverse.rows(), self.model.size());
            for (i, variable, first, size) in self.parts() {
                let target = found.view_mut().subcols_mut(i, 1);
                spread(variable, target, 1.0, x.submatrix(first, j, size, 1));
            }
            found
        };
        let value = |row: &PriorRow, j| self.entries(row).map(|(at, w)| w * x[(at, j)]).sum();
        self.gradient(&Vec::from_iter((0..x.ncols()).map(residuals)), value)
    }

    /// Solves with Q's diagonal blocks alone.
    fn solve_blocks(&self, mut x: MatMut<f64>) {
        for ((_, _, first, size), block) in self.parts().zip(&self.blocks) {
            solve_factored(block.view(), x.as_mut().subrows_mut(first, size));
        }
    }

    fn solve(&self, target: &Matrix) -> Outcome<Matrix> {
        let shaped = |x: &[f64]| Matrix::from_values(target.rows(), target.cols(), x);
        // A product of zero ends the search.
        let multiply = |x: &[f64]| match proceed() {
            Ok(()) => self.multiply(shaped(x).view()).values().to_vec(),
            Err(_) => vec![0.0; x.len()],
        };
        let scaled = |x: &[f64]| {
            let mut x = shaped(x);
            self.solve_blocks(x.view_mut());
            x.values().to_vec()
        };
        let found = conjugate_gradients(multiply, scaled, target.values(), MOST_STEPS, false);
        let mut error = multiply(&found);
        proceed()?;
        add_multiple(&mut error, -1.0, target.values());
        let size = |x: &[f64]| dot(x, &scaled(x));
        let is_solved = size(&error) <= 1e-12 * size(target.values());
        is_solved.then(|| shaped(&found)).ok_or(Failure::Singular(Vec::new()))
    }

    /// Q times the mean, and then a vector with the covariance Q from each stream.
    fn targets(&self, streams: &mut [Pcg64]) -> Outcome<Matrix> {
        let (blank, lower) = (self.model.data.blank_hidden(), &self.kronecker.lower);
        let mut residuals = vec![self.model.data.all_residuals(|i| &blank[i])];
        for rng in streams.iter_mut() {
            let noise = standard_normal(lower.rows(), self.model.size(), rng);
            let fields = product(lower.view(), noise.view());
            let mixed = mix_fields(self.model, self.parameters, &fields)?;
            residuals.push(Matrix::from_columns(mixed.iter().map(|own| own.values().to_vec())));
        }
        let mut found = self.gradient(&residuals, |row, j| match j {
            0 => row.value(|i| &blank[i]),
            _ => standard_normal(1, 1, &mut streams[j - 1])[(0, 0)],
        });
        found.values_mut().iter_mut().for_each(|value| *value = -*value);
        Ok(found)
    }

    /// The sum of some columns, as hidden vectors in the scope's order.
    fn hidden(&self, solved: &Matrix, columns: &[usize]) -> Hidden {
        let blank = self.model.data.blank_hidden();
        let of_variable = |(i, _, first, size): (usize, _, usize, usize)| {
            let mut values = blank[i].clone();
            for &j in columns {
                add_multiple(&mut values, 1.0, &solved.column(j)[first..first + size]);
            }
            values
        };
        self.parts().map(of_variable).collect()
    }

    /// A draw from each stream, by variable.
    pub fn draw(&self, streams: &mut [Pcg64]) -> Outcome<Vec<Hidden>> {
        let solved = self.solve(&self.targets(streams)?)?;
        let one = |j: usize| self.model.by_variable(self.hidden(&solved, &[0, j]));
        Ok((1..solved.cols()).map(one).collect())
    }

    /// The mean, and each variable's covariance as estimated from `probes` draws. Their
    /// streams are named by the parameters, so that the errors average out over those.
    pub fn moments(&self, probes: usize) -> Outcome<(Hidden, BlockSymmetric)> {
        let name = self.parameters.marginal(0).variance.to_bits();
        let mut streams = Vec::from_iter((0..probes).map(|j| stream(&[name, j as u64])));
        let (mut mean, mut covariance) = (Hidden::new(), BlockSymmetric::zeros(&self.sizes));
        covariance.diagonal =
            self.blocks.iter().map(|lower| invert_factored(lower.view())).collect();
        for streams in streams.chunks_mut(PROBES_AT_ONCE) {
            let mut targets = self.targets(streams)?;
            let solved = self.solve(&targets)?;
            mean = self.hidden(&solved, &[0]);
            // The mean of x_i given the others is x_i - Q_ii^-1 b_i.
            self.solve_blocks(targets.view_mut());
            add_multiple(targets.values_mut(), -1.0, solved.values());
            for ((_, _, first, size), own) in self.parts().zip(&mut covariance.diagonal) {
                let means = targets.view().submatrix(first, 1, size, streams.len());
                add_product(own.view_mut(), 1.0 / probes as f64, means, means.transpose());
            }
        }
        Ok((mean, covariance))
    }
}
