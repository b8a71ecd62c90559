//! One variable's moments under many draws at many sites, from those at a few *knots*.
//!
//! One *central* draw is computed at every site. Each other draw differs from it by a
//! small surface, which has a kink at each site of the data just as a kriged surface does. Those
//! sites are knots, so kriging from the knots with the central draw's own correlation follows the
//! kinks. A draw's variance is nearly linear in the central draw's, which is therefore its drift, with a
//! slope that also varies in space.
//!
//! Covariates u need no interpolation: a mean is `m(s) + u'b`, and a variance
//! `v(s) + 2 u'c(s) + u'V u`.

use crate::control::{proceed, Failure, Outcome};
use crate::kernel::{Neighbours, Point, Term};
use crate::linalg::*;
use rayon::prelude::*;

/// The sites that are nearest to one knot are all kriged from this many.
const NEIGHBOURS: usize = 32;
const BATCH: usize = 128;
/// The variance of a constant, beside a correlation of 1.
const LEVEL: f64 = 100.0;
/// The variance of the drift's slope, over that of the intercept.
const SLOPE: f64 = 30.0;
const JITTERS: [f64; 3] = [1e-10, 1e-8, 1e-6];

/// Each matrix has a row for each draw, and last for the central one.
pub struct Knots {
    pub points: Vec<Point>,
    /// The central draw's covariance.
    pub term: Term,
    /// m and v have a column for each knot, and c for each covariate at each knot in turn.
    pub means: Matrix,
    pub variances: Matrix,
    pub crosses: Matrix,
    /// b and V.
    pub slopes: Matrix,
    pub curvatures: Matrix,
}

/// Each matrix has a column for each site.
pub struct Central {
    pub points: Vec<Point>,
    pub covariates: Matrix,
    /// The central draw's mean and standard deviation.
    pub moments: Matrix,
}

/// The knots about one of them.
struct Patch {
    points: Vec<Point>,
    /// The central draw's variances as relative departures from their mean, and that mean.
    drift: Vec<f64>,
    typical: f64,
    /// The factors of their covariances, without that drift and with it.
    factors: [Matrix; 2],
    means: Matrix,
    variances: Matrix,
    crosses: Matrix,
}

impl Knots {
    fn correlations(&self, rows: &[Point], cols: &[Point]) -> Matrix {
        let mut found = Term { sill: 1.0, ..self.term }.between(rows, cols);
        found.values_mut().iter_mut().for_each(|entry| *entry += LEVEL);
        found
    }

    fn patch(&self, members: &[u32]) -> Outcome<Patch> {
        let gather = |all: &Matrix| {
            let width = all.cols() / self.points.len();
            let columns =
                members.iter().flat_map(|&k| k as usize * width..(k as usize + 1) * width);
            let values = Vec::from_iter(columns.map(|j| all.column(j))).concat();
            Matrix::from_values(all.rows(), width * members.len(), &values)
        };
        let [means, variances, crosses] = [&self.means, &self.variances, &self.crosses].map(gather);
        let points = Vec::from_iter(members.iter().map(|&k| self.points[k as usize]));
        let own = Vec::from_iter(variances.view().row(variances.rows() - 1).iter().copied());
        let typical = (own.iter().sum::<f64>() / own.len() as f64).max(f64::MIN_POSITIVE);
        let drift = Vec::from_iter(own.iter().map(|variance| variance / typical - 1.0));
        let plain = self.correlations(&points, &points);
        let factor = |weight: f64| {
            let padded = |jitter: f64| {
                cholesky(Matrix::square(drift.len(), |a, b| {
                    plain[(a, b)] * (1.0 + weight * drift[a] * drift[b])
                        + jitter * f64::from(a == b)
                }))
            };
            JITTERS.into_iter().find_map(padded).ok_or(Failure::SINGULAR)
        };
        let factors = [factor(0.0)?, factor(SLOPE)?];
        Ok(Patch { points, drift, typical, factors, means, variances, crosses })
    }

