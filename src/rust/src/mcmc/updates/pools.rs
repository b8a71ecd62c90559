//! The updates of the pools: each given its members, and all together with theirs.

use crate::control::Outcome;
use crate::linalg::dot;
use crate::mcmc::chain::{Chain, Design, Purpose};
use crate::mcmc::driver::Update;
use crate::mcmc::metropolis::move_whole;
use crate::mcmc::proposal::{adapted_step, Laplace, Move};
use crate::mcmc::stage::{Place, Stage};
use crate::mcmc::state::ChainState;
use crate::mcmc::surrogate::{Footprint, Surrogate, SurrogateChain};
use crate::model::Hidden;
use crate::parameters::*;
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use std::sync::Arc;

/// Neal's slice sampler, shrinking from an interval of fixed width.
fn slice(log_density: impl Fn(f64) -> f64, start: f64, rng: &mut impl Rng) -> f64 {
    const WIDTH: f64 = 2.0;
    let level = log_density(start) + rng.random::<f64>().ln();
    let mut lower = start - WIDTH * rng.random::<f64>();
    let mut upper = lower + WIDTH;
    for _ in 0..60 {
        let value = lower + (upper - lower) * rng.random::<f64>();
        if log_density(value) > level {
            return value;
        }
        (lower, upper) = if value < start { (value, upper) } else { (lower, value) };
    }
    start
}

/// Each pool's mean and shape given its members.
fn update_given_members(place: &mut Place, hidden: &Hidden, rng: &mut impl Rng) {
    let Stage { model, layout } = &place.stage;
    for (pool, (prior, slots)) in layout.priors.pools.iter().zip(&layout.pools).enumerate() {
        let value = |member: &Member| match *member {
            Member::Coefficient(i, j) => hidden[i][model.data.variables[i].free.len() + j],
            _ => layout.at(&place.coordinates).member(member)[0],
        };
        let values: Vec<f64> = prior.members.iter().map(value).collect();
        for k in slots.shape().chain([slots.mean]) {
            let log_density = |value: f64| {
                let moved = layout.at(&place.coordinates).with([(k, value)]);
                log_series_density(moved.pool(pool), &values)
                    + prior.mean.log_density(moved.get(slots.mean))
                    + moved.log_shape_prior(pool)
            };
            place.coordinates[k] = slice(log_density, place.coordinates[k], rng);
        }
    }
}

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
    fn update(&self, Chain { place, .. }: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let design = &self.design;
        let mut rng = design.stream(state, Purpose::Pools);
        if design.patches.is_none() || design.is_turn_of_pools(state) {
            let acceptance = self.update_jointly(place, state, &mut rng)?;
            if design.is_adapting(state) {
                state.pool_step = adapted_step(state.pool_step, acceptance, state.iteration);
            }
        }
        // The rest needs no factorisation.
        update_given_members(place, &state.hidden, &mut rng);
        let Place { stage: Stage { model, layout }, coordinates, conditionals } = place;
        let regressions = model
            .likelihood
            .regressions(model.at(&layout.at(coordinates), conditionals), &state.hidden)?;
        model.draw_coefficient_pools(
            layout,
            coordinates,
            &regressions,
            &mut state.hidden,
            &mut rng,
        );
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

    /// Several such moves on the surrogate, and their mean probability of acceptance.
    fn transition(
        &self,
        place: &Place,
        surrogate: &Surrogate,
        step: f64,
        rng: &mut impl Rng,
    ) -> (Move, f64) {
        const STEPS: usize = 8;
        let layout = &place.stage.layout;
        let footprint = Footprint::new(surrogate, self.coordinates(layout));
        let mut chain = SurrogateChain::new(surrogate, &place.coordinates);
        let (before, mut rate) = (chain.log_density(&footprint), 0.0);
        for _ in 0..STEPS {
            if let Some(proposal) = self.propose(layout, chain.coordinates(), step, rng) {
                rate += chain.try_move(surrogate, &footprint, &proposal, rng) / STEPS as f64;
            }
        }
        (chain.as_proposal(&footprint, before), rate)
    }

    /// Moves every pool with its members, and returns the rate at which steps are accepted.
    fn update_jointly(
        &self,
        place: &mut Place,
        state: &mut ChainState,
        rng: &mut impl Rng,
    ) -> Outcome<f64> {
        let (layout, step) = (&place.stage.layout, state.pool_step.exp());
        let (proposal, rate) = match self.design.patches.as_ref().map(|patches| &patches.surrogate)
        {
            Some(surrogate) => Some(self.transition(place, surrogate, step, rng)).unzip(),
            None => (self.propose(layout, &place.coordinates, step, rng), None),
        };
        let Some(proposal) = proposal else { return Ok(0.0) };
        let coordinates = self.coordinates(layout);
        let acceptance = move_whole((place, state), coordinates, proposal, rng)?;
        Ok(rate.unwrap_or(acceptance))
    }
}
