//! Starts a chain, and takes it through the moves of each iteration.

mod sweep;

use super::blocks::{make_groups, Block, Group, Schedule};
use super::effect::{effect_block, EffectMove, EFFECT_PERIOD};
use super::emulator::{Emulator, Lessons, Patches};
use super::learn::{Jump, Learner, Walk};
use super::pools::PoolMoves;
use super::proposal::{adapted_step, make_guides, Guide, Laplace, Tuning};
use super::stage::{Place, Stage};
use super::state::{ChainState, Draws, Settings};
use super::stream;
use super::warp::Warp;
use crate::control::{proceed, report_step, unless_singular, Failure, Outcome};
use crate::graph::Graph;
use crate::model::*;
use rand::Rng;
use sweep::Sweep;

pub struct Sampler {
    /// The graph of the Laplace approximation, whose coordinates the guides use.
    base: Stage,
    /// `base` is given the site effect, and this has it.
    joint: Stage,
    mode: Vec<f64>,
    groups: Vec<Group>,
    /// One for each group, then one for the site effect.
    guides: Vec<Guide>,
    patches: Option<Patches>,
    pools: Option<PoolMoves>,
    learner: Option<Learner>,
    settings: Settings,
}

impl Sampler {
    pub fn new(
        joint: Stage,
        laplace: Laplace,
        learner: Option<Learner>,
        lessons: Option<Lessons>,
        settings: Settings,
    ) -> Self {
        let base = joint.given_effect(&joint.model.data.blank_hidden());
        let groups = make_groups(&base, &laplace.curvature, learner.is_some());
        let mut guides = make_guides(&base, &laplace, &groups);
        let patches = lessons.and_then(|Lessons { weights, errors }| {
            let emulator = Emulator::new(&base, &laplace, &guides, weights)?;
            Some(Patches::new(&base, emulator, &groups, &errors))
        });
        if let Some(effect) = joint.model.data.effect() {
            let block = Block { given: Vec::new(), ..effect_block(&joint, effect) };
            guides.push(Guide::new(
                &laplace,
                &block,
                block.coordinates.len(),
                &Warp::all(&base.layout),
            ));
        }
        let pools = PoolMoves::new(&base.layout, &laplace, learner.is_some());
        Self { base, joint, mode: laplace.mode, groups, guides, patches, pools, learner, settings }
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
                let moved =
                    guide.moved(|k| self.mode[k], spread, tuning.scatter(&mut rng).values());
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
                return Ok(ChainState {
                    tuning: tuning.iter().map(Tuning::numbers).collect(),
                    ..ChainState::new(chain, model, coordinates, hidden)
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
            Sweep {
                sampler: self,
                schedule: &schedule,
                place: &mut place,
                state,
                tuning: &mut tuning,
            }
            .run()?;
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

    /// On the emulator the pools' joint move goes far, so it takes the place of the patches
    /// in every fourth iteration.
    fn roams_pools(&self, state: &ChainState) -> bool {
        self.pools.is_some() && state.iteration % 4 == 2
    }

    fn update_pools(&self, place: &mut Place, state: &mut ChainState) -> Outcome<()> {
        let Some(pools) = &self.pools else { return Ok(()) };
        let mut rng = self.stream(state, usize::MAX - 1);
        if self.patches.is_none() || self.roams_pools(state) {
            let (step, hidden) = (state.pool_step.exp(), &mut state.hidden);
            let emulator = self.patches.as_ref().map(|patches| &patches.emulator);
            let acceptance = pools.update_jointly(place, hidden, emulator, step, &mut rng)?;
            if state.iteration < self.settings.warmup {
                state.pool_step = adapted_step(state.pool_step, acceptance, state.iteration);
            }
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
}
