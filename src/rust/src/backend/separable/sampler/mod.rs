//! The sampler of the separable model. Given the hidden cells, the data reach the
//! variables' covariance and their graph only through a q x q matrix of cross products.
//! So those move many times for each factorisation of the sites' correlation, at a cost
//! that does not depend on the sites.

mod between;
mod chain;
mod covariance;
mod edges;
mod hidden;
mod shape;

use super::kronecker::Separable;
use crate::control::Outcome;
use crate::graph::Graph;
use crate::mcmc::{
    drive, ChainState, Draws, Plan, Run, Sampler, Sampling, Settings, Stage, Update,
};
use crate::random::stream;
use chain::{Begin, Chain};

/// Sweeps that climb towards the mode before a chain starts.
const CLIMBS: usize = 8;

struct Gibbs {
    base: Stage,
    settings: Settings,
    updates: Vec<Box<dyn Update<Chain>>>,
}

impl Sampling for Separable {
    fn needs_mode(&self) -> bool {
        false
    }

    fn sample(&self, plan: Plan, run: Run) -> Outcome<Vec<(ChainState, Draws)>> {
        let (sites, settings) = (&self.exact.reference, run.settings);
        let mut updates: Vec<Box<dyn Update<Chain>>> = vec![
            Box::new(Begin { sites: sites.clone(), seed: settings.seed }),
            Box::new(hidden::HiddenValues),
            Box::new(shape::SharedShape { sites: sites.clone(), warmup: settings.warmup }),
            Box::new(between::Regressions),
        ];
        updates.extend(plan.rules.map(|rules| Box::new(edges::Jumps { rules, settings }) as _));
        updates.push(Box::new(chain::End));
        drive(&Gibbs { base: plan.stage, settings, updates }, run)
    }
}

impl Sampler for Gibbs {
    type Chain = Chain;

    fn start(&self, number: usize) -> Outcome<ChainState> {
        let Stage { model, layout } = &self.base;
        let coordinates = crate::mle::starting_point(model, layout)?;
        let mut state =
            ChainState::new(number, model, coordinates.clone(), model.data.blank_hidden());
        let mut chain = Chain::new(self.base.clone(), coordinates);
        chain.rng = stream(&[self.settings.seed, number as u64]);
        for climb in 0..CLIMBS {
            // The strongest edges come first, since they are the hardest to move later.
            chain.climbing = Some(0.6f64.powi((CLIMBS - 1 - climb) as i32));
            self.updates.iter().try_for_each(|update| update.update(&mut chain, &mut state))?;
        }
        self.suspend(chain, &mut state);
        Ok(state)
    }

    fn resume(&self, state: &mut ChainState) -> Outcome<Chain> {
        let stage = match self.settings.learns_graph {
            true => self.base.on(&Graph::new(self.base.model.size(), state.edges.clone())),
            false => self.base.clone(),
        };
        Ok(Chain::new(stage, state.coordinates.clone()))
    }

    fn updates(&self) -> &[Box<dyn Update<Chain>>] {
        &self.updates
    }

    fn position<'a>(&self, chain: &'a Chain) -> (&'a Stage, Vec<f64>) {
        (&chain.stage, chain.coordinates.clone())
    }

    fn suspend(&self, chain: Chain, state: &mut ChainState) {
        (state.edges, state.coordinates) = (chain.stage.model.graph.edges(), chain.coordinates);
    }
}
