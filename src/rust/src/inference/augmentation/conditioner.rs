//! What a covariance must give for data augmentation, and a field's update by that.

use super::conditional::{Conditional, Root};
use super::field::{Field, Forms};
use super::steps::Steps;
use crate::control::{proceed, Outcome};
use crate::linalg::Matrix;
use crate::parameters::Parameters;
use rand::Rng;
use std::rc::Rc;

/// A field's conditional.
pub struct Own {
    pub root: Rc<Root>,
    pub target: Vec<f64>,
    pub sd: f64,
}

impl Own {
    pub fn given(&self) -> Conditional<'_> {
        Conditional { root: &self.root, target: &self.target, sd: self.sd }
    }

    /// If the field is multiplied by a `factor`.
    pub fn times(&self, factor: f64) -> Self {
        let target = self.target.iter().map(|x| factor * x).collect();
        Self { root: self.root.clone(), target, sd: factor * self.sd }
    }
}

/// Holds all that is hidden, and follows the fields as they are stored.
pub trait Conditioner {
    fn given_others(&self, parameters: &dyn Parameters, field: &Field) -> Outcome<Own>;

    fn store(&mut self, field: &Field);

    /// As `Data::coefficient_prior()`.
    fn coefficient_prior(&self, parameters: &dyn Parameters, i: usize) -> [Matrix; 2];

    /// The terms of the density that hold some `fields`, with the prior of their coefficients.
    fn log_density(&self, parameters: &dyn Parameters, fields: &[&Field]) -> Outcome<f64>;
}

impl Field {
    /// Redraws its cells and coefficients under its `own` conditional, by so many sweeps and then steps in
    /// standard form. Returns its forms.
    pub fn redraw(
        &mut self,
        (conditioner, parameters): (&mut dyn Conditioner, &dyn Parameters),
        (own, [sweeps, count]): (&Own, [usize; 2]),
        steps: &mut Steps,
        rng: &mut impl Rng,
    ) -> Outcome<Forms> {
        let mut noise = self.sweep(own.given(), sweeps, rng);
        let prior = conditioner.coefficient_prior(parameters, self.variable);
        self.relax_coefficients((own.given(), &mut noise), prior, rng);
        conditioner.store(self);
        let mut forms = self.standardise(own.given());
        let mut prior = conditioner.coefficient_prior(parameters, self.variable);
        let mut scores = self.scores((own.given(), &forms), &prior, &[]);
        for _ in 0..count {
            self.move_coefficients(
                (own.given(), &mut forms),
                (&mut prior, &mut scores, &[]),
                steps,
                rng,
            );
        }
        conditioner.store(self);
        proceed().map(|()| forms)
    }
}
