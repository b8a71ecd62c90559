//! The two factors of the covariance, and the density in terms of them.

use super::super::exact::{Exact, Terms};
use crate::control::{proceed, Failure, Outcome};
use crate::graph::Decomposition;
use crate::kernel::{Sites, Term};
use crate::linalg::*;
use crate::model::{Data, Hidden, Model, Scope, Variable};
use crate::parameters::Parameters;
use faer::{MatMut, MatRef};

pub struct Separable {
    pub exact: Exact,
    /// As in `Settings`.
    pub probes: usize,
}

/// The correlation between sites, from any variable's covariance.
pub fn site_term(data: &Data, parameters: &dyn Parameters) -> Term {
    let (term, total) = (data.term(parameters, 0, 0), variable_covariance(parameters, 0, 0));
    Term { sill: term.sill / total, nugget: term.nugget / total, ..term }
}

pub fn variable_covariance(parameters: &dyn Parameters, i: usize, j: usize) -> f64 {
    let term = parameters.term(i, j);
    term.sill + term.nugget
}

/// The factor of the correlation between sites.
pub fn site_factor(sites: &Sites, data: &Data, parameters: &dyn Parameters) -> Outcome<Matrix> {
    let lower = cholesky(site_term(data, parameters).lower_block(sites));
    proceed()?;
    let is_sound = |lower: &Matrix| (0..lower.rows()).all(|i| lower[(i, i)].powi(2) > 1e-13);
    lower.filter(is_sound).ok_or(Failure::Singular(Vec::new()))
}

impl Separable {
    pub fn kronecker<'a>(
        &self,
        model: &'a Model,
        parameters: &dyn Parameters,
    ) -> Outcome<Kronecker<'a>> {
        let (precision, half_log_determinant) =
            variable_precision(&model.parts, |i, j| variable_covariance(parameters, i, j))?;
        let lower = site_factor(&self.exact.reference, &model.data, parameters)?;
        Ok(Kronecker { data: &model.data, lower, precision, half_log_determinant })
    }
}

/// The factor of `covariance` on a complete set of variables.
pub fn set_factor(set: &[usize], covariance: impl Fn(usize, usize) -> f64) -> Outcome<Matrix> {
    let entry = |a: usize, b: usize| if a >= b { covariance(set[a], set[b]) } else { 0.0 };
    cholesky(Matrix::from_fn(set.len(), set.len(), entry))
        .ok_or_else(|| Failure::Singular(set.to_vec()))
}

/// The precision between variables, and half the log determinant of their covariance.
pub fn variable_precision(
    parts: &Decomposition,
    covariance: impl Fn(usize, usize) -> f64,
) -> Outcome<(SparseSymmetric, f64)> {
    let (mut precision, mut half) = (SparseSymmetric::zeros(parts.order.len()), 0.0);
    for (set, sign) in parts.signed_sets() {
        let lower = set_factor(set, &covariance)?;
        half += sign * log_diagonal(&lower);
        precision.add_block(set, sign, &invert_factored(lower.view()));
    }
    Ok((precision, half))
}

pub struct Kronecker<'a> {
    data: &'a Data,
    /// The factor of the sites' correlation.
    pub lower: Matrix,
    pub precision: SparseSymmetric,
    half_log_determinant: f64,
}

/// The slopes of a variable's residuals in the coefficients among its first `size` unknowns.
pub fn coefficient_slopes(variable: &Variable, size: usize) -> MatRef<'_, f64> {
    variable.design.view().subcols(0, size - variable.free.len())
}

/// `D' x`, where `D` takes a variable's first `size` unknowns to its residuals.
pub fn gather(variable: &Variable, size: usize, x: MatRef<f64>) -> Matrix {
    let free = &variable.free;
    let mut found =
        Matrix::from_fn(size, x.ncols(), |k, j| free.get(k).map_or(0.0, |&at| x[(at, j)]));
    let rest = found.view_mut().subrows_mut(free.len(), size - free.len());
    add_product(rest, 1.0, coefficient_slopes(variable, size).transpose(), x);
    found
}

