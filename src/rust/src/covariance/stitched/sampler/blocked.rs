//! The sampler starts from the posterior mode and its Hessian, and moves blocks of
//! parameters with their variables' hidden vectors integrated out.

use super::super::model::Keep;
use super::blocks::{make_groups, Block};
use super::chain::{Chain, Design};
use super::learn::{Learner, Screen, Walk};
use super::proposal::{make_guides, BlockAdaptation, Guide, Laplace};
use super::stage::{Place, Stage};
use super::surrogate::{Flow, Patches, PathAdaptation, Surrogate, SurrogateFit};
use super::updates;
use super::updates::field_block;
use crate::control::{unless_singular, Failure, Outcome};
use crate::graph::Graph;
use crate::inference::{ChainState, Run, Sampler, Update};
use crate::latent::Data;
use crate::parameters::{Layout, Warp};
use crate::random::stream;
use crate::record::{fields, Value};
use rand::RngExt;
use std::sync::Arc;

/// What one value of a shared field adds to the surrogate's errors, over all variables.
const FIELD_ERROR: f64 = 12.0;
/// How far from the mode chains start, in conditional standard deviations. Each is tried in turn.
const SPREADS: [f64; 5] = [3.0, 1.5, 0.5, 0.1, 0.0];

pub struct Blocked {
    design: Arc<Design>,
    updates: Vec<Box<dyn Update<Chain>>>,
}

impl Blocked {
    /// `prepared` has what was found out before the chains started.
    pub fn new(joint: Stage, prepared: &Value, run: &mut Run) -> Self {
        let laplace = Laplace::read(&prepared["laplace"]);
        let rounds = std::mem::take(&mut run.rounds);
        let learner = run
            .rules
            .take()
            .map(|rules| Learner { rules, screen: Screen::read(&prepared["learner"]["screen"]) });
        let base = joint.given_shared(&joint.model.data.blank_hidden());
        let groups = make_groups(&base, &laplace.curvature, learner.is_some());
        let mut guides = make_guides(&base, &laplace, &groups);
        let fit = prepared.find("surrogate").map(SurrogateFit::read);
        let mut patches = fit.and_then(|SurrogateFit { weights, errors }| {
            let surrogate = Surrogate::new(&base, &laplace, &guides, weights)?;
            let shared = joint.model.data.shared();
            // It stands for the posterior with the shared fields integrated out, and tests are given those.
            let added = FIELD_ERROR * shared.len() as f64 / shared.start as f64;
            let errors = Vec::from_iter(errors.iter().map(|own| own + added));
            Some(Patches::new(&base, surrogate, &groups, &errors, &rounds))
        });
        let flow = patches
            .as_mut()
            .and_then(|own| Flow::new(&own.surrogate, &laplace).inspect(|flow| own.add_flow(flow)));
        for field in joint.model.data.shared() {
            let block = Block { given: Vec::new(), ..field_block(&joint, field) };
            let warps = Warp::all(&base.layout);
            guides.push(Guide::new(&laplace, &block, block.coordinates.len(), &warps));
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
            rounds,
            learner,
            settings: run.settings,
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
        let adapted: Vec<BlockAdaptation> =
            design.guides.iter().map(BlockAdaptation::new).collect();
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
            for (guide, adapted) in design.guides.iter().zip(&adapted) {
                let moved =
                    guide.moved(|k| design.mode[k], spread, adapted.scatter(&mut rng).values());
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
                let edges = model.graph.edges();
                return Ok(ChainState::new(chain, &joint.data, edges, coordinates, hidden));
            }
        }
        Err(Failure::SINGULAR)
    }

    fn resume(&self, state: &mut ChainState) -> Outcome<Chain> {
        let design = &self.design;
        let adapted = BlockAdaptation::read(design.guides.iter(), &state.adaptation);
        let paths = PathAdaptation::read(
            state.adaptation.find("paths").unwrap_or(&fields([])),
            design.groups.len(),
        );
        state.acceptance.resize(design.guides.len(), 0.0);
        let mut stage = design.imputed(&state.imputation).given_shared(&state.hidden);
        if design.learner.is_some() {
            stage = stage.on(&Graph::new(stage.model.size(), state.edges.clone()));
        }
        let schedule = design.schedule(&stage);
        let place = stage.place(state.coordinates.clone(), None, Keep::Prefixes)?;
        Ok(Chain { place, schedule, adapted, paths, integral: None })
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

    fn suspend(&self, Chain { place, adapted, paths, .. }: Chain, state: &mut ChainState) {
        let blocks = Vec::from_iter(adapted.iter().map(BlockAdaptation::numbers));
        state.adaptation = fields([("blocks", blocks.into()), ("paths", paths.write())]);
        (state.edges, state.coordinates) = (place.stage.model.graph.edges(), place.coordinates);
    }
}
