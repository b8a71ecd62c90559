//! The gradient of the marginal likelihood, and an approximate information matrix.
//!
//! By Fisher's identity the gradient is the conditional expectation of each node's.
//! For a set with covariance C and values z that is tr(G dC) / 2, where
//! G = C^-1 E[z z'] C^-1 - C^-1; a node has its set's G less its prefix's.

use super::super::model::{Collapsed, Evaluation, Gradient, Score};
use super::factorise::Conditional;
use super::pieces::Exact;
use crate::control::{proceed, Failure, Outcome};
use crate::kernel::Term;
use crate::latent::Scope;
use crate::linalg::*;
use crate::parameters::Position;
use rayon::prelude::*;

/// What the scores need at one point.
struct Scorer<'a> {
    exact: &'a Exact,
    at: Evaluation<'a>,
    position: &'a Position<'a>,
    scope: &'a Scope,
    collapsed: &'a Collapsed,
    /// The hidden vectors' conditional covariance within cliques.
    covariance: BlockSymmetric,
}

pub fn add(
    exact: &Exact,
    at: Evaluation,
    position: &Position,
    (scope, collapsed): (&Scope, &Collapsed),
    sum: &mut Gradient,
) -> Outcome<()> {
    let covariance = collapsed.own_factor::<BlockCholesky>().selected_inverse();
    let scorer = Scorer { exact, at, position, scope, collapsed, covariance };
    let weights = at.model.trie.nodes.iter().map(|node| node.weight);
    let weighted: Vec<_> = weights.enumerate().filter(|&(_, weight)| weight != 0.0).collect();
    let of_node = |&(node, weight): &(usize, f64)| Ok((weight, scorer.of_node(node)?));
    let scores: Vec<(f64, Score)> =
        weighted.par_iter().with_max_len(1).map(of_node).collect::<Outcome<_>>()?;
    scores.iter().for_each(|(weight, score)| sum.add(*weight, score));
    for i in 0..at.model.size() {
        scorer.of_noise(i)?.iter().for_each(|score| sum.add(1.0, score));
    }
    Ok(())
}

