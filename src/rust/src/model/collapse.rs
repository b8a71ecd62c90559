//! Integrates hidden vectors out of part of the density, or all of it.
//!
//! The integral is the integrand at its mode over the peak of the Gaussian
//! conditional, whose precision is block sparse on the graph.

use super::precision::Precision;
use super::separable::Kronecker;
use super::{Conditionals, Data, Keep, Model, Overlay, Quadratic, Regression, Stencil, Terms};
use crate::control::{proceed, Failure, Outcome};
use crate::covariance::Family;
use crate::linalg::*;
use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;

/// Each variable's hidden vector.
pub type Hidden = Vec<Vec<f64>>;

#[derive(Clone, Copy, PartialEq)]
pub enum Integrate {
    /// The free cells, at the current coefficients.
    Cells,
    CellsAndCoefficients,
}

/// The variables to integrate, and the nodes whose densities are summed.
pub struct Scope {
    /// In an order of elimination that causes no fill.
    pub variables: Vec<usize>,
    pub place: BTreeMap<usize, usize>,
    pub nodes: Vec<usize>,
}

impl Scope {
    pub fn new(variables: Vec<usize>, nodes: Vec<usize>) -> Self {
        let place = variables.iter().enumerate().map(|(k, &variable)| (variable, k)).collect();
        Self { variables, place, nodes }
    }

    /// Puts hidden vectors in the scope's order among those of all variables.
    pub fn store(&self, values: Hidden, hidden: &mut Hidden) {
        for (&variable, values) in self.variables.iter().zip(values) {
            hidden[variable] = values;
        }
    }
}

pub struct Collapsed {
    pub log_density: f64,
    /// The scope's hidden vectors at their conditional mode, in its order.
    pub mode: Hidden,
    /// The factor of their conditional precision.
    pub factor: Precision,
    pub sizes: Vec<usize>,
}

impl Collapsed {
    pub(super) fn checked(self, scope: &Scope) -> Outcome<Self> {
        proceed()?;
        if self.log_density.is_nan() {
            return Err(Failure::Singular(scope.variables.clone()));
        }
        Ok(self)
    }

    /// The scope's hidden vectors, drawn from their conditional.
    pub fn draw(&self, rng: &mut impl rand::Rng) -> Hidden {
        let mut noise: Vec<Matrix> =
            self.sizes.iter().map(|&size| standard_normal(size, 1, rng)).collect();
        self.factor.colour(&mut noise);
        let mut drawn = self.mode.clone();
        for (values, noise) in drawn.iter_mut().zip(&noise) {
            add_multiple(values, 1.0, noise.values());
        }
        drawn
    }
}

impl Data {
    /// In the latent model, the density of a variable's measurement errors.
    pub fn noise_term(&self, family: &dyn Family, i: usize) -> Option<Quadratic<'_>> {
        let (rows, nugget) = (self.variables[i].noise.as_ref()?, family.marginal(i).nugget);
        let constant = -0.5 * rows.white.rows() as f64 * (TAU * nugget).ln();
        let variables = self.with_effect(vec![i]);
        Some(Quadratic { variables, rows, precision: 1.0 / nugget, constant })
    }

    /// How many of each of the scope's hidden values are integrated.
    pub(super) fn unknowns(&self, scope: &Scope, integrate: Integrate) -> Vec<usize> {
        let size = |&i: &usize| match integrate {
            Integrate::Cells => self.variables[i].free.len(),
            Integrate::CellsAndCoefficients => self.variables[i].width() - 1,
        };
        scope.variables.iter().map(size).collect()
    }

    /// Integrates the scope's variables out of `terms` and their priors.
    fn collapse(
        &self,
        family: &dyn Family,
        terms: impl Terms,
        scope: &Scope,
        hidden: &Hidden,
        integrate: Integrate,
    ) -> Outcome<Collapsed> {
        let sizes = self.unknowns(scope, integrate);
        let mut precision = BlockSymmetric::zeros(&sizes);
        let mut step: Vec<Matrix> = sizes.iter().map(|&size| Matrix::zeros(size, 1)).collect();
        terms.assemble(scope, hidden, &mut precision, &mut step);
        let ties = self.ties(family, &scope.variables);
        for tie in &ties {
            let value = tie.value(|i| &hidden[i]);
            for (a, weight) in tie.unknowns(scope, &sizes) {
                step[a.0][(a.1, 0)] -= weight * value;
                let others = tie.unknowns(scope, &sizes);
                others.for_each(|(b, other)| precision.add_entry(a, b, weight * other));
            }
        }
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
        log_density -= ties.iter().map(|tie| 0.5 * tie.value(at_mode).powi(2)).sum::<f64>();
        log_density += terms.log_density(at_mode);
        Collapsed { log_density, mode, factor: Precision::Blocks(factor), sizes }.checked(scope)
    }
}

