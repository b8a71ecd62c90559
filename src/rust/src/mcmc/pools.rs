//! The updates of the pools: each given its members, and all together with theirs.

use super::blocks::Block;
use super::emulator::{Emulator, Footprint, Roamer};
use super::proposal::{Laplace, Move};
use super::stage::{Place, Stage};
use super::update::Current;
use crate::control::Outcome;
use crate::covariance::Family;
use crate::linalg::dot;
use crate::model::*;
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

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

pub struct PoolMoves {
    hierarchy: Hierarchy,
    /// The hierarchy's unknowns, of which the last `leaders` are common to all variables.
    order: Vec<usize>,
    leaders: usize,
    /// On the pooled scale.
    mode: Vec<f64>,
}

impl PoolMoves {
    pub fn new(layout: &Layout, laplace: &Laplace, learnt: bool) -> Option<Self> {
        layout.pools.first()?;
        let order = Hierarchy::coordinates(layout, !learnt);
        let hierarchy =
            Hierarchy::of_parameters(layout, &laplace.mode, &laplace.information, &order);
        let is_common = |k: &&usize| matches!(layout.owners[**k], Owner::All | Owner::Pool);
        let mode = layout.to_pooled_scale(&laplace.mode);
        Some(Self { hierarchy, mode, leaders: order.iter().filter(is_common).count(), order })
    }

    /// The updates that need no factorisation.
    pub fn update_cheaply(&self, place: &mut Place, hidden: &mut Hidden, rng: &mut impl Rng) {
        update_given_members(place, hidden, rng);
        let Stage { model, layout } = &place.stage;
        let regressions =
            model.regressions(&layout.at(&place.coordinates), &place.conditionals, hidden);
        model.draw_coefficient_pools(layout, &mut place.coordinates, &regressions, hidden, rng);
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
        let after = self.hierarchy.walk(layout, &mut moved, step, rng)?;
        let changes: Vec<f64> = self.order.iter().map(|&k| moved[k] - mode[k]).collect();
        let mut white = before.whiten(&changes);
        let mut log_ratio = before.log_marginal - after.log_marginal + before.factor.log_diagonal()
            - after.factor.log_diagonal()
            - 0.5 * dot(&white, &white);
        for value in &mut white[self.order.len() - self.leaders..] {
            let noise: f64 = rng.sample(StandardNormal);
            *value = (1.0 - step * step).sqrt() * *value + step * noise;
        }
        log_ratio += 0.5 * dot(&white, &white);
        self.order.iter().zip(after.colour(white)).for_each(|(&k, x)| moved[k] = mode[k] + x);
        let moved = layout.to_coordinates(&moved);
        let values = self.coordinates(layout).into_iter().map(|k| moved[k]).collect();
        Some(Move { values, log_ratio, is_random_walk: false })
    }

    fn coordinates(&self, layout: &Layout) -> Vec<usize> {
        [&self.order[..], &self.hierarchy.shapes(layout)].concat()
    }

    /// Several such moves on the emulator, and their mean probability of acceptance.
    fn roam(
        &self,
        place: &Place,
        emulator: &Emulator,
        step: f64,
        rng: &mut impl Rng,
    ) -> (Move, f64) {
        const STEPS: usize = 8;
        let layout = &place.stage.layout;
        let footprint = Footprint::new(emulator, self.coordinates(layout));
        let mut roamer = Roamer::new(emulator, &place.coordinates);
        let (before, mut rate) = (roamer.log_density(&footprint), 0.0);
        for _ in 0..STEPS {
            if let Some(proposal) = self.propose(layout, roamer.coordinates(), step, rng) {
                rate += roamer.try_move(emulator, &footprint, &proposal, rng) / STEPS as f64;
            }
        }
        (roamer.as_proposal(&footprint, before), rate)
    }

    /// Moves every pool with its members, and returns the rate at which steps are accepted.
    pub fn update_jointly(
        &self,
        place: &mut Place,
        hidden: &mut Hidden,
        emulator: Option<&Emulator>,
        step: f64,
        rng: &mut impl Rng,
    ) -> Outcome<f64> {
        let Stage { model, layout } = &place.stage;
        let (proposal, rate) = match emulator {
            Some(emulator) => Some(self.roam(place, emulator, step, rng)).unzip(),
            None => (self.propose(layout, &place.coordinates, step, rng), None),
        };
        let Some(proposal) = proposal else { return Ok(0.0) };
        let block = Block::whole(model, layout, self.coordinates(layout));
        let update = Current::at(place, hidden).update(&block, proposal, rng)?;
        let acceptance = update.apply(&block, place, hidden);
        Ok(rate.unwrap_or(acceptance))
    }
}
