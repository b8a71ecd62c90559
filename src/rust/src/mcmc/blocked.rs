//! The general sampler. It starts from the posterior mode and its Hessian, and moves blocks of
//! parameters with their variables' hidden vectors integrated out.

use super::blocks::{make_groups, Block};
use super::chain::{Chain, Design};
use super::driver::{Sampler, Update};
use super::learn::{Learner, Rules, Screen, Walk};
use super::proposal::{make_guides, Guide, Laplace, Tuning};
use super::rounds::Rounds;
use super::stage::{Place, Stage};
use super::state::{ChainState, Settings};
use super::surrogate::{Flow, Patches, Steering, Surrogate, SurrogateFit};
use super::updates::{self, effect_block};
use super::warp::Warp;
use crate::control::{unless_singular, Failure, Outcome};
use crate::graph::Graph;
use crate::model::{Data, Keep};
use crate::parameters::Layout;
use crate::random::stream;
use rand::RngExt;
use std::sync::Arc;

/// What one value of the site effect adds to the surrogate's errors, over all variables.
const EFFECT_ERROR: f64 = 12.0;
/// How far from the mode chains start, in conditional standard deviations. Each is tried in turn.
const SPREADS: [f64; 5] = [3.0, 1.5, 0.5, 0.1, 0.0];

/// What was found out before the chains started.
pub struct Plan {
    pub rounds: Rounds,
    pub laplace: Option<Laplace>,
    pub surrogate: Option<SurrogateFit>,
    /// If the graph is learnt.
    pub rules: Option<Rules>,
    pub screen: Option<Screen>,
}

pub struct Blocked {
    design: Arc<Design>,
    updates: Vec<Box<dyn Update<Chain>>>,
}

