//! The sampler of the separable model. Given the hidden cells, the data reach the
//! variables' covariance and their graph only through a q x q matrix of cross products.
//! So those move many times for each factorisation of the sites' correlation, at a cost
//! that does not depend on the sites.

mod covariance;
mod edges;
mod hidden;
mod shape;

use super::learn::Rules;
use super::stage::Stage;
use super::state::{ChainState, Draws, Settings};
use super::stream;
use crate::control::{report_step, Outcome};
use crate::graph::Graph;
use crate::linalg::*;
use crate::model::separable::{site_factor, variable_precision};
use covariance::Between;
use rand::Rng;
use shape::Shape;

/// Sweeps that climb towards the mode before a chain starts.
const CLIMBS: usize = 8;

pub struct SeparableSampler {
    pub base: Stage,
    /// Given if the graph is learnt.
    pub rules: Option<Rules>,
    pub settings: Settings,
}

impl SeparableSampler {
    pub fn start(&self, chain: usize) -> Outcome<ChainState> {
        let Stage { model, layout } = &self.base;
        let coordinates = crate::mle::starting_point(model, layout)?;
        let mut state = ChainState::new(chain, model, coordinates, model.data.blank_hidden());
        let (mut stage, mut rng) = (self.base.clone(), stream(&[self.settings.seed, chain as u64]));
        for climb in 0..CLIMBS {
            // The strongest edges come first, since they are the hardest to move later.
            let trust = 0.6f64.powi((CLIMBS - 1 - climb) as i32);
            stage = self.sweep(&stage, &mut state, Some(trust), &mut rng)?;
        }
        Ok(state)
    }

    /// One iteration, which ends on the graph that it returns. While `climbing`, edges
    /// trust the likelihood by that much and the shape takes Newton steps.
    fn sweep(
        &self,
        stage: &Stage,
        state: &mut ChainState,
        climbing: Option<f64>,
        rng: &mut impl Rng,
    ) -> Outcome<Stage> {
        let data = &stage.model.data;
        let mut between = Between::at(stage, &state.coordinates);
        let (precision, _) =
            variable_precision(&stage.model.parts, |i, j| between.covariance[(i, j)])?;
        let lower = site_factor(data, &stage.layout.at(&state.coordinates))?;
        hidden::update(
            data,
            &stage.layout.at(&state.coordinates),
            &lower,
            &precision,
            &mut state.hidden,
            rng,
        )?;

        let residuals = data.all_residuals(|i| &state.hidden[i]);
        let mut shape =
            Shape::new(stage, &residuals, &precision, &state.coordinates, &between, lower);
        let is_adapting =
            state.iteration < self.settings.warmup && state.iteration.is_multiple_of(10);
        if climbing.is_some() || is_adapting || state.tuning.is_empty() {
            state.tuning = vec![shape.measure(climbing.is_some())?];
        }
        shape.walk(&state.tuning[0], rng)?;
        let (coordinates, white) = shape.finish(&mut between);

        let mut squares = cross_product(white.view());
        squares.mirror_lower();
        let mut next = stage.clone();
        let given = covariance::Given {
            position: stage.layout.at(&coordinates),
            squares,
            sites: white.rows(),
        };
        between.update(&given, &stage.model, climbing.is_some(), rng)?;
        if let Some(rules) = &self.rules {
            let mut graph = stage.model.graph.clone();
            let counts =
                between.update_edges(&given, rules, &mut graph, climbing.unwrap_or(1.0), rng)?;
            if climbing.is_none() && state.iteration >= self.settings.warmup {
                state.jumps = [0, 1].map(|k| state.jumps[k] + counts[k]);
            }
            next = stage.on(&graph);
        }
        state.coordinates = between.to_coordinates(&next.layout, next.carry(stage, &coordinates));
        state.edges = next.model.graph.edges();
        Ok(next)
    }

    /// Runs the chain until it has done `until` iterations.
    pub fn advance(&self, state: &mut ChainState, until: usize) -> Outcome<Draws> {
        let mut stage = match self.rules {
            Some(_) => self.base.on(&Graph::new(self.base.model.size(), state.edges.clone())),
            None => self.base.clone(),
        };
        let mut draws = Draws::default();
        while state.iteration < until {
            let mut rng = stream(&[self.settings.seed, state.chain as u64, state.iteration as u64]);
            stage = self.sweep(&stage, state, None, &mut rng)?;
            state.iteration += 1;
            if self.settings.keeps(state.iteration) {
                let coordinates = state.coordinates.clone();
                draws.record(
                    state,
                    &stage.model.data,
                    &stage.layout.at(&coordinates),
                    self.settings.keep_cells,
                    self.rules.is_some(),
                );
            }
            report_step();
        }
        Ok(draws)
    }
}
