//! The model with nearest-neighbour conditionals. They define one Gaussian density of
//! all cells, from which the hidden ones are integrated exactly, by a sparse factorisation.

use super::precision::{Numbering, Precision};
use super::*;
use crate::control::{proceed, Failure, Outcome};
use crate::covariance::Neighbours;
use crate::linalg::*;
use crate::process::Vecchia;
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};

/// A node's weights on its members' values, with a column for each row.
#[derive(Clone, Copy)]
pub struct Stencil<'a> {
    pub sets: &'a Neighbours,
    pub weights: &'a Matrix,
}

impl<'a> Stencil<'a> {
    /// The sites at which one row reads one member, with their weights.
    #[inline(always)]
    pub fn reads(&self, row: usize, member: usize) -> impl Iterator<Item = (usize, f64)> + 'a {
        let weights = &self.weights.column(row)[member * self.sets.width..];
        self.sets.set(row).iter().zip(weights).map(|(&site, &weight)| (site as usize, weight))
    }

    /// For each row, its weighted sum of one member's `values`.
    pub fn contrast(&self, member: usize, values: &[f64]) -> Vec<f64> {
        let sum = |row: usize| self.reads(row, member).map(|(site, x)| x * values[site]).sum();
        (0..self.sets.rows()).map(sum).collect()
    }

    /// Fills in the last member's `values` row by row, from the innovations that are
    /// left after the other members' parts.
    pub fn generate(&self, member: usize, innovations: &[f64], values: &mut [f64]) {
        for (row, innovation) in innovations.iter().enumerate() {
            let mut reads = self.reads(row, member);
            let Some((site, own)) = reads.next() else { continue };
            values[site] = (innovation - reads.map(|(k, x)| x * values[k]).sum::<f64>()) / own;
        }
    }
}

impl Data {
    /// The last of `members` given the others.
    pub fn vecchia<'a>(
        &self,
        family: &dyn Family,
        sets: &'a Neighbours,
        members: &[usize],
    ) -> Vecchia<'a> {
        Vecchia::new(sets, members.len(), |a, b| self.term(family, members[a], members[b]), None)
    }

    pub(super) fn nearest_conditional(
        &self,
        family: &dyn Family,
        sets: &Neighbours,
        members: &[usize],
    ) -> Outcome<Conditional> {
        let found = self.vecchia(family, sets, members).weights();
        proceed()?;
        let (white, log_peak) = found.map_err(|_| Failure::Singular(members.to_vec()))?;
        Ok(Conditional { factor: None, rows: Rows::bare(white), log_peak })
    }
}

/// Combinations of unknowns whose covariances are wanted, though no term holds them.
pub type Wanted = Vec<Vec<(usize, usize)>>;

impl Model {
    /// A node's innovations, and their slopes in the coefficients of `variables`.
    pub(super) fn nearest_regression(
        &self,
        stencil: Stencil,
        node: usize,
        variables: Vec<usize>,
        residuals: &BTreeMap<usize, Vec<f64>>,
    ) -> Regression {
        let (mut innovation, mut slopes) = (Matrix::zeros(stencil.sets.rows(), 1), Vec::new());
        for (member, &i) in self.trie.nodes[node].members.iter().enumerate() {
            add_multiple(innovation.values_mut(), 1.0, &stencil.contrast(member, &residuals[&i]));
            for j in (0..self.data.variables[i].coefficients).filter(|_| variables.contains(&i)) {
                slopes.extend(stencil.contrast(member, self.data.pieces[i].design.column(j)));
            }
        }
        let design =
            Matrix::from_values(innovation.rows(), slopes.len() / innovation.rows(), &slopes);
        Regression { variables, design, innovation, precision: 1.0 }
    }

    /// The residuals of every variable in some nodes.
    pub(super) fn residuals_in(
        &self,
        nodes: &[usize],
        hidden: &Hidden,
    ) -> BTreeMap<usize, Vec<f64>> {
        let members = nodes.iter().flat_map(|&node| &self.trie.nodes[node].members);
        let members: BTreeSet<usize> = members.copied().collect();
        members.into_iter().map(|i| (i, self.data.residuals(i, &hidden[i]))).collect()
    }

