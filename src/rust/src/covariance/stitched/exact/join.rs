//! The moments at each new site alone, given the whole reference set.

use super::super::joining::{new_term, summarise, Projected};
use super::super::model::{Collapsed, Evaluation};
use super::bordered::{Bordered, Moments};
use super::factorise::Conditional;
use super::pieces::Exact;
use crate::control::{proceed, Failure, Outcome};
use crate::kernel::{distances, Point, Quantity, ORIGIN};
use crate::latent::{HiddenCovariance, Scope};
use crate::linalg::*;
use crate::predict::{with_least_jitter, Request};
use std::ops::Range;

/// Shares of the sill, of which the least that serves is added to a new site's variances.
/// Without a nugget, a site that repeats a known one has no other variance.
const JITTERS: [f64; 3] = [1e-12, 1e-9, 1e-6];
/// About how many numbers a batch of sites may hold.
const BATCH_NUMBERS: usize = 4_000_000;

struct Joiner<'a> {
    exact: &'a Exact,
    at: Evaluation<'a>,
    posterior: &'a Collapsed,
    scope: Scope,
    request: &'a Request,
}

impl Joiner<'_> {
    /// For each member of a set, its whitened covariances with every member at every point.
    /// Columns run over the points first. `gaps` are the points' distances from the reference.
    fn whiten(&self, node: usize, points: &[Point], gaps: &Matrix) -> Vec<Matrix> {
        let (data, set) = (&self.at.model.data, &self.at.model.trie.nodes[node].members);
        let of_member = |&i: &usize| {
            let own = &self.exact.pieces[i].sites.points;
            let mut all = Matrix::scratch(own.len(), set.len() * points.len());
            for (c, &j) in set.iter().enumerate() {
                let (term, is_shared) = (self.at.parameters.term(i, j), data.shared().contains(&i));
                let mut block = match term.is_plain() && !is_shared {
                    true => term.at(Quantity::Value, term.sill, gaps),
                    false => term.between(own, points),
                };
                // A shared field's white noise belongs to the site, and not to a measurement.
                for (k, point) in points.iter().enumerate().filter(|_| is_shared) {
                    own.iter()
                        .position(|other| other == point)
                        .iter()
                        .for_each(|&at| block[(at, k)] += term.nugget);
                }
                all.view_mut().subcols_mut(c * points.len(), points.len()).copy_from(block.view());
            }
            all
        };
        let mut white: Vec<Matrix> = set.iter().map(of_member).collect();
        Conditional::of(self.at, node).kept_factor().whiten(&mut white);
        white
    }

    /// At each point, the precision of a set's members given their values on the reference set.
    fn precisions(&self, set: &[usize], white: &[Matrix], jitter: f64) -> Outcome<Vec<Matrix>> {
        let prior = Matrix::square(set.len(), |a, c| {
            let term =
                new_term((self.at.model, self.at.parameters), self.request, [set[a], set[c]]);
            let padding = jitter * term.sill * f64::from(a == c);
            term.between(&[ORIGIN], &[ORIGIN])[(0, 0)] + term.nugget + padding
        });
        let count = white[0].cols() / set.len();
        let at = |site: usize| {
            let mut left = prior.clone();
            for (a, c) in (0..set.len()).flat_map(|a| (0..=a).map(move |c| (a, c))) {
                let part = |x: &Matrix| dot(x.column(a * count + site), x.column(c * count + site));
                left[(a, c)] -= white.iter().map(part).sum::<f64>();
            }
            cholesky(left).map(|lower| invert_factored(lower.view()))
        };
        let found = (0..count).map(at).collect::<Option<_>>();
        proceed()?;
        found.ok_or_else(|| Failure::Singular(set.to_vec()))
    }

    /// Adds one clique's or separator's term at each of some points.
    fn add_set(
        &self,
        (set, sign): (&Vec<usize>, f64),
        (points, gaps): (&[Point], &Matrix),
        jitter: f64,
        sum: &mut Bordered,
    ) -> Outcome<()> {
        let (model, place, count) = (self.at.model, &self.scope.place, points.len());
        let node = model.trie.find(set).expect("every set is a node");
        let white = self.whiten(node, points, gaps);
        let precisions = self.precisions(set, &white, jitter)?;

        // The members' means, as maps from the stacked hidden vectors.
        let stacked: Vec<usize> =
            model.data.with_shared(set.clone()).iter().map(|i| place[i]).collect();
        let mode: Vec<f64> =
            stacked.iter().flat_map(|&k| &self.posterior.mode[k]).copied().collect();
        let mut map = Matrix::zeros(mode.len(), set.len() * count);
        for (prefix, own) in model.trie.prefixes(node).into_iter().chain([node]).zip(&white) {
            let rows = Conditional::of(self.at, prefix).rows.white.transposed();
            add_product(map.view_mut().subrows_mut(0, rows.nrows()), 1.0, rows, own.view());
        }
        let means = product(map.transposed(), Matrix::from_column(&mode).view());

        for (a, c) in (0..set.len()).flat_map(|a| (0..set.len()).map(move |c| (a, c))) {
            let weights: Vec<f64> = precisions.iter().map(|own| sign * own[(a, c)]).collect();
            let (row, mut first) = (place[&set[a]], 0);
            if c <= a {
                add_multiple(sum.precision.get_mut(row, place[&set[c]]), 1.0, &weights);
            }
            for (site, weight) in weights.iter().enumerate() {
                sum.pull[row][site] += weight * means[(c * count + site, 0)];
            }
            for &k in &stacked {
                let coupling = sum.coupling(row, k);
                for (site, &weight) in weights.iter().enumerate() {
                    let slopes = &map.column(c * count + site)[first..];
                    add_multiple(coupling.column_mut(site), weight, slopes);
                }
                first += self.posterior.mode[k].len();
            }
        }
        Ok(())
    }

    fn project(&self, i: usize, found: &Moments) -> Projected {
        let (data, own) = (&self.at.model.data, self.scope.place[&i]);
        let places =
            Vec::from_iter([i].into_iter().chain(data.shared()).map(|k| self.scope.place[&k]));
        Matrix::from_columns((0..found.mean[own].len()).map(|site| {
            let mut column = Vec::new();
            for &a in &places {
                column.push(found.mean[a][site]);
                column.extend(
                    places
                        .iter()
                        .map(|&c| found.given.get(a, c)[site] + found.between.get(a, c)[site]),
                );
                column.extend(
                    &found.with_hidden[&(a, own)].column(site)[data.variables[i].of_coefficients()],
                );
            }
            column
        }))
    }
}

