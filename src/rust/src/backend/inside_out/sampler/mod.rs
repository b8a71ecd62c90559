//! The sampler. It alternates between the hidden values, the shapes and the coupling, and needs
//! no mode.
//!
//! The coupling has one of two priors. The inside-out model's is in `wishart.rs`, and holds on any
//! graph. The separable model's is a product over cliques, in `regressions.rs` and `jumps.rs`.

mod cells;
mod chain;
mod collapsed;
mod completing;
mod flips;
mod given;
mod graph_prior;
mod hamiltonian;
mod jumps;
mod leaps;
mod regressions;
mod separable;
mod spreads;
mod tableau;
mod updates;
mod walk;
mod wishart;

pub use completing::rounds_for;

use super::peaks::{survey, Height, Peaks};
use super::shapes::Shapes;
use super::start;
use super::values::Values;
use super::whitening::Geometry;
use crate::control::{Failure, Outcome};
use crate::graph::{pairs, Graph};
use crate::mcmc::learn::Rules;
use crate::mcmc::{drive, ChainState, Draws, Run, Sampler, Start, Update};
use crate::model::Data;
use crate::parameters::Layout;
use crate::random::stream;
use chain::{Chain, Design};
use rand::RngExt;
use rand_distr::Exp1;
use std::sync::{Arc, OnceLock};

/// Sweeps that climb towards the mode before a chain starts.
const CLIMBS: usize = 8;
/// The neighbours that guide the shapes of a dense geometry; and if all variables share those.
pub const GUIDING_NEIGHBOURS: usize = 25;
const SHARED_NEIGHBOURS: usize = 12;

struct Gibbs<'a> {
    design: &'a Design<'a>,
    /// The given graph, or the required edges.
    graph: Graph,
    updates: Vec<Box<dyn Update<Chain> + 'a>>,
    first_shapes: OnceLock<Vec<f64>>,
    /// If some chain is to start.
    survey: Vec<Vec<Height>>,
}

pub fn sample(
    (data, geometry): (&Arc<Data>, &Geometry),
    layout: &Layout,
    rules: Option<Rules>,
    run: Run,
) -> Outcome<Vec<(ChainState, Draws)>> {
    let is_dear =
        matches!(geometry, Geometry::Dense(_)) && data.reference().len() > 2 * GUIDING_NEIGHBOURS;
    let shapes = Shapes::new(data, layout);
    let neighbours = if shapes.are_all_shared() { SHARED_NEIGHBOURS } else { GUIDING_NEIGHBOURS };
    let guide = is_dear.then(|| Geometry::new(data.reference(), neighbours)).transpose()?;
    let design = &Design {
        shapes,
        geometry,
        guide,
        graph_prior: rules
            .as_ref()
            .filter(|_| layout.priors.is_wishart)
            .map(|own| graph_prior::GraphPrior::new(own, layout.priors.delta[0])),
        rules,
        settings: run.settings,
    };
    let updates: Vec<Box<dyn Update<Chain>>> = vec![
        Box::new(updates::Begin(design)),
        Box::new(updates::HiddenValues(design)),
        Box::new(spreads::Spreads(design)),
        Box::new(updates::Between(design)),
        Box::new(hamiltonian::AllShapes(design)),
        Box::new(walk::OwnShapes(design)),
        Box::new(leaps::Leaps(design)),
        Box::new(completing::Completing(design)),
    ];
    let is_fresh = run.chains.iter().any(|own| matches!(own, Start::Afresh(_)));
    let survey = if is_fresh { survey(&design.shapes, geometry)? } else { Vec::new() };
    let sampler =
        Gibbs { design, graph: layout.graph(), updates, first_shapes: OnceLock::new(), survey };
    drive(&sampler, run)
}

impl Gibbs<'_> {
    /// On all graphs, every other chain starts from the fullest.
    fn first_graph(&self, number: usize) -> Graph {
        let (size, is_wishart) = (self.graph.size(), self.design.shapes.layout.priors.is_wishart);
        match &self.design.rules {
            Some(rules)
                if is_wishart
                    && number % 2 == 0
                    && self.design.shapes.data.reference().len() > 3 * size =>
            {
                let all = Vec::from_iter(0..size);
                Graph::new(size, pairs(&all).filter(|&(i, j)| !rules.forbidden.adjacent(i, j)))
            }
            _ => self.graph.clone(),
        }
    }

    fn layout_on(&self, edges: &[(usize, usize)]) -> Layout {
        let Layout { options, priors, .. } = &self.design.shapes.layout;
        Layout::new(options.clone(), priors.clone(), edges)
    }
}

