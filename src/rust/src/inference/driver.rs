//! Takes chains through a sampler's updates, and records their draws.

use super::further_rounds::FurtherRounds;
use super::graph_rules::Rules;
use super::state::{ChainState, Draws, Settings};
use crate::control::{report_step, Outcome};
use crate::latent::{Data, Variable};
use crate::parameters::Layout;
use rayon::prelude::*;
use std::sync::Arc;

/// One move that leaves the posterior as it is. `C` is what a running chain holds beside its
/// state, such as factorisations, all of which must follow from that state.
pub trait Update<C>: Sync {
    fn update(&self, chain: &mut C, state: &mut ChainState) -> Outcome<()>;
}

pub trait Sampler: Sync {
    type Chain;

    /// With any shared fields.
    fn data(&self) -> &Data;

    fn start(&self, chain: usize) -> Outcome<ChainState>;

    fn resume(&self, state: &mut ChainState) -> Outcome<Self::Chain>;

    /// An iteration, in order.
    fn updates(&self) -> impl Iterator<Item = &dyn Update<Self::Chain>>;

    /// The chain's data, the layout of its graph, and the coordinates to report.
    fn position<'a>(&'a self, chain: &'a Self::Chain) -> (&'a Data, Arc<Layout>, Vec<f64>);

    /// Puts in the state whatever only the running chain has.
    fn suspend(&self, chain: Self::Chain, state: &mut ChainState);
}

pub enum Start {
    /// With the chain's number.
    Afresh(usize),
    From(Box<ChainState>),
}

pub struct Run {
    pub settings: Settings,
    /// If the graph is learnt.
    pub rules: Option<Rules>,
    pub rounds: FurtherRounds,
    pub chains: Vec<Start>,
    /// The iterations that each is to have done.
    pub until: usize,
    /// Other chains wait, so that their factors are not in memory.
    pub at_once: usize,
}

fn advance(sampler: &impl Sampler, start: Start, run: &Run) -> Outcome<(ChainState, Draws)> {
    let mut state = match start {
        Start::Afresh(chain) => sampler.start(chain)?,
        Start::From(state) => *state,
    };
    let widths = sampler.data().variables.iter().map(Variable::width);
    assert!(state.hidden.iter().map(Vec::len).eq(widths), "the chain does not fit its model");
    let (mut chain, mut draws) = (sampler.resume(&mut state)?, Draws::default());
    while state.iteration < run.until {
        for update in sampler.updates() {
            update.update(&mut chain, &mut state)?;
        }
        state.iteration += 1;
        if run.settings.keeps(state.iteration) {
            let (data, layout, coordinates) = sampler.position(&chain);
            draws.record(&mut state, data, &layout.at(&coordinates), &run.settings);
        }
        report_step();
    }
    sampler.suspend(chain, &mut state);
    Ok((state, draws))
}

pub fn drive(sampler: &impl Sampler, mut run: Run) -> Outcome<Vec<(ChainState, Draws)>> {
    let (mut waiting, mut results) = (std::mem::take(&mut run.chains), Vec::new());
    while !waiting.is_empty() {
        let wave: Vec<Start> = waiting.drain(..run.at_once.min(waiting.len())).collect();
        let one = |start: Start| advance(sampler, start, &run);
        results.append(&mut wave.into_par_iter().map(one).collect::<Outcome<_>>()?);
    }
    Ok(results)
}
