//! The site effect's update. It is drawn together with every other hidden value, so
//! that it trades freely with the intercepts. The sweeps in between condition on it.

use crate::control::Outcome;

use crate::linalg::*;
use crate::mcmc::blocks::Block;
use crate::mcmc::chain::{Chain, Design, Purpose};
use crate::mcmc::driver::Update;
use crate::mcmc::metropolis::Current;
use crate::mcmc::proposal::Tuning;
use crate::mcmc::stage::{Place, Stage};
use crate::mcmc::state::ChainState;
use crate::model::*;
use crate::parameters::{Member, Owner, Parameters, Prior};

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

pub struct SiteEffect {
    design: Arc<Design>,
    variable: usize,
}

impl SiteEffect {
    pub fn new(design: &Arc<Design>) -> Option<Self> {
        Some(Self { design: design.clone(), variable: design.joint.model.data.effect()? })
    }

    fn step(
        &self,
        (block, tuning): (&Block, &mut Tuning),
        joint: &mut Place,
        state: &mut ChainState,
        rng: &mut impl Rng,
    ) -> Outcome<()> {
        let guide = &self.design.guides[self.design.groups.len()];
        let proposal = tuning.propose(guide, |k| joint.coordinates[k], |_| true, rng);
        let is_random_walk = proposal.is_random_walk;
        let verdict = Current::at(joint, &state.hidden).test(block, proposal, rng)?;
        let acceptance = verdict.apply(block, joint, &mut state.hidden);
        if self.design.is_adapting(state) {
            let (rate, residual) =
                ((!is_random_walk).then_some(acceptance), guide.residual(|k| joint.coordinates[k]));
            tuning.adapt(guide, rate, Some(residual), state.iteration);
        }
        Ok(())
    }
}

impl Update<Chain> for SiteEffect {
    fn update(
        &self,
        Chain { place, tuning, .. }: &mut Chain,
        state: &mut ChainState,
    ) -> Outcome<()> {
        let is_slow = self.design.rounds.includes(Owner::Variable(self.variable), 1);
        if !state.iteration.is_multiple_of(if is_slow { PERIOD / 2 } else { PERIOD }) {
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
        if given.likelihood.is_iterative() {
            let Stage { model, layout } = &joint.stage;
            state.hidden = model
                .at(&layout.at(&joint.coordinates), &joint.conditionals)
                .draw_hidden(&mut rng)?;
        } else {
            self.step((&block, tuning), &mut joint, state, &mut rng)?;
        }
        shift_level(&mut joint, &mut state.hidden, &mut rng)?;
        // Given the effect its parameters move at little cost, and with many variables
        // nearly as freely.
        block.scope = Scope::new(Vec::new(), block.rebuilt.clone());
        for _ in 0..(joint.stage.model.size() / 4).clamp(1, 6) {
            self.step((&block, tuning), &mut joint, state, &mut rng)?;
        }

        drop(joint.conditionals);
        let stage = joint.stage.given_effect(&state.hidden);
        let position = stage.layout.at(&joint.coordinates);
        let conditionals = stage.model.factorise_from(&position, Some(&known), Keep::Prefixes)?;
        *place = Place { stage, coordinates: joint.coordinates, conditionals };
        Ok(())
    }
}
