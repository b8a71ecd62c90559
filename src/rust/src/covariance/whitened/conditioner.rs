//! The conditionals for data augmentation. Given the others, a variable's whitened field is a regression on
//! theirs, so its whitener is the root of its conditional.

use super::coupling::weighted_sum;
use super::values::Values;
use crate::control::Outcome;
use crate::inference::augmentation::{Conditioner, Field, Own, Root};
use crate::latent::{Data, Hidden};
use crate::linalg::*;
use crate::parameters::Parameters;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

pub struct Columns {
    pub data: Arc<Data>,
    pub values: Values,
    pub hidden: Hidden,
    /// By variable, for those that are fields.
    pub roots: BTreeMap<usize, Rc<Root>>,
    /// Of all variables.
    pub white: Matrix,
}

/// Variable `i` given the others, from its `column` of the coupling.
pub fn regressed(white: &Matrix, (i, column): (usize, &[f64]), root: Rc<Root>) -> Own {
    let others = column.iter().enumerate().filter(|own| own.0 != i);
    let target = weighted_sum(white, others.map(|(j, weight)| (j, -weight / column[i])));
    Own { root, target, sd: column[i].powf(-0.5) }
}

impl Columns {
    pub fn new(data: Arc<Data>, values: Values, fields: &[Field], hidden: Hidden) -> Self {
        let root = |own: &Field| {
            let rows = values.whiteners[own.variable].weights.to_rows(own.residuals.len());
            (own.variable, Rc::new(Root::new(rows)))
        };
        let white = values.innovations(&data, &hidden);
        Self { roots: fields.iter().map(root).collect(), data, values, hidden, white }
    }

    /// Multiplies a field's values and coefficients.
    pub fn rescale(&mut self, field: &mut Field, factor: f64) {
        if factor != 1.0 {
            field.rescale(factor);
            field.store(&self.data, &mut self.hidden[field.variable]);
            self.white.column_mut(field.variable).iter_mut().for_each(|x| *x *= factor);
        }
    }

    pub fn own(&self, i: usize) -> Own {
        let column = self.values.coupling.precision.column(i);
        regressed(&self.white, (i, column), self.roots[&i].clone())
    }
}

impl Conditioner for Columns {
    fn given_others(&self, _: &dyn Parameters, field: &Field) -> Outcome<Own> {
        Ok(self.own(field.variable))
    }

    fn store(&mut self, field: &Field) {
        let i = field.variable;
        field.store(&self.data, &mut self.hidden[i]);
        self.values.whiteners[i]
            .weights
            .multiply::<1>(field.residuals.arrays(), self.white.lanes_mut(i));
    }

    fn coefficient_prior(&self, parameters: &dyn Parameters, i: usize) -> [Matrix; 2] {
        self.data.coefficient_prior(parameters, i, &self.hidden)
    }

    fn log_density(&self, parameters: &dyn Parameters, fields: &[&Field]) -> Outcome<f64> {
        let variables = Vec::from_iter(fields.iter().map(|own| own.variable));
        let coupling = &self.values.coupling;
        let mut sum = self.data.log_coefficient_prior(parameters, &variables, &self.hidden);
        for &i in &variables {
            sum += 0.5 * self.white.rows() as f64 * coupling.precision[(i, i)].ln();
            for (j, weight) in coupling.row(i) {
                let share = if variables.binary_search(&j).is_ok() { 0.5 } else { 1.0 };
                sum -= share * weight * dot(self.white.column(i), self.white.column(j));
            }
        }
        Ok(sum)
    }
}
