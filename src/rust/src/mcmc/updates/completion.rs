//! The update of the uncertain values and the exponents. Each variable's own parameters and edges
//! also move with its values in standard form.

use crate::control::{unless_singular, Outcome};
use crate::mcmc::blocks::Block;
use crate::mcmc::chain::{Chain, Design, Purpose};
use crate::mcmc::completing::{Freed, Kind, Steps};
use crate::mcmc::driver::Update;
use crate::mcmc::stage::{Place, Stage};
use crate::mcmc::state::ChainState;
use crate::model::Keep;
use crate::parameters::Layout;
use rand::{Rng, RngExt};
use std::sync::Arc;

/// The most edges that move at once.
const MOST_EDGES: usize = 2;

pub struct Completing(Arc<Design>);

impl Completing {
    pub fn new(design: &Arc<Design>) -> Option<Self> {
        design.joint.model.data.source.needs_completion().then(|| Self(design.clone()))
    }
}

/// A step for some coordinates of variable `i`, or of its edges. Its sizes are in proportion to
/// the usual errors.
fn propose(
    freed: &Freed,
    layout: &Layout,
    (i, kind): (usize, Kind),
    steps: &Steps,
    rng: &mut impl Rng,
) -> Vec<(usize, f64)> {
    let (slots, mut sizes) = (&layout.variables[i], Vec::new());
    let unit = 2.0 / (freed.model.data.reference().len() as f64).sqrt();
    if let Kind::Shapes = kind {
        let own = slots
            .all()
            .into_iter()
            .filter(|&k| !layout.is_shared(Some(k)) && !slots.shift.contains(&k));
        sizes.extend(own.map(|k| (k, if Some(k) == slots.scale { unit } else { 3.0 * unit })));
    } else {
        let mut others = Vec::from_iter(freed.model.graph.neighbours(i).iter().copied());
        for _ in 0..others.len().min(MOST_EDGES) {
            let j = others.swap_remove(rng.random_range(0..others.len()));
            sizes.extend(layout.of_edge(i, j).into_iter().map(|k| (k, unit)));
        }
    }
    sizes.into_iter().map(|(k, size)| (k, size * steps.draw(i, kind, rng))).collect()
}

fn update_field(
    (freed, at): (&mut Freed, usize),
    (layout, coordinates): (&Layout, &mut [f64]),
    steps: &mut Steps,
    rng: &mut impl Rng,
) -> Outcome<()> {
    let (mut own, mut forms) = freed.redraw(at, &layout.at(coordinates), steps, rng)?;
    let (i, data) = (freed.fields[at].variable, freed.model.data.clone());
    // Where most values are known, the usual moves serve better.
    if data.source.latent
        || 2 * freed.fields[at].response().uncertain.len() < freed.fields[at].cells.len()
    {
        return Ok(());
    }
    for kind in [Kind::Shapes, Kind::Edges] {
        let changes = propose(freed, layout, (i, kind), steps, rng);
        if changes.is_empty() {
            continue;
        }
        let block =
            Block::new(&freed.model, layout, changes.iter().map(|own| own.0).collect(), vec![i]);
        let position = layout.at(coordinates);
        let moved = position.with(changes.iter().map(|&(k, step)| (k, coordinates[k] + step)));
        let cheap_ratio = block.log_prior(&moved) - block.log_prior(&position);
        let evaluate = || {
            let fresh = freed.model.refactorise(&moved, &block.rebuilt, &freed.conditionals)?;
            Ok((freed.own(&moved, &fresh, &block.scope)?, fresh))
        };
        let candidate = if cheap_ratio.is_finite() { unless_singular(evaluate())? } else { None };
        let Some((other, fresh)) = candidate else {
            steps.accepts(i, kind, f64::NAN, rng);
            continue;
        };
        let (field, rest) =
            (&mut freed.fields[at], cheap_ratio + other.log_density - own.log_density);
        if field.try_move((field.clone(), other.given(), &mut forms), |gain| {
            steps.accepts(i, kind, gain + rest, rng)
        }) {
            changes.into_iter().for_each(|(k, step)| coordinates[k] += step);
            freed.conditionals.extend(fresh);
            freed.store(at);
            own = other;
        }
    }
    Ok(())
}

impl Update<Chain> for Completing {
    fn update(&self, Chain { place, .. }: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let (design, Place { stage: Stage { model, layout }, coordinates, conditionals }) =
            (&self.0, place);
        let mut rng = design.stream(state, Purpose::Completion);
        let joint = design.completed(&state.completion).model.on(model.parts.clone());
        let known = model.likelihood.reusable(model, std::mem::take(conditionals));
        let mut freed = Freed::new(&joint, &layout.at(coordinates), &state.hidden, Some(&known))?;
        drop(known);
        let adapting = design.is_adapting(state).then_some(state.iteration);
        let mut steps = Steps::new(&mut state.steps, joint.size(), adapting);
        for at in 0..freed.fields.len() {
            update_field((&mut freed, at), (layout, coordinates), &mut steps, &mut rng)?;
        }
        freed.move_exponents(&layout.at(coordinates), &mut steps, &mut rng)?;
        state.completion = freed.finish(&joint.data, &mut state.hidden);

        let known = model.likelihood.reusable(&freed.model, freed.conditionals);
        let joint = joint.with_data(joint.data.completed(&state.completion));
        *model = Arc::new(joint.given_effect(&state.hidden).unwrap_or(joint));
        *conditionals =
            model.factorise_from(&layout.at(coordinates), Some(&known), Keep::Prefixes)?;
        Ok(())
    }
}
