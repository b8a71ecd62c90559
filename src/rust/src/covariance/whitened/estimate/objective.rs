//! The likelihood as a function of the shapes and then the coupling's entries, with the
//! shared fields and the penalised coefficients integrated out and the others at their estimate.
//!
//! Its gradient is the expectation of that of complete data. Where the gaps are too many to
//! factorise, their spread is simulated by probes that stay the same throughout, and the
//! likelihood itself is not computed.

use super::super::coupling::{squares_of, Coupling};
use super::super::hidden::{Direct, Iterative, System, Uncertainty, PROBES};
use super::super::shapes::Shapes;
use super::super::values::{whiten, Values};
use super::entries::{weight, Entries};
use super::penalty::penalty;
use super::shared;
use crate::control::{report_step, unless_singular, Failure, Outcome};
use crate::graph::Graph;
use crate::inference::{damping, Point, Surface};
use crate::latent::{Data, Hidden, Integrate};
use crate::linalg::lanes::LANES;
use crate::linalg::*;
use crate::parameters::Parameters;
use crate::random::stream;
use rayon::prelude::*;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

/// The error that a search allows in each hidden value, in its standard deviations.
pub const SEARCH_ERROR: f64 = 3e-4;

pub struct Objective<'a> {
    pub shapes: &'a Shapes<'a>,
    pub graph: &'a Graph,
    pub entries: Entries,
    /// Added to each variable's sum of squares, which keeps the coupling finite.
    pub ridge: Vec<f64>,
    /// The batches of probes, or zero to factorise.
    pub batches: usize,
    pub memory: Mutex<Memory>,
    /// As in `penalty.rs`.
    pub tilts: OnceLock<Vec<f64>>,
}

/// What one evaluation leaves for the next.
#[derive(Default)]
pub struct Memory {
    values: Option<(Vec<f64>, Values)>,
    solutions: Vec<Bundle<LANES>>,
}

pub struct Local {
    pub coupling: Coupling,
    covariance: Matrix,
    /// The factor of the shapes' information, damped.
    steering: Matrix,
    /// Each spread's place among the shapes, and its information.
    pub spreads: Vec<(usize, f64)>,
    pub mode: Hidden,
    /// At the mode; and with the cells integrated out, or NaN.
    pub log_densities: [f64; 2],
}

/// Of what is integrated out.
struct Expectation {
    mode: Hidden,
    log_volume: f64,
    uncertainty: Uncertainty,
}

