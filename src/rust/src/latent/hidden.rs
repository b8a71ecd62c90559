//! The hidden vectors, and which of their values are integrated out.

use super::{Data, Variable};
use std::collections::BTreeMap;

/// Each variable's hidden vector.
pub type Hidden = Vec<Vec<f64>>;

#[derive(Clone, Copy, PartialEq)]
pub enum Integrate {
    /// The free cells, at the current coefficients.
    Cells,
    /// Those and the penalised coefficients, which is what maximum likelihood integrates.
    Random,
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

    /// The place of each variable, where it has them all.
    pub fn places(&self) -> Vec<usize> {
        self.place.values().copied().collect()
    }

    /// Puts hidden vectors in the scope's order among those of all variables.
    pub fn store(&self, values: Hidden, hidden: &mut Hidden) {
        for (&variable, values) in self.variables.iter().zip(values) {
            hidden[variable] = values;
        }
    }
}

impl Variable {
    /// How many of its hidden values are integrated.
    pub fn unknowns(&self, integrate: Integrate) -> usize {
        match integrate {
            Integrate::Cells => self.free.len(),
            Integrate::Random => self.penalised().end,
            Integrate::CellsAndCoefficients => self.width() - 1,
        }
    }
}

impl Data {
    /// The same for each variable of a scope.
    pub fn unknowns(&self, scope: &Scope, integrate: Integrate) -> Vec<usize> {
        scope.variables.iter().map(|&i| self.variables[i].unknowns(integrate)).collect()
    }
}
