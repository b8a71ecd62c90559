//! A chain's state and its sweeps. The state is plain numbers, and everything else is
//! rebuilt from them, so a chain stopped and continued gives the same draws.

use super::blocks::{colour, make_blocks, Block};
use super::proposal::{Guide, Laplace, Tuning};
use super::stream;
use super::update::Current;
use super::warp::Warp;
use crate::control::{report_step, unless_singular, Failure, Outcome};
use crate::linalg::add_multiple;
use crate::model::*;
use rayon::prelude::*;

/// How many blocks' proposals are in memory at once.
const BLOCKS_AT_ONCE: usize = 32;

#[derive(Clone, Copy)]
pub struct Settings {
    pub seed: u64,
    pub warmup: usize,
    pub thin: usize,
    /// Whether draws include the free cells.
    pub keep_cells: bool,
}

pub struct ChainState {
    pub chain: usize,
    pub iteration: usize,
    pub coordinates: Vec<f64>,
    pub hidden: Hidden,
    pub tuning: Vec<Vec<f64>>,
    /// After warm-up, each block's summed acceptance probability.
    pub acceptance: Vec<f64>,
    /// Proposals rejected because a factorisation failed.
    pub singular: usize,
    /// Over the kept draws, the sums of the free cells and of their squares.
    pub cell_sums: [Vec<f64>; 2],
}

/// One vector per kept iteration: `Position::natural()`, the coefficients and,
/// on request, the free cells.
pub type Draws = Vec<Vec<f64>>;

pub struct Sampler<'a> {
    model: &'a Model,
    layout: &'a Layout,
    mode: &'a [f64],
    settings: Settings,
    blocks: Vec<Block>,
    guides: Vec<Guide>,
    colours: Vec<Vec<usize>>,
}

impl<'a> Sampler<'a> {
    pub fn new(
        model: &'a Model,
        layout: &'a Layout,
        laplace: &'a Laplace,
        settings: Settings,
    ) -> Self {
        let blocks = make_blocks(model, layout);
        let warps = Warp::all(layout);
        let guides = blocks.iter().map(|block| Guide::new(laplace, block, &warps)).collect();
        Self {
            model,
            layout,
            mode: &laplace.mode,
            settings,
            colours: colour(&blocks),
            blocks,
            guides,
        }
    }

    fn free_cells(&self, hidden: &Hidden) -> Vec<f64> {
        let variables = self.model.data.variables.iter().zip(hidden);
        variables.flat_map(|(variable, hidden)| &hidden[..variable.free.len()]).copied().collect()
    }

    /// A state scattered around the mode, so that R-hat has something to detect.
    pub fn start(&self, chain: usize) -> Outcome<ChainState> {
        let mut rng = stream(&[self.settings.seed, chain as u64]);
        let tuning: Vec<Tuning> = self.guides.iter().map(Tuning::new).collect();
        let (scope, sets) =
            (self.model.whole_scope(), self.layout.correlation_sets(&self.model.parts));
        for spread in [1.5, 1.0, 0.5, 0.1, 0.0] {
            let mut coordinates = self.mode.to_vec();
            for (b, block) in self.blocks.iter().enumerate() {
                let moved =
                    self.guides[b].moved(|k| self.mode[k], spread, &tuning[b].scatter(&mut rng));
                let inside =
                    block.coordinates.iter().zip(moved).filter(|(_, t)| t.abs() < f64::INFINITY);
                inside.for_each(|(&k, value)| coordinates[k] = value);
            }
            let position = self.layout.at(&coordinates);
            if !position.log_prior(&scope.variables, &sets).is_finite() {
                continue;
            }
            if let Some(posterior) = unless_singular(self.model.posterior(&position))? {
                let mut hidden = self.model.data.blank_hidden();
                scope.store(posterior.draw(&mut rng), &mut hidden);
                let zeros = vec![0.0; self.free_cells(&hidden).len()];
                return Ok(ChainState {
                    chain,
                    iteration: 0,
                    coordinates,
                    hidden,
                    tuning: tuning.iter().map(Tuning::numbers).collect(),
                    acceptance: vec![0.0; self.blocks.len()],
                    singular: 0,
                    cell_sums: [zeros.clone(), zeros],
                });
            }
        }
        Err(Failure::Singular(Vec::new()))
    }

