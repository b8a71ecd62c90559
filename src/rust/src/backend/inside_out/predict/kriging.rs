//! One variable at new points, given all its values on the reference set.

use super::super::whitening::{Triangle, Whitener};
use crate::control::{proceed, Failure, Outcome};
use crate::kernel::{Neighbours, Point, Sites, Term};
use crate::linalg::*;
use crate::predict::local::JITTER;
use crate::predict::{together, with_least_jitter, Request};
use crate::process::{Beyond, Stencil, Vecchia};
use rayon::prelude::*;

/// Finds the new points' `neighbours`, if that is not zero. For draws the new sites are put in
/// max-min order.
pub fn prepare(
    known: &[Point],
    neighbours: usize,
    request: &mut Request,
    jointly: bool,
) -> Outcome<()> {
    // With all of the others as neighbours in the likelihood, these are exact too.
    let count = if neighbours + 1 >= known.len() { neighbours + 1 } else { neighbours };
    if !request.new.points.is_empty() {
        request.new.search(known, count * usize::from(neighbours > 0), jointly)?;
    }
    request.targets.par_iter_mut().filter(|_| neighbours > 0).try_for_each(|targets| {
        targets.near = Some(Neighbours::beyond(known, &targets.points, count, jointly)?);
        Ok(())
    })
}

/// A variable's covariance with a sill of 1, and its whitener.
#[derive(Clone, Copy)]
pub struct Kriging<'a> {
    pub variable: usize,
    pub term: Term,
    pub whitener: &'a Whitener,
    pub known: &'a [Point],
    pub with_nugget: bool,
}

/// How to draw at some points, in units of the sill.
pub enum Extension<'a> {
    /// The kriging weights, a column for each point, and the factor of the errors' covariance.
    Dense(Matrix, Matrix),
    InTurn(&'a Neighbours, Matrix),
}

impl<'a> Kriging<'a> {
    fn dense(&self) -> Option<&'a Matrix> {
        let Triangle::Dense(lower) = &self.whitener.weights else { return None };
        Some(lower)
    }

    /// The kriging weights, and the whitened covariances with the known points.
    fn dense_weights(&self, lower: &Matrix, points: &[Point]) -> (Matrix, Matrix) {
        let scale = self.whitener.log_scale.exp();
        let [mut white, mut weights] = [(); 2].map(|()| Matrix::zeros(lower.rows(), points.len()));
        add_product(
            white.view_mut(),
            scale,
            lower.view(),
            self.term.between(self.known, points).view(),
        );
        add_product(weights.view_mut(), scale, lower.transposed(), white.view());
        (weights, white)
    }

    fn nearest_weights(&self, near: &Neighbours) -> Outcome<Matrix> {
        let beyond = Beyond { with_nugget: self.with_nugget, jitter: JITTER };
        let found = Vecchia::new(near, 1, |_, _| self.term, Some(beyond)).weights();
        proceed()?;
        Ok(found.map_err(|_| Failure::Singular(vec![self.variable]))?.0)
    }

    fn nugget(&self) -> f64 {
        self.term.nugget * f64::from(self.with_nugget)
    }

    /// Calls `summary` for each of the `chosen` among `points`, with its number, the sites that it
    /// reads with their weights, and the variance that is left.
    pub fn summarise<T: Send>(
        &self,
        (points, near): (&[Point], Option<&Neighbours>),
        chosen: &[usize],
        summary: impl Fn(usize, &[(usize, f64)], f64) -> T + Sync,
    ) -> Outcome<Vec<T>> {
        const BATCH: usize = 256;
        let near = near.filter(|_| self.dense().is_none() && !chosen.is_empty());
        let nearest = near
            .map(|sets| self.nearest_weights(sets).map(|weights| (sets, weights)))
            .transpose()?;
        let batch = |(index, chosen): (usize, &[usize])| {
            let mut found = Vec::new();
            if let Some(lower) = self.dense() {
                let (weights, white) =
                    self.dense_weights(lower, &Vec::from_iter(chosen.iter().map(|&k| points[k])));
                for k in 0..chosen.len() {
                    let (reads, explained) =
                        (weights.column(k).iter().copied().enumerate(), white.column(k));
                    let left = 1.0 + self.nugget() - dot(explained, explained);
                    found.push(summary(index * BATCH + k, &Vec::from_iter(reads), left));
                }
            }
            if let Some((sets, weights)) = &nearest {
                for (k, &row) in chosen.iter().enumerate() {
                    let (own, reads) = (weights[(0, row)], Stencil { sets, weights }.reads(row, 0));
                    let reads =
                        Vec::from_iter(reads.skip(1).map(|(site, weight)| (site, -weight / own)));
                    found.push(summary(index * BATCH + k, &reads, own.powi(-2) - JITTER));
                }
            }
            proceed().map(|()| found)
        };
        let found: Vec<Vec<T>> =
            chosen.par_chunks(BATCH).enumerate().map(batch).collect::<Outcome<_>>()?;
        Ok(found.into_iter().flatten().collect())
    }

    pub fn extension(
        &self,
        points: &[Point],
        near: Option<&'a Neighbours>,
    ) -> Outcome<Extension<'a>> {
        let Some(lower) = self.dense() else {
            let near = near.expect("points are searched before they are drawn");
            return Ok(Extension::InTurn(near, self.nearest_weights(near)?));
        };
        let ((weights, white), sites) =
            (self.dense_weights(lower, points), Sites::new(points.to_vec()));
        with_least_jitter(&together::JITTERS, |jitter| {
            let mut covariance =
                Term { nugget: self.nugget() + jitter, ..self.term }.lower_block(&sites);
            add_outer(covariance.view_mut(), -1.0, white.transposed());
            let lower = cholesky(covariance);
            proceed().and(lower.ok_or(Failure::Singular(vec![self.variable])))
        })
        .map(|errors| Extension::Dense(weights, errors))
    }
}

impl Extension<'_> {
    /// The values at the points, from those on the reference set and the points' innovations.
    /// Each has a column for each draw.
    pub fn draw(&self, known: &Matrix, innovations: &Matrix) -> Matrix {
        match self {
            Self::Dense(weights, errors) => {
                let mut found = product(weights.transposed(), known.view());
                add_product(found.view_mut(), 1.0, errors.view(), innovations.view());
                found
            }
            Self::InTurn(sets, weights) => Matrix::from_columns((0..known.cols()).map(|j| {
                let mut values = [known.column(j), &vec![0.0; innovations.rows()]].concat();
                Stencil { sets, weights }.generate(0, innovations.column(j), &mut values);
                values.split_off(known.rows())
            })),
        }
    }
}
