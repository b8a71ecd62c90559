//! Further rounds of moves in each iteration, for what has been seen to mix slowly.

use crate::parameters::Owner;

/// Everything moves in round 0, which by default is the only one.
#[derive(Default)]
pub struct FurtherRounds {
    /// The last round of each variable.
    pub variables: Vec<usize>,
    /// That of the pools and of what is shared.
    pub common: usize,
}

impl FurtherRounds {
    pub fn last(&self) -> usize {
        self.variables.iter().copied().fold(self.common, usize::max)
    }

    pub fn includes(&self, owner: Owner, round: usize) -> bool {
        let of = |i: usize| self.variables.get(i).copied().unwrap_or(0);
        round
            <= match owner {
                Owner::Variable(i) => of(i),
                Owner::Edge(i, j) => of(i).min(of(j)),
                Owner::All | Owner::Pool => self.common,
            }
    }
}