impl Objective<'_> {
    /// With the whiteners' slopes; and the data with their loadings, and the shapes as coordinates.
    pub fn values(&self, coordinates: &[f64]) -> Outcome<(Values, Arc<Data>, Vec<f64>)> {
        let (shapes, entries) = coordinates.split_at(self.shapes.count());
        let coupling =
            Coupling::new(self.entries.place(self.graph.size(), entries), self.graph.clone())?;
        let known = self.remember().values.take().filter(|known| known.0 == shapes);
        let values = match known {
            Some((_, known)) => Values { coupling, ..known },
            None => self.shapes.values(shapes, coupling, true)?.ok_or(Failure::SINGULAR)?,
        };
        self.remember().values = Some((shapes.to_vec(), values.clone()));
        let placed = self.shapes.place(shapes);
        Ok((values, self.shapes.model.loaded(&self.shapes.layout.at(&placed).loadings()), placed))
    }

    pub fn remember(&self) -> std::sync::MutexGuard<'_, Memory> {
        self.memory.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Some own `fields` whitened, and the gradient of their density and of that of the shared fields in `x`.
    fn slopes<const K: usize>(
        &self,
        system: &System,
        x: &Bundle<K>,
        fields: &Matrix,
    ) -> (Matrix, Vec<f64>) {
        let white = whiten::<K>(system.whiteners, fields);
        let pull = system.coupling.pull(&white);
        let mut slopes = self.shapes.gradient::<K>(system.whiteners, fields, &pull);
        shared::add_slopes((self.shapes, system), (x, &pull), &mut slopes);
        (white, slopes)
    }

    fn factorised(&self, system: &System) -> Outcome<Expectation> {
        if system.cell_count() == 0 && !system.data.has_penalised() {
            // The rough solver is then exact.
            let mode = Iterative::new(system)?.mode(Tolerance::Relative(1e-20))?;
            return Ok(Expectation {
                mode,
                log_volume: 0.0,
                uncertainty: Uncertainty::none(self.shapes),
            });
        }
        let direct = Direct::new(system)?;
        let mode = direct.mode(&direct.factorise(Integrate::CellsAndCoefficients)?);
        let cells = direct.factorise(Integrate::Random)?;
        let uncertainty = direct.uncertainty(&cells, self.shapes);
        Ok(Expectation { mode, log_volume: cells.log_volume(), uncertainty })
    }

    fn simulated(&self, system: &System, error: f64) -> Outcome<Expectation> {
        let solver = Iterative::new(system)?;
        let mut starts: Vec<_> =
            std::mem::take(&mut self.remember().solutions).into_iter().map(Some).collect();
        starts.resize(self.batches, None);
        let batch = |(number, start): (usize, Option<Bundle<LANES>>)| {
            let targets = solver.probing(stream(&[number as u64]));
            let mut unknown = [Integrate::Random; LANES];
            unknown[0] = Integrate::CellsAndCoefficients;
            let found = solver.solve((targets, start), unknown, solver.tolerance(error))?.values;
            let mut probes = found.clone();
            probes.iter_mut().for_each(|own| own[0] = 0.0);
            let (white, slopes) = self.slopes(system, &probes, &system.own_fields(&probes));
            Ok((found, squares_of(&white), slopes))
        };
        let all: Vec<_> = starts.into_par_iter().enumerate().map(batch).collect::<Outcome<_>>()?;
        let mut sum = Uncertainty::none(self.shapes);
        let (mode, share) = (system.to_hidden(&all[0].0, 0), 1.0 / (PROBES * self.batches) as f64);
        for (found, own_squares, own_slopes) in all {
            add_multiple(sum.squares.values_mut(), share, own_squares.values());
            add_multiple(&mut sum.slopes, share, &own_slopes);
            for (variances, part) in sum.variances.iter_mut().zip(&system.parts) {
                let pairs = variances.iter_mut().zip(&found[part.of_coefficients.clone()]);
                pairs.for_each(|(to, own)| *to += share * dot(&own[1..], &own[1..]));
            }
            self.remember().solutions.push(found);
        }
        Ok(Expectation { mode, log_volume: f64::NAN, uncertainty: sum })
    }

    /// An iterative solution may have this `error`.
    pub fn at(&self, coordinates: Vec<f64>, error: f64) -> Outcome<Point<Local>> {
        let (values, data, placed) = self.values(&coordinates)?;
        report_step();
        let (position, sites) = (self.shapes.layout.at(&placed), data.reference().len());
        let system = System::new(&data, &values, &position);
        let Expectation { mode, log_volume, uncertainty } = if self.batches == 0 {
            self.factorised(&system)?
        } else {
            self.simulated(&system, error)?
        };
        let (log_prior, residuals) = (system.log_prior(&mode), data.processes(&mode));
        let (white, mut gradient) = self.slopes(&system, &system.to_vector(&mode), &residuals);
        add_multiple(&mut gradient, 1.0, &uncertainty.slopes);
        let mut information =
            self.shapes.information(system.whiteners, system.coupling, &residuals);
        shared::complete((self.shapes, &system), &mode, (&mut gradient, &mut information));
        drop(system);
        let Values { whiteners, coupling, .. } = values;
        let (squares, covariance) = (squares_of(&white), coupling.covariance());
        let mut spreads = Vec::new();
        for (i, variable) in data.variables[..self.graph.size()].iter().enumerate() {
            let scores = variable.spread_scores(
                &data.ridges(&position, i),
                &mode[i],
                &uncertainty.variances[i],
            );
            for (k, [slope, own]) in self.shapes.spreads_of(i).into_iter().zip(scores) {
                (gradient[k], information[(k, k)]) = (slope, own);
                spreads.push((k, own));
            }
        }
        gradient.iter().enumerate().for_each(|(k, &slope)| {
            information[(k, k)] = (1.0 + 1e-9) * information[(k, k)] + damping(slope)
        });
        gradient.extend(self.entries.0.iter().map(|&(i, j)| {
            let expected =
                squares[(i, j)] + uncertainty.squares[(i, j)] + f64::from(i == j) * self.ridge[i];
            weight((i, j)) * (sites as f64 * covariance[(i, j)] - expected)
        }));
        let at = (&whiteners, &coupling, &covariance);
        let own = (self.shapes, &self.entries, &self.tilts);
        let barrier = penalty(own, &position, at, &mut gradient);
        let steering =
            cholesky(information).filter(|_| gradient.iter().all(|slope| slope.is_finite()));

        let at_mode = coupling.log_density(sites, &squares) + log_prior;
        let ridge: f64 =
            self.ridge.iter().enumerate().map(|(i, own)| own * coupling.precision[(i, i)]).sum();
        let local = Local {
            coupling,
            covariance,
            steering: steering.ok_or(Failure::SINGULAR)?,
            spreads,
            mode,
            log_densities: [at_mode, at_mode + log_volume],
        };
        Ok(Point {
            value: local.log_densities[1] - 0.5 * ridge + barrier,
            coordinates,
            gradient,
            local,
        })
    }
}

impl Surface for Objective<'_> {
    type Local = Local;

    fn above(&self, coordinates: Vec<f64>, least: f64) -> Outcome<Option<Point<Local>>> {
        let point = unless_singular(self.at(coordinates, SEARCH_ERROR))?;
        Ok(point.filter(|point| point.value > least || point.value.is_nan()))
    }

    fn steer(&self, Point { local, .. }: &Point<Local>, slopes: &[f64]) -> Vec<f64> {
        let (shapes, entries) = slopes.split_at(self.shapes.count());
        let mut step = Matrix::from_column(shapes);
        let sites = self.shapes.model.data.reference().len();
        solve_factored(local.steering.view(), step.view_mut());
        let rest = self.entries.solve(&local.coupling.precision, &local.covariance, entries);
        step.values().iter().copied().chain(rest.into_iter().map(|x| x / sites as f64)).collect()
    }

    /// The coupling's diagonal counts in proportion to itself.
    fn length(&self, point: &Point<Local>, step: &[f64]) -> f64 {
        let (first, size) = (self.shapes.count(), self.graph.size());
        let size_of = |k: usize| if k < first { step[k] } else { step[k] / point.coordinates[k] };
        (0..first + size).fold(0.0, |most, k| size_of(k).abs().max(most))
    }
}
