//! The updates of the hidden values and of the coupling.

use super::super::coupling::squares_of;
use super::super::hidden::{Iterative, System};
use super::augmentation::round_count;
use super::cells::Cells;
use super::chain::{Chain, Design};
use super::collapsed::Collapsed;
use super::given::Given;
use super::graph_prior::Learnt;
use super::wishart;
use crate::control::Outcome;
use crate::inference::{ChainState, Update};
use crate::random::stream;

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

/// All missing cells, coefficients and shared fields at once. In between, the coefficients move a variable at a time.
pub struct HiddenValues<'a>(pub &'a Design<'a>);

impl Update<Chain> for HiddenValues<'_> {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let (design, coordinates) = (self.0, self.0.shapes.place(&chain.shapes));
        let position = design.shapes.layout.at(&coordinates);
        let Chain { data, values, rng, .. } = chain;
        if state.iteration % design.schedule.hidden == 0 {
            let system = System::new(data, values, &position);
            let solver = Iterative::new(&system)?;
            return match chain.climbing {
                Some(_) => solver.rough_draw(rng).map(|found| state.hidden = found),
                None => solver.update(&mut state.hidden, rng),
            };
        }
        // Those of uncertain values move in their rounds.
        if data.source.responses().count() < values.whiteners.len() {
            let mut white = values.innovations(data, &state.hidden);
            for i in 0..values.whiteners.len() {
                let own = Collapsed::of(i, (data, values, &position), (&state.hidden, &white));
                if let Some(integral) = own.integrate(std::iter::empty()) {
                    own.draw(&integral, (&mut state.hidden[i], white.column_mut(i)), rng);
                }
            }
        }
        Ok(())
    }
}

/// The variables' covariance, and the graph if it is learnt, in turns with the missing cells.
pub struct Between<'a>(pub &'a Design<'a>);

impl Update<Chain> for Between<'_> {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let Design { shapes, graph_prior, schedule, settings, .. } = self.0;
        let coordinates = self.0.shapes.place(&chain.shapes);
        // Pooled edges move along the pools' path.
        if self.0.parts.is_some() && chain.climbing.is_none()
            || state.iteration % schedule.between > 0
        {
            return Ok(());
        }
        let Chain { data, values, rng, climbing, .. } = chain;
        let position = shapes.layout.at(&coordinates);
        let mut white = values.innovations(data, &state.hidden);
        let mut given = Given::new(shapes, &position, &values.whiteners, squares_of(&white));
        let cells = Cells::new(data, values);
        // The rounds of uncertain values have turns of their own.
        let turns = schedule.turns.saturating_sub(round_count(self.0).saturating_sub(1)).max(1);
        let mut learnt = graph_prior.as_ref().map(|own| Learnt::new(own, &values.coupling.graph));
        let mut flips = 0;
        for turn in 0..turns {
            if turn > 0 {
                cells.update(values, (&mut state.hidden, &mut white), rng);
                given.squares = squares_of(&white);
            }
            flips += wishart::update(
                &mut values.coupling,
                (&mut given, learnt.as_mut()),
                (schedule.blocks(state.iteration, turn, turns), *climbing),
                rng,
            )?;
        }
        if climbing.is_none() {
            state.count_jumps(
                [graph_prior.as_ref().map_or(0, |own| 2 * turns * own.pairs), flips],
                settings,
            );
        }
        Ok(())
    }
}
