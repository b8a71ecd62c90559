//! Approximate Bayes: a chain on the surrogate alone, with no exact tests.
//!
//! The coefficients and missing cells need an exact evaluation. That is made now and then, and gives them for the
//! next few draws.

use super::super::model::Collapsed;
use super::blocks::make_groups;
use super::proposal::{make_guides, BlockAdaptation, Guide, Laplace};
use super::stage::Stage;
use super::surrogate::{Footprint, Surrogate, SurrogateChain, SurrogateFit};
use crate::control::{proceed, unless_singular, Outcome};
use crate::inference::{ChainState, Sampler, Settings, Update};
use crate::latent::Data;
use crate::parameters::Layout;
use crate::random::stream;
use crate::record::{fields, Value};
use std::sync::Arc;

/// Of all blocks in an iteration.
const SWEEPS: usize = 8;
/// The draws that share an exact evaluation.
pub const EXACT_PERIOD: usize = 5;

pub struct Approximate {
    stage: Stage,
    surrogate: Surrogate,
    mode: Vec<f64>,
    blocks: Vec<(Guide, Footprint)>,
    settings: Settings,
}

pub struct Chain {
    coordinates: Vec<f64>,
    adapted: Vec<BlockAdaptation>,
    /// Where the last exact evaluation was made, and the posterior there of what is hidden.
    evaluated: Vec<f64>,
    posterior: Option<Collapsed>,
}

impl Approximate {
    /// For Gaussian data on a given graph, with neither pools nor shared fields.
    pub fn new(stage: Stage, prepared: &Value, settings: Settings) -> Self {
        let laplace = Laplace::read(&prepared["laplace"]);
        let guides = make_guides(&stage, &laplace, &make_groups(&stage, &laplace.curvature, false));
        let weights = SurrogateFit::read(&prepared["surrogate"]).weights;
        let surrogate =
            Surrogate::new(&stage, &laplace, &guides, weights).expect("it is this model's");
        let block = |guide: Guide| {
            let footprint = Footprint::new(&surrogate, guide.coordinates().collect());
            (guide, footprint)
        };
        let blocks = guides.into_iter().map(block).collect();
        Self { stage, surrogate, mode: laplace.mode, blocks, settings }
    }

    fn posterior(&self, coordinates: &[f64]) -> Outcome<Collapsed> {
        self.stage.model.posterior(&self.stage.layout.at(coordinates))
    }
}

impl Update<Chain> for Approximate {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let Settings { seed, warmup, .. } = self.settings;
        let mut rng = stream(&[seed, state.chain as u64, state.iteration as u64]);
        let mut walk = SurrogateChain::new(&self.surrogate, &chain.coordinates);
        for sweep in SWEEPS * state.iteration..SWEEPS * (state.iteration + 1) {
            proceed()?;
            for ((guide, footprint), adapted) in self.blocks.iter().zip(&mut chain.adapted) {
                let rate = walk.step(&self.surrogate, (guide, adapted), footprint, &mut rng);
                if state.iteration < warmup {
                    adapted.adapt(
                        guide,
                        rate,
                        Some(guide.residual(|k| walk.coordinates()[k])),
                        sweep,
                    );
                }
            }
        }
        chain.coordinates = walk.coordinates().to_vec();
        let Some(kept) = state.iteration.checked_sub(warmup) else { return Ok(()) };
        if kept % EXACT_PERIOD == 0 {
            chain.posterior = None;
            chain.posterior = unless_singular(self.posterior(&chain.coordinates))?;
            match chain.posterior {
                Some(_) => chain.evaluated.clone_from(&chain.coordinates),
                None => {
                    (chain.coordinates, state.singular) =
                        (chain.evaluated.clone(), state.singular + 1)
                }
            }
        }
        let posterior =
            chain.posterior.take().map_or_else(|| self.posterior(&chain.evaluated), Ok)?;
        state.hidden =
            self.stage.model.by_variable(chain.posterior.insert(posterior).draw(&mut rng));
        Ok(())
    }
}

impl Sampler for Approximate {
    type Chain = Chain;

    fn data(&self) -> &Data {
        &self.stage.model.data
    }

    fn start(&self, chain: usize) -> Outcome<ChainState> {
        let (data, edges) = (self.data(), self.stage.model.graph.edges());
        Ok(ChainState::new(chain, data, edges, self.mode.clone(), data.blank_hidden()))
    }

    fn resume(&self, state: &mut ChainState) -> Outcome<Chain> {
        let guides = self.blocks.iter().map(|block| &block.0);
        Ok(Chain {
            coordinates: state.coordinates.clone(),
            adapted: BlockAdaptation::read(guides, &state.adaptation),
            evaluated: state
                .adaptation
                .find("evaluated")
                .map_or(&self.mode[..], Value::numbers)
                .to_vec(),
            posterior: None,
        })
    }

    fn updates(&self) -> impl Iterator<Item = &dyn Update<Chain>> {
        std::iter::once(self as _)
    }

    fn position<'a>(&'a self, chain: &'a Chain) -> (&'a Data, Arc<Layout>, Vec<f64>) {
        let layout = &self.stage.layout;
        (self.data(), layout.clone(), layout.match_factors(&chain.coordinates, &self.mode))
    }

    fn suspend(&self, chain: Chain, state: &mut ChainState) {
        let blocks = Vec::from_iter(chain.adapted.iter().map(BlockAdaptation::numbers));
        state.adaptation =
            fields([("blocks", blocks.into()), ("evaluated", chain.evaluated.into())]);
        state.coordinates = chain.coordinates;
    }
}
