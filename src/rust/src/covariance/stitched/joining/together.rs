//! Draws at all new sites at once.

use super::super::model::Model;
use super::sets::{new_term, stitched_sets};
use crate::control::{proceed, Failure, Outcome};
use crate::kernel::Sites;
use crate::linalg::*;
use crate::parameters::Parameters;
use crate::predict::{with_least_jitter, Request, Streams};
use crate::process::Stitched;

/// Shares of the sill, of which the least that serves is added to the new sites' variances.
/// Close points with no nugget leave their covariance only semidefinite.
const JITTERS: [f64; 3] = [1e-9, 1e-7, 1e-5];

/// The known sites, and each variable's values there with a column for each draw.
pub type Known<'a> = (&'a Sites, &'a [Matrix]);

struct Joiner<'a> {
    model: &'a Model,
    parameters: &'a dyn Parameters,
    request: &'a Request,
    sites: Sites,
    known: Known<'a>,
}

impl Joiner<'_> {
    /// A set's members at the new sites, one after another, given their known values: the
    /// mean for each draw, and the factor of the covariance.
    fn conditional(&self, set: &[usize], jitter: f64) -> Outcome<(Matrix, Matrix)> {
        let ((known, values), count) = (self.known, self.sites.points.len());
        let size = set.len() * count;
        let mut covariance = Matrix::zeros(size, size);
        let mut white = vec![Matrix::scratch(known.points.len(), size); set.len()];
        for (a, c) in (0..set.len()).flat_map(|a| (0..set.len()).map(move |c| (a, c))) {
            let mut term = new_term((self.model, self.parameters), self.request, [set[a], set[c]]);
            let cross = term.between(&known.points, &self.sites.points);
            white[a].view_mut().subcols_mut(c * count, count).copy_from(cross.view());
            if c <= a {
                term.nugget += jitter * term.sill * f64::from(a == c);
                let mut own =
                    covariance.view_mut().submatrix_mut(a * count, c * count, count, count);
                own.copy_from(term.block(&self.sites, &self.sites).view());
            }
        }
        let mut given: Vec<Matrix> = set.iter().map(|&i| values[i].clone()).collect();
        let term = &|i, j| self.model.data.term(self.parameters, i, j);
        if let Some(factor) =
            (Stitched { parts: &self.model.parts, sites: known, term }).factors(set)?.pop()
        {
            factor.whiten(&mut white);
            factor.whiten(&mut given);
        }
        let mut mean = Matrix::zeros(size, values[0].cols());
        for (white, given) in white.iter().zip(&given) {
            add_product(mean.view_mut(), 1.0, white.transposed(), given.view());
            add_outer(covariance.view_mut(), -1.0, white.transposed());
        }
        let lower = cholesky(covariance);
        proceed()?;
        Ok((mean, lower.ok_or_else(|| Failure::Singular(set.to_vec()))?))
    }

    /// With no separators, each clique is drawn from its own conditional.
    fn draw_apart(&self, streams: &mut Streams) -> Outcome<Vec<Matrix>> {
        let (count, mut drawn) = (self.sites.points.len(), self.known.1.to_vec());
        for (set, _) in stitched_sets(self.model) {
            let (mut values, lower) =
                with_least_jitter(&JITTERS, |jitter| self.conditional(set, jitter))?;
            add_product(values.view_mut(), 1.0, lower.view(), streams.normals(lower.rows()).view());
            for (a, &i) in set.iter().enumerate() {
                drawn[i] = Matrix::copy_of(values.view().subrows(a * count, count));
            }
        }
        Ok(drawn)
    }

    /// Where a variable stands in the order of elimination.
    fn place(&self, i: usize) -> usize {
        self.model.size() - 1 - self.model.rank[i]
    }

    /// The factor of the precision and the means, in the order of elimination.
    fn combine(&self, jitter: f64) -> Outcome<(BlockCholesky, Vec<Matrix>)> {
        let (count, size) = (self.sites.points.len(), self.known.1.len());
        let mut precision = BlockSymmetric::zeros(&vec![count; size]);
        let mut pull = vec![Matrix::zeros(count, self.known.1[0].cols()); size];
        // Each variable is measured from its mean in its first clique, which keeps the
        // right-hand side small where the precision is large.
        let mut centres: Vec<Option<Matrix>> = vec![None; size];
        for (set, sign) in stitched_sets(self.model) {
            let (mut mean, lower) = self.conditional(set, jitter)?;
            for (a, &i) in set.iter().enumerate() {
                let own = mean.view_mut().subrows_mut(a * count, count);
                let centre =
                    centres[self.place(i)].get_or_insert_with(|| Matrix::copy_of(own.as_ref()));
                add_scaled(own, -1.0, centre.view());
            }
            let inverse = invert_factored(lower.view());
            for (a, &i) in set.iter().enumerate() {
                let rows = inverse.view().subrows(a * count, count);
                add_product(pull[self.place(i)].view_mut(), sign, rows, mean.view());
                for (c, &j) in set[..=a].iter().enumerate() {
                    let scale = if a == c { sign / 2.0 } else { sign };
                    precision.add_pair(
                        self.place(i),
                        self.place(j),
                        scale,
                        rows.subcols(c * count, count),
                    );
                }
            }
        }
        let factor = precision.factorise();
        proceed()?;
        let factor = factor.map_err(|_| Failure::SINGULAR)?;
        factor.solve(&mut pull);
        for (mean, centre) in pull.iter_mut().zip(centres.iter().flatten()) {
            add_multiple(mean.values_mut(), 1.0, centre.values());
        }
        Ok((factor, pull))
    }
}

/// Each variable's process at the new sites, with a column for each draw.
pub fn draw(
    model: &Model,
    parameters: &dyn Parameters,
    request: &Request,
    known: Known,
    streams: &mut Streams,
) -> Outcome<Vec<Matrix>> {
    let joiner =
        Joiner { model, parameters, request, sites: Sites::new(request.new.points.clone()), known };
    if model.parts.separators.is_empty() {
        return joiner.draw_apart(streams);
    }
    let (factor, means) = with_least_jitter(&JITTERS, |jitter| joiner.combine(jitter))?;
    let mut drawn: Vec<Matrix> = means.iter().map(|own| streams.normals(own.rows())).collect();
    factor.solve_transposed(&mut drawn);
    drawn
        .iter_mut()
        .zip(&means)
        .for_each(|(own, mean)| add_multiple(own.values_mut(), 1.0, mean.values()));
    proceed().map(|()| (0..drawn.len()).map(|i| drawn[joiner.place(i)].clone()).collect())
}
