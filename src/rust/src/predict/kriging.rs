//! One process at new points, given its own values: those on the reference set, and then any of its
//! observations away from that. Other variables inform it only through those.

use super::request::Request;
use crate::control::{proceed, unless_singular, Failure, Outcome};
use crate::kernel::{Neighbours, Point, Sites, Term};
use crate::latent::Data;
use crate::linalg::*;
use crate::parameters::Parameters;
use crate::process::{Beyond, Stencil, Vecchia};
use crate::whitening::NewNodes;
use std::sync::Arc;

/// A share of the sill, which lets a point with no nugget repeat one of its neighbours.
pub const JITTER: f64 = 1e-11;

/// The result at the first of `jitters` that leaves nothing singular.
pub fn with_least_jitter<T>(jitters: &[f64; 3], work: impl Fn(f64) -> Outcome<T>) -> Outcome<T> {
    for &jitter in &jitters[..2] {
        if let Some(found) = unless_singular(work(jitter))? {
            return Ok(found);
        }
    }
    work(jitters[2])
}

/// A weighted sum of a process's values, plus an error of variance `left`.
pub struct Kriged {
    pub reads: Vec<(usize, f64)>,
    pub left: f64,
}

impl Kriged {
    pub fn known(site: usize) -> Self {
        Self { reads: vec![(site, 1.0)], left: 0.0 }
    }
}

/// Makes each process's `Kriging`.
pub struct Krigers<'a> {
    pub data: &'a Data,
    pub parameters: &'a dyn Parameters,
    pub request: &'a Request,
    /// The reference set, if some variable is kriged from all of it.
    sites: Option<Sites>,
    /// The first variable's dense factor, which serves for all that are like it.
    first: Option<Arc<Matrix>>,
}

/// The weights are for a sill of 1.
enum Weights<'a> {
    /// The known points, and the factor of their covariance.
    Dense(Vec<Point>, Arc<Matrix>),
    Nearest(&'a Neighbours, Matrix),
    InTime(&'a NewNodes, Matrix),
    Unneeded,
}

pub struct Kriging<'a> {
    variable: usize,
    sill: f64,
    /// Among the new points, with a sill of 1.
    term: Term,
    points: &'a [Point],
    weights: Weights<'a>,
}

impl<'a> Krigers<'a> {
    pub fn new(data: &'a Data, parameters: &'a dyn Parameters, request: &'a Request) -> Self {
        let mut dense = request.groups();
        dense.retain(|own| {
            own.near.is_none()
                && request.new.nodes.is_none()
                && own.covariates.rows() > own.slots.len()
        });
        let sites = (!dense.is_empty()).then(|| Sites::new(data.reference().to_vec()));
        let found = Self { data, parameters, request, sites, first: None };
        let is_shared =
            dense.iter().any(|own| own.variable > 0 && found.are_alike(own.variable, 0));
        Self { first: is_shared.then(|| found.factor(0)).flatten(), ..found }
    }

    fn remote(&self, i: usize) -> &[Point] {
        self.data.source.inputs.get(i).map_or(&[], |own| &own.remote_points)
    }

    fn is_plain(&self, i: usize) -> bool {
        self.remote(i).is_empty() && !self.data.shared().contains(&i)
    }

    /// Whether two variables have the same weights.
    pub fn are_alike(&self, i: usize, j: usize) -> bool {
        let [a, b] = [i, j].map(|k| self.data.form(self.parameters, k));
        self.is_plain(i) && self.is_plain(j) && a.is_like(&b)
    }

    /// Away from the reference set nothing is stitched, so the latent model has its nugget there too.
    fn factor(&self, i: usize) -> Option<Arc<Matrix>> {
        let (term, own) = (self.data.term(self.parameters, i, i), self.data.points_of(i));
        let mut covariance = match self.sites.as_ref().filter(|_| self.is_plain(i)) {
            Some(sites) => term.over_sill().lower_block(sites),
            None => term.over_sill().lower_block(&Sites::new([own, self.remote(i)].concat())),
        };
        let noise =
            f64::from(self.data.source.latent) * self.parameters.marginal(i).nugget / term.sill;
        (own.len()..covariance.rows()).for_each(|k| covariance[(k, k)] += noise);
        cholesky(covariance).map(Arc::new)
    }

    /// For process `i` at some `points`, which may have been searched for neighbours.
    pub fn at(
        &self,
        i: usize,
        points: &'a [Point],
        near: Option<&'a Neighbours>,
    ) -> Outcome<Kriging<'a>> {
        let own = self.data.term(self.parameters, i, i);
        let with_nugget = self.request.stitches_nugget(self.data, i);
        let weights = match (near, &self.request.new.nodes) {
            _ if points.is_empty() => Some(Weights::Unneeded),
            (_, Some(nodes)) => nodes
                .weights(&self.data.form(self.parameters, i))?
                .map(|own| Weights::InTime(nodes, own)),
            (Some(near), _) => {
                let beyond = Some(Beyond { with_nugget, jitter: JITTER });
                let found = Vecchia::new(near, 1, |_, _| own.over_sill(), beyond).weights();
                found.ok().map(|found| Weights::Nearest(near, found.0))
            }
            _ => {
                let lower =
                    self.first.clone().filter(|_| self.are_alike(i, 0)).or_else(|| self.factor(i));
                lower.map(|lower| {
                    Weights::Dense([self.data.points_of(i), self.remote(i)].concat(), lower)
                })
            }
        };
        proceed()?;
        let nugget = f64::from(with_nugget) * self.parameters.marginal(i).nugget / own.sill;
        let term = Term { nugget, ..own.over_sill() };
        let weights = weights.ok_or(Failure::Singular(vec![i]))?;
        Ok(Kriging { variable: i, sill: own.sill, term, points, weights })
    }

    /// For each shared field, where it is wanted and has no value.
    pub fn of_shared(&self) -> Outcome<Vec<Kriging<'a>>> {
        let Request { shared_points, shared_near, .. } = self.request;
        self.data
            .shared()
            .map(|field| self.at(field, shared_points, shared_near.as_ref()))
            .collect()
    }
}

