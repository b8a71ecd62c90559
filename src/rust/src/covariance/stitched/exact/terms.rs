//! The Gaussian terms of the density, as functions of the hidden vectors, and their integral.

use super::super::model::{CoefficientTerm, Collapsed, Evaluation};
use super::factorise::Conditional;
use super::pieces::{Exact, Rows};
use crate::control::{proceed, Failure, Outcome};
use crate::latent::{Data, Hidden, Integrate, PriorRow, Scope};
use crate::linalg::*;
use std::borrow::Cow;
use std::f64::consts::TAU;

/// `constant - precision / 2 * |rows * hidden vectors of the variables|^2`
pub struct Quadratic<'a> {
    pub variables: Vec<usize>,
    pub rows: Cow<'a, Rows>,
    pub precision: f64,
    pub constant: f64,
}

impl Quadratic<'_> {
    pub fn regression(self, data: &Data, hidden: &Hidden) -> CoefficientTerm {
        let (mut start, mut columns) = (0, Vec::new());
        for variable in self.variables.iter().map(|&i| &data.variables[i]) {
            columns.extend(start + variable.free.len()..start + variable.width() - 1);
            start += variable.width();
        }
        let white = &self.rows.white;
        CoefficientTerm {
            design: Matrix::from_fn(white.rows(), columns.len(), |i, j| white[(i, columns[j])]),
            innovation: self.innovation(|i| &hidden[i]),
            precision: self.precision,
            variables: self.variables,
        }
    }

    fn innovation<'h>(&self, hidden: impl Fn(usize) -> &'h [f64]) -> Matrix {
        let stacked: Vec<f64> = self.variables.iter().flat_map(|&i| hidden(i)).copied().collect();
        product(self.rows.white.view(), Matrix::from_column(&stacked).view())
    }
}

/// Adds the precision and the gradient of `terms`, in as many of each of the scope's hidden values
/// as `step` has rows.
fn assemble(
    terms: &[Quadratic],
    scope: &Scope,
    hidden: &Hidden,
    precision: &mut BlockSymmetric,
    step: &mut [Matrix],
) {
    let sizes: Vec<usize> = step.iter().map(Matrix::rows).collect();
    for term in terms.iter().filter(|_| !sizes.is_empty()) {
        let innovation = term.innovation(|i| &hidden[i]);
        let (mut start, mut earlier) = (0, Vec::new());
        for &i in &term.variables {
            if let Some(&k) = scope.place.get(&i) {
                let block = |from: usize, l: usize| {
                    term.rows.gram.view().submatrix(start, from, sizes[k], sizes[l])
                };
                for j in term.rows.blank.saturating_sub(start)..sizes[k] {
                    let below = &term.rows.gram.column(start + j)[start + j..];
                    add_multiple(
                        &mut precision.diagonal[k].column_mut(j)[j..],
                        term.precision,
                        below,
                    );
                }
                for &(from, l) in &earlier {
                    precision.add_pair(k, l, term.precision, block(from, l));
                }
                let own = term.rows.white.transposed().subrows(start, sizes[k]);
                add_product(step[k].view_mut(), -term.precision, own, innovation.view());
                earlier.push((start, k));
            }
            start += hidden[i].len();
        }
    }
}

/// The same for the coefficients' `prior`.
pub fn add_prior(
    prior: &[PriorRow],
    (scope, sizes): (&Scope, &[usize]),
    hidden: &Hidden,
    precision: &mut BlockSymmetric,
    step: &mut [Matrix],
) {
    let mut unknowns = Vec::new();
    for row in prior {
        let value = row.value(|i| &hidden[i]);
        unknowns.clear();
        unknowns.extend(row.unknowns(scope, sizes));
        for &(a, weight) in &unknowns {
            step[a.0][(a.1, 0)] -= weight * value;
            unknowns.iter().for_each(|&(b, other)| precision.add_entry(a, b, weight * other));
        }
    }
}

