//! Scoring steps on all coordinates at once, corrected by limited-memory BFGS.

use crate::control::{unless_singular, Outcome};
use crate::linalg::{add_multiple, dot};
use rayon::prelude::*;
use std::collections::VecDeque;

const MEMORY: usize = 12;
const LONGEST_STEP: f64 = 2.0;

/// A point with the function's gradient there.
pub struct Point<T> {
    /// NaN where only the gradient is computed.
    pub value: f64,
    pub coordinates: Vec<f64>,
    pub gradient: Vec<f64>,
    /// What else the surface keeps of it.
    pub local: T,
}

/// A function to maximise.
pub trait Surface {
    type Local;

    /// The point, unless it is not valid or its value is known to be at most `least`.
    fn above(&self, coordinates: Vec<f64>, least: f64) -> Outcome<Option<Point<Self::Local>>>;

    /// Solves with an approximate information at `point`.
    fn steer(&self, point: &Point<Self::Local>, slopes: &[f64]) -> Vec<f64>;

    /// The size of a step, on a scale at which 1 is a large change.
    fn length(&self, _point: &Point<Self::Local>, step: &[f64]) -> f64 {
        step.iter().fold(0.0, |most, step| step.abs().max(most))
    }
}

/// What to add to the information of a coordinate that has this `slope`. That bounds the step
/// where the surface flattens towards a boundary.
pub fn damping(slope: f64) -> f64 {
    0.5 * slope.abs() + 1e-10
}

pub struct Found<T> {
    pub point: Point<T>,
    /// What each coordinate could still add to the value; all tiny on convergence.
    pub remaining: Vec<f64>,
    pub converged: bool,
    pub iterations: usize,
}

/// Past steps, each with the fall in the gradient along it; the newest first.
type History = VecDeque<(Vec<f64>, Vec<f64>)>;

/// The two-loop recursion around the information.
fn direction<S: Surface>(surface: &S, point: &Point<S::Local>, history: &History) -> Vec<f64> {
    let mut result = point.gradient.clone();
    let mut weights = Vec::new();
    for (step, fall) in history {
        weights.push(dot(step, &result) / dot(step, fall));
        add_multiple(&mut result, -weights[weights.len() - 1], fall);
    }
    result = surface.steer(point, &result);
    for ((step, fall), weight) in history.iter().zip(weights).rev() {
        let correction = weight - dot(fall, &result) / dot(step, fall);
        add_multiple(&mut result, correction, step);
    }
    result
}

fn line_search<S: Surface>(
    surface: &S,
    point: &Point<S::Local>,
    direction: &[f64],
) -> Outcome<Option<Point<S::Local>>> {
    let promised = dot(&point.gradient, direction).max(0.0);
    let mut length = (LONGEST_STEP / surface.length(point, direction)).min(1.0);
    for _ in 0..12 {
        let mut coordinates = point.coordinates.clone();
        add_multiple(&mut coordinates, length, direction);
        // Without values, the rise is judged by the slopes at both ends.
        let rises = |next: &Point<S::Local>| {
            !next.value.is_nan() || dot(&next.gradient, direction) > -0.8 * promised
        };
        let next = surface.above(coordinates, point.value + 1e-4 * length * promised)?;
        if let Some(next) = next.filter(rises) {
            return Ok(Some(next));
        }
        length *= 0.35;
    }
    Ok(None)
}

/// Climbs until less than `tolerance` remains to be gained.
pub fn maximise<S: Surface>(
    surface: &S,
    mut point: Point<S::Local>,
    tolerance: f64,
    most_iterations: usize,
) -> Outcome<Found<S::Local>> {
    let mut history = History::new();
    let mut iterations = 0;
    loop {
        let mut step = direction(surface, &point, &history);
        // Where the surface bends sharply the history misleads, and its oldest part most.
        while !history.is_empty() && surface.length(&point, &step) > LONGEST_STEP {
            history.truncate(history.len() / 2);
            step = direction(surface, &point, &history);
        }
        let remaining: Vec<f64> =
            step.iter().zip(&point.gradient).map(|(step, slope)| step * slope).collect();
        let gain: f64 = remaining.iter().sum();
        if gain < tolerance || iterations == most_iterations {
            return Ok(Found { point, remaining, converged: gain < tolerance, iterations });
        }
        iterations += 1;
        let Some(next) = line_search(surface, &point, &step)? else {
            if history.is_empty() {
                // Rounding error hides gains that are this small.
                let converged = gain < 1e3 * tolerance;
                return Ok(Found { point, remaining, converged, iterations });
            }
            history.clear();
            continue;
        };
        let difference =
            |a: &[f64], b: &[f64]| -> Vec<f64> { a.iter().zip(b).map(|(a, b)| a - b).collect() };
        let taken = difference(&next.coordinates, &point.coordinates);
        let fall = difference(&point.gradient, &next.gradient);
        if dot(&taken, &fall) > 0.0 {
            history.truncate(MEMORY - 1);
            history.push_front((taken, fall));
        } else {
            history.clear();
        }
        point = next;
    }
}

/// The highest of the climbs from some `starts`, of which only the first must succeed.
pub fn best_climb<T: Send>(
    (first, others): (Vec<f64>, Vec<Vec<f64>>),
    climb: impl Fn(Vec<f64>) -> Outcome<T> + Sync,
    value: impl Fn(&T) -> f64,
) -> Outcome<T> {
    let first = climb(first)?;
    let others = others.into_par_iter().map(|start| unless_singular(climb(start)));
    let others = others.collect::<Outcome<Vec<_>>>()?.into_iter().flatten();
    // A tie keeps the earlier, so that rounding does not choose among equals.
    Ok(others.fold(first, |best, own| if value(&own) > value(&best) + 2e-5 { own } else { best }))
}
