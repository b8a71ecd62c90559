//! Starts a chain and sweeps it.

use super::blocks::{make_groups, Block, Group, Schedule};
use super::effect::{effect_block, EffectMove, EFFECT_PERIOD};
use super::learn::{Jump, Learner, LinkGuide, Walk};
use super::pools::PoolMoves;
use super::proposal::{adapted_step, Guide, Laplace, Move, Tuning};
use super::stage::{Place, Stage};
use super::state::{free_cells, ChainState, Draws, Settings};
use super::stream;
use super::update::Current;
use super::warp::Warp;
use crate::control::{proceed, report_step, unless_singular, Failure, Outcome};
use crate::graph::Graph;
use crate::model::*;
use rand::Rng;
use rayon::prelude::*;

/// How many blocks' proposals are in memory at once.
const BLOCKS_AT_ONCE: usize = 32;

pub struct Sampler {
    /// The graph of the Laplace approximation, whose coordinates the guides use.
    base: Stage,
    /// `base` is given the site effect, and this has it.
    joint: Stage,
    mode: Vec<f64>,
    groups: Vec<Group>,
    /// One for each group, then one for the site effect.
    guides: Vec<Guide>,
    pools: Option<PoolMoves>,
    learner: Option<Learner>,
    settings: Settings,
}

impl Sampler {
    pub fn new(
        joint: Stage,
        laplace: Laplace,
        learner: Option<Learner>,
        settings: Settings,
    ) -> Self {
        let base = joint.given_effect(&joint.model.data.blank_hidden());
        let (groups, warps) =
            (make_groups(&base, &laplace.curvature, learner.is_some()), Warp::all(&base.layout));
        let blocks = Schedule::new(&base, &base, &groups, false).blocks;
        let mut guides: Vec<Guide> = groups
            .iter()
            .zip(&blocks)
            .map(|(group, block)| Guide::new(&laplace, block, group.leaders.len(), &warps))
            .collect();
        if let Some(effect) = joint.model.data.effect() {
            let block = Block { given: Vec::new(), ..effect_block(&joint, effect) };
            guides.push(Guide::new(&laplace, &block, block.coordinates.len(), &warps));
        }
        let pools = PoolMoves::new(&base.layout, &laplace, learner.is_some());
        Self { base, joint, mode: laplace.mode, groups, guides, pools, learner, settings }
    }

    /// A state scattered around the mode, so that R-hat has something to detect.
    pub fn start(&self, chain: usize) -> Outcome<ChainState> {
        let mut rng = stream(&[self.settings.seed, chain as u64]);
        let tuning: Vec<Tuning> = self.guides.iter().map(Tuning::new).collect();
        let pruned = |learner: &Learner| {
            Walk::new(&learner.rules, &learner.screen, self.base.model.graph.clone())
                .prune(&mut rng)
        };
        let stage = self
            .learner
            .as_ref()
            .map(pruned)
            .map_or_else(|| self.base.clone(), |graph| self.base.on(&graph));
        let Stage { model, layout } = &stage;
        let joint = Model::new(self.joint.model.data.clone(), model.parts.clone());
        let (scope, sets) = (joint.whole_scope(), layout.correlation_sets(&model.parts));
        for spread in [1.5, 1.0, 0.5, 0.1, 0.0] {
            let mut coordinates = self.mode.clone();
            for (guide, tuning) in self.guides.iter().zip(&tuning) {
                let moved = guide.moved(|k| self.mode[k], spread, &tuning.scatter(&mut rng));
                let inside = guide.coordinates().zip(moved).filter(|(_, t)| t.is_finite());
                inside.for_each(|(k, value)| coordinates[k] = value);
            }
            let coordinates = stage.carry(&self.base, &coordinates);
            let position = layout.at(&coordinates);
            let pooled = position.log_pooled(0..layout.pool_terms.len());
            if !(position.log_prior(&scope.variables, &sets) + pooled).is_finite() {
                continue;
            }
            if let Some(posterior) = unless_singular(joint.posterior(&position))? {
                let mut hidden = joint.data.blank_hidden();
                scope.store(posterior.draw(&mut rng), &mut hidden);
                let zeros = vec![0.0; free_cells(&model.data, &hidden).len()];
                return Ok(ChainState {
                    chain,
                    iteration: 0,
                    edges: model.graph.edges(),
                    coordinates,
                    hidden,
                    tuning: tuning.iter().map(Tuning::numbers).collect(),
                    pool_step: 0.0,
                    acceptance: vec![0.0; self.guides.len()],
                    jumps: [0; 2],
                    singular: 0,
                    cell_sums: [zeros.clone(), zeros],
                });
            }
        }
        Err(Failure::Singular(Vec::new()))
    }

