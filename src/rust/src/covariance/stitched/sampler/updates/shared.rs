//! The update of the shared fields. They are drawn together with every other hidden value, so
//! that they trade freely with the intercepts. The sweeps in between condition on them.

use super::super::blocks::Block;
use super::super::chain::{Chain, Design, Purpose};
use super::super::metropolis::Current;
use super::super::proposal::{BlockAdaptation, Guide, Move};
use super::super::stage::{Place, Stage};
use crate::control::Outcome;
use crate::covariance::stitched::model::*;
use crate::inference::pools::shift_level;
use crate::inference::{ChainState, Update};
use crate::latent::*;
use crate::linalg::*;
use crate::parameters::{Owner, Position};
use crate::random::chance_of;
use rand::{Rng, RngExt};
use std::sync::Arc;

/// The update costs about as much as a sweep, so it comes once in this many, or twice if it is slow.
const PERIOD: usize = 4;

/// The block of a field's parameters, with everything hidden integrated out.
pub fn field_block(joint: &Stage, field: usize) -> Block {
    let all = (0..joint.model.size()).collect();
    Block::new(&joint.model, &joint.layout, joint.layout.variables[field].all(), all)
}

/// A long step in one coordinate. Where the field is mostly nugget its decay has a plateau, from which the
/// guide's steps are too short to return.
fn leap(block: &Block, coordinates: &[f64], rng: &mut impl Rng) -> Move {
    let mut values = Vec::from_iter(block.coordinates.iter().map(|&k| coordinates[k]));
    values[rng.random_range(0..block.coordinates.len())] += rng.random_range(-5.0..5.0);
    Move { values, log_ratio: 0.0, is_random_walk: true }
}

pub struct SharedFields(Arc<Design>);

impl SharedFields {
    pub fn new(design: &Arc<Design>) -> Option<Self> {
        design.joint.model.data.has_shared().then(|| Self(design.clone()))
    }
}

/// The moves of one field's parameters.
struct Moves<'a> {
    design: &'a Design,
    guide: &'a Guide,
}

impl Moves<'_> {
    fn propose(&self, adapted: &BlockAdaptation, coordinates: &[f64], rng: &mut impl Rng) -> Move {
        adapted.propose(self.guide, |k| coordinates[k], |_| true, rng)
    }

    /// `rate` is a proposal's probability of acceptance, unless it was a random walk.
    fn learn(
        &self,
        adapted: &mut BlockAdaptation,
        state: &ChainState,
        coordinates: &[f64],
        rate: Option<f64>,
    ) {
        if self.design.is_adapting(state) {
            let residual = self.guide.residual(|k| coordinates[k]);
            adapted.adapt(self.guide, rate, Some(residual), state.iteration);
        }
    }

    fn step(
        &self,
        (block, adapted): (&Block, &mut BlockAdaptation),
        (joint, known): (&mut Place, Option<Collapsed>),
        state: &mut ChainState,
        rng: &mut impl Rng,
    ) -> Outcome<()> {
        let proposal = self.propose(adapted, &joint.coordinates, rng);
        let is_guided = !proposal.is_random_walk;
        let verdict = Current::at(joint, &state.hidden).test_from(known, block, proposal, rng)?.0;
        let acceptance = verdict.apply(block, joint, &mut state.hidden);
        self.learn(adapted, state, &joint.coordinates, is_guided.then_some(acceptance));
        Ok(())
    }

    /// A chain of steps on the `evidence`, as a proposal. Only rounding can fail it in the test.
    fn walk(
        &self,
        (block, adapted): (&Block, &mut BlockAdaptation),
        (joint, evidence): (&Place, &FieldEvidence),
        state: &ChainState,
        rng: &mut impl Rng,
    ) -> Outcome<Move> {
        let Place { stage: Stage { model, layout }, coordinates, conditionals } = joint;
        let density = |position: &Position| match block.log_prior(position) {
            prior if prior.is_finite() => {
                Ok(prior + evidence.log_likelihood(model.at(position, conditionals))?)
            }
            _ => Ok(f64::NAN),
        };
        let (mut here, before) = (coordinates.clone(), density(&layout.at(coordinates))?);
        let mut now = before;
        // It must not learn on the way, or it would not be reversible.
        let mut rate = None;
        for _ in 0..(model.size() / 2).clamp(3, 24) {
            let Move { values, log_ratio, is_random_walk } = match rng.random_bool(0.3) {
                true => leap(block, &here, rng),
                false => self.propose(adapted, &here, rng),
            };
            let changes = || block.coordinates.iter().copied().zip(values.iter().copied());
            let there = density(&layout.at(&here).with(changes()))?;
            let acceptance = chance_of(there - now + log_ratio);
            rate = if is_random_walk { rate } else { Some(acceptance) };
            if rng.random::<f64>() < acceptance {
                changes().for_each(|(k, value)| here[k] = value);
                now = there;
            }
        }
        self.learn(adapted, state, &here, rate);
        let values = block.coordinates.iter().map(|&k| here[k]).collect();
        Ok(Move { values, log_ratio: before - now, is_random_walk: false })
    }

    /// Moves the parameters with everything hidden integrated out, and draws that. Returns whether they
    /// have moved as far as is useful.
    fn update_jointly(
        &self,
        (block, adapted): (&Block, &mut BlockAdaptation),
        joint: &mut Place,
        state: &mut ChainState,
        rng: &mut impl Rng,
    ) -> Outcome<bool> {
        let Stage { model, layout } = joint.stage.clone();
        let coordinates = joint.coordinates.clone();
        let position = layout.at(&coordinates);
        let at = model.at(&position, &joint.conditionals);
        if model.likelihood.probes() > 0 {
            state.hidden = at.draw_hidden(rng)?;
            return Ok(false);
        }
        let known = at.collapse(&block.scope, &state.hidden, Integrate::CellsAndCoefficients)?;
        let Some(evidence) = FieldEvidence::new(at, &known)? else {
            return self.step((block, adapted), (joint, Some(known)), state, rng).map(|()| false);
        };
        let proposal = self.walk((block, adapted), (joint, &evidence), state, rng)?;
        let verdict =
            Current::at(joint, &state.hidden).test_from(Some(known), block, proposal, rng)?.0;
        verdict.apply(block, joint, &mut state.hidden);
        Ok(true)
    }
}

