//! Paths of all parameters at once, which a few exact gradients keep on course.
//!
//! On the surrogate alone such a path would gather the errors of every variable, and fail the exact test.
//! The error changes slowly, so *kicks* by its gradient at the points of Gauss's rule cancel nearly all of
//! it. That is Laskar and Robutel's integrator for a small perturbation. Like any force, a kick need not
//! be exact for the test to be.

use super::{Flow, Moving, Pace, Surrogate, Work};
use crate::mcmc::proposal::Move;
use crate::model::Model;
use crate::parameters::Position;
use rand::Rng;

/// The stiffness of the springs, as a share of the shapes' own. Their pull levels off, as the true one does
/// towards a spread of zero.
const SPRING: f64 = 0.7;

pub struct Steering {
    /// The pools of coefficients, and their shapes. The surrogate knows nothing of these, so between the
    /// kicks a spring stands in for their force.
    pools: Vec<usize>,
    pub shapes: Vec<usize>,
    /// All that move.
    pub coordinates: Vec<usize>,
    pub step: f64,
}

impl Steering {
    pub fn new(surrogate: &Surrogate, flow: &Flow, step: f64) -> Self {
        let layout = &surrogate.layout;
        let has_coefficients = |&pool: &usize| layout.priors.pools[pool].holds_coefficients();
        let pools = Vec::from_iter((0..layout.pools.len()).filter(has_coefficients));
        let shapes = Vec::from_iter(pools.iter().flat_map(|&pool| layout.pools[pool].shape()));
        Self {
            coordinates: [&flow.footprint.coordinates[..], &shapes].concat(),
            pools,
            shapes,
            step,
        }
    }

    fn log_shape_priors(&self, position: &Position) -> f64 {
        self.pools.iter().map(|&pool| position.log_shape_prior(pool)).sum()
    }

    /// Adds so many `times` the surrogate's error to its gradient, and returns the exact forces on the shapes.
    fn kick(
        &self,
        (surrogate, flow, model): (&Surrogate, &Flow, &Model),
        times: f64,
        work: &mut Work,
    ) -> Option<Vec<f64>> {
        let (layout, Work { pooled, gradient, room }) = (&surrogate.layout, work);
        let (coordinates, rough) = (layout.to_coordinates(pooled), gradient.clone());
        let position = layout.at(&coordinates);
        let slopes = model.likelihood.slopes(model, &position)?;
        surrogate.exact_gradient(&flow.region, (pooled, &slopes), room, gradient);
        gradient
            .iter_mut()
            .zip(rough)
            .for_each(|(own, rough)| *own = rough + times * (*own - rough));
        let shapes =
            self.pools.iter().flat_map(|pool| layout.pools[*pool].shape().zip(slopes.pools[pool]));
        let with_prior =
            |(k, slope)| slope + position.derivative(k, |at| [self.log_shape_priors(at)])[0];
        Some(shapes.map(with_prior).collect())
    }

    /// A proposal, and the mean squares of the forces that its path met on the shapes. `squares` are their usual ones.
    pub fn travel(
        &self,
        world: (&Surrogate, &Flow, &Model),
        from: &[f64],
        (pace, squares): (Pace, &[f64]),
        rng: &mut impl Rng,
    ) -> Option<(Move, Vec<f64>)> {
        let (surrogate, flow, model) = world;
        let (layout, mut work) = (&surrogate.layout, Work::new(surrogate));
        let speeds = squares.iter().map(|square| 1.0 / square.sqrt());
        let (further, mut met) =
            (Vec::from_iter(self.shapes.iter().copied().zip(speeds)), vec![0.0; squares.len()]);
        let correct = |work: &mut Work, times: f64| {
            let pull = |(&k, square): (&usize, &f64)| {
                let gap = surrogate.mode[k] - work.pooled[k];
                SPRING * square * gap / (1.0 + 0.5 * square * gap * gap).sqrt()
            };
            let mut springs = Vec::from_iter(self.shapes.iter().zip(squares).map(pull));
            let exact = if times > 0.0 { self.kick(world, times, work)? } else { Vec::new() };
            for (a, exact) in exact.into_iter().enumerate() {
                springs[a] += times * (exact - springs[a]);
                met[a] += exact * exact / pace.kicks as f64;
            }
            Some(springs)
        };
        let mut proposal =
            flow.path((surrogate, from, &mut work), (Moving::All, pace), &further, correct, rng)?;
        // No block holds the priors of these shapes, nor the constant of their members'. The pooled scale
        // leaves them as they are.
        let [end, start] = [&work.pooled[..], from]
            .map(|at| layout.at(at))
            .map(|at| model.data.log_prior_peak(&at) + self.log_shape_priors(&at));
        proposal.log_ratio += end - start;
        Some((proposal, met))
    }
}