    fn schedule(&self, stage: &Stage) -> Schedule {
        Schedule::new(stage, &self.base, &self.groups, self.learner.is_some())
    }

    fn stream(&self, state: &ChainState, purpose: usize) -> impl Rng {
        stream(&[self.settings.seed, state.chain as u64, state.iteration as u64, purpose as u64])
    }

    /// Runs the chain until it has done `until` iterations.
    pub fn advance(&self, state: &mut ChainState, until: usize) -> Outcome<Draws> {
        // A state saved with other blocks goes on with fresh tuning.
        let saved = |(b, guide): (usize, &Guide)| {
            state
                .tuning
                .get(b)
                .and_then(|numbers| Tuning::from_numbers(guide, numbers))
                .unwrap_or_else(|| Tuning::new(guide))
        };
        let mut tuning: Vec<Tuning> = self.guides.iter().enumerate().map(saved).collect();
        state.acceptance.resize(self.guides.len(), 0.0);
        let mut stage = self.joint.given_effect(&state.hidden);
        if self.learner.is_some() {
            stage = stage.on(&Graph::new(stage.model.size(), state.edges.clone()));
        }
        let conditionals =
            stage.model.factorise(&stage.layout.at(&state.coordinates), Keep::Prefixes)?;
        let mut place = Place { stage, coordinates: state.coordinates.clone(), conditionals };
        let mut schedule = self.schedule(&place.stage);
        let mut draws = Draws::default();
        while state.iteration < until {
            if self.jump(&mut place, state)? {
                schedule = self.schedule(&place.stage);
            }
            for members in schedule.colours.iter().flat_map(|class| class.chunks(BLOCKS_AT_ONCE)) {
                self.update_colour(members, &schedule, &mut place, state, &mut tuning)?;
            }
            self.update_pools(&mut place, state)?;
            self.update_effect(&mut place, state, &mut tuning)?;
            state.iteration += 1;
            if self.settings.keeps(state.iteration) {
                let matched = place.stage.layout.match_factors(&place.coordinates, &self.mode);
                let position = place.stage.layout.at(&matched);
                draws.record(
                    state,
                    &self.base.model.data,
                    &position,
                    self.settings.keep_cells,
                    self.learner.is_some(),
                );
            }
            report_step();
        }
        state.tuning = tuning.iter().map(Tuning::numbers).collect();
        (state.edges, state.coordinates) = (place.stage.model.graph.edges(), place.coordinates);
        Ok(draws)
    }

    fn update_pools(&self, place: &mut Place, state: &mut ChainState) -> Outcome<()> {
        let Some(pools) = &self.pools else { return Ok(()) };
        let mut rng = self.stream(state, usize::MAX - 1);
        let step = state.pool_step.exp();
        let acceptance = pools.update_jointly(place, &mut state.hidden, step, &mut rng)?;
        if state.iteration < self.settings.warmup {
            state.pool_step = adapted_step(state.pool_step, acceptance, state.iteration);
        }
        pools.update_cheaply(place, &mut state.hidden, &mut rng);
        Ok(())
    }

    fn update_effect(
        &self,
        place: &mut Place,
        state: &mut ChainState,
        tuning: &mut [Tuning],
    ) -> Outcome<()> {
        let b = self.groups.len();
        if b == self.guides.len() || !state.iteration.is_multiple_of(EFFECT_PERIOD) {
            return Ok(());
        }
        let mut rng = self.stream(state, usize::MAX - 2);
        let adapting = (state.iteration < self.settings.warmup).then_some(state.iteration);
        let (data, guide) = (&self.joint.model.data, &self.guides[b]);
        EffectMove { data, guide, tuning: &mut tuning[b], adapting }.update(
            place,
            &mut state.hidden,
            &mut rng,
        )
    }

