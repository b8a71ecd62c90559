//! Integrates hidden vectors out of part of the density, or all of it.
//!
//! The integral is the integrand at its mode over the peak of the Gaussian
//! conditional, whose precision is block sparse on the graph.

use super::{Data, Keep, Model, Overlay, Rows};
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

/// `constant - precision / 2 * |rows * hidden vectors of the variables|^2`
pub struct Quadratic<'a> {
    pub variables: Vec<usize>,
    pub rows: &'a Rows,
    pub precision: f64,
    pub constant: f64,
}

impl Quadratic<'_> {
    fn innovation<'h>(&self, hidden: impl Fn(usize) -> &'h [f64]) -> Matrix {
        let stacked: Vec<f64> = self.variables.iter().flat_map(|&i| hidden(i)).copied().collect();
        product(self.rows.white.view(), Matrix::from_column(&stacked).view())
    }
}

pub struct Collapsed {
    pub log_density: f64,
    /// The scope's hidden vectors at their conditional mode, in its order.
    pub mode: Hidden,
    /// The factor of their conditional precision.
    pub factor: BlockCholesky,
    pub sizes: Vec<usize>,
}

impl Collapsed {
    /// The scope's hidden vectors, drawn from their conditional.
    pub fn draw(&self, rng: &mut impl rand::Rng) -> Hidden {
        let mut noise: Vec<Matrix> =
            self.sizes.iter().map(|&size| standard_normal(size, 1, rng)).collect();
        self.factor.solve_transposed(&mut noise);
        let mut drawn = self.mode.clone();
        for (values, noise) in drawn.iter_mut().zip(&noise) {
            add_multiple(values, 1.0, noise.values());
        }
        drawn
    }
}

impl Data {
    /// Integrates the scope's variables out of `terms`, their priors and their noise.
    pub fn collapse<'a>(
        &'a self,
        family: &dyn Family,
        mut terms: Vec<Quadratic<'a>>,
        scope: &Scope,
        hidden: &Hidden,
        integrate: Integrate,
    ) -> Outcome<Collapsed> {
        let mut sizes = Vec::new();
        for &i in &scope.variables {
            let variable = &self.variables[i];
            sizes.push(match integrate {
                Integrate::Cells => variable.free.len(),
                Integrate::CellsAndCoefficients => variable.width() - 1,
            });
            terms.push(Quadratic {
                variables: vec![i],
                rows: &variable.prior,
                precision: 1.0,
                constant: 0.0,
            });
            if let Some(rows) = &variable.noise {
                let nugget = family.marginal(i).nugget;
                let constant = -0.5 * rows.white.rows() as f64 * (TAU * nugget).ln();
                terms.push(Quadratic {
                    variables: vec![i],
                    rows,
                    precision: 1.0 / nugget,
                    constant,
                });
            }
        }

        let mut precision = BlockSymmetric::zeros(&sizes);
        let mut step: Vec<Matrix> = sizes.iter().map(|&size| Matrix::zeros(size, 1)).collect();
        for term in &terms {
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
        for term in &terms {
            let innovation =
                term.innovation(|i| scope.place.get(&i).map_or(&hidden[i], |&k| &mode[k]));
            log_density += term.constant
                - 0.5 * term.precision * dot(innovation.values(), innovation.values());
        }
        proceed()?;
        if log_density.is_nan() {
            return Err(Failure::Singular(scope.variables.clone()));
        }
        Ok(Collapsed { log_density, mode, factor, sizes })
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

    pub fn collapse(
        &self,
        family: &dyn Family,
        conditionals: Overlay,
        scope: &Scope,
        hidden: &Hidden,
        integrate: Integrate,
    ) -> Outcome<Collapsed> {
        let weight = |node: usize| self.trie.nodes[node].weight;
        let term = |&node: &usize| Quadratic {
            variables: self.variables_of(node),
            rows: &conditionals.get(node).rows,
            precision: weight(node),
            constant: weight(node) * conditionals.get(node).log_peak,
        };
        let terms = scope.nodes.iter().filter(|&&node| weight(node) != 0.0).map(term).collect();
        self.data.collapse(family, terms, scope, hidden, integrate)
    }

    /// Everything hidden given the data, in the order of `whole_scope()`.
    pub fn posterior(&self, family: &dyn Family) -> Outcome<Collapsed> {
        let conditionals = self.factorise(family, Keep::Nothing)?;
        let (scope, hidden) = (self.whole_scope(), self.data.blank_hidden());
        self.collapse(
            family,
            Overlay::of(&conditionals),
            &scope,
            &hidden,
            Integrate::CellsAndCoefficients,
        )
    }
}
