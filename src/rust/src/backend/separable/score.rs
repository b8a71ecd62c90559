//! The score of the separable model. With V the variables' covariance, K the sites'
//! correlation and Y the residuals, the log density is
//! -(n log|V| + q log|K| + tr(V^-1 Y' K^-1 Y)) / 2.

use super::kronecker::*;
use crate::control::{proceed, Outcome};
use crate::kernel::Term;
use crate::linalg::*;
use crate::model::{Collapsed, Gradient, Model, Scope};
use crate::parameters::Position;
use std::collections::BTreeMap;

/// By coordinate, the derivative of an entry of V.
type Chains = BTreeMap<(usize, usize), Vec<(usize, f64)>>;

struct Scorer<'a> {
    model: &'a Model,
    position: &'a Position<'a>,
    scope: &'a Scope,
    collapsed: &'a Collapsed,
    /// The hidden vectors' conditional covariance within cliques.
    covariance: BlockSymmetric,
}

/// Adds the gradient, and the Fisher information of complete data.
pub fn add(
    separable: &Separable,
    model: &Model,
    position: &Position,
    (scope, collapsed): (&Scope, &Collapsed),
    sum: &mut Gradient,
) -> Outcome<()> {
    let covariance = collapsed.own_factor::<BlockCholesky>().selected_inverse();
    Scorer { model, position, scope, collapsed, covariance }.add(
        separable,
        &mut sum.slopes,
        &mut sum.information,
    )
}

