//! The site effect's update. It is drawn together with every other hidden value, so
//! that it trades freely with the intercepts. The sweeps in between condition on it.

use super::blocks::Block;
use super::proposal::{Guide, Tuning};
use super::stage::{Place, Stage};
use super::update::Current;
use crate::control::Outcome;
use crate::covariance::Family;
use crate::linalg::*;
use crate::model::*;
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use std::sync::Arc;

/// The update costs about as much as a sweep, so it comes once in this many.
pub const EFFECT_PERIOD: usize = 4;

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
    let mut white = [Matrix::from_fn(count, 2, |k, j| [1.0, hidden[i][k]][j])];
    data.extend(&position, &[i], None)?.whiten(&mut white);
    let [mut precision, mut pull] = [0, 1].map(|j| dot(white[0].column(0), white[0].column(j)));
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

pub struct EffectMove<'a> {
    /// The data with their site effect.
    pub data: &'a Arc<Data>,
    pub guide: &'a Guide,
    pub tuning: &'a mut Tuning,
    /// The iteration, during warm-up.
    pub adapting: Option<usize>,
}

impl EffectMove<'_> {
    fn step(
        &mut self,
        block: &Block,
        joint: &mut Place,
        hidden: &mut Hidden,
        rng: &mut impl Rng,
    ) -> Outcome<()> {
        let proposal = self.tuning.propose(self.guide, |k| joint.coordinates[k], |_| true, rng);
        let is_random_walk = proposal.is_random_walk;
        let update = Current::at(joint, hidden).update(block, proposal, rng)?;
        let acceptance = update.apply(block, joint, hidden);
        if let Some(iteration) = self.adapting {
            if !is_random_walk {
                self.tuning.adapt_step(acceptance, iteration);
            }
            self.tuning.adapt_shape(self.guide, &self.guide.residual(|k| joint.coordinates[k]));
        }
        Ok(())
    }

    pub fn update(
        mut self,
        place: &mut Place,
        hidden: &mut Hidden,
        rng: &mut impl Rng,
    ) -> Outcome<()> {
        let Some(effect) = self.data.effect() else { return Ok(()) };
        let model = Model::new(self.data.clone(), place.stage.model.parts.clone());
        let stage = Stage { model: Arc::new(model), layout: place.stage.layout.clone() };
        let position = stage.layout.at(&place.coordinates);
        let factors = Factors::of(&place.stage.model, &std::mem::take(&mut place.conditionals));
        let conditionals = stage.model.factorise_from(&position, &factors, Keep::Nothing)?;
        let mut block = effect_block(&stage, effect);
        let mut joint = Place { stage, coordinates: place.coordinates.clone(), conditionals };
        self.step(&block, &mut joint, hidden, rng)?;
        shift_level(&mut joint, hidden, rng)?;
        // Given the effect its parameters move at little cost, and with many variables
        // nearly as freely.
        block.scope = Scope::new(Vec::new(), block.rebuilt.clone());
        for _ in 0..(joint.stage.model.size() / 4).clamp(1, 6) {
            self.step(&block, &mut joint, hidden, rng)?;
        }

        drop(joint.conditionals);
        let stage = joint.stage.given_effect(hidden);
        let position = stage.layout.at(&joint.coordinates);
        let conditionals = stage.model.factorise_from(&position, &factors, Keep::Prefixes)?;
        *place = Place { stage, coordinates: joint.coordinates, conditionals };
        Ok(())
    }
}