    /// Tries a sweep's jumps, and tells whether the graph changed.
    fn jump(&self, place: &mut Place, state: &mut ChainState) -> Outcome<bool> {
        let Some(learner) = &self.learner else { return Ok(false) };
        let (mut rng, mut counts) = (self.stream(state, usize::MAX), [0; 2]);
        for tempered in learner.rounds() {
            proceed()?;
            match learner.jump(place, &mut state.hidden, tempered, &mut rng)? {
                Jump::Stayed => {}
                Jump::Rejected => counts[0] += 1,
                Jump::Accepted => counts = counts.map(|count| count + 1),
            }
        }
        if state.iteration >= self.settings.warmup {
            state.jumps = [0, 1].map(|k| state.jumps[k] + counts[k]);
        }
        Ok(counts[1] > 0)
    }

    /// A coordinate of the base as `block` sees it. What is outside the block's
    /// conditional may be moving at the same time, so it is taken at the mode.
    fn seen<'a>(
        &'a self,
        schedule: &'a Schedule,
        block: &'a Block,
        coordinates: &'a [f64],
    ) -> impl Fn(usize) -> f64 + 'a {
        let is_near =
            |k: &usize| block.given.binary_search(k).is_ok() || block.coordinates.contains(k);
        move |k| schedule.places[k].filter(is_near).map_or(self.mode[k], |own| coordinates[own])
    }

    fn propose_link(&self, place: &Place, block: &Block, rng: &mut impl Rng) -> Move {
        let Stage { model, layout } = &place.stage;
        let current: Vec<f64> = block.coordinates.iter().map(|&k| place.coordinates[k]).collect();
        let guide = match (&self.learner, layout.owners[block.coordinates[0]]) {
            (Some(learner), Owner::Edge(i, j)) => {
                LinkGuide::new(&learner.screen, &layout.at(&place.coordinates), &model.graph, i, j)
            }
            _ => None,
        };
        match guide {
            Some(guide) => guide.propose(&current, rng),
            None => Move { values: current, log_ratio: f64::NEG_INFINITY, is_random_walk: false },
        }
    }

    fn update_colour(
        &self,
        members: &[(usize, usize)],
        schedule: &Schedule,
        place: &mut Place,
        state: &mut ChainState,
        tuning: &mut [Tuning],
    ) -> Outcome<()> {
        let (current, guides) =
            (Current::at(place, &state.hidden), &self.guides[..self.groups.len()]);
        let update = |&(b, turn): &(usize, usize)| {
            let (block, mut rng) = (&schedule.blocks[b], self.stream(state, turn));
            let proposal = match guides.get(b) {
                Some(guide) => tuning[b].propose(
                    guide,
                    self.seen(schedule, block, &place.coordinates),
                    |k| schedule.places[k].is_some(),
                    &mut rng,
                ),
                None => self.propose_link(place, block, &mut rng),
            };
            Ok((proposal.is_random_walk, current.update(block, proposal, &mut rng)?))
        };
        let updates: Vec<_> =
            members.par_iter().with_max_len(1).map(update).collect::<Outcome<_>>()?;
        for (&(b, _), (is_random_walk, update)) in members.iter().zip(updates) {
            let block = &schedule.blocks[b];
            state.singular += usize::from(update.singular);
            let acceptance = update.apply(block, place, &mut state.hidden);
            let Some(guide) = guides.get(b) else { continue };
            if state.iteration >= self.settings.warmup {
                state.acceptance[b] += acceptance;
                continue;
            }
            if !is_random_walk {
                tuning[b].adapt_step(acceptance, state.iteration);
            }
            if state.iteration >= self.settings.warmup / 10 {
                tuning[b].adapt_shape(
                    guide,
                    &guide.residual(self.seen(schedule, block, &place.coordinates)),
                );
            }
        }
        Ok(())
    }
}
