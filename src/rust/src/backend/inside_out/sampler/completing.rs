//! The update of the uncertain values, in rounds with the coupling. In some rounds each variable's
//! parameters also move with its values in standard form.

use super::super::completion::{Fields, Regressed};
use super::super::coupling::{squares_of, Coupling};
use super::super::shapes::OwnPrior;
use super::chain::{Chain, Design};
use super::given::Given;
use super::graph_prior::Learnt;
use super::wishart;
use crate::control::{proceed, Outcome};
use crate::linalg::Matrix;
use crate::mcmc::completing::{gather, propose_exponent, Change, Forms, Kind, Root, Steps};
use crate::mcmc::{ChainState, Update};
use crate::model::{Exponent, Hidden};

/// The work of an iteration's rounds, in cells; and the most rounds.
const WORK: usize = 150_000;
const MOST_ROUNDS: usize = 30;
/// The parameters move in one round in this many.
const PERIOD: usize = 6;

pub struct Completing<'a>(pub &'a Design<'a>);

struct Rounds<'a> {
    design: &'a Design<'a>,
    chain: &'a mut Chain,
    hidden: &'a mut Hidden,
    exponents: &'a mut Vec<f64>,
    steps: Steps<'a>,
    all: Fields,
    /// Of the whitened residuals.
    variances: Vec<f64>,
    /// Those of the chain's shapes.
    coordinates: Vec<f64>,
}

