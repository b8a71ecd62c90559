//! The update of the uncertain values and the families' parameters. Each variable's own parameters and edges
//! also move with its values in standard form.

use super::super::blocks::Block;
use super::super::chain::{Chain, Design, Purpose};
use super::super::proposal::Move;
use super::super::stage::{Place, Stage};
use crate::control::{unless_singular, Outcome};
use crate::covariance::stitched::model::{Freed, Keep};
use crate::inference::augmentation::*;
use crate::inference::{ChainState, Update};
use crate::latent::{Data, Imputation};
use rand::{Rng, RngExt};
use std::sync::Arc;

/// Sweeps and steps cost the square of the sites, and a conditional their cube.
const STEPS: usize = 6;
/// The most edges that move at once.
const MOST_EDGES: usize = 2;

pub struct Augmentation(Arc<Design>);

impl Augmentation {
    pub fn new(design: &Arc<Design>) -> Option<Self> {
        design.joint.model.data.source.needs_imputation().then(|| Self(design.clone()))
    }
}

/// A random walk of variable `i`'s own coordinates, or of some of its edges. Its steps are in
/// proportion to their usual errors.
fn walk(
    chain: &Chain,
    (i, kind): (usize, Kind),
    steps: &Steps,
    rng: &mut impl Rng,
) -> (Vec<usize>, Move) {
    let Place { stage: Stage { model, layout }, coordinates, .. } = &chain.place;
    let (slots, mut sizes) = (&layout.variables[i], Vec::new());
    let unit = 2.0 / (model.data.reference().len() as f64).sqrt();
    if let Kind::Shapes = kind {
        let own = slots
            .all()
            .into_iter()
            .filter(|&k| !layout.is_shared(Some(k)) && !slots.shift.contains(&k));
        sizes.extend(own.map(|k| (k, if Some(k) == slots.scale { unit } else { 3.0 * unit })));
    } else {
        let mut others = Vec::from_iter(model.graph.neighbours(i).iter().copied());
        for _ in 0..others.len().min(MOST_EDGES) {
            let j = others.swap_remove(rng.random_range(0..others.len()));
            sizes.extend(layout.of_edge(i, j).into_iter().map(|k| (k, unit)));
        }
    }
    let step = |(k, size): (usize, f64)| (k, coordinates[k] + size * steps.draw(i, kind, rng));
    let (moving, values) = sizes.into_iter().map(step).unzip();
    (moving, Move { values, log_ratio: 0.0, is_random_walk: true })
}

impl Augmentation {
    /// The proposal of variable `i`'s own block, with a step that suits the standard form.
    fn propose_own(
        &self,
        chain: &Chain,
        i: usize,
        steps: &Steps,
        rng: &mut impl Rng,
    ) -> Option<(Vec<usize>, Move)> {
        let (design, b) = (&self.0, self.0.groups.iter().position(|group| group.is_of(i))?);
        let adapted = chain.adapted[b].with_step(steps.length(i, Kind::Guided));
        Some((
            chain.schedule.blocks[b].coordinates.clone(),
            design.propose(chain, b, &adapted, rng),
        ))
    }

    fn update_field(
        &self,
        (freed, field): (&mut Freed, &mut Field),
        chain: &mut Chain,
        steps: &mut Steps,
        rng: &mut impl Rng,
    ) -> Outcome<()> {
        let (i, layout) = (field.variable, chain.place.stage.layout.clone());
        let position = layout.at(&chain.place.coordinates);
        let (own, mut log_density) =
            freed.own(&position, &freed.conditionals, &freed.model.scope(vec![i], &[]))?;
        // That density holds the prior of the coefficients, which now move.
        let of_coefficients =
            |freed: &Freed| freed.model.data.log_coefficient_prior(&position, &[i], &freed.hidden);
        log_density -= of_coefficients(freed);
        let mut forms = field.redraw((freed, &position), (&own, [STEPS, 2]), steps, rng)?;
        log_density += of_coefficients(freed);
        if freed.model.data.source.latent {
            return Ok(());
        }
        for &kind in
            standard_moves(field.response().uncertain.len() as f64 / field.cells.len() as f64)
        {
            let proposed = match kind {
                Kind::Guided => self.propose_own(chain, i, steps, rng),
                _ => Some(walk(chain, (i, kind), steps, rng)),
            };
            let Some((moving, proposal)) = proposed.filter(|own| !own.0.is_empty()) else {
                continue;
            };
            let block = Block::new(&freed.model, &layout, moving, vec![i]);
            let coordinates = &mut chain.place.coordinates;
            let position = layout.at(coordinates);
            let changes = block.coordinates.iter().copied().zip(proposal.values);
            let moved = position.with(changes.clone());
            let cheap_ratio =
                block.log_prior(&moved) - block.log_prior(&position) + proposal.log_ratio;
            let evaluate = || {
                let fresh = freed.model.refactorise(&moved, &block.rebuilt, &freed.conditionals)?;
                Ok((freed.own(&moved, &fresh, &block.scope)?, fresh))
            };
            let candidate =
                if cheap_ratio.is_finite() { unless_singular(evaluate())? } else { None };
            let Some(((other, after), fresh)) = candidate else {
                steps.accepts(i, kind, f64::NAN, rng);
                continue;
            };
            let rest = cheap_ratio + after - log_density;
            if field.try_move((field.clone(), other.given(), &mut forms), |gain, _| {
                steps.accepts(i, kind, gain + rest, rng)
            }) {
                changes.for_each(|(k, value)| coordinates[k] = value);
                freed.conditionals.extend(fresh);
                freed.store(field);
                log_density = after;
            }
        }
        Ok(())
    }
}

impl Update<Chain> for Augmentation {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let design = &self.0;
        let Place { stage: Stage { model, layout }, coordinates, conditionals } = &mut chain.place;
        let mut rng = design.stream(state, Purpose::Augmentation);
        let joint = design.imputed(&state.imputation).model.on(model.parts.clone());
        let known = model.likelihood.reusable(model, std::mem::take(conditionals));
        let mut fields = Field::all(&joint.data, &state.hidden, false);
        let mut freed =
            Freed::new((&joint, &layout.at(coordinates)), &fields, &state.hidden, Some(&known))?;
        drop(known);
        let adapting = design.is_adapting(state).then_some(state.iteration);
        let mut steps = Steps::new(&mut state.steps, joint.size(), adapting);
        for field in &mut fields {
            self.update_field((&mut freed, field), chain, &mut steps, &mut rng)?;
        }
        let Place { stage: Stage { model, layout }, coordinates, conditionals } = &mut chain.place;
        let (at, mut parameters) = (layout.at(coordinates), state.imputation.parameters.clone());
        let unscaled = (|_| false, |_: &mut Freed, _, _| 0.0);
        move_family_parameters(
            (&mut freed, &at),
            (&mut fields, &mut parameters),
            unscaled,
            (&mut steps, STEPS),
            &mut rng,
        )?;
        fields.iter().for_each(|field| field.store(&joint.data, &mut state.hidden[field.variable]));
        state.imputation = Imputation { values: gather(&fields), parameters };

        let known = model.likelihood.reusable(&freed.model, freed.conditionals);
        let joint = joint.with_data(Data::new(joint.data.source.imputed(&state.imputation)));
        *model = Arc::new(joint.given_shared(&state.hidden).unwrap_or(joint));
        *conditionals =
            model.factorise_from(&layout.at(coordinates), Some(&known), Keep::Prefixes)?;
        Ok(())
    }
}