/// How to draw at some points, for a sill of 1.
pub enum Extension<'a> {
    /// The kriging weights, a column for each point, and the factor of the errors' covariance.
    Dense(Matrix, Matrix),
    InTurn(&'a Neighbours, Matrix),
    InTime(&'a NewNodes, Matrix),
}

impl<'a> Kriging<'a> {
    /// The weights, and the whitened covariances with the known points.
    fn dense_weights(&self, known: &[Point], lower: &Matrix, points: &[Point]) -> [Matrix; 2] {
        let mut white = self.term.between(known, points);
        solve_lower(lower.view(), white.view_mut());
        let mut weights = white.clone();
        solve_lower_transposed(lower.view(), weights.view_mut());
        [weights, white]
    }

    /// Each of the `chosen` among its points, alone.
    pub fn krige(&self, chosen: &[usize]) -> Vec<Kriged> {
        match &self.weights {
            Weights::Dense(known, lower) => {
                let points = Vec::from_iter(chosen.iter().map(|&k| self.points[k]));
                let [weights, white] = self.dense_weights(known, lower, &points);
                let one = |k: usize| Kriged {
                    reads: weights.column(k).iter().copied().enumerate().collect(),
                    left: self.sill
                        * (1.0 + self.term.nugget - dot(white.column(k), white.column(k))),
                };
                (0..chosen.len()).map(one).collect()
            }
            Weights::Nearest(sets, weights) => {
                let one = |&row: &usize| {
                    let (own, reads) = (weights[(0, row)], Stencil { sets, weights }.reads(row, 0));
                    let reads = reads.skip(1).map(|(site, weight)| (site, -weight / own)).collect();
                    Kriged { reads, left: self.sill * (own.powi(-2) - JITTER) }
                };
                chosen.iter().map(one).collect()
            }
            Weights::InTime(nodes, weights) => {
                let found = chosen.iter().map(|&point| nodes.krige(weights, point));
                found.map(|(reads, left)| Kriged { reads, left: self.sill * left }).collect()
            }
            Weights::Unneeded => Vec::new(),
        }
    }

    pub fn extension(self) -> Outcome<Extension<'a>> {
        let (known, lower) = match self.weights {
            Weights::Nearest(sets, weights) => return Ok(Extension::InTurn(sets, weights)),
            Weights::InTime(nodes, weights) => return Ok(Extension::InTime(nodes, weights)),
            Weights::Unneeded => {
                return Ok(Extension::Dense(Matrix::zeros(0, 0), Matrix::zeros(0, 0)))
            }
            Weights::Dense(ref known, ref lower) => (known, lower),
        };
        let [weights, white] = self.dense_weights(known, lower, self.points);
        let mut covariance = self.term.lower_block(&Sites::new(self.points.to_vec()));
        add_outer(covariance.view_mut(), -1.0, white.transposed());
        // Repeated points, and points on the reference set, leave it only semidefinite.
        let errors = with_least_jitter(&[1e-12, 1e-8, 1e-5], |jitter| {
            let mut padded = covariance.clone();
            padded.add_to_diagonal(jitter);
            let lower = cholesky(padded);
            proceed().and(lower.ok_or(Failure::Singular(vec![self.variable])))
        })?;
        Ok(Extension::Dense(weights, errors))
    }
}

impl Extension<'_> {
    /// The values at the points of a process with this `sill`, from those that are `known` and from white
    /// `noise`. Each has a column for each draw.
    pub fn draw(&self, known: &Matrix, mut noise: Matrix, sill: f64) -> Matrix {
        noise.values_mut().iter_mut().for_each(|own| *own *= sill.sqrt());
        match self {
            _ if noise.rows() == 0 => noise,
            Self::Dense(weights, errors) => {
                let mut found = product(weights.transposed(), known.view());
                add_product(found.view_mut(), 1.0, errors.view(), noise.view());
                found
            }
            Self::InTime(nodes, weights) => Matrix::from_columns(
                (0..known.cols()).map(|j| nodes.draw(weights, known.column(j), noise.column(j))),
            ),
            Self::InTurn(sets, weights) => Matrix::from_columns((0..known.cols()).map(|j| {
                let mut values = [known.column(j), &vec![0.0; noise.rows()]].concat();
                Stencil { sets, weights }.generate(0, noise.column(j), &mut values);
                values.split_off(known.rows())
            })),
        }
    }
}
