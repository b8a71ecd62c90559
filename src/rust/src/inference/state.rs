//! A chain's state and its draws. The state is plain numbers, and everything else is
//! rebuilt from them, so a chain stopped and continued gives the same draws.

use crate::latent::{Data, Hidden, Imputation};
use crate::linalg::add_multiple;
use crate::parameters::{Parameters, Position};
use crate::record::{fields, Value};

#[derive(Clone, Copy)]
pub struct Settings {
    pub seed: u64,
    pub warmup: usize,
    pub thin: usize,
    /// Whether draws include the free cells.
    pub keep_cells: bool,
    pub learns_graph: bool,
    /// One draw in this many has its uncertain values.
    pub imputation_period: usize,
}

impl Settings {
    /// Whether the state after this many iterations is a draw.
    pub fn keeps(&self, iteration: usize) -> bool {
        iteration > self.warmup && (iteration - self.warmup) % self.thin == 0
    }
}

pub struct ChainState {
    pub chain: usize,
    pub iteration: usize,
    pub edges: Vec<(usize, usize)>,
    pub coordinates: Vec<f64>,
    pub hidden: Hidden,
    pub imputation: Imputation,
    /// What the covariance's own moves have learnt, and whatever else they need to go on exactly.
    pub adaptation: Value,
    /// As in `Steps`.
    pub steps: Vec<f64>,
    /// After warm-up, each tuned block's summed acceptance probability.
    pub acceptance: Vec<f64>,
    /// After warm-up, how many jumps between graphs were proposed and accepted.
    pub jumps: [usize; 2],
    /// Proposals rejected because a factorisation failed.
    pub singular: usize,
    /// Over the kept draws, the sums of the free cells and of their squares.
    pub cell_sums: [Vec<f64>; 2],
}

impl ChainState {
    /// Tallies jumps that were tested and accepted, after warm-up.
    pub fn count_jumps(&mut self, counts: [usize; 2], settings: &Settings) {
        if self.iteration >= settings.warmup {
            self.jumps = [0, 1].map(|k| self.jumps[k] + counts[k]);
        }
    }

    /// Before the first iteration, with no adaptation.
    pub fn new(
        chain: usize,
        data: &Data,
        edges: Vec<(usize, usize)>,
        coordinates: Vec<f64>,
        hidden: Hidden,
    ) -> Self {
        let zeros = vec![0.0; free_cells(data, &hidden).len()];
        Self {
            chain,
            iteration: 0,
            edges,
            coordinates,
            hidden,
            imputation: data.source.imputation(),
            adaptation: fields([]),
            steps: Vec::new(),
            acceptance: Vec::new(),
            jumps: [0; 2],
            singular: 0,
            cell_sums: [zeros.clone(), zeros],
        }
    }
}

#[derive(Default)]
pub struct Draws {
    /// A vector per kept iteration: the numbers of the schema, the coefficients, the families' parameters
    /// and, on request, the free cells.
    pub numbers: Vec<Vec<f64>>,
    /// When the graph is learnt the edges' numbers are here instead, each edge's after its draw
    /// and its two ends, counted from 1.
    pub edges: Vec<Vec<f64>>,
    /// The uncertain values of some draws.
    pub values: Vec<Vec<f64>>,
}

fn free_cells(data: &Data, hidden: &Hidden) -> Vec<f64> {
    let variables = data.variables.iter().zip(hidden).take(data.source.inputs.len());
    variables.flat_map(|(variable, hidden)| &hidden[..variable.free.len()]).copied().collect()
}

impl Draws {
    pub fn record(
        &mut self,
        state: &mut ChainState,
        data: &Data,
        position: &Position,
        settings: &Settings,
    ) {
        let cells = free_cells(data, &state.hidden);
        let squares: Vec<f64> = cells.iter().map(|x| x * x).collect();
        add_multiple(&mut state.cell_sums[0], 1.0, &cells);
        add_multiple(&mut state.cell_sums[1], 1.0, &squares);
        let mut draw = position.leading_numbers();
        for &(i, j) in position.layout.edges.keys() {
            let correlations = position.correlations(i, j);
            if settings.learns_graph {
                let labels = [self.numbers.len(), i, j].map(|k| k as f64 + 1.0);
                self.edges.push([&labels[..], &correlations].concat());
            } else {
                draw.extend(correlations);
            }
        }
        draw.extend(data.coefficients(|i| &state.hidden[i]));
        draw.extend(&state.imputation.parameters);
        if (state.iteration - settings.warmup) % (settings.thin * settings.imputation_period) == 0 {
            self.values.extend(Some(state.imputation.values.clone()).filter(|own| !own.is_empty()));
        }
        if settings.keep_cells {
            draw.extend(cells);
        }
        self.numbers.push(draw);
    }
}
