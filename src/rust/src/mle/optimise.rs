//! Scoring steps on all coordinates at once, corrected by limited-memory BFGS.

use super::objective::{Objective, Point};
use crate::control::{unless_singular, Outcome};
use crate::linalg::{add_multiple, dot};
use std::collections::VecDeque;

const MEMORY: usize = 12;
const LONGEST_STEP: f64 = 2.0;

pub struct Found {
    pub point: Point,
    pub remaining: Vec<f64>,
    pub converged: bool,
    pub iterations: usize,
}

/// Past steps, each with the fall in the gradient along it; the newest first.
type History = VecDeque<(Vec<f64>, Vec<f64>)>;

/// The two-loop recursion around the information. Adding the size of the gradient
/// to its diagonal bounds the step where the surface flattens towards a boundary.
fn direction(point: &Point, history: &History) -> Vec<f64> {
    let mut damped = point.information.clone();
    for (k, slope) in point.gradient.iter().enumerate() {
        damped.add(k, k, 0.5 * slope.abs() + 1e-10);
    }
    let mut result = point.gradient.clone();
    let mut weights = Vec::new();
    for (step, fall) in history {
        weights.push(dot(step, &result) / dot(step, fall));
        add_multiple(&mut result, -weights[weights.len() - 1], fall);
    }
    result = damped.solve(&result);
    for ((step, fall), weight) in history.iter().zip(weights).rev() {
        let correction = weight - dot(fall, &result) / dot(step, fall);
        add_multiple(&mut result, correction, step);
    }
    result
}

fn line_search(objective: &Objective, point: &Point, direction: &[f64]) -> Outcome<Option<Point>> {
    let longest = direction.iter().fold(0.0f64, |most, step| most.max(step.abs()));
    let promised = dot(&point.gradient, direction);
    let mut length = (LONGEST_STEP / longest).min(1.0);
    for _ in 0..12 {
        let mut coordinates = point.coordinates.clone();
        add_multiple(&mut coordinates, length, direction);
        let trial = unless_singular(objective.try_point(coordinates))?;
        if let Some(trial) =
            trial.filter(|trial| trial.value > point.value + 1e-4 * length * promised.max(0.0))
        {
            if let Some(next) = unless_singular(objective.differentiate(trial))? {
                return Ok(Some(next));
            }
        }
        length *= 0.35;
    }
    Ok(None)
}

/// Climbs until less than `tolerance` remains to be gained.
pub fn maximise(
    objective: &Objective,
    start: Vec<f64>,
    tolerance: f64,
    most_iterations: usize,
) -> Outcome<Found> {
    let mut point = objective.at(start)?;
    let mut history = History::new();
    let mut iterations = 0;
    loop {
        let mut step = direction(&point, &history);
        // Where the surface bends sharply the history misleads, and its oldest part most.
        while !history.is_empty() && step.iter().any(|step| step.abs() > LONGEST_STEP) {
            history.truncate(history.len() / 2);
            step = direction(&point, &history);
        }
        let remaining: Vec<f64> =
            step.iter().zip(&point.gradient).map(|(step, slope)| step * slope).collect();
        let gain: f64 = remaining.iter().sum();
        if gain < tolerance || iterations == most_iterations {
            return Ok(Found { point, remaining, converged: gain < tolerance, iterations });
        }
        iterations += 1;
        let Some(next) = line_search(objective, &point, &step)? else {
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
