//! The fields of a back end that has a `Likelihood`. It is given data in which their cells are all
//! free, so that integrating one variable's gives its conditional.

use super::conditional::{Conditional, Root};
use super::exponent::{estimated_exponents, propose_exponent, Change};
use super::field::{gather, Field, Forms};
use super::steps::{Kind, Steps};
use crate::control::{proceed, Outcome};
use crate::linalg::*;
use crate::model::*;
use crate::parameters::Parameters;
use rand::Rng;

/// Sweeps and steps cost the square of the sites, and the conditional their cube.
const SWEEPS: usize = 6;
const STEPS: usize = 6;

pub struct Freed {
    /// Given any site effect.
    pub model: Model,
    pub conditionals: Conditionals,
    pub hidden: Hidden,
    pub fields: Vec<Field>,
    pub exponents: Vec<f64>,
}

/// A field's conditional, and the log density of all else.
pub struct Own {
    root: Root,
    target: Vec<f64>,
    sd: f64,
    pub log_density: f64,
}

impl Own {
    pub fn given(&self) -> Conditional<'_> {
        Conditional { root: &self.root, target: &self.target, sd: self.sd }
    }
}

impl Freed {
    /// `joint` has the completed data, and any site effect.
    pub fn new(
        joint: &Model,
        parameters: &dyn Parameters,
        hidden: &Hidden,
        known: Option<&Reusable>,
    ) -> Outcome<Self> {
        let data = &joint.data;
        let fields = Vec::from_iter((0..joint.size()).filter_map(|i| Field::new(data, i, hidden)));
        let mut source = match data.effect() {
            Some(effect) => data.given_effect(&hidden[effect]).source,
            None => data.source.clone(),
        };
        let mut hidden = hidden.clone();
        for field in fields.iter().filter(|_| !data.source.latent) {
            let (input, covariates) =
                (&mut source.inputs[field.variable], Matrix::zeros(0, field.coefficients.len()));
            input.slots.clear();
            input.on_reference = Observations { values: Vec::new(), covariates, sites: Vec::new() };
            hidden[field.variable] = [&field.residuals[..], &field.coefficients, &[1.0]].concat();
        }
        let model = joint.with_data(Data::new(source));
        let conditionals = model.factorise_from(parameters, known, Keep::Prefixes)?;
        Ok(Self { model, conditionals, hidden, fields, exponents: data.source.exponents.clone() })
    }

    /// The density is that of the `scope`, whose one variable is the field's.
    pub fn own(
        &self,
        parameters: &dyn Parameters,
        fresh: &Conditionals,
        scope: &Scope,
    ) -> Outcome<Own> {
        let (i, data) = (scope.variables[0], &self.model.data);
        if data.source.latent {
            let (mut rows, slots) = (SparseRows::default(), &data.source.inputs[i].slots);
            for k in 0..slots.len() {
                rows.push(k, 1.0);
                rows.end_row();
            }
            let target = slots.iter().map(|&slot| self.hidden[i][slot]).collect();
            return Ok(Own {
                root: Root::new(rows),
                target,
                sd: parameters.marginal(i).nugget.sqrt(),
                log_density: 0.0,
            });
        }
        let conditionals = Overlay(fresh, &self.conditionals);
        let found = Evaluation { model: &self.model, parameters, conditionals }.collapse(
            scope,
            &self.hidden,
            Integrate::Cells,
        )?;
        let root = Root::new(found.factor.triangle());
        Ok(Own {
            target: root.times(&found.mode[0][..found.sizes[0]]),
            root,
            sd: 1.0,
            log_density: found.log_density,
        })
    }

    pub fn store(&mut self, at: usize) {
        let field = &self.fields[at];
        field.store(&self.model.data, &mut self.hidden[field.variable]);
    }

    /// Redraws a field's cells and coefficients. Returns its conditional, and its forms there.
    pub fn redraw(
        &mut self,
        at: usize,
        parameters: &dyn Parameters,
        steps: &mut Steps,
        rng: &mut impl Rng,
    ) -> Outcome<(Own, Forms)> {
        let i = self.fields[at].variable;
        let own = self.own(parameters, &self.conditionals, &self.model.scope(vec![i], &[]))?;
        self.fields[at].sweep(own.given(), SWEEPS, rng);
        let (mut forms, prior) = (
            self.fields[at].standardise(own.given()),
            self.model.data.coefficient_prior(parameters, i, &self.hidden),
        );
        self.fields[at].move_coefficients((own.given(), &mut forms), prior, (steps, STEPS), rng);
        self.store(at);
        proceed().map(|()| (own, forms))
    }