impl Scorer<'_> {
    /// The expectations of Y' K^-1 Y on the graph, and of Y V^-1 Y'.
    fn expected_squares(&self, kronecker: &Kronecker) -> (SparseSymmetric, Matrix) {
        let (data, place, sizes) = (&self.model.data, &self.scope.place, &self.collapsed.sizes);
        let mut white = data.all_residuals(|i| &self.collapsed.mode[place[&i]]);
        let mut by_site = product(kronecker.precision.after(&white).view(), white.transposed());
        solve_lower(kronecker.lower.view(), white.view_mut());
        let (mut by_variable, solved) =
            (SparseSymmetric::zeros(white.cols()), kronecker.solved_designs(self.scope, sizes));
        for (&i, &k) in place {
            let mut mixed = Matrix::zeros(white.rows(), sizes[k]);
            for (j, weight) in kronecker.precision.row(i) {
                let covariance = Matrix::copy_of(self.covariance.block(place[&j], k));
                let gram = gather(&data.variables[j], sizes[place[&j]], solved[k].view());
                let known = dot(white.column(i), white.column(j));
                by_variable.add(i, j, known + dot(gram.values(), covariance.values()));
                spread(&data.variables[j], mixed.view_mut(), weight, covariance.view());
            }
            spread(&data.variables[i], by_site.view_mut(), 1.0, mixed.transposed());
        }
        (by_variable, by_site)
    }

    fn variable_chains(&self, precision: &SparseSymmetric) -> Chains {
        let chain = |(i, j, _): (usize, usize, f64)| {
            let slope = |k: usize| {
                (k, self.position.derivative(k, |at| [variable_covariance(at, i, j)])[0])
            };
            ((i, j), self.position.layout.of_set(&[i, j]).into_iter().map(slope).collect())
        };
        precision.entries().filter(|entry| entry.0 <= entry.1).map(chain).collect()
    }

    /// Adds what comes through V on one clique or separator.
    fn add_set(
        &self,
        (set, sign): (&Vec<usize>, f64),
        squares: &SparseSymmetric,
        chains: &Chains,
        (gradient, information): (&mut [f64], &mut SparseSymmetric),
    ) -> Outcome<()> {
        let (size, sites) = (set.len(), self.model.data.reference().len() as f64);
        let lower = set_factor(set, |i, j| variable_covariance(self.position, i, j))?;
        let inverse = invert_factored(lower.view());
        let own = Matrix::from_fn(size, size, |a, b| squares.get(set[a], set[b]));
        let weights = product(product(inverse.view(), own.view()).view(), inverse.view());
        let coordinates = self.position.layout.of_set(set);
        let entries: Vec<_> = (0..size).flat_map(|a| (0..=a).map(move |b| (a, b))).collect();
        // An entry off the diagonal stands twice in V.
        let chain_of = |&(a, b): &(usize, usize)| -> Vec<(usize, f64)> {
            let chain = chains[&(set[a].min(set[b]), set[a].max(set[b]))].iter();
            let half = if a == b { 0.5 } else { 1.0 };
            chain.map(|(k, slope)| (coordinates.partition_point(|l| l < k), half * slope)).collect()
        };
        let local: Vec<_> = entries.iter().map(chain_of).collect();
        let mut block = Matrix::zeros(coordinates.len(), coordinates.len());
        for (&(a, b), chain) in entries.iter().zip(&local) {
            proceed()?;
            let mut through = vec![0.0; coordinates.len()];
            for (&(c, d), other) in entries.iter().zip(&local) {
                let fisher = inverse[(a, c)] * inverse[(b, d)] + inverse[(a, d)] * inverse[(b, c)];
                other.iter().for_each(|&(l, slope)| through[l] += sites * fisher * slope);
            }
            for &(k, slope) in chain {
                gradient[coordinates[k]] +=
                    sign * slope * (weights[(a, b)] - sites * inverse[(a, b)]);
                add_multiple(block.column_mut(k), slope, &through);
            }
        }
        information.add_block(&coordinates, sign, &block);
        Ok(())
    }

    fn add(
        &self,
        separable: &Separable,
        gradient: &mut [f64],
        information: &mut SparseSymmetric,
    ) -> Outcome<()> {
        let (data, layout) = (&self.model.data, self.position.layout);
        let kronecker = separable.kronecker(self.model, self.position)?;
        let (by_variable, mut by_site) = self.expected_squares(&kronecker);
        let chains = self.variable_chains(&kronecker.precision);
        for set in self.model.parts.signed_sets() {
            self.add_set(set, &by_variable, &chains, (gradient, information))?;
        }
        // tr(V^-1 dV) / 2
        let mut traces = vec![0.0; gradient.len()];
        for (&(i, j), chain) in &chains {
            let weight = kronecker.precision.get(i, j) * if i == j { 0.5 } else { 1.0 };
            chain.iter().for_each(|&(k, slope)| traces[k] += weight * slope);
        }

        // In the basis that whitens K.
        let (count, sites, lower) =
            (self.model.size() as f64, &separable.exact.reference, kronecker.lower.view());
        let whiten = |matrix: &mut Matrix| {
            solve_lower(lower, matrix.view_mut());
            solve_lower(lower, matrix.view_mut().transpose_mut());
        };
        whiten(&mut by_site);
        by_site.add_to_diagonal(-count);
        let (term, mut slopes) = (site_term(data, self.position), Vec::<(usize, Matrix)>::new());
        for k in (0..layout.size()).filter(|&k| layout.is_shared(Some(k))) {
            let chain = self.position.derivative(k, |at| site_term(data, at).components());
            let mut slope = Matrix::zeros(lower.nrows(), lower.nrows());
            slope.add_to_diagonal(chain[Term::NUGGET]);
            for component in (0..Term::NUGGET).filter(|&c| chain[c] != 0.0) {
                let part =
                    term.derivative(component, &sites.distances, &sites.points, &sites.points);
                add_multiple(slope.values_mut(), chain[component], part.values());
            }
            whiten(&mut slope);
            gradient[k] += 0.5 * dot(slope.values(), by_site.values());
            let trace: f64 = (0..slope.rows()).map(|i| slope[(i, i)]).sum();
            for (l, other) in traces.iter().enumerate() {
                information.add(k, l, trace * other);
                information.add(l, k, trace * other);
            }
            slopes.push((k, slope));
        }
        for ((k, a), (l, b)) in slopes.iter().flat_map(|a| slopes.iter().map(move |b| (a, b))) {
            information.add(*k, *l, 0.5 * count * dot(a.values(), b.values()));
        }
        proceed()
    }
}
