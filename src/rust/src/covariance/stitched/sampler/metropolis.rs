//! One block's move: its coordinates by Metropolis-Hastings with the scope's hidden
//! vectors integrated out, and then those vectors from their conditional.

use super::super::model::*;
use super::blocks::Block;
use super::proposal::Move;
use super::stage::Place;
use crate::control::{unless_singular, Outcome};
use crate::inference::ChainState;
use crate::latent::*;
use crate::parameters::Position;
use crate::random::chance_of;
use rand::{Rng, RngExt};

pub struct Verdict {
    /// The new coordinates and the nodes that they changed.
    pub accepted: Option<(Vec<f64>, Conditionals)>,
    pub hidden: Hidden,
    pub acceptance: f64,
    /// A valid proposal's covariance could not be factorised.
    pub singular: bool,
}

impl Verdict {
    /// Stores the result, and returns the probability that it had of acceptance.
    pub fn apply(self, block: &Block, place: &mut Place, hidden: &mut Hidden) -> f64 {
        if let Some((values, fresh)) = self.accepted {
            block.coordinates.iter().zip(values).for_each(|(&k, x)| place.coordinates[k] = x);
            place.conditionals.extend(fresh);
        }
        block.scope.store(self.hidden, hidden);
        self.acceptance
    }
}

pub struct Current<'a> {
    pub model: &'a Model,
    pub position: Position<'a>,
    pub conditionals: &'a Conditionals,
    pub hidden: &'a Hidden,
}

impl<'a> Current<'a> {
    pub fn at(place: &'a Place, hidden: &'a Hidden) -> Self {
        let position = place.stage.layout.at(&place.coordinates);
        Self { model: &place.stage.model, position, conditionals: &place.conditionals, hidden }
    }

    pub fn test(&self, block: &Block, proposal: Move, rng: &mut impl Rng) -> Outcome<Verdict> {
        self.test_from(None, block, proposal, rng).map(|(verdict, _)| verdict)
    }

    /// The same if the integral at the current point may be `known`, with that where the move ends.
    pub fn test_from(
        &self,
        known: Option<Collapsed>,
        block: &Block,
        proposal: Move,
        rng: &mut impl Rng,
    ) -> Outcome<(Verdict, Collapsed)> {
        let collapse = |position: &Position, fresh: &Conditionals| {
            let conditionals = Overlay(fresh, self.conditionals);
            let at = Evaluation { model: self.model, parameters: position, conditionals };
            at.collapse(&block.scope, self.hidden, Integrate::CellsAndCoefficients)
        };
        let proposed = self
            .position
            .with(block.coordinates.iter().copied().zip(proposal.values.iter().copied()));
        let cheap_ratio =
            block.log_prior(&proposed) - block.log_prior(&self.position) + proposal.log_ratio;
        let evaluate = || {
            let fresh = self.model.refactorise(&proposed, &block.rebuilt, self.conditionals)?;
            Ok((collapse(&proposed, &fresh)?, fresh))
        };
        let candidate = if cheap_ratio.is_finite() { unless_singular(evaluate())? } else { None };
        let singular = cheap_ratio.is_finite() && candidate.is_none();

        let mut chosen = known.map_or_else(|| collapse(&self.position, self.conditionals), Ok)?;
        let (mut accepted, mut acceptance) = (None, 0.0);
        if let Some((collapsed, fresh)) = candidate {
            acceptance = chance_of(collapsed.log_density - chosen.log_density + cheap_ratio);
            if rng.random::<f64>() < acceptance {
                (chosen, accepted) = (collapsed, Some((proposal.values, fresh)));
            }
        }
        Ok((Verdict { accepted, hidden: chosen.draw(rng), acceptance, singular }, chosen))
    }
}

/// Tests a `proposal` of some `coordinates` with every hidden vector integrated out, and stores the result.
/// Returns the probability that it had of acceptance.
pub fn move_whole(
    (place, state): (&mut Place, &mut ChainState),
    coordinates: Vec<usize>,
    proposal: Move,
    rng: &mut impl Rng,
) -> Outcome<f64> {
    let block = Block::whole(&place.stage.model, &place.stage.layout, coordinates);
    let verdict = Current::at(place, &state.hidden).test(&block, proposal, rng)?;
    state.singular += usize::from(verdict.singular);
    Ok(verdict.apply(&block, place, &mut state.hidden))
}
