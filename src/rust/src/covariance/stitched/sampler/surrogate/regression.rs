//! Fits the surrogate's weights to exact gradients, by robust ridge regression.
//!
//! Gradients are in the standard deviations of the axes. The ridge is the spread that
//! the counts and scatters of real bands would have.

use super::super::Stage;
use super::bands::{Triangle, BANDS};
use super::surface::{Footprint, Surface};
use super::{counts, Part, Surrogate};
use crate::linalg::*;
use rayon::prelude::*;

/// The error that is expected of a fitted gradient.
const NOISE: f64 = 0.07;
/// The prior standard deviation of the quadratic's coefficients.
const BEND: f64 = 0.06;

/// One term at one point: for each of its coordinates, the derivatives of the bands'
/// features, the standard value, and the derivative of that.
struct Slopes {
    bands: Vec<f64>,
    standard: Vec<[f64; 2]>,
}

pub struct Regression {
    /// By term, the weights' prior means and standard deviations.
    means: Vec<Vec<f64>>,
    spreads: Vec<Vec<f64>>,
    /// By term, then by point.
    slopes: Vec<Vec<Slopes>>,
    /// By point.
    gradients: Vec<Vec<f64>>,
    footprints: Vec<Footprint>,
}

impl Regression {
    pub fn new(surrogate: &Surrogate, stage: &Stage) -> Self {
        let (counts, shares) = (counts(stage), surrogate.bands.shares);
        let sites = stage.model.data.reference().len() as f64;
        let (mut means, mut spreads) = (surrogate.weights.clone(), Vec::new());
        for (t, term) in surrogate.terms.iter().enumerate() {
            let (&last, earlier) = term.variables.split_last().expect("a term has variables");
            let overlap = earlier.iter().map(|&i| (counts[i] / sites).min(1.0)).fold(1.0, f64::min);
            for (b, share) in shares.iter().enumerate() {
                // What its neighbours inform is no longer the variable's own.
                means[t][b] = share * counts[last] * overlap;
                if t != last {
                    means[last][b] -= means[t][b];
                }
            }
            let spread = |f: usize| {
                let count = shares[f % BANDS] * counts[last];
                match f.checked_sub(term.band_weights()) {
                    None if f < BANDS => 0.3 * count + 0.7,
                    None => 1.5 * count.sqrt(),
                    Some(a) if a < term.coordinates.len() => 2.0 * BEND,
                    Some(_) => 1.4 * BEND,
                }
            };
            spreads.push((0..term.weight_count()).map(spread).collect());
        }
        let footprints =
            (0..surrogate.mode.len()).map(|k| Footprint::new(surrogate, vec![k])).collect();
        let slopes = surrogate.terms.iter().map(|_| Vec::new()).collect();
        Self { means, spreads, slopes, gradients: Vec::new(), footprints }
    }

    pub fn prior_weights(&self) -> Vec<Vec<f64>> {
        self.means.clone()
    }

    /// Adds a point with its exact gradient, and returns the errors of the present weights.
    pub fn add(
        &mut self,
        surrogate: &Surrogate,
        coordinates: &[f64],
        mut gradient: Vec<f64>,
    ) -> Vec<f64> {
        const STEP: f64 = 1e-6;
        let (surface, mut room) = (Surface::at(surrogate, coordinates), Triangle::default());
        let mut moved = surface.clone();
        let mut found: Vec<Slopes> = surrogate
            .terms
            .iter()
            .map(|_| Slopes { bands: Vec::new(), standard: Vec::new() })
            .collect();
        for (k, footprint) in self.footprints.iter().enumerate() {
            let axis = surrogate.axes[k];
            let unit = axis.scale / axis.warp.slope(coordinates[k]);
            moved.set(surrogate, footprint, [coordinates[k] + STEP].into_iter(), &mut room);
            let mut is_used = false;
            for &part in &footprint.parts {
                let Part::Term(t) = surrogate.parts[part] else { continue };
                let [before, after] = [&surface, &moved].map(|at| {
                    let mut features = Vec::new();
                    surrogate.terms[t]
                        .features(&at.covariances, &mut room, |lanes| features.extend(lanes));
                    features.push(at.standard[k]);
                    features
                });
                let slope =
                    |(a, b): (&f64, &f64)| Some((a - b) / STEP * unit).filter(|x| x.is_finite());
                let mut slopes: Vec<f64> =
                    after.iter().zip(&before).map(|pair| slope(pair).unwrap_or(0.0)).collect();
                found[t].standard.extend(slopes.pop().map(|slope| [surface.standard[k], slope]));
                found[t].bands.append(&mut slopes);
                is_used = true;
            }
            moved.copy_from(&surface, surrogate, footprint);
            gradient[k] = if is_used { gradient[k] * unit } else { 0.0 };
        }
        self.slopes.iter_mut().zip(found).for_each(|(all, new)| all.push(new));
        self.gradients.push(gradient);
        self.errors(surrogate, self.gradients.len() - 1)
    }