impl Rounds<'_> {
    fn is_unit(&self, i: usize) -> bool {
        self.design.shapes.layout.options.is_unit[i]
    }

    /// What `of` makes of a variable's prior at these `coordinates`.
    fn with_prior<T>(&self, i: usize, coordinates: &[f64], of: impl Fn(&OwnPrior) -> T) -> T {
        let all = &self.design.shapes;
        of(&OwnPrior::new(&all.layout.at(coordinates), all.data, i, &self.hidden[i]))
    }

    fn sill(&self, i: usize) -> f64 {
        self.variances[i] * (2.0 * self.chain.values.whiteners[i].log_scale).exp()
    }

    /// The change in the log prior if a variable is multiplied by `factor`.
    fn rescaling(&self, i: usize, factor: f64) -> f64 {
        let sill = self.sill(i);
        self.with_prior(i, &self.coordinates, |own| {
            own.log_density(sill * factor * factor) - own.log_density(sill)
        })
    }

    fn rescale(&mut self, i: usize, factor: f64) {
        self.chain.values.coupling.rescale(i, factor);
        self.variances[i] *= factor * factor;
    }

    /// After the coupling has moved. Unit variables return to a total variance of 1.
    fn normalise(&mut self) {
        let (all, covariance) = (&self.design.shapes, self.chain.values.coupling.covariance());
        self.variances = (0..covariance.rows()).map(|i| covariance[(i, i)]).collect();
        for at in 0..self.all.fields.len() {
            let i = self.all.fields[at].variable;
            if self.is_unit(i) {
                let total = self.with_prior(i, &self.coordinates, |own| own.total(self.sill(i)));
                let factor = total.powf(-0.5);
                self.rescale(i, factor);
                self.all.fields[at].rescale(factor);
                self.all.white.column_mut(i).iter_mut().for_each(|x| *x *= factor);
            }
        }
        self.all.store(all.data, self.hidden);
    }

    fn move_scale(&mut self, at: usize, given: &mut Regressed, forms: &mut Forms) {
        let i = self.all.fields[at].variable;
        let factor = (0.2 * self.steps.draw(i, Kind::Scale, &mut self.chain.rng)).exp();
        let (moved, rest, field) =
            (given.times(factor), self.rescaling(i, factor), &mut self.all.fields[at]);
        let accepts =
            |gain: f64| self.steps.accepts(i, Kind::Scale, gain + rest, &mut self.chain.rng);
        if field.try_move((field.clone(), moved.under(&self.all.roots[at]), forms), accepts) {
            *given = moved;
            self.rescale(i, factor);
        }
    }

    /// The total variance stays. For areas the variance of the innovations, which their data fix far
    /// better, stays instead.
    fn move_shapes(&mut self, at: usize, given: &mut Regressed, forms: &mut Forms) -> Outcome<()> {
        let (i, Design { shapes, geometry, .. }) = (self.all.fields[at].variable, self.design);
        let (own, mut proposed) = (shapes.own(i), self.chain.shapes.clone());
        let (step, length) = (
            self.chain.tuning.step(&own, &mut self.chain.rng),
            2.0 * self.steps.length(i, Kind::Shapes),
        );
        own.iter().zip(step.values()).for_each(|(&k, step)| proposed[k] += length * step);
        let coordinates = shapes.place(&proposed);
        let form = shapes.form(&shapes.layout.at(&coordinates), i, false);
        let Some(whitener) = geometry.try_whiten(form.as_slice())?.pop().flatten() else {
            self.steps.accepts(i, Kind::Shapes, f64::NAN, &mut self.chain.rng);
            return Ok(());
        };
        let (total, before) = self.with_prior(i, &self.coordinates, |own| {
            (own.total(self.sill(i)), own.log_density(self.sill(i)))
        });
        let (sill, after) = self.with_prior(i, &coordinates, |own| {
            let sill = match shapes.layout.options.is_areal && !self.is_unit(i) {
                true => self.variances[i] * (2.0 * whitener.log_scale).exp(),
                false => total / own.total(1.0),
            };
            (sill, own.log_density(sill))
        });
        let factor = (sill / self.variances[i]).sqrt() / whitener.log_scale.exp();
        let (moved, root) =
            (given.times(factor), Root::new(whitener.weights.to_rows(given.target.len())));
        let accepts = |gain: f64| {
            self.steps.accepts(i, Kind::Shapes, gain + after - before, &mut self.chain.rng)
        };
        let field = &mut self.all.fields[at];
        if field.try_move((field.clone(), moved.under(&root), forms), accepts) {
            (*given, self.all.roots[at], self.coordinates) = (moved, root, coordinates);
            (self.chain.shapes, self.chain.values.whiteners[i]) = (proposed, whitener);
            self.rescale(i, factor);
        }
        Ok(())
    }

    fn move_exponent(&mut self, at: usize, given: &mut Regressed) {
        let (field, root, data) =
            (&self.all.fields[at], &self.all.roots[at], self.design.shapes.data);
        let (i, moved) = (
            field.variable,
            propose_exponent(field, self.exponents, &self.steps, &mut self.chain.rng),
        );
        let change = Change::new(field, &moved, true);
        let (scaled, mut hidden) = (given.times(change.factor), self.hidden[i].clone());
        change.field.store(data, &mut hidden);
        let (variable, ridges) = (&data.variables[i], &self.chain.values.ridges[i]);
        let log_prior =
            |own: &[f64]| variable.log_penalty(own) + variable.log_penalised(ridges, own);
        let log_ratio = scaled.under(root).log_density(&change.field.residuals)
            - given.under(root).log_density(&field.residuals)
            + log_prior(&hidden)
            - log_prior(&self.hidden[i])
            + self.rescaling(i, change.factor)
            + change.log_jacobian;
        if self.steps.accepts(i, Kind::Exponent, log_ratio, &mut self.chain.rng) {
            (*given, *self.exponents, self.hidden[i], self.all.fields[at]) =
                (scaled, moved, hidden, change.field);
            self.rescale(i, change.factor);
        }
    }

    fn coefficient_prior(&self, i: usize) -> [Matrix; 2] {
        let shapes = &self.design.shapes;
        shapes.data.coefficient_prior(&shapes.layout.at(&self.coordinates), i, self.hidden)
    }

    fn regressed(&self, at: usize) -> Regressed {
        self.all.regressed(&self.chain.values.coupling.precision, self.all.fields[at].variable)
    }

    fn sweep(&mut self, at: usize) {
        let i = self.all.fields[at].variable;
        let (given, prior) = (self.regressed(at), self.coefficient_prior(i));
        self.all.sweep(at, &given, prior, &mut self.chain.rng);
        self.all.fields[at].store(self.design.shapes.data, &mut self.hidden[i]);
    }

    /// The coefficients need such moves only in their tails, so they have one, in the first round.
    fn move_parameters(&mut self, at: usize, is_first: bool) -> Outcome<()> {
        let mut given = self.regressed(at);
        let (shapes, i) = (&self.design.shapes, self.all.fields[at].variable);
        let (prior, field) = (self.coefficient_prior(i), &mut self.all.fields[at]);
        if 2 * field.response().uncertain.len() >= field.cells.len() {
            let under = given.under(&self.all.roots[at]);
            let mut forms = field.standardise(under);
            field.move_coefficients(
                (under, &mut forms),
                prior,
                (&mut self.steps, usize::from(is_first)),
                &mut self.chain.rng,
            );
            if !self.is_unit(i) {
                self.move_scale(at, &mut given, &mut forms);
            }
            if !shapes.own(i).is_empty() && self.chain.climbing.is_none() {
                self.move_shapes(at, &mut given, &mut forms)?;
            }
        }
        self.all.fields[at].store(shapes.data, &mut self.hidden[i]);
        if let Exponent::Estimated(..) = self.all.fields[at].response().exponent {
            (0..2).for_each(|_| self.move_exponent(at, &mut given));
        }
        self.all.whiten(at);
        Ok(())
    }

    /// Sweeps each variable's values and then its column of the coupling.
    fn sweep_in_turn(&mut self, learnt: Option<&mut Learnt>) -> Outcome<()> {
        let shapes = &self.design.shapes;
        let Self { chain: Chain { values, rng, climbing, .. }, all, hidden, coordinates, .. } =
            self;
        let (position, data) = (&shapes.layout.at(coordinates), &**shapes.data);
        let mut given =
            Given::new(position, (data, hidden), &values.whiteners, squares_of(&all.white));
        let how = (climbing.is_some(), rng);
        wishart::update_in_turn(
            &mut values.coupling,
            (&mut given, learnt),
            how,
            |(i, precision, variance), given, rng| {
                let Ok(at) = all.fields.binary_search_by_key(&i, |own| own.variable) else {
                    return;
                };
                // A unit variable's scale has drifted, and its coefficients' prior is in
                // proportion.
                let is_unit = shapes.layout.options.is_unit[i];
                let factor = if is_unit { given.total(i, variance).sqrt().recip() } else { 1.0 };
                let coefficients = data.variables[i].free.len()..hidden[i].len() - 1;
                hidden[i][coefficients].iter_mut().for_each(|x| *x *= factor);
                let mut prior = data.coefficient_prior(position, i, hidden);
                prior[0].values_mut().iter_mut().for_each(|x| *x *= factor * factor);
                prior[1].values_mut().iter_mut().for_each(|x| *x *= factor);
                all.sweep(at, &all.regressed(precision, i), prior, rng);
                all.fields[at].store(data, &mut hidden[i]);
                given.renew(i, OwnPrior::new(position, data, i, &hidden[i]), &all.white);
            },
        )?;
        self.normalise();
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
    let data = design.shapes.data;
    let shape = (data.reference().len(), data.variables.len());
    let most = data.source.responses().map(|(_, own)| own.uncertain.len()).max();
    most.map_or(0, |most| rounds_for(shape, most, design.guide.is_some()))
}

