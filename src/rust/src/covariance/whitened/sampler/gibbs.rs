//! The order of the updates, and how a chain starts.

use super::super::peaks::{heights, Height, Peaks};
use super::super::setting::Whitened;
use super::super::shapes::Shapes;
use super::super::start;
use super::chain::{Chain, Design};
use super::graph_prior::GraphPrior;
use super::schedule::{Extent, Schedule};
use super::{augmentation, leaps, paths, pools, shared, spreads, target, updates, walk};
use crate::control::{Failure, Outcome};
use crate::graph::{pairs, Decomposition, Graph};
use crate::inference::{drive, ChainState, Draws, Run, Sampler, Start, Update};
use crate::latent::Data;
use crate::parameters::{Layout, Pool};
use crate::random::stream;
use crate::whitening::geometry;
use rand::RngExt;
use rand_distr::Exp1;
use std::collections::BTreeSet;
use std::sync::Arc;

/// Sweeps that climb towards the mode before a chain starts. Large data, whose density is nearly normal, need fewer.
const CLIMBS: usize = 8;
const LARGE_CLIMBS: usize = 5;
/// The neighbours that give the forces on the shapes of a dense geometry; and if all variables share those.
pub const ROUGH_NEIGHBOURS: usize = 25;
const SHARED_NEIGHBOURS: usize = 12;

struct Gibbs<'a> {
    design: &'a Design<'a>,
    updates: Vec<Box<dyn Update<Chain> + 'a>>,
    /// If some chain is to start: the best shapes on a grid, and the heights of each rho.
    first: Vec<f64>,
    heights: Vec<Vec<Height>>,
    /// Coordinates that each draw's factors are relabelled to match.
    pivot: Vec<f64>,
}

pub fn sample(
    model: &Whitened,
    layout: &Layout,
    mut run: Run,
) -> Outcome<Vec<(ChainState, Draws)>> {
    let (shapes, reference) = (Shapes::new(model, layout), model.data.reference());
    let neighbours = if shapes.are_all_shared() { SHARED_NEIGHBOURS } else { ROUGH_NEIGHBOURS };
    let is_dear = model.is_dense() && reference.len() > 2 * ROUGH_NEIGHBOURS;
    let rough = is_dear.then(|| geometry(reference, None, neighbours)).transpose()?;
    let (data, variables) = (&model.data, shapes.of_variable.len());
    let schedule = Schedule::new(Extent {
        sites: reference.len(),
        variables,
        gaps: data.variables[..variables].iter().map(|own| own.free.len()).sum(),
        standard: data.source.responses().filter(|own| own.1.is_mostly_uncertain()).count(),
        has_shared: data.has_shared(),
        is_learnt: run.rules.is_some(),
    });
    let design = &Design {
        schedule,
        basis: target::basis(&shapes, &**rough.as_ref().unwrap_or(&model.geometry))?,
        moving: Vec::from_iter(BTreeSet::from_iter(shapes.of_variable.concat())),
        shapes,
        rough,
        graph_prior: run.rules.take().map(|rules| GraphPrior::new(rules, layout.priors.delta[0])),
        parts: Decomposition::of(&layout.graph(), 0)
            .filter(|_| layout.priors.pools.iter().any(Pool::holds_edges)),
        settings: run.settings,
    };
    let updates: Vec<Box<dyn Update<Chain>>> = vec![
        Box::new(updates::Begin(design)),
        Box::new(updates::HiddenValues(design)),
        Box::new(shared::SharedFields(design)),
        Box::new(spreads::Spreads(design)),
        Box::new(updates::Between(design)),
        Box::new(pools::Pools(design)),
        Box::new(paths::AllShapes(design)),
        Box::new(walk::OwnShapes(design)),
        Box::new(leaps::Leaps(design)),
        Box::new(augmentation::Augmentation(design)),
    ];
    let mut sampler = Gibbs {
        design,
        updates,
        first: Vec::new(),
        heights: Vec::new(),
        pivot: vec![0.0; layout.size()],
    };
    start::set_shared(&design.shapes, &mut sampler.pivot);
    if run.chains.iter().any(|own| matches!(own, Start::Afresh(_))) {
        (sampler.first, sampler.heights) =
            (start::shapes(&design.shapes, design.rough())?, heights(&design.shapes)?);
    }
    drive(&sampler, run)
}

