//! What a back end may change about sampling. The defaults are the general sampler, which
//! needs only its likelihood.

use super::blocked::{Blocked, Plan};
use super::driver::{drive, Run};
use super::learn::{Contrasts, Eigenvectors};
use super::state::{ChainState, Draws};
use crate::control::Outcome;
use crate::linalg::Matrix;
use crate::model::Data;

pub trait Sampling {
    /// Whether its chains need the posterior mode, and with it a surrogate or a screen.
    fn needs_mode(&self) -> bool {
        true
    }

    /// For the screen of graphs. R gives a `basis` to the back ends that take this default.
    fn contrasts(&self, data: &Data, basis: Option<Matrix>) -> Outcome<Box<dyn Contrasts + '_>> {
        Ok(Box::new(Eigenvectors::new(data.reference(), basis.expect("R gives a basis"))))
    }

    fn sample(&self, plan: Plan, run: Run) -> Outcome<Vec<(ChainState, Draws)>> {
        drive(&Blocked::new(plan, run.settings), run)
    }
}