impl Update<Chain> for Completing<'_> {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let design = self.0;
        if !design.shapes.data.source.needs_completion() {
            return Ok(());
        }
        let adapting = (chain.climbing.is_some() || design.is_adapting(chain, state))
            .then_some(state.iteration);
        let mut learnt =
            design.graph_prior.as_ref().map(|own| Learnt::new(own, &chain.values.coupling.graph));
        let mut rounds = Rounds {
            all: Fields::new(&chain.data, &chain.values, &state.hidden),
            steps: Steps::new(&mut state.steps, state.hidden.len(), adapting),
            coordinates: design.shapes.place(&chain.shapes),
            design,
            chain,
            hidden: &mut state.hidden,
            exponents: &mut state.completion.exponents,
            variances: Vec::new(),
        };
        rounds.normalise();
        for round in 0..round_count(design) {
            let fields = 0..rounds.all.fields.len();
            if design.shapes.layout.priors.is_wishart {
                rounds.sweep_in_turn(learnt.as_mut())?;
            } else {
                fields.clone().for_each(|at| rounds.sweep(at));
            }
            for at in fields.filter(|_| round % PERIOD == 0) {
                rounds.move_parameters(at, round == 0)?;
                proceed()?;
            }
        }
        rounds.all.store(design.shapes.data, rounds.hidden);
        state.completion.values = gather(&rounds.all.fields);
        // What a chain holds must follow from its state to the last digit.
        let Coupling { precision, graph, .. } = chain.values.coupling.clone();
        (chain.values.coupling, chain.data) =
            (Coupling::new(precision, graph)?, design.completed(state));
        Ok(())
    }
}