    /// Runs the chain until it has done `until` iterations.
    pub fn advance(&self, state: &mut ChainState, until: usize) -> Outcome<Draws> {
        let saved = |b: usize| Tuning::from_numbers(&self.guides[b], state.tuning.get(b)?);
        let mut tuning: Vec<Tuning> = (0..self.blocks.len())
            .map(|b| saved(b).unwrap_or_else(|| Tuning::new(&self.guides[b])))
            .collect();
        state.acceptance.resize(self.blocks.len(), 0.0);
        let mut conditionals =
            self.model.factorise(&self.layout.at(&state.coordinates), Keep::Prefixes)?;
        let mut draws = Draws::new();
        while state.iteration < until {
            for group in self.colours.iter().flat_map(|class| class.chunks(BLOCKS_AT_ONCE)) {
                self.update_group(group, state, &mut conditionals, &mut tuning)?;
            }
            state.iteration += 1;
            let Settings { warmup, thin, .. } = self.settings;
            if state.iteration > warmup && (state.iteration - warmup).is_multiple_of(thin) {
                draws.push(self.record(state));
            }
            report_step();
        }
        state.tuning = tuning.iter().map(Tuning::numbers).collect();
        Ok(draws)
    }

    fn update_group(
        &self,
        group: &[usize],
        state: &mut ChainState,
        conditionals: &mut Conditionals,
        tuning: &mut [Tuning],
    ) -> Outcome<()> {
        let current = Current {
            model: self.model,
            position: self.layout.at(&state.coordinates),
            conditionals,
            hidden: &state.hidden,
        };
        let update = |&b: &usize| {
            let mut rng =
                stream(&[self.settings.seed, state.chain as u64, state.iteration as u64, b as u64]);
            let proposal = tuning[b].propose(&self.guides[b], &current.position, &mut rng);
            Ok((proposal.is_random_walk, current.update(&self.blocks[b], proposal, &mut rng)?))
        };
        let updates: Vec<_> =
            group.par_iter().with_max_len(1).map(update).collect::<Outcome<_>>()?;
        for (&b, (is_random_walk, update)) in group.iter().zip(updates) {
            let (block, guide) = (&self.blocks[b], &self.guides[b]);
            if let Some((values, fresh)) = update.accepted {
                block
                    .coordinates
                    .iter()
                    .zip(values)
                    .for_each(|(&k, value)| state.coordinates[k] = value);
                conditionals.extend(fresh);
            }
            block.scope.store(update.hidden, &mut state.hidden);
            state.singular += usize::from(update.singular);
            if state.iteration >= self.settings.warmup {
                state.acceptance[b] += update.acceptance;
                continue;
            }
            if !is_random_walk {
                tuning[b].adapt_step(update.acceptance, state.iteration);
            }
            if state.iteration >= self.settings.warmup / 10 {
                tuning[b].adapt_shape(guide, &guide.residual(|k| state.coordinates[k]));
            }
        }
        Ok(())
    }

    fn record(&self, state: &mut ChainState) -> Vec<f64> {
        let cells = self.free_cells(&state.hidden);
        add_multiple(&mut state.cell_sums[0], 1.0, &cells);
        add_multiple(
            &mut state.cell_sums[1],
            1.0,
            &cells.iter().map(|x| x * x).collect::<Vec<_>>(),
        );
        let mut draw = self.layout.at(&state.coordinates).natural();
        draw.extend(self.model.data.coefficients(|i| &state.hidden[i]));
        if self.settings.keep_cells {
            draw.extend(cells);
        }
        draw
    }
}
