//! The decay, smoothness and nugget share, which all variables have in common.
//!
//! Each move also scales the variables' covariance so that the residuals' quadratic form
//! stays as it is. That follows the ridge between variance and decay, and has Jacobian 1.

use super::super::kronecker::site_factor;
use super::chain::Chain;
use super::covariance::Between;
use crate::control::{unless_singular, Outcome};
use crate::kernel::Sites;
use crate::linalg::*;
use crate::mcmc::{ChainState, Stage, Update};
use crate::parameters::Layout;
use rand::{Rng, RngExt};
use std::sync::Arc;

const STEPS: usize = 4;

pub struct SharedShape {
    pub sites: Arc<Sites>,
    pub warmup: usize,
}

impl Update<Chain> for SharedShape {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let Chain { stage, coordinates, between, precision, lower, rng, climbing, squares } = chain;
        let residuals = stage.model.data.all_residuals(|i| &state.hidden[i]);
        let lower = std::mem::replace(lower, Matrix::zeros(0, 0));
        let mut shape =
            Shape::new((stage, &self.sites), &residuals, precision, coordinates, between, lower);
        let is_adapting = state.iteration < self.warmup && state.iteration.is_multiple_of(10);
        if climbing.is_some() || is_adapting || state.tuning.is_empty() {
            state.tuning = vec![shape.measure(climbing.is_some())?];
        }
        shape.walk(&state.tuning[0], rng)?;
        let white;
        (*coordinates, white) = shape.finish(between);
        *squares = cross_product(white.view());
        squares.mirror_lower();
        Ok(())
    }
}

struct Point {
    coordinates: Vec<f64>,
    /// The residuals, whitened over the sites.
    white: Matrix,
    /// What the variables' covariance is multiplied by.
    scale: f64,
    log_density: f64,
}

impl Point {
    fn new(
        layout: &Layout,
        coordinates: Vec<f64>,
        lower: &Matrix,
        white: Matrix,
        scale: f64,
    ) -> Self {
        let position = layout.at(&coordinates);
        let log_density = (0..white.cols()).map(|i| position.log_prior_of(i)).sum::<f64>()
            - white.cols() as f64 * (log_diagonal(lower) + 0.5 * white.rows() as f64 * scale.ln());
        Self { coordinates, white, scale, log_density }
    }
}

/// The whitened residuals, and their quadratic form.
fn whiten(residuals: &Matrix, precision: &SparseSymmetric, lower: &Matrix) -> (Matrix, f64) {
    let mut white = residuals.clone();
    solve_lower(lower.view(), white.view_mut());
    let form = dot(white.values(), precision.after(&white).values());
    (white, form)
}

struct Shape<'a> {
    stage: &'a Stage,
    sites: &'a Sites,
    residuals: &'a Matrix,
    precision: &'a SparseSymmetric,
    variances: Vec<f64>,
    shared: Vec<usize>,
    /// The quadratic form at the start.
    form: f64,
    current: Point,
}

impl<'a> Shape<'a> {
    /// `lower` is the sites' factor at `coordinates`.
    fn new(
        (stage, sites): (&'a Stage, &'a Sites),
        residuals: &'a Matrix,
        precision: &'a SparseSymmetric,
        coordinates: &[f64],
        between: &Between,
        lower: Matrix,
    ) -> Self {
        let layout = &stage.layout;
        let shared = (0..layout.size()).filter(|&k| layout.is_shared(Some(k))).collect();
        let variances = (0..residuals.cols()).map(|i| between.covariance[(i, i)]).collect();
        let (white, form) = whiten(residuals, precision, &lower);
        let current = Point::new(layout, coordinates.to_vec(), &lower, white, 1.0);
        Self { stage, sites, residuals, precision, variances, shared, form, current }
    }

    /// The current point with a change in the shared coordinates, if that is valid.
    fn moved(&self, change: &[f64]) -> Outcome<Option<Point>> {
        let mut coordinates = self.current.coordinates.clone();
        self.shared.iter().zip(change).for_each(|(&k, step)| coordinates[k] += step);
        let position = self.stage.layout.at(&coordinates);
        if !position.log_prior_of(0).is_finite() {
            return Ok(None);
        }
        let Some(lower) =
            unless_singular(site_factor(self.sites, &self.stage.model.data, &position))?
        else {
            return Ok(None);
        };
        let (white, form) = whiten(self.residuals, self.precision, &lower);
        let (layout, scale) = (&self.stage.layout, form / self.form);
        let coordinates =
            Between::with_variances(layout, coordinates, |i| scale * self.variances[i]);
        Ok(Some(Point::new(layout, coordinates, &lower, white, scale))
            .filter(|point| point.log_density.is_finite()))
    }

    /// The factor of the curvature, by differences. With `climb`, also takes a Newton step.
    fn measure(&mut self, climb: bool) -> Outcome<Vec<f64>> {
        const STEP: f64 = 0.02;
        let (size, here) = (self.shared.len(), self.current.log_density);
        let rise = |steps: &[(usize, f64)]| {
            let mut change = vec![0.0; size];
            steps.iter().for_each(|&(a, sign)| change[a] = sign * STEP);
            Ok(self.moved(&change)?.map_or(0.0, |point| point.log_density - here))
        };
        let (mut curvature, mut step, mut up) =
            (Matrix::zeros(size, size), Matrix::zeros(size, 1), Vec::new());
        for a in 0..size {
            let down = rise(&[(a, -1.0)])?;
            up.push(rise(&[(a, 1.0)])?);
            step[(a, 0)] = (up[a] - down) / (2.0 * STEP);
            curvature[(a, a)] = ((up[a] + down) / (STEP * STEP)).abs() + 0.3;
            for b in 0..a {
                curvature[(a, b)] = (up[a] + up[b] - rise(&[(a, 1.0), (b, 1.0)])?) / (STEP * STEP);
            }
        }
        let diagonal =
            Matrix::from_fn(size, size, |a, b| curvature[(a, a)].sqrt() * f64::from(a == b));
        let root = cholesky(curvature).unwrap_or(diagonal);
        solve_factored(root.view(), step.view_mut());
        let longest = step.values().iter().fold(1.0f64, |most, step| most.max(step.abs()));
        for length in [1.0, 0.3, 0.1].into_iter().filter(|_| climb) {
            let change: Vec<f64> =
                step.values().iter().map(|step| step * length / longest).collect();
            if let Some(better) = self.moved(&change)?.filter(|point| point.log_density > here) {
                self.current = better;
                break;
            }
        }
        Ok(root.values().to_vec())
    }

    /// Random walks with the curvature that `measure()` gave.
    fn walk(&mut self, root: &[f64], rng: &mut impl Rng) -> Outcome<()> {
        let size = self.shared.len();
        let root = Matrix::from_values(size, size, root);
        for _ in 0..STEPS {
            let (mut step, length) =
                (standard_normal(size, 1, rng), rng.random_range(1.2..3.0) / (size as f64).sqrt());
            solve_lower_transposed(root.view(), step.view_mut());
            step.values_mut().iter_mut().for_each(|step| *step *= length);
            let least = self.current.log_density + rng.random::<f64>().ln();
            if let Some(accepted) =
                self.moved(step.values())?.filter(|point| point.log_density > least)
            {
                self.current = accepted;
            }
        }
        Ok(())
    }

    /// Scales `between`, and returns the coordinates and the whitened residuals.
    fn finish(self, between: &mut Between) -> (Vec<f64>, Matrix) {
        let point = self.current;
        between.covariance.values_mut().iter_mut().for_each(|entry| *entry *= point.scale);
        (point.coordinates, point.white)
    }
}
