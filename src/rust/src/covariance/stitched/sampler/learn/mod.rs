//! Reversible jumps between decomposable graphs.
//!
//! An exact evaluation costs a factorisation, and a step on a cheap score costs almost
//! nothing. So a jump first walks many steps on the score, which proposes any number
//! of births, deaths and swaps at once. The walk is reversible for the score, whose
//! ratio then stands for the ratio of the proposals in an exact acceptance test.

mod edge;
mod screen;
mod walk;

pub use edge::EdgeGuide;
pub use screen::{Contrasts, Eigenvectors, Screen};
pub use walk::Walk;

use super::super::model::*;
use super::stage::{Place, Stage};
use crate::control::{unless_singular, Outcome};
use crate::graph::Graph;
use crate::inference::Rules;
use crate::latent::*;
use crate::parameters::Position;
use rand::{Rng, RngExt};

pub struct Learner {
    pub rules: Rules,
    pub screen: Screen,
}

pub enum Jump {
    /// The walk ended where it began.
    Stayed,
    Rejected,
    Accepted,
}

/// The edges of `graph` that `other` lacks.
fn edges_beyond(graph: &Graph, other: &Graph) -> Vec<(usize, usize)> {
    graph.edges().into_iter().filter(|&(i, j)| !other.adjacent(i, j)).collect()
}

/// The nodes of `model` whose weight in `other` is different.
fn reweighted(model: &Model, other: &Model) -> Vec<usize> {
    let differs = |&node: &usize| {
        let own = &model.trie.nodes[node];
        other.trie.find(&own.members).map_or(0.0, |twin| other.trie.nodes[twin].weight)
            != own.weight
    };
    (0..model.trie.nodes.len()).filter(differs).collect()
}

impl Learner {
    /// For each jump of a sweep, whether its walk is tempered. With many variables a
    /// tempered walk changes too much to be accepted.
    pub fn rounds(&self) -> impl Iterator<Item = bool> {
        let size = self.rules.size();
        let tempered = if size <= 10 { 8 } else { 2 * usize::from(size <= 20) };
        (0..(size / 2).max(24) + tempered).map(move |round| round < tempered)
    }

    /// Visits `edges` in order, each with the guide that the others so far give it, and
    /// stores the values that `choose` returns. The result is their log density.
    fn propose_edges(
        &self,
        stage: &Stage,
        coordinates: &mut [f64],
        edges: &[(usize, usize)],
        mut choose: impl FnMut(&EdgeGuide, Vec<f64>) -> Vec<f64>,
    ) -> Option<f64> {
        let mut known = stage.model.graph.clone();
        edges.iter().for_each(|&(i, j)| known.disconnect(i, j));
        let mut log_density = 0.0;
        for &(i, j) in edges {
            let guide = EdgeGuide::new(&self.screen, &stage.layout.at(coordinates), &known, i, j)?;
            let slots = stage.layout.of_edge(i, j);
            let values = choose(&guide, slots.iter().map(|&k| coordinates[k]).collect());
            log_density += guide.log_density(&values);
            slots.into_iter().zip(values).for_each(|(k, value)| coordinates[k] = value);
            known.connect(i, j);
        }
        Some(log_density)
    }

    /// One attempt to change the graph. The hidden vectors of the changed edges' ends
    /// are integrated out, and drawn again if it succeeds.
    pub fn jump(
        &self,
        place: &mut Place,
        hidden: &mut Hidden,
        tempered: bool,
        rng: &mut impl Rng,
    ) -> Outcome<Jump> {
        let (old, graph) = (&place.stage, &place.stage.model.graph);
        let (proposed, score_ratio) =
            Walk::new(&self.rules, &self.screen, graph.clone()).wander(tempered, rng);
        let (born, dead) = (edges_beyond(&proposed, graph), edges_beyond(graph, &proposed));
        if born.is_empty() && dead.is_empty() {
            return Ok(Jump::Stayed);
        }
        let new = old.on(&proposed);
        let mut coordinates = new.carry(old, &place.coordinates);
        let forward = self.propose_edges(&new, &mut coordinates, &born, |guide, _| guide.draw(rng));
        let reverse =
            self.propose_edges(old, &mut place.coordinates.clone(), &dead, |_, current| current);
        let (before, after) = (old.layout.at(&place.coordinates), new.layout.at(&coordinates));
        let log_prior = |stage: &Stage, position: &Position| {
            position.log_prior(&[], &stage.layout.correlation_sets(&stage.model.parts))
                + self.rules.log_odds * stage.layout.edges.len() as f64
        };
        let proposal_ratio =
            reverse.zip(forward).map_or(f64::NAN, |(reverse, forward)| reverse - forward);
        let cheap_ratio =
            log_prior(&new, &after) - log_prior(old, &before) + proposal_ratio - score_ratio;
        if !cheap_ratio.is_finite() {
            return Ok(Jump::Rejected);
        }

        let ends: Vec<usize> = born.iter().chain(&dead).flat_map(|&(i, j)| [i, j]).collect();
        let collapse =
            |stage: &Stage, other: &Stage, position: &Position, conditionals: &Conditionals| {
                let scope =
                    stage.model.scope(ends.clone(), &reweighted(&stage.model, &other.model));
                let collapsed = stage.model.at(position, conditionals).collapse(
                    &scope,
                    hidden,
                    Integrate::CellsAndCoefficients,
                )?;
                Ok((collapsed, scope))
            };
        let evaluate = || {
            let conditionals = new.model.adopt(&after, &old.model, &place.conditionals)?;
            Ok((collapse(&new, old, &after, &conditionals)?, conditionals))
        };
        let Some(((candidate, scope), conditionals)) = unless_singular(evaluate())? else {
            return Ok(Jump::Rejected);
        };
        let (current, _) = collapse(old, &new, &before, &place.conditionals)?;
        if rng.random::<f64>().ln() < candidate.log_density - current.log_density + cheap_ratio {
            scope.store(candidate.draw(rng), hidden);
            *place = Place { stage: new, coordinates, conditionals };
            return Ok(Jump::Accepted);
        }
        Ok(Jump::Rejected)
    }
}
