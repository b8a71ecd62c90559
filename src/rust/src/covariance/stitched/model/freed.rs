//! The conditionals for data augmentation. The likelihood is given data in which the fields' cells are all free,
//! so that integrating one variable's gives its conditional.

use super::likelihood::{Conditionals, Evaluation, Keep, Model, Overlay, Reusable};
use crate::control::Outcome;
use crate::inference::augmentation::{Conditioner, Field, Own, Root};
use crate::latent::{Data, Hidden, Integrate, Observations, Scope};
use crate::linalg::*;
use crate::parameters::Parameters;
use std::rc::Rc;

pub struct Freed {
    /// Given any shared fields.
    pub model: Model,
    pub conditionals: Conditionals,
    pub hidden: Hidden,
}

impl Freed {
    /// `joint` has the imputed data, and any shared fields.
    pub fn new(
        (joint, parameters): (&Model, &dyn Parameters),
        fields: &[Field],
        hidden: &Hidden,
        known: Option<&Reusable>,
    ) -> Outcome<Self> {
        let (mut source, mut hidden) = (joint.data.given_shared(hidden), hidden.clone());
        for field in fields.iter().filter(|_| !joint.data.source.latent) {
            let input = &mut source.inputs[field.variable];
            let covariates = Matrix::zeros(0, field.coefficients.len());
            input.slots.clear();
            input.on_reference = Observations { values: Vec::new(), covariates, sites: Vec::new() };
            hidden[field.variable] = [&field.residuals[..], &field.coefficients, &[1.0]].concat();
        }
        let model = joint.with_data(Data::new(source));
        Ok(Self {
            conditionals: model.factorise_from(parameters, known, Keep::Prefixes)?,
            model,
            hidden,
        })
    }

    /// The conditional of the one variable of a `scope`, and the log density of all else there.
    pub fn own(
        &self,
        parameters: &dyn Parameters,
        fresh: &Conditionals,
        scope: &Scope,
    ) -> Outcome<(Own, f64)> {
        let (i, data) = (scope.variables[0], &self.model.data);
        if data.source.latent {
            let (mut rows, slots) = (SparseRows::default(), &data.source.inputs[i].slots);
            for k in 0..slots.len() {
                rows.push(k, 1.0);
                rows.end_row();
            }
            let target = slots.iter().map(|&slot| self.hidden[i][slot]).collect();
            let (root, sd) = (Rc::new(Root::new(rows)), parameters.marginal(i).nugget.sqrt());
            return Ok((Own { root, target, sd }, 0.0));
        }
        let at = Evaluation {
            model: &self.model,
            parameters,
            conditionals: Overlay(fresh, &self.conditionals),
        };
        let found = at.collapse(scope, &self.hidden, Integrate::Cells)?;
        let root = Rc::new(Root::new(found.factor.triangle()));
        let target = root.times(&found.mode[0][..found.sizes[0]]);
        Ok((Own { root, target, sd: 1.0 }, found.log_density))
    }
}

impl Conditioner for Freed {
    fn given_others(&self, parameters: &dyn Parameters, field: &Field) -> Outcome<Own> {
        Ok(self
            .own(parameters, &self.conditionals, &self.model.scope(vec![field.variable], &[]))?
            .0)
    }

    fn store(&mut self, field: &Field) {
        field.store(&self.model.data, &mut self.hidden[field.variable]);
    }

    fn coefficient_prior(&self, parameters: &dyn Parameters, i: usize) -> [Matrix; 2] {
        self.model.data.coefficient_prior(parameters, i, &self.hidden)
    }

    fn log_density(&self, parameters: &dyn Parameters, fields: &[&Field]) -> Outcome<f64> {
        let data = &self.model.data;
        let variables = Vec::from_iter(fields.iter().map(|own| own.variable));
        let log_prior = data.log_coefficient_prior(parameters, &variables, &self.hidden);
        if data.source.latent {
            let of_noise = |own: &&Field| {
                Ok(self.given_others(parameters, own)?.given().log_density(&own.residuals))
            };
            return Ok(log_prior + fields.iter().map(of_noise).sum::<Outcome<f64>>()?);
        }
        let scope = Scope::new(Vec::new(), self.model.scope(variables, &[]).nodes);
        let at = self.model.at(parameters, &self.conditionals);
        Ok(log_prior + at.collapse(&scope, &self.hidden, Integrate::Cells)?.log_density)
    }
}