    /// The gradient at one point under some weights.
    fn predict(&self, surrogate: &Surrogate, weights: &[Vec<f64>], point: usize) -> Vec<f64> {
        let mut gradient = vec![0.0; surrogate.mode.len()];
        for ((term, weights), slopes) in surrogate.terms.iter().zip(weights).zip(&self.slopes) {
            let Slopes { bands, standard } = &slopes[point];
            let (of_bands, rest) = weights.split_at(term.band_weights());
            let (linear, square) = rest.split_at(standard.len());
            let rows = bands.chunks(of_bands.len()).zip(square.chunks(standard.len()));
            for (a, (features, row)) in rows.enumerate() {
                let bent: f64 = row.iter().zip(standard).map(|(x, [value, _])| x * value).sum();
                gradient[term.coordinates[a]] +=
                    dot(features, of_bands) + standard[a][1] * (linear[a] + bent);
            }
        }
        gradient
    }

    /// The transpose of `predict()` for one term, over all points.
    fn gather(&self, surrogate: &Surrogate, t: usize, errors: &[Vec<f64>]) -> Vec<f64> {
        let term = &surrogate.terms[t];
        let (mut sums, size) = (vec![0.0; term.weight_count()], term.coordinates.len());
        let (of_bands, rest) = sums.split_at_mut(term.band_weights());
        let (linear, square) = rest.split_at_mut(size);
        for (Slopes { bands, standard }, errors) in self.slopes[t].iter().zip(errors) {
            let rows = bands.chunks(term.band_weights()).zip(square.chunks_mut(size));
            for (a, (features, row)) in rows.enumerate() {
                let error = errors[term.coordinates[a]];
                add_multiple(of_bands, error, features);
                let pull = error * standard[a][1];
                linear[a] += pull;
                row.iter_mut().zip(standard).for_each(|(x, [value, _])| *x += pull * value);
            }
        }
        for (a, b) in (0..size).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let mean = (square[a * size + b] + square[b * size + a]) / 2.0;
            (square[a * size + b], square[b * size + a]) = (mean, mean);
        }
        sums
    }

    fn errors(&self, surrogate: &Surrogate, point: usize) -> Vec<f64> {
        let mut errors = self.gradients[point].clone();
        add_multiple(&mut errors, -1.0, &self.predict(surrogate, &surrogate.weights, point));
        errors
    }

    /// Better weights, after up to `steps` of conjugate gradients. Errors above `usual`
    /// count for less.
    pub fn improve(&self, surrogate: &Surrogate, usual: f64, steps: usize) -> Vec<Vec<f64>> {
        let points = || (0..self.gradients.len()).into_par_iter().with_min_len(4);
        let errors: Vec<Vec<f64>> = points().map(|point| self.errors(surrogate, point)).collect();
        let weigh = |point: usize, mut values: Vec<f64>| {
            let trust =
                errors[point].iter().map(|error| NOISE.powi(-2) / (1.0 + (error / usual).powi(2)));
            values.iter_mut().zip(trust).for_each(|(value, trust)| *value *= trust);
            values
        };
        // The unknowns are changes of the weights, in their prior standard deviations.
        let gather = |weighed: Vec<Vec<f64>>| -> Vec<f64> {
            let of_term = |t: usize| {
                self.gather(surrogate, t, &weighed)
                    .into_iter()
                    .zip(&self.spreads[t])
                    .map(|(x, spread)| x * spread)
            };
            (0..self.spreads.len()).into_par_iter().with_min_len(8).flat_map_iter(of_term).collect()
        };
        let changes = |unknowns: &[f64]| -> Vec<Vec<f64>> {
            let mut unknowns = unknowns.iter();
            let of_term = |spreads: &Vec<f64>| {
                spreads.iter().zip(&mut unknowns).map(|(a, b)| a * b).collect()
            };
            self.spreads.iter().map(of_term).collect()
        };
        let normal = |unknowns: &[f64]| {
            let changes = changes(unknowns);
            let mut image = gather(
                points()
                    .map(|point| weigh(point, self.predict(surrogate, &changes, point)))
                    .collect(),
            );
            add_multiple(&mut image, 1.0, unknowns);
            image
        };
        let mut target =
            gather(points().map(|point| weigh(point, errors[point].clone())).collect());
        let [weights, means, spreads] =
            [&surrogate.weights, &self.means, &self.spreads].map(|all| all.concat());
        (0..target.len())
            .for_each(|f| target[f] -= (weights[f] - means[f]) / spreads[f].max(1e-100));
        let mut improved =
            changes(&conjugate_gradients(normal, <[f64]>::to_vec, &target, steps, true));
        improved
            .iter_mut()
            .zip(&surrogate.weights)
            .for_each(|(change, before)| add_multiple(change, 1.0, before));
        improved
    }
}