    /// The means and variances of all draws and the central one at some `sites` of a patch.
    fn krige(&self, patch: &Patch, all: &Central, sites: &[usize]) -> [Matrix; 2] {
        let (count, width, central) = (sites.len(), all.covariates.rows(), self.means.rows() - 1);
        let points = Vec::from_iter(sites.iter().map(|&site| all.points[site]));
        let mut drifting = self.correlations(&patch.points, &points);
        let mut weights = drifting.clone();
        solve_factored(patch.factors[0].view(), weights.view_mut());

        let mut means = product(patch.means.view(), weights.view());
        let mut variances = Matrix::zeros(central + 1, count);
        if width > 0 {
            let u = Matrix::from_fn(width, count, |k, j| all.covariates[(k, sites[j])]);
            let times_u = |x: &Matrix| {
                Matrix::from_fn(width * x.rows(), count, |k, j| {
                    u[(k % width, j)] * x[(k / width, j)]
                })
            };
            add_product(means.view_mut(), 1.0, self.slopes.view(), u.view());
            add_product(variances.view_mut(), 2.0, patch.crosses.view(), times_u(&weights).view());
            add_product(variances.view_mut(), 1.0, self.curvatures.view(), times_u(&u).view());
        }
        for (j, &site) in sites.iter().enumerate() {
            let own = (all.moments[(1, site)].powi(2) - variances[(central, j)]) / patch.typical;
            for (entry, drift) in drifting.column_mut(j).iter_mut().zip(&patch.drift) {
                *entry *= 1.0 + SLOPE * (own - 1.0) * drift;
            }
        }
        solve_factored(patch.factors[1].view(), drifting.view_mut());
        add_product(variances.view_mut(), 1.0, patch.variances.view(), drifting.view());
        [means, variances]
    }

    /// Calls `summary` with each site's number and each draw's mean and standard deviation there.
    pub fn summarise<T: Send>(
        &self,
        all: &Central,
        summary: impl Fn(usize, &[[f64; 2]]) -> T + Sync,
    ) -> Outcome<Vec<T>> {
        let nearest = Neighbours::beyond(&self.points, &all.points, 1, false)?;
        let around = Neighbours::beyond(&self.points, &self.points, NEIGHBOURS, false)?;
        let mut owned = vec![Vec::new(); self.points.len()];
        (0..all.points.len()).for_each(|site| owned[nearest.set(site)[1] as usize].push(site));
        let central = self.means.rows() - 1;
        let of_knot = |(knot, sites): (usize, &Vec<usize>)| {
            let (patch, mut found) = (self.patch(&around.set(knot)[1..])?, Vec::new());
            let mut components = vec![[0.0; 2]; central];
            for batch in sites.chunks(BATCH) {
                proceed()?;
                let [means, variances] = self.krige(&patch, all, batch);
                for (j, &site) in batch.iter().enumerate() {
                    let (means, variances) = (means.column(j), variances.column(j));
                    let shift = all.moments[(0, site)] - means[central];
                    let own = all.moments[(1, site)].powi(2);
                    for ((out, mean), variance) in components.iter_mut().zip(means).zip(variances) {
                        // Rounding must not make a variance negative.
                        *out = [
                            mean + shift,
                            (own + variance - variances[central]).max(1e-4 * own).sqrt(),
                        ];
                    }
                    found.push((site, summary(site, &components)));
                }
            }
            Ok(found)
        };
        let busy = owned.par_iter().enumerate().filter(|(_, sites)| !sites.is_empty());
        let parts: Vec<Vec<_>> = busy.map(of_knot).collect::<Outcome<_>>()?;
        let mut found = Vec::from_iter(parts.into_iter().flatten());
        found.sort_unstable_by_key(|own| own.0);
        Ok(found.into_iter().map(|own| own.1).collect())
    }
}