impl Blocked {
    pub fn new(joint: Stage, mut plan: Plan, settings: Settings) -> Self {
        let laplace = plan.laplace.expect("the general sampler has a mode");
        let learner = plan.rules.zip(plan.screen).map(|(rules, screen)| Learner { rules, screen });
        let base = joint.given_effect(&joint.model.data.blank_hidden());
        let groups = make_groups(&base, &laplace.curvature, learner.is_some());
        let mut guides = make_guides(&base, &laplace, &groups);
        let chart = plan.surrogate.as_mut().and_then(|own| own.chart.take());
        let mut patches = plan.surrogate.and_then(|SurrogateFit { weights, errors, .. }| {
            let surrogate = Surrogate::new(&base, &laplace, &guides, weights)?;
            // It stands for the posterior with the site effect integrated out, and tests are given that.
            let added = joint.model.data.effect().map_or(0.0, |count| EFFECT_ERROR / count as f64);
            let errors = Vec::from_iter(errors.iter().map(|own| own + added));
            Some(Patches::new(&base, surrogate, &groups, &errors, &plan.rounds))
        });
        let flow = patches.as_mut().and_then(|own| {
            Flow::new(&own.surrogate, &laplace, chart.as_ref()).inspect(|flow| own.add_flow(flow))
        });
        let steering = chart.filter(|own| own.is_steered).and_then(|chart| {
            Some(Steering::new(&patches.as_ref()?.surrogate, flow.as_ref()?, chart.step))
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
        let mode = laplace.mode.clone();
        let design = Arc::new(Design {
            base,
            joint,
            mode,
            groups,
            guides,
            patches,
            flow,
            steering,
            rounds: plan.rounds,
            learner,
            settings,
        });
        Self { updates: updates::all(&design, &laplace), design }
    }
}

impl Sampler for Blocked {
    type Chain = Chain;

    fn data(&self) -> &Data {
        &self.design.joint.model.data
    }

    /// A state scattered around the mode, so that R-hat has something to detect.
    fn start(&self, chain: usize) -> Outcome<ChainState> {
        let design = &*self.design;
        let mut rng = stream(&[design.settings.seed, chain as u64]);
        let tuning: Vec<Tuning> = design.guides.iter().map(Tuning::new).collect();
        let pruned = |learner: &Learner| {
            Walk::new(&learner.rules, &learner.screen, design.base.model.graph.clone())
                .prune([0.1, 0.5, 0.25, 1.0][(chain + 3) % 4], &mut rng)
        };
        let stage = design
            .learner
            .as_ref()
            .map(pruned)
            .map_or_else(|| design.base.clone(), |graph| design.base.on(&graph));
        let Stage { model, layout } = &stage;
        let joint = design.joint.model.on(model.parts.clone());
        let (scope, sets) = (joint.whole_scope(), layout.correlation_sets(&model.parts));
        for spread in SPREADS {
            let mut coordinates = design.mode.clone();
            for (guide, tuning) in design.guides.iter().zip(&tuning) {
                let moved =
                    guide.moved(|k| design.mode[k], spread, tuning.scatter(&mut rng).values());
                let inside = guide.coordinates().zip(moved).filter(|(_, t)| t.is_finite());
                inside.for_each(|(k, value)| coordinates[k] = value);
            }
            for k in layout.pools.iter().flat_map(|pool| pool.shape()) {
                coordinates[k] += spread * rng.random_range(-0.2..0.2);
            }
            let coordinates = stage.carry(&design.base, &coordinates);
            let position = layout.at(&coordinates);
            let pooled = position.log_pooled(0..layout.pool_terms.len());
            if !(position.log_prior(&scope.variables, &sets) + pooled).is_finite() {
                continue;
            }
            if let Some(posterior) = unless_singular(joint.posterior(&position))? {
                let hidden = joint.by_variable(posterior.draw(&mut rng));
                return Ok(ChainState {
                    tuning: tuning.iter().map(Tuning::numbers).collect(),
                    completion: joint.data.source.completion(),
                    ..ChainState::new(chain, &model.data, model.graph.edges(), coordinates, hidden)
                });
            }
        }
        Err(Failure::Singular(Vec::new()))
    }

    fn resume(&self, state: &mut ChainState) -> Outcome<Chain> {
        let design = &self.design;
        // A state saved with other blocks goes on with fresh tuning.
        let saved = |(b, guide): (usize, &Guide)| {
            let found =
                state.tuning.get(b).and_then(|numbers| Tuning::from_numbers(guide, numbers));
            found.unwrap_or_else(|| Tuning::new(guide))
        };
        let tuning = design.guides.iter().enumerate().map(saved).collect();
        state.path_logs.resize(design.flow.as_ref().map_or(0, |_| design.groups.len() + 2), -0.3);
        state.helm.provide(design.steering.as_ref().map_or(0, |own| own.shapes.len()));
        state.acceptance.resize(design.guides.len(), 0.0);
        let mut stage = design.completed(&state.completion).given_effect(&state.hidden);
        if design.learner.is_some() {
            stage = stage.on(&Graph::new(stage.model.size(), state.edges.clone()));
        }
        let coordinates = state.coordinates.clone();
        let conditionals = stage.model.factorise(&stage.layout.at(&coordinates), Keep::Prefixes)?;
        let schedule = design.schedule(&stage);
        let place = Place { stage, coordinates, conditionals };
        Ok(Chain { place, schedule, tuning, integral: None })
    }

    fn updates(&self) -> impl Iterator<Item = &dyn Update<Chain>> {
        self.updates.iter().map(|own| &**own)
    }

    fn position<'a>(&'a self, chain: &'a Chain) -> (&'a Data, Arc<Layout>, Vec<f64>) {
        let Place { stage, coordinates, .. } = &chain.place;
        (
            &stage.model.data,
            stage.layout.clone(),
            stage.layout.match_factors(coordinates, &self.design.mode),
        )
    }

    fn suspend(&self, Chain { place, tuning, .. }: Chain, state: &mut ChainState) {
        state.tuning = tuning.iter().map(Tuning::numbers).collect();
        (state.edges, state.coordinates) = (place.stage.model.graph.edges(), place.coordinates);
    }
}