impl Gibbs<'_> {
    /// The given graph, or the required edges. But on all graphs, every other chain starts from the fullest.
    fn first_graph(&self, number: usize) -> Graph {
        let (graph, sites) = (self.design.shapes.layout.graph(), self.data().reference().len());
        match self.design.graph_prior.as_ref().map(|own| &own.rules) {
            Some(rules)
                if rules.max_clique.is_none() && number % 2 == 0 && sites > 3 * graph.size() =>
            {
                let all = Vec::from_iter(0..graph.size());
                Graph::new(
                    graph.size(),
                    pairs(&all).filter(|&(i, j)| !rules.forbidden.adjacent(i, j)),
                )
            }
            _ => graph,
        }
    }

    fn layout_on(&self, edges: &[(usize, usize)]) -> Layout {
        let Layout { options, priors, .. } = self.design.shapes.layout;
        Layout::new(options.clone(), priors.clone(), edges)
    }
}

impl Sampler for Gibbs<'_> {
    type Chain = Chain;

    fn data(&self) -> &Data {
        &self.design.shapes.model.data
    }

    fn start(&self, number: usize) -> Outcome<ChainState> {
        let (design, shapes, data) = (self.design, &self.design.shapes, self.data());
        let mut rng = stream(&[design.settings.seed, number as u64]);
        let scattered = shapes.scattered(&self.first, 1.0, &mut rng);
        // Each rho is drawn in proportion to the root of its density.
        let peaks = Peaks::choose(&self.heights, |own| {
            0.5 * own.log_density - rng.sample::<f64, _>(Exp1).ln()
        });
        let mut found = None;
        for mut own in [scattered, self.first.clone()] {
            peaks.set_shapes(shapes, &mut own);
            if let Some(whiteners) =
                shapes.whiten(&*shapes.model.geometry, &own, false)?.filter(|_| found.is_none())
            {
                let mut coupling = start::coupling(data, &whiteners, self.first_graph(number))?;
                peaks.set_variances(&mut coupling);
                found = design.chain(own, coupling)?;
            }
        }
        let mut chain = Chain { rng, ..found.ok_or(Failure::SINGULAR)? };
        let mut state = ChainState::new(number, data, Vec::new(), Vec::new(), data.blank_hidden());
        shapes.pin(
            &shapes.layout.at(&shapes.place(&chain.shapes)),
            &chain.values.whiteners,
            &mut chain.values.coupling,
        );
        // Uncertain values settle under those before anything climbs from them.
        for _ in 0..if self.heights.is_empty() { 0 } else { CLIMBS } {
            chain.climbing = Some(0.0);
            updates::HiddenValues(design).update(&mut chain, &mut state)?;
            augmentation::Augmentation(design).update(&mut chain, &mut state)?;
        }
        for climb in if design.schedule.is_large { CLIMBS - LARGE_CLIMBS } else { 0 }..CLIMBS {
            // The strongest edges come first, since they are the hardest to move later.
            chain.climbing = Some(0.6f64.powi((CLIMBS - 1 - climb) as i32));
            self.updates.iter().try_for_each(|update| update.update(&mut chain, &mut state))?;
        }
        pools::Pools(design).update(&mut chain, &mut state)?;
        paths::adapt(design, &mut chain, &state, 1.0)?;
        // Shapes that are well known are nearly normal, and take long steps.
        if !design.is_pooled() {
            let own = &mut chain.adaptation;
            own.log_step = own.log_step.max((0.08 / own.spread()).ln().min(0.0));
        }
        self.suspend(chain, &mut state);
        Ok(state)
    }

    /// A state that has only its coordinates adapts afresh.
    fn resume(&self, state: &mut ChainState) -> Outcome<Chain> {
        state.acceptance.resize(1, 0.0);
        if state.adaptation.find("shapes").is_some() {
            return self.design.restore(state);
        }
        let shapes = &self.design.shapes;
        let parameters = self.layout_on(&state.edges).at(&state.coordinates).fixed();
        let found = self
            .design
            .chain(shapes.read(&state.coordinates), shapes.model.values(&parameters)?.coupling)?;
        let mut chain = found.ok_or(Failure::SINGULAR)?;
        paths::adapt(self.design, &mut chain, state, 1.0)?;
        Ok(chain)
    }

    fn updates(&self) -> impl Iterator<Item = &dyn Update<Chain>> {
        self.updates.iter().map(|own| &**own)
    }

    fn position<'a>(&'a self, chain: &'a Chain) -> (&'a Data, Arc<Layout>, Vec<f64>) {
        let layout = self.layout_on(&chain.values.coupling.graph.edges());
        let coordinates = self.design.shapes.coordinates_in(&layout, &chain.shapes, &chain.values);
        let coordinates = layout.match_factors(&coordinates, &self.pivot);
        (self.data(), Arc::new(layout), coordinates)
    }

    fn suspend(&self, chain: Chain, state: &mut ChainState) {
        state.edges = chain.values.coupling.graph.edges();
        state.coordinates = self.design.shapes.coordinates_in(
            &self.layout_on(&state.edges),
            &chain.shapes,
            &chain.values,
        );
        state.adaptation = chain.save();
    }
}