impl Update<Chain> for SharedFields {
    fn update(
        &self,
        Chain { place, adapted, .. }: &mut Chain,
        state: &mut ChainState,
    ) -> Outcome<()> {
        let (design, given, fields) =
            (&*self.0, &place.stage.model, self.0.joint.model.data.shared());
        let is_slow = fields.clone().any(|field| design.rounds.includes(Owner::Variable(field), 1));
        if state.iteration % (if is_slow { PERIOD / 2 } else { PERIOD }) != 0 {
            return Ok(());
        }
        let model = Arc::new(design.imputed(&state.imputation).model.on(given.parts.clone()));
        let stage = Stage { model, layout: place.stage.layout.clone() };
        let mut rng = design.stream(state, Purpose::Shared);
        let known = given.likelihood.reusable(given, std::mem::take(&mut place.conditionals));
        let mut joint = stage.place(place.coordinates.clone(), Some(&known), Keep::Nothing)?;
        for (field, b) in fields.zip(design.groups.len()..) {
            let (moves, adapted) = (Moves { design, guide: &design.guides[b] }, &mut adapted[b]);
            let mut block = field_block(&joint.stage, field);
            let has_walked =
                moves.update_jointly((&block, adapted), &mut joint, state, &mut rng)?;
            let Place { stage: Stage { model, layout }, coordinates, conditionals } = &mut joint;
            let before = coordinates.clone();
            let position = layout.at(&before);
            let at = model.at(&position, conditionals);
            let whiten = |columns: Matrix| model.likelihood.whiten_shared(at, field, columns);
            let moving = (&mut coordinates[..], &mut state.hidden);
            shift_level((&model.data, layout), (field, whiten), moving, &mut rng)?;
            // Given its values its parameters move at little cost, and with many variables nearly as freely.
            block.scope = Scope::new(Vec::new(), block.rebuilt.clone());
            for _ in 0..if has_walked { 0 } else { (joint.stage.model.size() / 4).clamp(1, 6) } {
                moves.step((&block, adapted), (&mut joint, None), state, &mut rng)?;
            }
        }
        drop(joint.conditionals);
        let stage = joint.stage.given_shared(&state.hidden);
        *place = stage.place(joint.coordinates, Some(&known), Keep::Prefixes)?;
        Ok(())
    }
}
