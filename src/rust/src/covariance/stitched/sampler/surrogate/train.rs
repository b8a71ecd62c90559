//! Trains the surrogate in rounds: it draws points, and learns the exact gradient at each.

use super::super::blocks::make_groups;
use super::super::proposal::{make_guides, BlockAdaptation, Guide, Laplace};
use super::super::Stage;
use super::bands::{feature_count, BANDS, MOST_MEMBERS};
use super::regression::Regression;
use super::{typical_count, Flow, Footprint, Surrogate, SurrogateChain, Work};
use crate::control::{proceed, unless_singular, Outcome};
use crate::covariance::stitched::mle::{Objective, Penalty};
use crate::inference::{Moving, Pace};
use crate::parameters::Owner;
use crate::random::stream;
use crate::record::{fields, Value};
use rand::Rng;
use rayon::prelude::*;

/// How many points each round draws.
const ROUNDS: [usize; 4] = [4, 6, 10, 12];
/// How many paths lead to each, where there is a flow.
const PATHS: usize = 6;
/// Of conjugate gradients, each time that the weights are improved.
const SOLVER_STEPS: usize = 60;
/// With fewer sites the exact density is as cheap.
const LEAST_SITES: f64 = 16.0;
/// The most numbers that the regression may keep.
const MOST_NUMBERS: usize = 25_000_000;
/// Beyond this error a typical variable's moves are rejected too often to be of use.
const MOST_ERROR: f64 = 2.0;

/// What training found.
pub struct SurrogateFit {
    pub weights: Vec<Vec<f64>>,
    /// By variable, the squared errors of the gradient at new points, summed over its
    /// coordinates and its edges to earlier ones. That is about the variance of the error in
    /// the log density.
    pub errors: Vec<f64>,
}

impl SurrogateFit {
    pub fn read(saved: &Value) -> Self {
        Self { weights: saved["weights"].vectors(), errors: saved.optional("errors") }
    }

    pub fn write(self) -> Value {
        fields([("weights", self.weights.into()), ("errors", self.errors.into())])
    }
}

/// The slopes that the regression keeps of one term.
fn kept_numbers(members: usize, coordinates: usize) -> usize {
    coordinates * BANDS * feature_count(members) * ROUNDS.iter().sum::<usize>()
}

/// At most how many numbers training holds, where each variable with its earlier neighbours
/// makes a set of one of these `sizes`. Its solver holds up to twice as many as it keeps.
pub fn surrogate_numbers(sizes: &[usize]) -> f64 {
    if sizes.iter().any(|&size| size > MOST_MEMBERS) {
        return 0.0;
    }
    let kept: usize = sizes.iter().map(|&size| kept_numbers(size, size * (size + 3))).sum();
    3.0 * kept.min(MOST_NUMBERS) as f64
}

fn is_suited(stage: &Stage) -> bool {
    let Stage { model, layout } = stage;
    let sets = model.parts.with_parents(&model.graph);
    let numbers = |set: &Vec<usize>| kept_numbers(set.len(), layout.of_set(set).len());
    sets.iter().all(|set| set.len() <= MOST_MEMBERS)
        && layout.variables.iter().all(|slots| slots.all() == slots.of_variances())
        && sets.iter().map(numbers).sum::<usize>() <= MOST_NUMBERS
}

/// The end of a chain from the mode, by blocks.
fn walk(
    surrogate: &Surrogate,
    blocks: &[(&Guide, Footprint)],
    rng: &mut impl Rng,
) -> Outcome<SurrogateChain> {
    const SWEEPS: usize = 40;
    let mut chain = SurrogateChain::new(surrogate, &surrogate.mode);
    let mut adapted = Vec::from_iter(blocks.iter().map(|block| BlockAdaptation::new(block.0)));
    for sweep in 0..SWEEPS {
        proceed()?;
        for ((guide, footprint), adapted) in blocks.iter().zip(&mut adapted) {
            if let Some(acceptance) = chain.step(surrogate, (guide, adapted), footprint, rng) {
                adapted.adapt(guide, Some(acceptance), None, sweep);
            }
        }
    }
    Ok(chain)
}

