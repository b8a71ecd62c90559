//! The site effect's update. It is drawn together with every other hidden value, so
//! that it trades freely with the intercepts. The sweeps in between condition on it.

use crate::control::Outcome;
use crate::linalg::*;
use crate::mcmc::blocks::Block;
use crate::mcmc::chain::{Chain, Design, Purpose};
use crate::mcmc::driver::Update;
use crate::mcmc::metropolis::Current;
use crate::mcmc::proposal::{Move, Tuning};
use crate::mcmc::stage::{Place, Stage};
use crate::mcmc::state::ChainState;
use crate::model::*;
use crate::parameters::{Member, Owner, Parameters, Position, Prior};
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use std::sync::Arc;

/// The update costs about as much as a sweep, so it comes once in this many, or twice if it is slow.
const PERIOD: usize = 4;

/// The block of the effect's parameters, with everything hidden integrated out.
pub fn effect_block(joint: &Stage, effect: usize) -> Block {
    let all = (0..joint.model.size()).collect();
    Block::new(&joint.model, &joint.layout, joint.layout.variables[effect].all(), all)
}

/// The pools' means are not integrated out, and would pin the effect's level. So a
/// constant is drawn that moves from all intercepts to the effect, which only the
/// priors of the effect and of those means can tell.
fn shift_level(joint: &mut Place, hidden: &mut Hidden, rng: &mut impl Rng) -> Outcome<()> {
    let Stage { model, layout } = &joint.stage;
    let (data, position) = (&model.data, layout.at(&joint.coordinates));
    let (Some(i), Some(effect)) = (data.effect(), &data.source.effect) else { return Ok(()) };
    if effect.intercepts.is_empty() {
        return Ok(());
    }
    let count = effect.points.len();
    let columns = Matrix::from_fn(count, 2, |k, j| [1.0, hidden[i][k]][j]);
    let white =
        model.likelihood.whiten_effect(model.at(&position, &joint.conditionals), i, columns)?;
    let [mut precision, mut pull] = [0, 1].map(|j| dot(white.column(0), white.column(j)));
    for &(pool, loading) in &effect.intercepts {
        if let Prior::Normal { mean, sd } = layout.priors.pools[pool].mean {
            precision += (loading / sd).powi(2);
            pull -= loading * (position.pool(pool).mean - mean) / (sd * sd);
        }
    }
    let level = rng.sample::<f64, _>(StandardNormal) / precision.sqrt() - pull / precision;
    hidden[i][..count].iter_mut().for_each(|value| *value += level);
    for &(pool, loading) in &effect.intercepts {
        joint.coordinates[layout.pools[pool].mean] -= loading * level;
        for member in &layout.priors.pools[pool].members {
            if let &Member::Coefficient(k, j) = member {
                hidden[k][data.variables[k].free.len() + j] -= loading * level;
            }
        }
    }
    Ok(())
}

/// A long step in one coordinate. Where the effect is mostly nugget its decay has a plateau, from which the
/// guide's steps are too short to return.
fn leap(block: &Block, coordinates: &[f64], rng: &mut impl Rng) -> Move {
    let mut values = Vec::from_iter(block.coordinates.iter().map(|&k| coordinates[k]));
    values[rng.random_range(0..block.coordinates.len())] += rng.random_range(-5.0..5.0);
    Move { values, log_ratio: 0.0, is_random_walk: true }
}

pub struct SiteEffect {
    design: Arc<Design>,
    variable: usize,
}

impl SiteEffect {
    pub fn new(design: &Arc<Design>) -> Option<Self> {
        Some(Self { design: design.clone(), variable: design.joint.model.data.effect()? })
    }

    fn propose(&self, tuning: &Tuning, coordinates: &[f64], rng: &mut impl Rng) -> Move {
        tuning.propose(
            &self.design.guides[self.design.groups.len()],
            |k| coordinates[k],
            |_| true,
            rng,
        )
    }

    /// `rate` is a proposal's probability of acceptance, unless it was a random walk.
    fn learn(
        &self,
        tuning: &mut Tuning,
        state: &ChainState,
        coordinates: &[f64],
        rate: Option<f64>,
    ) {
        if self.design.is_adapting(state) {
            let guide = &self.design.guides[self.design.groups.len()];
            tuning.adapt(guide, rate, Some(guide.residual(|k| coordinates[k])), state.iteration);
        }
    }

