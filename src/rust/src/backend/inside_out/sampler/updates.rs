//! The updates of the hidden values and of the coupling.

use super::super::coupling::squares_of;
use super::super::hidden::{Iterative, System};
use super::super::values::{common, whiten};
use super::super::whitening::Triangle;
use super::cells::Cells;
use super::chain::{Chain, Design};
use super::completing::round_count;
use super::given::Given;
use super::graph_prior::Learnt;
use super::{regressions, separable, wishart};
use crate::control::Outcome;
use crate::mcmc::{ChainState, Update};
use crate::random::stream;

/// Of the cells and a learnt graph in an iteration. Very many variables have fewer.
const MOST_TURNS: usize = 6;
/// The separable model draws its hidden values at once in one iteration in this many. That frees the
/// cells of variables that nearly repeat each other.
const JOINT_PERIOD: usize = 16;

/// Names the iteration's random stream.
pub struct Begin<'a>(pub &'a Design<'a>);

impl Update<Chain> for Begin<'_> {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        if chain.climbing.is_none() {
            chain.rng = stream(&[self.0.settings.seed, state.chain as u64, state.iteration as u64]);
        }
        Ok(())
    }
}

/// All missing cells and coefficients: at once, or in turns where that is far cheaper.
pub struct HiddenValues<'a>(pub &'a Design<'a>);

impl Update<Chain> for HiddenValues<'_> {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        if self.0.rests(chain, state, false) {
            return Ok(());
        }
        let is_due = chain.climbing.is_some() || state.iteration % JOINT_PERIOD == 0;
        let shared = common(&chain.values.whiteners).filter(|_| !is_due);
        if let Some(Triangle::Dense(weights)) = shared.map(|own| &own.weights) {
            let turns = separable::Turns::new(&chain.data, weights, &chain.values.coupling)?;
            let (shapes, coordinates) = (&self.0.shapes, self.0.shapes.place(&chain.shapes));
            return turns.update(
                &shapes.layout.at(&coordinates),
                &mut state.hidden,
                &mut chain.rng,
            );
        }
        let system = System::new(&chain.data, &chain.values);
        Iterative::new(&system)?.update(&mut state.hidden, &mut chain.rng)
    }
}

/// The variables' covariance, and the graph if it is learnt, in turns with the missing cells.
pub struct Between<'a>(pub &'a Design<'a>);

impl Update<Chain> for Between<'_> {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let (Design { shapes, rules, settings, .. }, coordinates) =
            (self.0, self.0.shapes.place(&chain.shapes));
        let (Chain { data, values, rng, climbing, .. }, position) =
            (chain, shapes.layout.at(&coordinates));
        let mut white = whiten::<1>(&values.whiteners, &data.all_residuals(|i| &state.hidden[i]));
        let mut given =
            Given::new(&position, (data, &state.hidden), &values.whiteners, squares_of(&white));
        let mut counts = [0; 2];
        if !shapes.layout.priors.is_wishart {
            let mut graph = values.coupling.graph.clone();
            let widest =
                (0..graph.size()).map(|i| graph.neighbours(i).len() + 1).max().unwrap_or(0);
            // A swap of edges passes through a clique of one more than is allowed.
            let largest = rules
                .as_ref()
                .map_or(widest, |own| own.max_clique.min(graph.size()).max(widest) + 1);
            let mut between =
                regressions::Between::new(values.coupling.covariance(), given.delta, largest);
            between.update((&given, &graph), climbing.is_some(), rng)?;
            if let Some(rules) = rules {
                counts = between.update_edges(
                    &given,
                    rules,
                    &mut graph,
                    climbing.unwrap_or(1.0),
                    rng,
                )?;
            }
            values.coupling = between.to_coupling(graph)?;
        } else {
            let (cells, turns) = (
                Cells::new(shapes.data, values),
                if rules.is_some() { (500 / white.cols()).clamp(2, MOST_TURNS) } else { 2 },
            );
            // The rounds of uncertain values have turns of their own.
            let turns = turns.saturating_sub(round_count(self.0).saturating_sub(1)).max(1);
            let mut learnt =
                self.0.graph_prior.as_ref().map(|own| Learnt::new(own, &values.coupling.graph));
            for turn in 0..turns {
                if turn > 0 {
                    cells.update(values, (&mut state.hidden, &mut white), rng);
                    given.squares = squares_of(&white);
                }
                let how = [turn + 1 == turns, climbing.is_some()];
                counts[1] +=
                    wishart::update(&mut values.coupling, (&mut given, learnt.as_mut()), how, rng)?;
            }
            counts[0] = self.0.graph_prior.as_ref().map_or(0, |own| 2 * turns * own.pairs);
        }
        if climbing.is_none() {
            state.count_jumps(counts, settings);
        }
        Ok(())
    }
}