/// `target += scale * D x`
pub fn spread(variable: &Variable, mut target: MatMut<f64>, scale: f64, x: MatRef<f64>) {
    let free = &variable.free;
    for j in 0..x.ncols() {
        free.iter().enumerate().for_each(|(k, &at)| target[(at, j)] += scale * x[(k, j)]);
    }
    let rest = x.subrows(free.len(), x.nrows() - free.len());
    add_product(target, scale, coefficient_slopes(variable, x.nrows()), rest);
}

impl Kronecker<'_> {
    /// `K^-1 D` for each variable of a scope, where `K` is the sites' correlation.
    pub fn solved_designs(&self, scope: &Scope, sizes: &[usize]) -> Vec<Matrix> {
        let any_free = self.data.variables.iter().any(|variable| !variable.free.is_empty());
        let inverse = any_free.then(|| invert_factored(self.lower.view()));
        let solved = |(&i, &size): (&usize, &usize)| {
            let free = &self.data.variables[i].free;
            let mut found = Matrix::scratch(self.lower.rows(), size);
            for (k, column) in
                inverse.iter().flat_map(|all| free.iter().map(|&at| all.column(at))).enumerate()
            {
                found.column_mut(k).copy_from_slice(column);
            }
            let mut rest = found.view_mut().subcols_mut(free.len(), size - free.len());
            rest.copy_from(coefficient_slopes(&self.data.variables[i], size));
            solve_factored(self.lower.view(), rest);
            found
        };
        scope.variables.iter().zip(sizes).map(solved).collect()
    }
}

impl Terms for Kronecker<'_> {
    fn assemble(
        &self,
        scope: &Scope,
        hidden: &Hidden,
        precision: &mut BlockSymmetric,
        step: &mut [Matrix],
    ) {
        let sizes: Vec<usize> = step.iter().map(Matrix::rows).collect();
        let mut pull = self.precision.after(&self.data.all_residuals(|i| &hidden[i]));
        solve_factored(self.lower.view(), pull.view_mut());
        let solved = self.solved_designs(scope, &sizes);
        for (k, &i) in scope.variables.iter().enumerate() {
            let own = gather(&self.data.variables[i], sizes[k], pull.view().subcols(i, 1));
            add_multiple(step[k].values_mut(), -1.0, own.values());
            for (j, weight) in self.precision.row(i) {
                if let Some(&l) = scope.place.get(&j).filter(|&&l| l <= k) {
                    let weight = if k == l { weight / 2.0 } else { weight };
                    precision.add_pair(
                        k,
                        l,
                        weight,
                        gather(&self.data.variables[i], sizes[k], solved[l].view()).view(),
                    );
                }
            }
        }
    }

    fn log_density<'h>(&self, hidden: impl Fn(usize) -> &'h [f64] + Copy) -> f64 {
        let mut white = self.data.all_residuals(hidden);
        solve_lower(self.lower.view(), white.view_mut());
        let (sites, variables) = (white.rows() as f64, white.cols() as f64);
        -0.5 * dot(white.values(), self.precision.after(&white).values())
            - 0.5 * sites * variables * std::f64::consts::TAU.ln()
            - sites * self.half_log_determinant
            - variables * log_diagonal(&self.lower)
    }
}

/// Gives independent fields, a column each, the covariance between the variables.
pub fn mix_fields(
    model: &Model,
    parameters: &dyn Parameters,
    fields: &Matrix,
) -> Outcome<Vec<Matrix>> {
    let mut values = vec![Matrix::zeros(0, 0); model.size()];
    for set in model.parts.with_parents(&model.graph) {
        let (&i, parents) = set.split_last().expect("a set holds its own variable");
        let mut weights = Matrix::from_fn(set.len(), 1, |a, _| f64::from(a == parents.len()));
        let own = set_factor(&set, |i, j| variable_covariance(parameters, i, j))?;
        solve_lower_transposed(own.view(), weights.view_mut());
        let scale = 1.0 / weights[(parents.len(), 0)];
        let mut found =
            Matrix::from_fn(fields.rows(), 1, |site, _| scale * fields[(site, model.rank[i])]);
        for (&j, weight) in parents.iter().zip(weights.values()) {
            add_multiple(found.values_mut(), -scale * weight, values[j].values());
        }
        values[i] = found;
    }
    Ok(values)
}