impl Sampler for Gibbs<'_> {
    type Chain = Chain;

    fn data(&self) -> &Data {
        self.design.shapes.data
    }

    fn start(&self, number: usize) -> Outcome<ChainState> {
        let Design { shapes, geometry, guide, settings, .. } = self.design;
        let first = match self.first_shapes.get() {
            Some(known) => known.clone(),
            None => start::shapes(shapes, guide.as_ref().unwrap_or(geometry))?,
        };
        let mut rng = stream(&[settings.seed, number as u64]);
        let scattered = self
            .first_shapes
            .get_or_init(|| first.clone())
            .iter()
            .map(|own| own + rng.random_range(-1.0..1.0));
        let mut found = Err(Failure::Singular(Vec::new()));
        let scattered = scattered.collect();
        // Each rho is drawn in proportion to the root of its density.
        let score = |own: &Height| 0.5 * own.log_density - rng.sample::<f64, _>(Exp1).ln();
        let peaks = Peaks::choose(&self.survey, score);
        for mut own in [scattered, first] {
            peaks.set_shapes(shapes, &mut own);
            if let Some(whiteners) = shapes.whiten(geometry, &own, false)? {
                let mut coupling =
                    start::coupling(shapes.data, &whiteners, self.first_graph(number))?;
                peaks.set_variances(&mut coupling);
                found = self.design.chain(own, whiteners, coupling);
                break;
            }
        }
        let mut chain = Chain { rng, ..found? };
        let mut state = ChainState::new(
            number,
            shapes.data,
            Vec::new(),
            Vec::new(),
            shapes.data.blank_hidden(),
        );
        // Uncertain values settle under those before anything climbs from them.
        for _ in 0..if self.survey.is_empty() { 0 } else { CLIMBS } {
            chain.climbing = Some(0.0);
            updates::HiddenValues(self.design).update(&mut chain, &mut state)?;
            completing::Completing(self.design).update(&mut chain, &mut state)?;
        }
        for climb in 0..CLIMBS {
            // The strongest edges come first, since they are the hardest to move later.
            chain.climbing = Some(0.6f64.powi((CLIMBS - 1 - climb) as i32));
            self.updates.iter().try_for_each(|update| update.update(&mut chain, &mut state))?;
        }
        hamiltonian::tune(self.design, &mut chain, &state, 1.0)?;
        self.suspend(chain, &mut state);
        Ok(state)
    }

    fn resume(&self, state: &mut ChainState) -> Outcome<Chain> {
        state.acceptance.resize(1, 0.0);
        if let Some(chain) = self.design.restore(state)? {
            return Ok(chain);
        }
        let (Design { shapes, geometry, .. }, layout) = (self.design, self.layout_on(&state.edges));
        let parameters = layout.at(&state.coordinates).fixed();
        let (own, coupling) = (
            shapes.read(&state.coordinates),
            Values::new(shapes.data, geometry, &parameters)?.coupling,
        );
        let whiteners =
            shapes.whiten(geometry, &own, false)?.ok_or(Failure::Singular(Vec::new()))?;
        let mut chain = self.design.chain(own, whiteners, coupling)?;
        hamiltonian::tune(self.design, &mut chain, state, 1.0)?;
        Ok(chain)
    }

    fn updates(&self) -> impl Iterator<Item = &dyn Update<Chain>> {
        self.updates.iter().map(|own| &**own)
    }

    fn position<'a>(&'a self, chain: &'a Chain) -> (&'a Data, Arc<Layout>, Vec<f64>) {
        let layout = self.layout_on(&chain.values.coupling.graph.edges());
        let coordinates = self.design.shapes.coordinates_in(&layout, &chain.shapes, &chain.values);
        (self.design.shapes.data, Arc::new(layout), coordinates)
    }

    fn suspend(&self, chain: Chain, state: &mut ChainState) {
        (state.edges, state.coordinates) =
            (chain.values.coupling.graph.edges(), self.position(&chain).2);
        state.tuning = chain.save();
    }
}