impl Scorer<'_> {
    /// `S` with `S S' = E[h h']` for the stacked hidden vectors. Column 0 is the mean.
    fn second_moment_root(&self, variables: &[usize]) -> Outcome<Matrix> {
        let sizes = &self.collapsed.sizes;
        let mut places: Vec<usize> = variables.iter().map(|i| self.scope.place[i]).collect();
        let stacked = places.clone();
        places.dedup();
        let start = |place: usize| -> usize {
            places.iter().take_while(|&&k| k != place).map(|&k| sizes[k]).sum()
        };
        let size = start(usize::MAX);
        let mut joint = Matrix::zeros(size, size);
        for (a, &k) in places.iter().enumerate() {
            for &l in &places[..=a] {
                joint
                    .view_mut()
                    .submatrix_mut(start(k), start(l), sizes[k], sizes[l])
                    .copy_from(self.covariance.block(k, l));
            }
        }
        let lower = cholesky(joint);
        proceed()?;
        let lower = lower.ok_or_else(|| Failure::Singular(variables.to_vec()))?;
        let mean: Vec<f64> =
            stacked.iter().flat_map(|&k| &self.collapsed.mode[k]).copied().collect();
        let mut root = Matrix::zeros(mean.len(), 1 + size);
        root.column_mut(0).copy_from_slice(&mean);
        let mut row = 0;
        for &k in &stacked {
            root.view_mut()
                .submatrix_mut(row, 1, sizes[k], size)
                .copy_from(lower.view().subrows(start(k), sizes[k]));
            row += self.collapsed.mode[k].len();
        }
        Ok(root)
    }

    fn of_node(&self, node: usize) -> Outcome<Score> {
        let (model, layout) = (self.at.model, self.position.layout);
        let (members, variables) = (&model.trie.nodes[node].members, model.variables_of(node));
        let last = members.len() - 1;
        let factor = Conditional::of(self.at, node).kept_factor();

        // C^-1 times the root of E[z z'], for the set and for its prefix.
        let root = self.second_moment_root(&model.data.with_shared(variables.clone()))?;
        let whiten = |node: usize| {
            let white = &Conditional::of(self.at, node).rows.white;
            product(white.view(), root.view().subrows(0, white.cols()))
        };
        let mut whole: Vec<Matrix> =
            model.trie.prefixes(node).into_iter().chain([node]).map(whiten).collect();
        let mut earlier = whole[..last].to_vec();
        factor.solve_transposed(&mut whole);
        if let Some(prefix) = &factor.prefix {
            prefix.solve_transposed(&mut earlier);
        }
        let map = factor.innovation_map();

        // The information is that of the conditional's mean plus that of its variance,
        // each trace being replaced by its quadratic form in the data.
        let probe = |a: usize| {
            Matrix::from_fn(whole[a].rows(), 2, |i, j| {
                let prefix = earlier.get(a).map_or(0.0, |block| block[(i, 0)]);
                [prefix, (whole[a][(i, 0)] - prefix) * std::f64::consts::FRAC_1_SQRT_2][j]
            })
        };
        let probes: Vec<Matrix> = (0..=last).map(probe).collect();
        let coordinates = layout.of_set(&variables);
        let mut gradient = vec![0.0; coordinates.len()];
        let mut moved: Vec<Matrix> =
            probes.iter().map(|p| Matrix::zeros(p.rows(), 2 * coordinates.len())).collect();

        for (a, b) in (0..=last).flat_map(|a| (0..=a).map(move |b| (a, b))) {
            let mut weights = Matrix::zeros(whole[a].rows(), whole[b].rows());
            for (sign, blocks) in [(1.0, &whole), (-1.0, &earlier), (-1.0, &map)] {
                match blocks.get(a) {
                    Some(block) if a == b => add_outer(weights.view_mut(), sign, block.view()),
                    Some(block) => {
                        add_product(weights.view_mut(), sign, block.view(), blocks[b].transposed())
                    }
                    None => {}
                }
            }
            if a == b {
                (0..weights.rows()).for_each(|i| weights[(i, i)] /= 2.0);
            }
            let term_at = |at: &Position| self.exact.term(&model.data, at, members[a], members[b]);
            let chains = Score::chains(self.position, [variables[a], variables[b]], term_at);
            let term = term_at(self.position);
            let [rows, cols] = [a, b].map(|k| &self.exact.pieces[members[k]].sites);
            let same_sites = std::sync::Arc::ptr_eq(rows, cols);
            let shifted = (!same_sites || !term.is_plain())
                .then(|| term.distances(&rows.points, &cols.points));
            let gaps = shifted.as_ref().unwrap_or(&rows.distances);

            for component in
                (0..Term::COMPONENTS).filter(|&c| chains.iter().any(|(_, chain)| chain[c] != 0.0))
            {
                let (slope, left, right) = if component != Term::NUGGET {
                    let block = term.derivative(component, gaps, &rows.points, &cols.points);
                    let left = product(block.view(), probes[b].view());
                    (
                        dot(weights.values(), block.values()),
                        left,
                        product(block.transposed(), probes[a].view()),
                    )
                } else if same_sites {
                    (
                        (0..weights.rows()).map(|i| weights[(i, i)]).sum(),
                        probes[b].clone(),
                        probes[a].clone(),
                    )
                } else {
                    continue;
                };
                for (k, chain) in &chains {
                    let k = coordinates.partition_point(|other| other < k);
                    gradient[k] += chain[component] * slope;
                    add_scaled(
                        moved[a].view_mut().subcols_mut(2 * k, 2),
                        chain[component],
                        left.view(),
                    );
                    if a != b {
                        add_scaled(
                            moved[b].view_mut().subcols_mut(2 * k, 2),
                            chain[component],
                            right.view(),
                        );
                    }
                }
            }
        }
        factor.whiten(&mut moved);
        let moved =
            Matrix::from_values(2 * moved[last].rows(), coordinates.len(), moved[last].values());
        let information = product(moved.transposed(), moved.view());
        proceed().map(|()| Score { coordinates, gradient, information })
    }

    /// The latent model's measurement errors. Each counts by the nugget's share of its variance.
    fn of_noise(&self, i: usize) -> Outcome<Option<Score>> {
        let data = &self.at.model.data;
        let Some(rows) = self.exact.noise[i].as_ref().filter(|_| data.source.latent) else {
            return Ok(None);
        };
        let root = self.second_moment_root(&data.with_shared(vec![i]))?;
        let (nugget, variances) = data.noise(self.position, i);
        let shares: Vec<f64> = variances.iter().map(|whole| nugget / whole).collect();
        let mut errors = product(rows.white.view(), root.view());
        for j in 0..errors.cols() {
            errors.column_mut(j).iter_mut().zip(&shares).for_each(|(error, share)| *error *= share);
        }
        let uncertain = &errors.values()[errors.rows()..];
        let freedom = shares.iter().sum::<f64>() - dot(uncertain, uncertain) / nugget;
        let squares = dot(errors.column(0), errors.column(0)) / nugget;
        Ok(Some(Score::of_noise(self.position, i, [squares, freedom], errors.rows())))
    }
}
