//! The update of the uncertain values, in rounds with the coupling. In some rounds each variable's parameters also
//! move with its values in standard form.

use super::super::conditioner::{regressed, Columns};
use super::super::coupling::squares_of;
use super::chain::{Chain, Design};
use super::given::Given;
use super::graph_prior::Learnt;
use super::{standard, wishart};
use crate::control::{proceed, Outcome};
use crate::inference::augmentation::*;
use crate::inference::{ChainState, Update};
use crate::linalg::add_multiple;
use crate::observation::Evidence;
use crate::parameters::Parameters;
use rand_pcg::Pcg64;

/// The work of an iteration's rounds, in cells; and the most rounds.
const WORK: usize = 150_000;
const MOST_ROUNDS: usize = 30;
/// The parameters move in one round in this many.
pub const PERIOD: usize = 6;

pub struct Augmentation<'a>(pub &'a Design<'a>);

struct Round<'a> {
    design: &'a Design<'a>,
    columns: Columns,
    shapes: &'a mut Vec<f64>,
    /// All of the layout's. Their scales are up to date only while parameters move.
    coordinates: Vec<f64>,
    steps: Steps<'a>,
    climbing: Option<f64>,
    rng: &'a mut Pcg64,
}

/// Redraws a field's cells, and then its coefficients.
fn sweep(
    field: &mut Field,
    (columns, own): (&mut Columns, &Own),
    parameters: &dyn Parameters,
    rng: &mut Pcg64,
) {
    let (i, mut noise) = (field.variable, field.sweep(own.given(), 1, rng));
    let prior = columns.coefficient_prior(parameters, i);
    field.relax_coefficients((own.given(), &mut noise), prior, rng);
    add_multiple(&mut noise, 1.0, &own.target);
    columns.white.column_mut(i).copy_from_slice(&noise);
    field.store(&columns.data, &mut columns.hidden[i]);
}

/// The changes to some `coordinates` that multiply variable `i` by a `factor`, and what they add to the log prior.
fn rescaled(
    design: &Design,
    coordinates: &[f64],
    i: usize,
    factor: f64,
) -> (Vec<(usize, f64)>, f64) {
    let (layout, position) = (design.shapes.layout, design.shapes.layout.at(coordinates));
    let changes =
        Vec::from_iter(layout.variables[i].scale.map(|k| (k, coordinates[k] + 2.0 * factor.ln())));
    (changes.clone(), position.with(changes).log_prior_around(i) - position.log_prior_around(i))
}

impl Round<'_> {
    fn move_parameters(&mut self, fields: &mut [Field], estimated: &mut Vec<f64>) -> Outcome<()> {
        let (design, layout) = (self.design, self.design.shapes.layout);
        self.coordinates = design.shapes.coordinates_in(layout, self.shapes, &self.columns.values);
        for field in fields.iter_mut().filter(|own| own.response().is_mostly_uncertain()) {
            let (chain, own) = ((&mut self.columns, &mut *self.shapes), &mut self.coordinates);
            standard::move_own(
                (design, self.climbing.is_some()),
                (chain, own),
                field,
                (&mut self.steps, self.rng),
            )?;
        }
        let is_count = |own: &&Field| matches!(own.evidence[0], Evidence::Count(_));
        let counts = Vec::from_iter(fields.iter().filter(is_count).map(|own| own.variable));
        let scales = |i: usize| !layout.options.is_unit[i] && !counts.contains(&i);
        let given = self.coordinates.clone();
        let rescale = |columns: &mut Columns, i: usize, factor: f64| {
            let (changes, log_ratio) = rescaled(design, &self.coordinates, i, factor);
            changes.into_iter().for_each(|(k, value)| self.coordinates[k] = value);
            columns.values.coupling.rescale(i, factor);
            log_ratio
        };
        move_family_parameters(
            (&mut self.columns, &layout.at(&given)),
            (fields, estimated),
            (scales, rescale),
            (&mut self.steps, 2),
            self.rng,
        )
    }

    /// Sweeps each variable's values and then its column of the coupling, unless the edges are pooled.
    fn sweep(&mut self, fields: &mut [Field], learnt: Option<&mut Learnt>) -> Outcome<()> {
        let (shapes, columns) = (&self.design.shapes, &mut self.columns);
        let position = shapes.layout.at(&self.coordinates);
        if self.design.parts.is_some() {
            for field in fields {
                let own = columns.own(field.variable);
                sweep(field, (columns, &own), &position, self.rng);
            }
            return proceed();
        }
        let mut given =
            Given::new(shapes, &position, &columns.values.whiteners, squares_of(&columns.white));
        for own in &*fields {
            given.follow(own, || columns.coefficient_prior(&position, own.variable));
        }
        let (coupling, factors) = wishart::update_in_turn(
            &columns.values.coupling.clone(),
            (&mut given, learnt),
            (self.climbing, self.rng),
            |(i, column, factor), given, rng| {
                let Ok(at) = fields.binary_search_by_key(&i, |own| own.variable) else { return };
                columns.rescale(&mut fields[at], factor);
                let own = regressed(&columns.white, (i, column), columns.roots[&i].clone());
                sweep(&mut fields[at], (columns, &own), &position, rng);
                given.renew(i, &columns.white);
                given.follow(&fields[at], || columns.coefficient_prior(&position, i));
            },
        )?;
        fields.iter_mut().for_each(|own| columns.rescale(own, factors[own.variable]));
        columns.values.coupling = coupling;
        Ok(())
    }
}

/// The rounds of an iteration, which are more if the `most` uncertain values of any variable are.
pub fn rounds_for((sites, variables): (usize, usize), most: usize, is_dense: bool) -> usize {
    let width = if is_dense { (sites / 50).max(1) } else { 1 };
    let affordable = WORK / (variables * (sites * width + 4 * variables));
    (most * MOST_ROUNDS / sites).min(affordable).max(2)
}

pub fn round_count(design: &Design) -> usize {
    let data = &design.shapes.model.data;
    let shape = (data.reference().len(), data.source.inputs.len());
    let most = data.source.responses().map(|(_, own)| own.uncertain.len()).max();
    most.map_or(0, |most| rounds_for(shape, most, design.rough.is_some()))
}

impl Update<Chain> for Augmentation<'_> {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let design = self.0;
        if !chain.data.source.needs_imputation() {
            return Ok(());
        }
        let mut learnt =
            design.graph_prior.as_ref().map(|own| Learnt::new(own, &chain.values.coupling.graph));
        let mut fields = Field::all(&chain.data, &state.hidden, false);
        let adapting = design.adapting(chain, state);
        let mut round = Round {
            design,
            steps: Steps::new(&mut state.steps, state.hidden.len(), adapting),
            columns: Columns::new(
                chain.data.clone(),
                chain.values.clone(),
                &fields,
                std::mem::take(&mut state.hidden),
            ),
            coordinates: design.shapes.place(&chain.shapes),
            shapes: &mut chain.shapes,
            climbing: chain.climbing,
            rng: &mut chain.rng,
        };
        for number in 0..round_count(design) {
            round.sweep(&mut fields, learnt.as_mut())?;
            if number % PERIOD == 0 {
                let estimated = &mut state.imputation.parameters;
                round.move_parameters(&mut fields, estimated)?;
            }
        }
        (state.hidden, chain.values) = (round.columns.hidden, round.columns.values);
        state.imputation.values = gather(&fields);
        (chain.values.coupling, chain.data) =
            (chain.values.coupling.clone().refactorised()?, design.data(state, &chain.shapes));
        Ok(())
    }
}
