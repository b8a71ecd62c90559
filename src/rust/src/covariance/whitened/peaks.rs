//! Where to start an areal model. The likelihood of a rho can have two peaks (see
//! `sampler/leaps.rs`), and values that have settled under one say little for the other. So each
//! variable is taken alone over a grid of rho, with all that is hidden integrated out. A Gaussian
//! measurement stands for each uncertain value.

use super::coupling::Coupling;
use super::shapes::Shapes;
use crate::control::{Failure, Outcome};
use crate::latent::Data;
use crate::linalg::*;
use crate::observation::Normal;
use crate::whitening::Whitener;
use rayon::prelude::*;

const GRID: [f64; 15] =
    [0.1, 0.2, 0.28, 0.36, 0.44, 0.51, 0.58, 0.65, 0.72, 0.79, 0.85, 0.9, 0.94, 0.97, 0.99];
/// The spread of each penalised term.
const SPREAD: f64 = 0.5;
/// In the log variance: the step of a parabola, and the least and the most.
const STEP: f64 = 0.4;
const LOGS: [f64; 2] = [-9.0, 5.0];

/// Of a factor. Neighbours that are no map can need far more.
const MOST_BYTES: f64 = 3e8;

/// A variable at one rho. `variance` is what its whitener leaves.
#[derive(Clone, Copy)]
pub struct Height {
    log_decay: f64,
    variance: f64,
    pub log_density: f64,
}

/// One variable, whose residuals are its design's plus an unknown at some sites.
struct Alone<'a> {
    data: &'a Data,
    variable: usize,
    /// The site of each unknown; and the mean and precision of what is measured of it.
    unknowns: Vec<(usize, [f64; 2])>,
}

impl<'a> Alone<'a> {
    /// Uncertain values are measured as they appear about `near` their unknowns, within `sd`.
    fn new(data: &'a Data, i: usize, near: Option<&[f64]>, sd: f64) -> Self {
        let (variable, input) = (&data.variables[i], &data.source.inputs[i]);
        let free = variable.free.iter().enumerate();
        let mut unknowns =
            Vec::from_iter(free.map(|(k, &site)| (site, [0.0, variable.softness_of(k)])));
        let Some(response) = &input.response else { return Self { data, variable: i, unknowns } };
        let evidence = response.evidence(&data.source.family_parameters);
        for &k in &response.uncertain {
            let now = input.on_reference.values[k];
            let about = near.map_or(0.0, |own| now + own[unknowns.len()]);
            let mean = response.centres[k] + response.scale * about;
            let tilted = evidence[k].tilt(Normal { mean, sd: response.scale * sd });
            let precision =
                (response.scale.powi(2) / tilted.variance - sd.powi(-2)).clamp(1e-6, 1e9);
            let moved = response.to_standard(k, tilted.mean) - about;
            let centre = about - now + moved * (1.0 + sd.powi(-2) / precision);
            let measured = if centre.is_finite() { [centre, precision] } else { [0.0; 2] };
            unknowns.push((input.slots[k], measured));
        }
        Self { data, variable: i, unknowns }
    }

    /// Standard normal terms: their slopes in the unknowns and the coefficients, and their values.
    fn terms(&self, whitener: &Whitener, variance: f64) -> (SparseRows, Vec<f64>) {
        let (variable, first) = (&self.data.variables[self.variable], self.unknowns.len());
        let (design, count) = (whitener.weights.times_all(&variable.design), variable.coefficients);
        let (mut places, scale) = (vec![None; design.rows()], variance.sqrt().recip());
        self.unknowns.iter().enumerate().for_each(|(k, own)| places[own.0] = Some(k));
        let (weights, mut rows) = (whitener.weights.to_rows(design.rows()), SparseRows::default());
        let mut values = Vec::new();
        let mut push = |parts: &mut dyn Iterator<Item = (usize, f64)>, value: f64, scale: f64| {
            parts.filter(|part| part.1 != 0.0).for_each(|(at, x)| rows.push(at, scale * x));
            rows.end_row();
            values.push(scale * value);
        };
        for row in 0..design.rows() {
            let cells = weights.row(row).filter_map(|(site, x)| Some((places[site]?, x)));
            let coefficients = (0..count).map(|j| (first + j, design[(row, j)]));
            push(&mut cells.chain(coefficients), design[(row, count)], scale);
        }
        for (k, &(_, [mean, precision])) in self.unknowns.iter().enumerate() {
            push(&mut [(k, 1.0)].into_iter(), -mean, precision.sqrt());
        }
        for row in 0..variable.prior.rows() {
            let mut parts = (0..count).map(|j| (first + j, variable.prior[(row, j)]));
            push(&mut parts, variable.prior[(row, count)], 1.0);
        }
        (0..variable.terms.len())
            .for_each(|j| push(&mut [(first + j, 1.0)].into_iter(), 0.0, 1.0 / SPREAD));
        (rows, values)
    }