    /// The terms of the density that hold some fields.
    fn log_density(&self, members: &[usize], parameters: &dyn Parameters) -> Outcome<f64> {
        let (data, variables) =
            (&self.model.data, Vec::from_iter(members.iter().map(|&at| self.fields[at].variable)));
        let rows = data.prior_rows(parameters, &variables);
        let log_prior: f64 =
            rows.iter().map(|row| -0.5 * row.value(|i| &self.hidden[i]).powi(2)).sum();
        if data.source.latent {
            let of_noise = |&at: &usize| {
                let own = self.own(
                    parameters,
                    &self.conditionals,
                    &Scope::new(vec![self.fields[at].variable], Vec::new()),
                )?;
                Ok(own.given().log_density(&self.fields[at].residuals))
            };
            return Ok(log_prior + members.iter().map(of_noise).sum::<Outcome<f64>>()?);
        }
        let scope = Scope::new(Vec::new(), self.model.scope(variables, &[]).nodes);
        let at = self.model.at(parameters, &self.conditionals);
        Ok(log_prior + at.collapse(&scope, &self.hidden, Integrate::Cells)?.log_density)
    }

    fn swap(&mut self, members: &[usize], others: &mut [Change]) {
        for (&at, other) in members.iter().zip(others) {
            std::mem::swap(&mut self.fields[at], &mut other.field);
            self.store(at);
        }
    }

    pub fn move_exponents(
        &mut self,
        parameters: &dyn Parameters,
        steps: &mut Steps,
        rng: &mut impl Rng,
    ) -> Outcome<()> {
        for members in estimated_exponents(&self.fields) {
            let (i, mut before) =
                (self.fields[members[0]].variable, self.log_density(&members, parameters)?);
            for _ in 0..STEPS {
                let moved = propose_exponent(&self.fields[members[0]], &self.exponents, steps, rng);
                let mut changes = Vec::from_iter(
                    members.iter().map(|&at| Change::new(&self.fields[at], &moved, false)),
                );
                let log_jacobian: f64 = changes.iter().map(|own| own.log_jacobian).sum();
                self.swap(&members, &mut changes);
                let after = self.log_density(&members, parameters)?;
                if steps.accepts(i, Kind::Exponent, after - before + log_jacobian, rng) {
                    (before, self.exponents) = (after, moved);
                } else {
                    self.swap(&members, &mut changes);
                }
            }
        }
        Ok(())
    }

    /// Brings the `hidden` vectors of the completed `data` up to date.
    pub fn finish(&self, data: &Data, hidden: &mut Hidden) -> Completion {
        let is_freed = |i: &usize| !data.source.latent && data.source.inputs[*i].response.is_some();
        for i in (0..data.source.inputs.len()).filter(|i| !is_freed(i)) {
            hidden[i].clone_from(&self.hidden[i]);
        }
        self.fields.iter().for_each(|field| field.store(data, &mut hidden[field.variable]));
        Completion { values: gather(&self.fields), exponents: self.exponents.clone() }
    }
}

/// How many rounds of a chain at fixed parameters are discarded, and then kept.
#[derive(Clone, Copy)]
pub struct Rounds {
    pub discarded: usize,
    pub kept: usize,
}

impl Rounds {
    pub fn all(self) -> usize {
        self.discarded + self.kept
    }

    /// For `Steps::new()`.
    pub fn adapting(self, round: usize) -> Option<usize> {
        (round < self.discarded).then_some(round)
    }
}

/// Draws of the uncertain values at fixed parameters.
pub fn complete(
    model: &Model,
    parameters: &dyn Parameters,
    rounds: Rounds,
    rng: &mut impl Rng,
) -> Outcome<Vec<Vec<f64>>> {
    let (mut completion, mut logs, mut kept) =
        (model.data.source.completion(), Vec::new(), Vec::new());
    // A site effect and the latent process move only with all else that is hidden, which is dear.
    let period = if model.data.effect().is_some() || model.data.source.latent { 1 } else { 20 };
    let known = model.likelihood.reusable(model, model.factorise(parameters, Keep::All)?);
    for first in (0..rounds.all()).step_by(period) {
        let joint = model.with_data(model.data.completed(&completion));
        let conditionals = joint.factorise_from(parameters, Some(&known), Keep::Nothing)?;
        let mut hidden = joint.at(parameters, &conditionals).draw_hidden(rng)?;
        let mut freed = Freed::new(&joint, parameters, &hidden, Some(&known))?;
        for round in first..rounds.all().min(first + period) {
            for i in (0..freed.model.size())
                .filter(|&i| round > first && joint.data.source.inputs[i].response.is_none())
            {
                let (at, scope) = (
                    freed.model.at(parameters, &freed.conditionals),
                    freed.model.scope(vec![i], &[]),
                );
                let drawn =
                    at.collapse(&scope, &freed.hidden, Integrate::CellsAndCoefficients)?.draw(rng);
                scope.store(drawn, &mut freed.hidden);
            }
            let mut steps = Steps::new(&mut logs, joint.size(), rounds.adapting(round));
            for at in 0..freed.fields.len() {
                freed.redraw(at, parameters, &mut steps, rng)?;
            }
            kept.extend((round >= rounds.discarded).then(|| gather(&freed.fields)));
        }
        completion = freed.finish(&joint.data, &mut hidden);
    }
    Ok(kept)
}