pub fn moments(
    exact: &Exact,
    at: Evaluation,
    (posterior, inverse): (&Collapsed, &BlockSymmetric),
    request: &Request,
) -> Outcome<Vec<[f64; 2]>> {
    let Evaluation { model, parameters, .. } = at;
    let factor = posterior.own_factor::<BlockCholesky>();
    let joiner = Joiner { exact, at, posterior, scope: model.whole_scope(), request };
    let (sizes, reference) = (&posterior.sizes, model.data.reference());
    let project = |range: Range<usize>| {
        let points = &request.new.points[range];
        let gaps = distances(reference, points, &ORIGIN);
        let with_jitter = |jitter: f64| {
            let mut sum = Bordered::zeros(factor, sizes.len(), points.len());
            for set in model.parts.signed_sets() {
                joiner.add_set(set, (points, &gaps), jitter, &mut sum)?;
            }
            sum.solve(inverse)
        };
        let found = with_least_jitter(&JITTERS, with_jitter)?;
        Ok((0..request.new.cells.len()).map(|i| joiner.project(i, &found)).collect())
    };

    let coupled = |j: usize| factor.column(j).1.keys().map(|&p| sizes[j] + sizes[p]).sum::<usize>();
    let widest = model.parts.cliques.iter().map(Vec::len).max().unwrap_or(1);
    let each = 2 * (0..sizes.len()).map(|j| sizes[j] + coupled(j)).sum::<usize>()
        + 2 * widest * widest * reference.len();
    let batch = (BATCH_NUMBERS / each).clamp(8, 128);
    summarise(
        (model, parameters),
        (request, batch),
        (&posterior.mode, &HiddenCovariance::Blocks(inverse)),
        project,
    )
}
