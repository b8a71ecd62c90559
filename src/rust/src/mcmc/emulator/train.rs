//! Trains the emulator in rounds: it draws points, and learns the exact gradient at each.

use super::bands::{feature_count, BANDS, MOST_MEMBERS};
use super::regression::Regression;
use super::{typical_count, Emulator, Footprint, Roamer};
use crate::control::{proceed, unless_singular, Outcome};
use crate::mcmc::blocks::make_groups;
use crate::mcmc::proposal::{make_guides, Guide, Laplace, Tuning};
use crate::mcmc::{stream, Stage};
use crate::mle::{Objective, Penalty};
use crate::model::Owner;
use rayon::prelude::*;

/// How many points each round draws.
const ROUNDS: [usize; 4] = [4, 6, 10, 12];
/// Of conjugate gradients, each time that the weights are improved.
const SOLVER_STEPS: usize = 60;
/// With fewer sites the exact density is as cheap.
const LEAST_SITES: f64 = 16.0;
/// The most numbers that the regression may keep. `R/size.R` allows for them.
const MOST_NUMBERS: usize = 25_000_000;
/// Beyond this error a typical variable's moves are rejected too often to be of use.
const MOST_ERROR: f64 = 2.0;

/// What training found.
pub struct Lessons {
    pub weights: Vec<Vec<f64>>,
    /// By variable, the squared errors of the gradient at new points, summed over its
    /// coordinates and its edges to earlier ones. That is about the variance of the error in
    /// the log density.
    pub errors: Vec<f64>,
}

fn is_suited(stage: &Stage) -> bool {
    let Stage { model, layout } = stage;
    let families = model.parts.families(&model.graph);
    let numbers = |set: &Vec<usize>| layout.of_set(set).len() * BANDS * feature_count(set.len());
    families.iter().all(|set| set.len() <= MOST_MEMBERS)
        && layout.variables.iter().all(|slots| slots.shift.is_empty())
        && families.iter().map(numbers).sum::<usize>() * ROUNDS.iter().sum::<usize>()
            <= MOST_NUMBERS
}

/// Points of independent chains from the mode.
fn draw_points(emulator: &Emulator, guides: &[Guide], round: usize) -> Outcome<Vec<Vec<f64>>> {
    const SWEEPS: usize = 40;
    let block = |guide: &Guide| {
        (Tuning::new(guide), Footprint::new(emulator, guide.coordinates().collect()))
    };
    let blocks: Vec<_> = guides.iter().map(block).collect();
    let draw = |point: usize| {
        let (mut roamer, mut rng) =
            (Roamer::new(emulator, &emulator.mode), stream(&[round as u64, point as u64]));
        let mut blocks: Vec<_> =
            blocks.iter().map(|(tuning, footprint)| (tuning.clone(), footprint)).collect();
        for sweep in 0..SWEEPS {
            proceed()?;
            for (guide, (tuning, footprint)) in guides.iter().zip(&mut blocks) {
                if let Some(acceptance) =
                    roamer.step(emulator, (guide, tuning), footprint, &mut rng)
                {
                    tuning.adapt_step(acceptance, sweep);
                }
            }
        }
        Ok(roamer.coordinates().to_vec())
    };
    (0..ROUNDS[round]).into_par_iter().map(draw).collect()
}

fn errors_by_variable(stage: &Stage, errors: &[Vec<f64>]) -> Vec<f64> {
    let Stage { model, layout } = stage;
    let mut sums = vec![0.0; model.size()];
    for (k, owner) in layout.owners.iter().enumerate() {
        let variable = match *owner {
            Owner::Variable(i) if i < model.size() => i,
            Owner::Edge(i, j) => std::cmp::max_by_key(i, j, |&end| model.rank[end]),
            _ => continue,
        };
        // A rare point far off costs one rejection, however far it is.
        let squares = errors.iter().map(|point| point[k].powi(2).min(1.0));
        sums[variable] += squares.sum::<f64>() / errors.len() as f64;
    }
    sums
}

/// `None` where an emulator would not help. `always` overrules that, where one is possible.
pub fn train(joint: &Stage, laplace: &Laplace, always: bool) -> Outcome<Option<Lessons>> {
    let base = joint.given_effect(&joint.model.data.blank_hidden());
    if !is_suited(&base) || !(always || typical_count(&base) >= LEAST_SITES) {
        return Ok(None);
    }
    let guides = make_guides(&base, laplace, &make_groups(&base, &laplace.curvature, false));
    let mut emulator = Emulator::blank(&base, laplace, &guides);
    let mut regression = Regression::new(&emulator, &base);
    emulator.weights = regression.prior_weights();
    let objective = Objective::new(&joint.model, &joint.layout, Penalty::Prior);
    let (mut points, mut errors) = (vec![laplace.mode.clone()], Vec::new());
    for round in 0..=ROUNDS.len() {
        errors.clear();
        for coordinates in points {
            if let Some(point) = unless_singular(objective.at(coordinates))? {
                errors.push(regression.add(
                    &emulator,
                    &point.coordinates,
                    point.likelihood_gradient,
                ));
            }
        }
        for usual in [1.0, 0.3] {
            proceed()?;
            emulator.weights = regression.improve(&emulator, usual, SOLVER_STEPS);
        }
        points =
            if round < ROUNDS.len() { draw_points(&emulator, &guides, round)? } else { Vec::new() };
    }
    let errors = errors_by_variable(&base, &errors);
    let is_sound = errors.iter().chain(emulator.weights.iter().flatten()).all(|x| x.is_finite());
    let is_close = errors.iter().sum::<f64>() < MOST_ERROR * errors.len() as f64;
    Ok((is_sound && (always || is_close)).then_some(Lessons { weights: emulator.weights, errors }))
}