    fn step(
        &self,
        (block, tuning): (&Block, &mut Tuning),
        (joint, known): (&mut Place, Option<Collapsed>),
        state: &mut ChainState,
        rng: &mut impl Rng,
    ) -> Outcome<()> {
        let proposal = self.propose(tuning, &joint.coordinates, rng);
        let is_guided = !proposal.is_random_walk;
        let verdict = Current::at(joint, &state.hidden).test_from(known, block, proposal, rng)?.0;
        let acceptance = verdict.apply(block, joint, &mut state.hidden);
        self.learn(tuning, state, &joint.coordinates, is_guided.then_some(acceptance));
        Ok(())
    }

    /// A chain of steps on the `evidence`, as a proposal. Only rounding can fail it in the test.
    fn walk(
        &self,
        (block, tuning): (&Block, &mut Tuning),
        (joint, evidence): (&Place, &EffectEvidence),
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
                false => self.propose(tuning, &here, rng),
            };
            let changes = || block.coordinates.iter().copied().zip(values.iter().copied());
            let there = density(&layout.at(&here).with(changes()))?;
            let acceptance = Some((there - now + log_ratio).exp())
                .filter(|own| !own.is_nan())
                .map_or(0.0, |own| own.min(1.0));
            rate = if is_random_walk { rate } else { Some(acceptance) };
            if rng.random::<f64>() < acceptance {
                changes().for_each(|(k, value)| here[k] = value);
                now = there;
            }
        }
        self.learn(tuning, state, &here, rate);
        let values = block.coordinates.iter().map(|&k| here[k]).collect();
        Ok(Move { values, log_ratio: before - now, is_random_walk: false })
    }

    /// Moves the parameters with everything hidden integrated out, and draws that. Returns whether they
    /// have moved as far as is useful.
    fn update_jointly(
        &self,
        (block, tuning): (&Block, &mut Tuning),
        joint: &mut Place,
        state: &mut ChainState,
        rng: &mut impl Rng,
    ) -> Outcome<bool> {
        let (Stage { model, layout }, coordinates) =
            (joint.stage.clone(), joint.coordinates.clone());
        let position = layout.at(&coordinates);
        let at = model.at(&position, &joint.conditionals);
        if model.likelihood.is_iterative() {
            state.hidden = at.draw_hidden(rng)?;
            return Ok(false);
        }
        let known = at.collapse(&block.scope, &state.hidden, Integrate::CellsAndCoefficients)?;
        let Some(evidence) = EffectEvidence::new(at, &known)? else {
            return self.step((block, tuning), (joint, Some(known)), state, rng).map(|()| false);
        };
        let proposal = self.walk((block, tuning), (joint, &evidence), state, rng)?;
        let verdict =
            Current::at(joint, &state.hidden).test_from(Some(known), block, proposal, rng)?.0;
        verdict.apply(block, joint, &mut state.hidden);
        Ok(true)
    }
}

impl Update<Chain> for SiteEffect {
    fn update(
        &self,
        Chain { place, tuning, .. }: &mut Chain,
        state: &mut ChainState,
    ) -> Outcome<()> {
        let is_slow = self.design.rounds.includes(Owner::Variable(self.variable), 1);
        if state.iteration % (if is_slow { PERIOD / 2 } else { PERIOD }) != 0 {
            return Ok(());
        }
        let (design, given) = (&self.design, &place.stage.model);
        let (mut rng, tuning) =
            (design.stream(state, Purpose::Effect), &mut tuning[design.groups.len()]);
        let model = Arc::new(design.completed(&state.completion).model.on(given.parts.clone()));
        let stage = Stage { model, layout: place.stage.layout.clone() };
        let position = stage.layout.at(&place.coordinates);
        let known = given.likelihood.reusable(given, std::mem::take(&mut place.conditionals));
        let conditionals = stage.model.factorise_from(&position, Some(&known), Keep::Nothing)?;
        let mut block = effect_block(&stage, self.variable);
        let mut joint = Place { stage, coordinates: place.coordinates.clone(), conditionals };
        let has_walked = self.update_jointly((&block, tuning), &mut joint, state, &mut rng)?;
        shift_level(&mut joint, &mut state.hidden, &mut rng)?;
        // Given the effect its parameters move at little cost, and with many variables
        // nearly as freely.
        block.scope = Scope::new(Vec::new(), block.rebuilt.clone());
        for _ in 0..if has_walked { 0 } else { (joint.stage.model.size() / 4).clamp(1, 6) } {
            self.step((&block, tuning), (&mut joint, None), state, &mut rng)?;
        }

        drop(joint.conditionals);
        let stage = joint.stage.given_effect(&state.hidden);
        let position = stage.layout.at(&joint.coordinates);
        let conditionals = stage.model.factorise_from(&position, Some(&known), Keep::Prefixes)?;
        *place = Place { stage, coordinates: joint.coordinates, conditionals };
        Ok(())
    }
}
