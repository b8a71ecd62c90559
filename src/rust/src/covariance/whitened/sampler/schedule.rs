//! How often the dear updates run. Learning the graph of many variables needs all the time that it can get, and
//! so do the rounds of uncertain values if all variables move in standard form.

use super::wishart::Blocks;

const FEW_VARIABLES: usize = 30;
const LARGE_CELLS: usize = 200_000;
/// Of the cells and a learnt graph in an iteration. Very many variables have fewer.
const MOST_TURNS: usize = 6;
/// Twins move together in one turn in this many.
const TWINS_PERIOD: usize = 3;

/// What decides it.
pub struct Extent {
    pub sites: usize,
    pub variables: usize,
    pub gaps: usize,
    /// The variables that are mostly uncertain.
    pub standard: usize,
    pub has_shared: bool,
    pub is_learnt: bool,
}

/// The first five are periods, in iterations.
pub struct Schedule {
    /// The joint draw of all that is hidden.
    pub hidden: usize,
    pub between: usize,
    cliques: usize,
    pub paths: usize,
    pub walk: usize,
    /// Those of the coupling with the missing cells, each time that it moves.
    pub turns: usize,
    pub is_large: bool,
}

impl Schedule {
    pub fn new(extent: Extent) -> Self {
        let Extent { sites, variables, gaps, standard, has_shared, is_learnt } = extent;
        let is_large = sites * variables > LARGE_CELLS;
        // A joint draw is dear where most cells are gaps, but nothing else moves the shared fields.
        let joint = 1 + usize::from(2 * gaps > sites * variables && !has_shared);
        let [hidden, between, cliques, paths, walk] = match is_learnt && variables > FEW_VARIABLES {
            true if standard == variables && !has_shared => [6, 6, 6, 3, 6],
            true => [2 * joint, 1, 2, 1, 4],
            false => [joint, 1, 1, 1, 1],
        };
        let hidden = hidden.max(if is_large && !has_shared { 4 } else { 1 });
        let turns = if is_learnt { (200 / variables).clamp(2, MOST_TURNS) } else { 2 };
        Self { hidden, between, cliques, paths, walk, turns, is_large }
    }

    /// Which sets of variables move together in this `turn` of an `iteration`, which has `turns`.
    pub fn blocks(&self, iteration: usize, turn: usize, turns: usize) -> Blocks {
        let cliques = turn + 1 == turns && iteration % self.cliques == 0;
        Blocks { twins: turn % TWINS_PERIOD == 0, cliques }
    }
}