impl Exact {
    /// The density of a variable's noise. Where each observation has its own precision, that is
    /// in the rows.
    fn noise_term(&self, at: Evaluation, i: usize) -> Option<Quadratic<'_>> {
        let (rows, data) = (self.noise[i].as_ref()?, &at.model.data);
        let variables = data.with_shared(vec![i]);
        if data.source.inputs[i].variances.is_empty() {
            let nugget = at.parameters.marginal(i).nugget;
            let constant = -0.5 * rows.white.rows() as f64 * (TAU * nugget).ln();
            return Some(Quadratic {
                variables,
                rows: Cow::Borrowed(rows),
                precision: 1.0 / nugget,
                constant,
            });
        }
        let (white, variances) = (&rows.white, data.noise(at.parameters, i).1);
        let scaled =
            Matrix::from_fn(white.rows(), white.cols(), |k, j| white[(k, j)] / variances[k].sqrt());
        let constant = variances.iter().map(|variance| -0.5 * (TAU * variance).ln()).sum();
        Some(Quadratic { variables, rows: Cow::Owned(Rows::new(scaled)), precision: 1.0, constant })
    }

    /// The densities of the scope's nodes, and of its variables' noise.
    pub fn terms<'a>(&'a self, at: Evaluation<'a>, scope: &Scope) -> Vec<Quadratic<'a>> {
        let weight = |node: usize| at.model.trie.nodes[node].weight;
        let term = |&node: &usize| Quadratic {
            variables: at.model.data.with_shared(at.model.variables_of(node)),
            rows: Cow::Borrowed(&Conditional::of(at, node).rows),
            precision: weight(node),
            constant: weight(node) * Conditional::of(at, node).log_peak,
        };
        let noise = scope.variables.iter().filter_map(|&i| self.noise_term(at, i));
        scope.nodes.iter().filter(|&&node| weight(node) != 0.0).map(term).chain(noise).collect()
    }
}

/// Integrates the scope's variables out of `terms` and their priors.
pub fn collapse(
    at: Evaluation,
    terms: Vec<Quadratic>,
    scope: &Scope,
    hidden: &Hidden,
    integrate: Integrate,
) -> Outcome<Collapsed> {
    let data = &at.model.data;
    let sizes = data.unknowns(scope, integrate);
    let mut precision = BlockSymmetric::zeros(&sizes);
    let mut step: Vec<Matrix> = sizes.iter().map(|&size| Matrix::zeros(size, 1)).collect();
    assemble(&terms, scope, hidden, &mut precision, &mut step);
    let prior = data.prior_rows(at.parameters, &scope.variables);
    add_prior(&prior, (scope, &sizes), hidden, &mut precision, &mut step);
    let factor = precision.factorise();
    proceed()?;
    let factor = factor.map_err(|k| Failure::Singular(vec![scope.variables[k]]))?;
    factor.solve(&mut step);

    let mut mode: Hidden = scope.variables.iter().map(|&i| hidden[i].clone()).collect();
    for (values, step) in mode.iter_mut().zip(&step) {
        add_multiple(values, 1.0, step.values());
    }
    let mut log_density =
        0.5 * sizes.iter().sum::<usize>() as f64 * TAU.ln() - factor.half_log_determinant();
    let at_mode = |i: usize| &scope.place.get(&i).map_or(&hidden[i], |&k| &mode[k])[..];
    log_density -= prior.iter().map(|row| 0.5 * row.value(at_mode).powi(2)).sum::<f64>();
    log_density += data.log_penalised_peak(at.parameters, &scope.variables);
    let of_term = |term: &Quadratic| {
        let innovation = term.innovation(at_mode);
        term.constant - 0.5 * term.precision * dot(innovation.values(), innovation.values())
    };
    log_density += terms.iter().map(of_term).sum::<f64>();
    Collapsed { log_density, mode, factor: Box::new(factor), sizes }.checked(scope)
}
