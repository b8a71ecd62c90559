//! What a back end must give for predictions.

use super::new_sites::NewSites;
use super::targets::{Streams, Targets};
use crate::control::Outcome;
use crate::kernel::Point;
use crate::linalg::Matrix;
use crate::model::{Hidden, Model};
use crate::parameters::Parameters;
use rand_pcg::Pcg64;

/// What to predict. Results list each process's targets, and then each one's cells at new sites.
pub struct Request {
    pub targets: Vec<Targets>,
    pub new: NewSites,
}

pub trait Predictor {
    /// Whatever can be done once for all draws of the parameters.
    fn prepare(&self, _known: &[Point], _request: &mut Request, _jointly: bool) -> Outcome<()> {
        Ok(())
    }

    /// The mean and standard deviation of each result's Gaussian value.
    fn moments(
        &self,
        model: &Model,
        parameters: &dyn Parameters,
        request: &Request,
    ) -> Outcome<Vec<[f64; 2]>>;

    /// One process's targets without any site effect, with a column for each of `hidden`.
    fn draw_extended(
        &self,
        at: (&Model, &dyn Parameters),
        targets: (usize, &Targets),
        hidden: &[Hidden],
        streams: &mut Streams,
    ) -> Outcome<Matrix>;

    /// Each variable's process at the new sites, from its `values` on the reference set. Both
    /// have a column for each stream.
    fn draw_joined(
        &self,
        at: (&Model, &dyn Parameters),
        new: &NewSites,
        values: Vec<Matrix>,
        streams: &mut Streams,
    ) -> Outcome<Vec<Matrix>>;

    /// Each observation given the others: by variable, those on the
    /// reference set and then the rest. What cannot be integrated out is drawn.
    fn leave_one_out(
        &self,
        model: &Model,
        parameters: &dyn Parameters,
        rng: &mut Pcg64,
    ) -> Outcome<Vec<LeftOut>>;
}

/// For a Gaussian vector with the precision Q and the residual e, Q_kk and (Q e)_k. One value
/// given the rest has the first as its precision, and is above its mean by their ratio.
pub type LeftOut = [f64; 2];