    /// The log density up to a constant, and the mode of the unknowns.
    fn integrate(&self, whitener: &Whitener, log_variance: f64) -> Outcome<(f64, Vec<f64>)> {
        let (rows, mut values) = self.terms(whitener, log_variance.exp());
        let count = self.unknowns.len() + self.data.variables[self.variable].coefficients;
        let mut log_density = -0.5 * self.data.reference().len() as f64 * log_variance;
        let transposed = rows.transposed(count);
        let mut step = transposed.times::<1>(values.arrays());
        if count > 0 {
            let factor = rows.factorise_gram(&transposed, MOST_BYTES)?;
            factor.solve(step.as_flattened_mut());
            add_multiple(&mut values, -1.0, rows.times(&step).as_flattened());
            log_density -= factor.half_log_determinant();
        }
        let mode = step.as_flattened().iter().map(|x| -x).collect();
        Ok((log_density - 0.5 * dot(&values, &values), mode))
    }

    /// The best log variance, by parabolas from `log`, and the log density there.
    fn top(&self, whitener: &Whitener, mut log: f64) -> Outcome<[f64; 2]> {
        let mut best = [log, f64::MIN];
        for _ in 0..8 {
            let at = |step: f64| self.integrate(whitener, log + step).map(|found| found.0);
            let (below, here, above) = (at(-STEP)?, at(0.0)?, at(STEP)?);
            let (slope, bend) = ((above - below) / 2.0, (2.0 * here - above - below).max(1e-9));
            let steps = (slope / bend).clamp(-4.0, 4.0);
            log = (log + STEP * steps).clamp(LOGS[0], LOGS[1]);
            best = [log, here + steps * (slope - 0.5 * bend * steps)];
            if steps.abs() < 0.7 || LOGS.contains(&log) {
                break;
            }
        }
        Ok(best)
    }
}

/// By variable, its heights along the grid. There are none for points, or if it cannot be
/// factorised.
pub fn heights(shapes: &Shapes) -> Outcome<Vec<Vec<Height>>> {
    if !shapes.are_on_areas_alone() {
        return Ok(Vec::new());
    }
    let (data, logs) = (&*shapes.model.data, GRID.map(|rho| (-rho.ln()).ln()));
    let form = |&log: &f64| {
        let coordinates = shapes.place(&vec![log; shapes.count()]);
        shapes.form(&shapes.layout.at(&coordinates), 0, false)
    };
    let whiteners = shapes.model.geometry.whiten(&Vec::from_iter(logs.iter().filter_map(form)))?;
    let of_variable = |i: usize| {
        let (rough, middle) = (Alone::new(data, i, None, 1.0), &whiteners[GRID.len() / 3]);
        let mut log = rough.top(middle, -1.0)?[0];
        let alone = Alone::new(data, i, Some(&rough.integrate(middle, log)?.1), 0.4);
        let height = |(&log_decay, whitener): (&f64, &std::sync::Arc<Whitener>)| {
            let unit = -2.0 * whitener.log_scale;
            let [best, log_density] = match shapes.layout.options.is_unit[i] {
                true => [unit, alone.integrate(whitener, unit)?.0],
                false => alone.top(whitener, log)?,
            };
            log = best;
            let prior = shapes.layout.priors.decay[i].log_density(log_decay);
            let log_density = log_density + prior - (log_decay - log_decay.exp());
            Ok(Height { log_decay, variance: best.exp(), log_density })
        };
        logs.iter().zip(&whiteners).map(height).collect::<Outcome<Vec<_>>>()
    };
    let or_none = |i: usize| match of_variable(i) {
        Err(Failure::Singular(_) | Failure::TooLarge(_)) => Ok(Vec::new()),
        found => found,
    };
    (0..data.source.inputs.len()).into_par_iter().with_max_len(1).map(or_none).collect()
}

/// For each variable that has heights, the best by some `score`.
pub struct Peaks(Vec<Option<Height>>);

impl Peaks {
    pub fn choose(heights: &[Vec<Height>], mut score: impl FnMut(&Height) -> f64) -> Self {
        let best = |own: &Vec<Height>| {
            let scored = own.iter().map(|height| (score(height), *height));
            scored.max_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1)
        };
        Self(heights.iter().map(best).collect())
    }

    fn all(&self) -> impl Iterator<Item = (usize, Height)> + '_ {
        self.0.iter().enumerate().filter_map(|(i, own)| Some((i, (*own)?)))
    }

    pub fn set_shapes(&self, all: &Shapes, shapes: &mut [f64]) {
        self.all().for_each(|(i, own)| shapes[all.of_variable[i][0]] = own.log_decay);
    }

    pub fn set_variances(&self, coupling: &mut Coupling) {
        let covariance = coupling.covariance();
        self.all()
            .for_each(|(i, own)| coupling.rescale(i, (own.variance / covariance[(i, i)]).sqrt()));
    }
}
