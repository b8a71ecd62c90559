//! The fields of the variables whose values are uncertain. Given the others, a variable's whitened
//! residuals are a regression on theirs, so its whitener is the root of its conditional.

use super::hidden::{Iterative, System};
use super::values::{whiten, Values};
use crate::control::{proceed, Outcome};
use crate::linalg::lanes::vectorised;
use crate::linalg::*;
use crate::mcmc::completing::{gather, Conditional, Field, Root, Rounds, Steps};
use crate::model::{Completion, Data, Hidden};
use crate::parameters::Parameters;
use rand::Rng;
use std::sync::Arc;

pub struct Fields {
    pub fields: Vec<Field>,
    pub roots: Vec<Root>,
    /// Of all variables.
    pub white: Matrix,
}

/// A variable's mean given the others, once whitened, and its standard deviation.
pub struct Regressed {
    pub target: Vec<f64>,
    pub sd: f64,
}

impl Regressed {
    pub fn under<'a>(&'a self, root: &'a Root) -> Conditional<'a> {
        Conditional { root, target: &self.target, sd: self.sd }
    }

    pub fn times(&self, factor: f64) -> Self {
        Self { target: self.target.iter().map(|x| factor * x).collect(), sd: factor * self.sd }
    }
}

impl Fields {
    pub fn new(data: &Arc<Data>, values: &Values, hidden: &Hidden) -> Self {
        let fields = Vec::from_iter((0..hidden.len()).filter_map(|i| Field::new(data, i, hidden)));
        let root = |own: &Field| {
            Root::new(values.whiteners[own.variable].weights.to_rows(own.residuals.len()))
        };
        let white = whiten::<1>(&values.whiteners, &data.all_residuals(|i| &hidden[i]));
        Self { roots: fields.iter().map(root).collect(), fields, white }
    }

    pub fn regressed(&self, precision: &Matrix, i: usize) -> Regressed {
        let (own, mut target) = (precision[(i, i)], vec![0.0; self.white.rows()]);
        vectorised(
            #[inline(always)]
            || {
                for (j, &weight) in precision.column(i).iter().enumerate() {
                    if j != i && weight != 0.0 {
                        add_multiple(&mut target, -weight / own, self.white.column(j));
                    }
                }
            },
        );
        Regressed { target, sd: own.powf(-0.5) }
    }

    /// After a field has changed.
    pub fn whiten(&mut self, at: usize) {
        let field = &self.fields[at];
        self.white
            .column_mut(field.variable)
            .copy_from_slice(&self.roots[at].times(&field.residuals));
    }

    /// Redraws a field's cells, and then its coefficients, which have this `prior`.
    pub fn sweep(&mut self, at: usize, given: &Regressed, prior: [Matrix; 2], rng: &mut impl Rng) {
        let under = given.under(&self.roots[at]);
        let mut noise = self.fields[at].sweep(under, 1, rng);
        self.fields[at].relax_coefficients((under, &mut noise), prior, rng);
        add_multiple(&mut noise, 1.0, &given.target);
        self.white.column_mut(self.fields[at].variable).copy_from_slice(&noise);
    }

    pub fn store(&self, data: &Data, hidden: &mut Hidden) {
        self.fields.iter().for_each(|field| field.store(data, &mut hidden[field.variable]));
    }
}

/// Draws of the uncertain values at fixed parameters.
pub fn complete(
    (data, values): (&Data, &Values),
    parameters: &dyn Parameters,
    rounds: Rounds,
    rng: &mut impl Rng,
) -> Outcome<Vec<Vec<f64>>> {
    const SWEEPS: usize = 4;
    let (mut completion, mut hidden) = (data.source.completion(), data.blank_hidden());
    let (mut logs, mut kept) = (Vec::new(), Vec::new());
    for round in 0..rounds.all() {
        let data = Arc::new(data.completed(&completion));
        Iterative::new(&System::new(&data, values))?.update(&mut hidden, rng)?;
        let (mut all, mut steps) = (
            Fields::new(&data, values, &hidden),
            Steps::new(&mut logs, hidden.len(), rounds.adapting(round)),
        );
        let count = all.fields.len();
        for (sweep, at) in (0..SWEEPS).flat_map(|sweep| (0..count).map(move |at| (sweep, at))) {
            let i = all.fields[at].variable;
            let given = all.regressed(&values.coupling.precision, i);
            all.sweep(at, &given, data.coefficient_prior(parameters, i, &hidden), rng);
            all.fields[at].store(&data, &mut hidden[i]);
            if sweep == 0 {
                let (given, prior) =
                    (given.under(&all.roots[at]), data.coefficient_prior(parameters, i, &hidden));
                let mut forms = all.fields[at].standardise(given);
                all.fields[at].move_coefficients((given, &mut forms), prior, (&mut steps, 2), rng);
                all.whiten(at);
                all.fields[at].store(&data, &mut hidden[i]);
            }
            proceed()?;
        }
        all.store(&data, &mut hidden);
        completion = Completion { values: gather(&all.fields), ..completion };
        kept.extend((round >= rounds.discarded).then(|| completion.values.clone()));
    }
    Ok(kept)
}
