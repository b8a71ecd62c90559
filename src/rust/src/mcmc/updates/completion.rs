//! The update of the uncertain values and the exponents. Each variable's own parameters and edges
//! also move with its values in standard form.

use crate::control::{unless_singular, Outcome};
use crate::mcmc::blocks::Block;
use crate::mcmc::chain::{Chain, Design, Purpose};
use crate::mcmc::completing::{Freed, Kind, Steps};
use crate::mcmc::driver::Update;
use crate::mcmc::proposal::Move;
use crate::mcmc::stage::{Place, Stage};
use crate::mcmc::state::ChainState;
use crate::model::Keep;
use rand::{Rng, RngExt};
use std::sync::Arc;

/// The most edges that move at once.
const MOST_EDGES: usize = 2;

/// The moves in standard form of a variable whose values are uncertain in this `share`. Guided ones
/// cross the bulk of the posterior, and walks its tails, which are long if few values are known.
pub fn standard_moves(share: f64) -> &'static [Kind] {
    use Kind::{Edges, Guided, Shapes};
    if share >= 0.5 {
        &[Shapes, Guided, Edges, Shapes, Guided]
    } else if share >= 0.2 {
        &[Guided, Edges]
    } else {
        &[]
    }
}

pub struct Completing(Arc<Design>);

impl Completing {
    pub fn new(design: &Arc<Design>) -> Option<Self> {
        design.joint.model.data.source.needs_completion().then(|| Self(design.clone()))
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

impl Completing {
    /// The proposal of variable `i`'s own block, with a step that suits the standard form.
    fn propose_own(
        &self,
        chain: &Chain,
        i: usize,
        steps: &Steps,
        rng: &mut impl Rng,
    ) -> Option<(Vec<usize>, Move)> {
        let (design, b) = (&self.0, self.0.groups.iter().position(|group| group.is_of(i))?);
        let tuning = chain.tuning[b].with_step(steps.length(i, Kind::Guided));
        let is_present = |k: usize| chain.schedule.places[k].is_some();
        let proposal = tuning.propose(&design.guides[b], design.seen(chain, b), is_present, rng);
        Some((chain.schedule.blocks[b].coordinates.clone(), proposal))
    }

    fn update_field(
        &self,
        (freed, at): (&mut Freed, usize),
        chain: &mut Chain,
        steps: &mut Steps,
        rng: &mut impl Rng,
    ) -> Outcome<()> {
        let (i, layout) = (freed.fields[at].variable, chain.place.stage.layout.clone());
        let (mut own, mut forms) =
            freed.redraw(at, &layout.at(&chain.place.coordinates), steps, rng)?;
        if freed.model.data.source.latent {
            return Ok(());
        }
        let (uncertain, cells) = (&freed.fields[at].response().uncertain, &freed.fields[at].cells);
        for &kind in standard_moves(uncertain.len() as f64 / cells.len() as f64) {
            let proposed = match kind {
                Kind::Guided => self.propose_own(chain, i, steps, rng),
                _ => Some(walk(chain, (i, kind), steps, rng)),
            };
            let Some((moving, proposal)) = proposed.filter(|own| !own.0.is_empty()) else {
                continue;
            };
            let (block, coordinates) =
                (Block::new(&freed.model, &layout, moving, vec![i]), &mut chain.place.coordinates);
            let (position, changes) =
                (layout.at(coordinates), block.coordinates.iter().copied().zip(proposal.values));
            let moved = position.with(changes.clone());
            let cheap_ratio =
                block.log_prior(&moved) - block.log_prior(&position) + proposal.log_ratio;
            let evaluate = || {
                let fresh = freed.model.refactorise(&moved, &block.rebuilt, &freed.conditionals)?;
                Ok((freed.own(&moved, &fresh, &block.scope)?, fresh))
            };
            let candidate =
                if cheap_ratio.is_finite() { unless_singular(evaluate())? } else { None };
            let Some((other, fresh)) = candidate else {
                steps.accepts(i, kind, f64::NAN, rng);
                continue;
            };
            let (field, rest) =
                (&mut freed.fields[at], cheap_ratio + other.log_density - own.log_density);
            if field.try_move((field.clone(), other.given(), &mut forms), |gain| {
                steps.accepts(i, kind, gain + rest, rng)
            }) {
                changes.for_each(|(k, value)| coordinates[k] = value);
                freed.conditionals.extend(fresh);
                freed.store(at);
                own = other;
            }
        }
        Ok(())
    }
}

impl Update<Chain> for Completing {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let (design, Place { stage: Stage { model, layout }, coordinates, conditionals }) =
            (&self.0, &mut chain.place);
        let mut rng = design.stream(state, Purpose::Completion);
        let joint = design.completed(&state.completion).model.on(model.parts.clone());
        let known = model.likelihood.reusable(model, std::mem::take(conditionals));
        let mut freed = Freed::new(&joint, &layout.at(coordinates), &state.hidden, Some(&known))?;
        drop(known);
        let adapting = design.is_adapting(state).then_some(state.iteration);
        let mut steps = Steps::new(&mut state.steps, joint.size(), adapting);
        for at in 0..freed.fields.len() {
            self.update_field((&mut freed, at), chain, &mut steps, &mut rng)?;
        }
        let Place { stage: Stage { model, layout }, coordinates, conditionals } = &mut chain.place;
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