    /// As `collapse()`, with a covariance that also covers what is `wanted`.
    pub fn collapse_nearest(
        &self,
        (family, sets, conditionals): (&dyn Family, &Neighbours, Overlay),
        scope: &Scope,
        hidden: &Hidden,
        integrate: Integrate,
        wanted: &Wanted,
    ) -> Outcome<Collapsed> {
        let (data, sizes) = (&self.data, self.data.unknowns(scope, integrate));
        let cells = scope.variables.iter().map(|&i| data.variables[i].free.len()).collect();
        let (numbering, residuals) =
            (Numbering::new(cells, &sizes), self.residuals_in(&scope.nodes, hidden));
        let of_node = |&node: &usize| {
            let stencil = Stencil { sets, weights: &conditionals.get(node).rows.white };
            let members = self.trie.nodes[node].members.iter().enumerate();
            let inside: Vec<_> = members
                .filter_map(|(member, &i)| Some((member, i, *scope.place.get(&i)?)))
                .collect();
            let moving = inside.iter().filter(|_| integrate == Integrate::CellsAndCoefficients);
            let entries = |&(_, i, k): &(usize, usize, usize)| {
                (data.variables[i].free.len()..sizes[k]).map(move |entry| (k, entry))
            };
            let columns: Vec<usize> =
                inside.iter().flat_map(entries).map(|at| numbering.of(at)).collect();
            let regression = self.nearest_regression(
                stencil,
                node,
                moving.map(|own| own.1).collect(),
                &residuals,
            );
            let mut rows = SparseRows::default();
            for row in 0..sets.rows() {
                for &(member, i, k) in
                    inside.iter().filter(|own| !data.variables[own.1].free.is_empty())
                {
                    for (site, weight) in stencil.reads(row, member) {
                        let cell = data.variables[i].cell_at(site);
                        cell.into_iter()
                            .for_each(|cell| rows.push(numbering.of((k, cell)), weight));
                    }
                }
                columns
                    .iter()
                    .enumerate()
                    .for_each(|(j, &at)| rows.push(at, regression.design[(row, j)]));
                rows.end_row();
            }
            (rows, regression.innovation)
        };
        let (mut rows, mut innovations) = (SparseRows::default(), Vec::new());
        for nodes in scope.nodes.chunks(32) {
            proceed()?;
            for (own, innovation) in nodes.par_iter().map(of_node).collect::<Vec<_>>() {
                rows.append(&own);
                innovations.extend(innovation.values());
            }
        }
        for tie in data.ties(family, &scope.variables) {
            tie.unknowns(scope, &sizes)
                .for_each(|(at, weight)| rows.push(numbering.of(at), weight));
            rows.end_row();
            innovations.push(tie.value(|i| &hidden[i]));
        }
        for unknowns in wanted {
            unknowns.iter().for_each(|&at| rows.push(numbering.of(at), 0.0));
            rows.end_row();
            innovations.push(0.0);
        }

        let transposed = rows.transposed(numbering.count);
        let factor = rows.factorise_gram(&transposed, data.source.memory)?;
        let pull = |j: usize| -transposed.row(j).map(|(row, x)| x * innovations[row]).sum::<f64>();
        let mut step: Vec<f64> = (0..numbering.count).map(pull).collect();
        factor.solve(&mut step);
        for (row, innovation) in innovations.iter_mut().enumerate() {
            *innovation += rows.row(row).map(|(j, x)| x * step[j]).sum::<f64>();
        }
        let mut mode: Hidden = scope.variables.iter().map(|&i| hidden[i].clone()).collect();
        for (k, values) in mode.iter_mut().enumerate() {
            (0..sizes[k]).for_each(|entry| values[entry] += step[numbering.of((k, entry))]);
        }
        let peaks: f64 = scope.nodes.iter().map(|&node| conditionals.get(node).log_peak).sum();
        let log_density = peaks - 0.5 * dot(&innovations, &innovations)
            + 0.5 * numbering.count as f64 * std::f64::consts::TAU.ln()
            - factor.half_log_determinant();
        Collapsed { log_density, mode, factor: Precision::Sparse(factor, numbering), sizes }
            .checked(scope)
    }

    pub(super) fn simulate_nearest(
        &self,
        family: &dyn Family,
        sets: &Neighbours,
        rng: &mut impl rand::Rng,
    ) -> Outcome<Vec<Matrix>> {
        let mut values = vec![Matrix::zeros(sets.rows(), 1); self.size()];
        for node in &self.trie.nodes {
            let weights = self.data.nearest_conditional(family, sets, &node.members)?.rows.white;
            let (stencil, last) = (Stencil { sets, weights: &weights }, node.members.len() - 1);
            let mut left = standard_normal(sets.rows(), 1, rng);
            for (member, &i) in node.members[..last].iter().enumerate() {
                add_multiple(
                    left.values_mut(),
                    -1.0,
                    &stencil.contrast(member, values[i].values()),
                );
            }
            stencil.generate(last, left.values(), values[node.members[last]].values_mut());
        }
        Ok(values)
    }
}