/// The same by paths, whose step aims at an acceptance of 0.9.
fn wander(surrogate: &Surrogate, flow: &Flow, rng: &mut impl Rng) -> Outcome<SurrogateChain> {
    let mut chain = SurrogateChain::new(surrogate, &surrogate.mode);
    let mut work = Work::new(surrogate);
    let mut step = 0.15;
    for _ in 0..PATHS {
        proceed()?;
        let rate = flow.travel(
            (surrogate, &mut chain),
            (Moving::All, Pace::new(step, 2.0)),
            &mut work,
            rng,
        );
        step = (step * (0.6 * (rate - 0.9)).exp()).clamp(0.02, 0.5);
    }
    Ok(chain)
}

/// Points of independent chains.
fn draw_points(
    surrogate: &Surrogate,
    (laplace, guides): (&Laplace, &[Guide]),
    round: usize,
) -> Outcome<Vec<Vec<f64>>> {
    let block = |guide| (guide, Footprint::new(surrogate, Guide::coordinates(guide).collect()));
    let (blocks, flow) = (Vec::from_iter(guides.iter().map(block)), Flow::new(surrogate, laplace));
    let draw = |point: usize| {
        let mut rng = stream(&[round as u64, point as u64]);
        let chain = match &flow {
            Some(flow) => wander(surrogate, flow, &mut rng),
            None => walk(surrogate, &blocks, &mut rng),
        };
        Ok(chain?.coordinates().to_vec())
    };
    (0..ROUNDS[round]).into_par_iter().map(draw).collect()
}

fn errors_by_variable(stage: &Stage, errors: &[Vec<f64>]) -> Vec<f64> {
    let Stage { model, layout } = stage;
    let mut sums = vec![0.0; model.size()];
    for (k, owner) in layout.owners.iter().enumerate() {
        let variable = match *owner {
            Owner::Variable(i) if i < model.size() => i,
            Owner::Edge(i, j) => model.later_end(i, j),
            _ => continue,
        };
        // A rare point far off costs one rejection, however far it is.
        let squares = errors.iter().map(|point| point[k].powi(2).min(1.0));
        sums[variable] += squares.sum::<f64>() / errors.len() as f64;
    }
    sums
}

/// `None` where a surrogate would not help. `always` overrules that, where one is possible.
pub fn train(joint: &Stage, laplace: &Laplace, always: bool) -> Outcome<Option<SurrogateFit>> {
    let base = joint.given_shared(&joint.model.data.blank_hidden());
    if !is_suited(&base) || !(always || typical_count(&base) >= LEAST_SITES) {
        return Ok(None);
    }
    let guides = make_guides(&base, laplace, &make_groups(&base, &laplace.curvature, false));
    let mut surrogate = Surrogate::blank(&base, laplace, &guides);
    let mut regression = Regression::new(&surrogate, &base);
    surrogate.weights = regression.prior_weights();
    let objective = Objective::new(&joint.model, &joint.layout, Penalty::Prior);
    let (mut points, mut errors) = (vec![laplace.mode.clone()], Vec::new());
    for round in 0..=ROUNDS.len() {
        errors.clear();
        for coordinates in points {
            if let Some(point) = unless_singular(objective.at(coordinates))? {
                errors.push(regression.add(
                    &surrogate,
                    &point.coordinates,
                    point.local.likelihood_gradient,
                ));
            }
        }
        for usual in [1.0, 0.3] {
            proceed()?;
            surrogate.weights = regression.improve(&surrogate, usual, SOLVER_STEPS);
        }
        points = if round < ROUNDS.len() {
            draw_points(&surrogate, (laplace, &guides), round)?
        } else {
            Vec::new()
        };
    }
    let errors = errors_by_variable(&base, &errors[errors.len().saturating_sub(12)..]);
    let is_sound = errors.iter().chain(surrogate.weights.iter().flatten()).all(|x| x.is_finite());
    let is_close = errors.iter().sum::<f64>() < MOST_ERROR * errors.len() as f64;
    if !(is_sound && (always || is_close)) {
        return Ok(None);
    }
    Ok(Some(SurrogateFit { weights: surrogate.weights, errors }))
}
