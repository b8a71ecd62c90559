//! New sites that join the reference set L.
//!
//! Given the values on L, those at the new sites S have the density
//! `prod_K p(y_K(S) | y_K(L)) / prod_T p(y_T(S) | y_T(L))`, over cliques K and separators T.
//! It is Gaussian, with a precision that is sparse on the graph. Summaries join each site
//! alone, and draws join them all.

use super::targets::Targets;
use crate::control::{unless_singular, Outcome};
use crate::kernel::{spread_order, Neighbours, Point, Term};
use crate::linalg::*;
use crate::model::{Hidden, Model};
use crate::parameters::Parameters;
use rayon::prelude::*;
use std::ops::Range;

/// What to predict of one variable.
pub struct NewCells {
    /// Places among the new sites. They increase, unless they are to be drawn.
    pub sites: Vec<usize>,
    pub covariates: Matrix,
}

#[derive(Default)]
pub struct NewSites {
    /// Replicates that have nuggets of their own are repeated points.
    pub points: Vec<Point>,
    /// By variable.
    pub cells: Vec<NewCells>,
    /// A measurement, rather than the smooth surface.
    pub with_nugget: bool,
    /// If only their nearest neighbours are to inform them.
    pub near: Option<Neighbours>,
}

/// A variable's process at some sites, with a column for each: its mean, its variance, and
/// its covariances with the variable's coefficients.
pub type Projected = Matrix;

impl NewSites {
    /// Finds neighbours among the `known` points. For draws `in_turn` the sites are put in
    /// max-min order, and earlier ones are neighbours too.
    pub fn search(&mut self, known: &[Point], count: usize, in_turn: bool) -> Outcome<()> {
        if in_turn {
            let order = spread_order(&self.points)?;
            let mut place = vec![0; order.len()];
            order.iter().enumerate().for_each(|(k, &site)| place[site] = k);
            self.points = order.iter().map(|&site| self.points[site]).collect();
            let sites = self.cells.iter_mut().flat_map(|own| &mut own.sites);
            sites.for_each(|site| *site = place[*site]);
        }
        self.near = Some(Neighbours::beyond(known, &self.points, count.min(known.len()), in_turn)?);
        Ok(())
    }

    /// The same cells, for each variable to be extended to alone.
    pub fn as_targets(&self) -> Vec<Targets> {
        let of_variable = |cells: &NewCells| Targets {
            covariates: cells.covariates.clone(),
            with_nugget: self.with_nugget,
            ..Targets::at(cells.sites.iter().map(|&site| self.points[site]).collect())
        };
        self.cells.iter().map(of_variable).collect()
    }

    /// The covariance of two processes at these sites.
    pub fn term(&self, model: &Model, parameters: &dyn Parameters, i: usize, j: usize) -> Term {
        let mut term = parameters.term(i, j);
        let is_stitched = self.with_nugget && !model.data.source.latent;
        term.nugget *= f64::from(is_stitched || model.data.effect() == Some(i));
        term
    }

    /// The variance that a measurement adds to the stitched process.
    pub fn noise(&self, model: &Model, parameters: &dyn Parameters, i: usize) -> f64 {
        parameters.marginal(i).nugget * f64::from(self.with_nugget && model.data.source.latent)
    }

    /// Every cell's mean and standard deviation. `project` gives each variable at up to `batch`
    /// sites, and `covariance` that of two entries of a variable's hidden vector.
    pub fn summarise(
        &self,
        (model, parameters): (&Model, &dyn Parameters),
        (mode, covariance): (&Hidden, impl Fn(usize, usize, usize) -> f64),
        batch: usize,
        project: impl Fn(Range<usize>) -> Outcome<Vec<Projected>> + Sync,
    ) -> Outcome<Vec<[f64; 2]>> {
        let of_coefficients = |i: usize| {
            let (first, count) =
                (model.data.variables[i].free.len(), model.data.variables[i].coefficients);
            (
                &mode[i][first..],
                Matrix::from_fn(count, count, |a, b| covariance(i, first + a, first + b)),
            )
        };
        let coefficients: Vec<_> = (0..self.cells.len()).map(of_coefficients).collect();
        let of_batch = |first: usize| {
            let range = first..self.points.len().min(first + batch);
            let projected = project(range.clone())?;
            let of_variable = |(i, NewCells { sites, covariates }): (usize, &NewCells)| {
                let [from, to] = [first, range.end].map(|end| sites.partition_point(|&s| s < end));
                let ((centre, spread), noise) =
                    (&coefficients[i], self.noise(model, parameters, i));
                let of_cell = |cell: usize| {
                    let own = projected[i].column(sites[cell] - first);
                    let (mut mean, mut variance) = (own[0], own[1] + noise);
                    for (a, x) in covariates.view().row(cell).iter().enumerate() {
                        let row = spread.column(a).iter().zip(covariates.view().row(cell).iter());
                        mean += x * centre[a];
                        variance += x * (2.0 * own[2 + a] + row.map(|(v, z)| v * z).sum::<f64>());
                    }
                    [mean, variance.max(0.0).sqrt()]
                };
                (from..to).map(of_cell).collect::<Vec<_>>()
            };
            Ok(self.cells.iter().enumerate().map(of_variable).collect::<Vec<_>>())
        };
        let firsts = (0..self.points.len()).into_par_iter().step_by(batch);
        let batches: Vec<_> = firsts.map(of_batch).collect::<Outcome<_>>()?;
        let of_variable = |i: usize| batches.iter().flat_map(move |batch| &batch[i]).copied();
        Ok((0..self.cells.len()).flat_map(of_variable).collect())
    }
}

/// The result at the first of `jitters` that leaves nothing singular.
pub fn with_least_jitter<T>(jitters: &[f64; 3], work: impl Fn(f64) -> Outcome<T>) -> Outcome<T> {
    for &jitter in &jitters[..2] {
        if let Some(found) = unless_singular(work(jitter))? {
            return Ok(found);
        }
    }
    work(jitters[2])
}

/// The cliques and separators of the variables, without the site effect.
pub(super) fn stitched_sets(model: &Model) -> impl Iterator<Item = (&Vec<usize>, f64)> {
    model.parts.signed_sets().filter(|(set, _)| model.data.effect() != Some(set[0]))
}
