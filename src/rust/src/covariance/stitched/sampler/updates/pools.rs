//! The updates of the pools: each given its members; and unless there is a path, all together with theirs.

use super::super::chain::{Chain, Design, Purpose};
use super::super::metropolis::move_whole;
use super::super::proposal::{adapted_step, Laplace, Move};
use super::super::stage::{Place, Stage};
use crate::control::Outcome;
use crate::inference::pools::update_given_members;
use crate::inference::{ChainState, Update};
use crate::linalg::dot;
use crate::parameters::*;
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use std::sync::Arc;

pub struct Pools {
    design: Arc<Design>,
    hierarchy: Hierarchy,
    /// The hierarchy's unknowns, of which the last `leaders` are common to all variables.
    order: Vec<usize>,
    leaders: usize,
    /// On the pooled scale.
    mode: Vec<f64>,
}

impl Update<Chain> for Pools {
    fn update(
        &self,
        Chain { place, paths, .. }: &mut Chain,
        state: &mut ChainState,
    ) -> Outcome<()> {
        let design = &self.design;
        let mut rng = design.stream(state, Purpose::Pools);
        if design.flow.is_none() {
            let acceptance =
                self.update_jointly((place, state), paths.pool_step.exp(), &mut rng)?;
            if design.is_adapting(state) {
                paths.pool_step = adapted_step(paths.pool_step, acceptance, state.iteration);
            }
        }
        // The rest needs no factorisation.
        let Place { stage: Stage { model, layout }, coordinates, conditionals } = place;
        update_given_members((&model.data, layout), coordinates, &state.hidden, &mut rng);
        let likelihood = model
            .at(&layout.at(coordinates), conditionals)
            .coefficient_likelihood(&state.hidden)?;
        likelihood.update_pools((&model.data, layout), coordinates, &mut state.hidden, &mut rng);
        Ok(())
    }
}

impl Pools {
    pub fn new(design: &Arc<Design>, laplace: &Laplace) -> Option<Self> {
        let layout = &design.base.layout;
        layout.pools.first()?;
        let order = Hierarchy::coordinates(layout, design.learner.is_none());
        let hierarchy =
            Hierarchy::of_parameters(layout, &laplace.mode, &laplace.information, &order);
        let is_common = |k: &&usize| matches!(layout.owners[**k], Owner::All | Owner::Pool);
        let mode = layout.to_pooled_scale(&laplace.mode);
        Some(Self {
            design: design.clone(),
            hierarchy,
            mode,
            leaders: order.iter().filter(is_common).count(),
            order,
        })
    }

    /// The shapes and means move on the Gaussian approximation, and the members keep
    /// their standardised distances from where it expects them. `step` is at most 1.
    fn propose(
        &self,
        layout: &Layout,
        from: &[f64],
        step: f64,
        rng: &mut impl Rng,
    ) -> Option<Move> {
        let before = self.hierarchy.solve(&layout.at(from))?;
        let (mode, mut moved) = (&self.mode, layout.to_pooled_scale(from));
        // The walk moves only the shapes, which are not among the unknowns.
        let changes: Vec<f64> = self.order.iter().map(|&k| moved[k] - mode[k]).collect();
        let mut white = before.solved.whiten(&changes);
        let weight = |own: &Integrated| own.log_marginal + own.solved.factor.log_diagonal();
        let mut log_ratio = weight(&before) - 0.5 * dot(&white, &white);
        let after = self.hierarchy.walk(layout, &mut moved, before, (step, 0), rng);
        log_ratio -= weight(&after);
        for value in &mut white[self.order.len() - self.leaders..] {
            let noise: f64 = rng.sample(StandardNormal);
            *value = (1.0 - step * step).sqrt() * *value + step * noise;
        }
        log_ratio += 0.5 * dot(&white, &white);
        self.order
            .iter()
            .zip(after.solved.colour(white))
            .for_each(|(&k, x)| moved[k] = mode[k] + x);
        let moved = layout.to_coordinates(&moved);
        let values = self.coordinates(layout).into_iter().map(|k| moved[k]).collect();
        Some(Move { values, log_ratio, is_random_walk: false })
    }

    fn coordinates(&self, layout: &Layout) -> Vec<usize> {
        [&self.order[..], &self.hierarchy.shapes(layout)].concat()
    }

    /// Moves every pool with its members, and returns the probability of acceptance.
    fn update_jointly(
        &self,
        (place, state): (&mut Place, &mut ChainState),
        step: f64,
        rng: &mut impl Rng,
    ) -> Outcome<f64> {
        let layout = place.stage.layout.clone();
        let proposal = self.propose(&layout, &place.coordinates, step, rng);
        proposal
            .map_or(Ok(0.0), |own| move_whole((place, state), self.coordinates(&layout), own, rng))
    }
}