impl Model {
    /// Covers `nodes`, and every node that holds one of `variables`.
    pub fn scope(&self, mut variables: Vec<usize>, nodes: &[usize]) -> Scope {
        variables.sort_by_key(|&i| std::cmp::Reverse(self.rank[i]));
        variables.dedup();
        let holding = variables.iter().flat_map(|&i| &self.nodes_of[i]);
        let nodes: BTreeSet<usize> = holding.chain(nodes).copied().collect();
        Scope::new(variables, nodes.into_iter().collect())
    }

    pub fn whole_scope(&self) -> Scope {
        self.scope((0..self.size()).collect(), &[])
    }

    /// The densities of the scope's nodes, and of its variables' noise.
    fn terms<'a>(
        &'a self,
        family: &dyn Family,
        conditionals: Overlay<'a>,
        scope: &Scope,
    ) -> Vec<Quadratic<'a>> {
        let weight = |node: usize| self.trie.nodes[node].weight;
        let term = |&node: &usize| Quadratic {
            variables: self.data.with_effect(self.variables_of(node)),
            rows: &conditionals.get(node).rows,
            precision: weight(node),
            constant: weight(node) * conditionals.get(node).log_peak,
        };
        let noise = scope.variables.iter().filter_map(|&i| self.data.noise_term(family, i));
        scope.nodes.iter().filter(|&&node| weight(node) != 0.0).map(term).chain(noise).collect()
    }

    pub fn collapse(
        &self,
        family: &dyn Family,
        conditionals: Overlay,
        scope: &Scope,
        hidden: &Hidden,
        integrate: Integrate,
    ) -> Outcome<Collapsed> {
        if let Some(sets) = self.data.neighbours() {
            return self.collapse_nearest(
                (family, sets, conditionals),
                scope,
                hidden,
                integrate,
                &Vec::new(),
            );
        }
        if self.data.is_separable() {
            return self.data.collapse(
                family,
                Kronecker::new(self, family)?,
                scope,
                hidden,
                integrate,
            );
        }
        self.data.collapse(
            family,
            self.terms(family, conditionals, scope),
            scope,
            hidden,
            integrate,
        )
    }

    /// The whole likelihood as a function of the coefficients.
    pub fn regressions(
        &self,
        family: &dyn Family,
        conditionals: &Conditionals,
        hidden: &Hidden,
    ) -> Vec<Regression> {
        let scope = self.whole_scope();
        if let Some(sets) = self.data.neighbours() {
            let residuals = self.residuals_in(&scope.nodes, hidden);
            let of_node = |&node: &usize| {
                let stencil = Stencil { sets, weights: &conditionals[&node].rows.white };
                self.nearest_regression(stencil, node, self.variables_of(node), &residuals)
            };
            return scope.nodes.iter().map(of_node).collect();
        }
        let regression = |term: Quadratic| {
            let (mut start, mut columns) = (0, Vec::new());
            for variable in term.variables.iter().map(|&i| &self.data.variables[i]) {
                columns.extend(start + variable.free.len()..start + variable.width() - 1);
                start += variable.width();
            }
            let white = &term.rows.white;
            Regression {
                design: Matrix::from_fn(white.rows(), columns.len(), |i, j| white[(i, columns[j])]),
                innovation: term.innovation(|i| &hidden[i]),
                precision: term.precision,
                variables: term.variables,
            }
        };
        let terms = self.terms(family, Overlay::of(conditionals), &scope);
        terms.into_iter().map(regression).collect()
    }

    /// As `posterior()`, where the conditionals are at hand.
    pub fn collapse_all(
        &self,
        family: &dyn Family,
        conditionals: &Conditionals,
    ) -> Outcome<Collapsed> {
        let (scope, hidden) = (self.whole_scope(), self.data.blank_hidden());
        let conditionals = Overlay::of(conditionals);
        self.collapse(family, conditionals, &scope, &hidden, Integrate::CellsAndCoefficients)
    }

    /// Everything hidden given the data, in the order of `whole_scope()`.
    pub fn posterior(&self, family: &dyn Family) -> Outcome<Collapsed> {
        self.collapse_all(family, &self.factorise(family, Keep::Nothing)?)
    }

    /// A draw of that, by variable.
    pub fn draw_hidden(
        &self,
        family: &dyn Family,
        conditionals: &Conditionals,
        rng: &mut impl rand::Rng,
    ) -> Outcome<Hidden> {
        let mut hidden = self.data.blank_hidden();
        self.whole_scope().store(self.collapse_all(family, conditionals)?.draw(rng), &mut hidden);
        Ok(hidden)
    }
}
