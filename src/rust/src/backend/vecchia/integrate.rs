//! The nodes define one Gaussian density of all cells, from which the hidden ones are
//! integrated exactly.

use super::nodes::{Nearest, Weights};
use super::precision::{Numbering, Sparse};
use crate::control::{proceed, Outcome};
use crate::linalg::*;
use crate::model::*;
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};

/// The residuals of every variable in some nodes.
pub fn residuals_in(model: &Model, nodes: &[usize], hidden: &Hidden) -> BTreeMap<usize, Vec<f64>> {
    let members = nodes.iter().flat_map(|&node| &model.trie.nodes[node].members);
    let members: BTreeSet<usize> = members.copied().collect();
    members.into_iter().map(|i| (i, model.data.residuals(i, &hidden[i]))).collect()
}

impl Nearest {
    /// A node's innovations, and their slopes in the coefficients of `variables`.
    pub fn regression(
        &self,
        at: Evaluation,
        node: usize,
        variables: Vec<usize>,
        residuals: &BTreeMap<usize, Vec<f64>>,
    ) -> Regression {
        let (model, stencil) = (at.model, self.stencil(at, node));
        let (mut innovation, mut slopes) = (Matrix::zeros(stencil.sets.rows(), 1), Vec::new());
        for (member, &i) in model.trie.nodes[node].members.iter().enumerate() {
            add_multiple(innovation.values_mut(), 1.0, &stencil.contrast(member, &residuals[&i]));
            for j in (0..model.data.variables[i].coefficients).filter(|_| variables.contains(&i)) {
                slopes.extend(stencil.contrast(member, model.data.variables[i].design.column(j)));
            }
        }
        let design =
            Matrix::from_values(innovation.rows(), slopes.len() / innovation.rows(), &slopes);
        Regression { variables, design, innovation, precision: 1.0 }
    }

    /// Its covariance will also cover each set of unknowns that is `wanted`, though no term
    /// holds them together.
    pub fn collapse(
        &self,
        at: Evaluation,
        scope: &Scope,
        hidden: &Hidden,
        integrate: Integrate,
        wanted: &[Vec<(usize, usize)>],
    ) -> Outcome<Collapsed> {
        let (Evaluation { model, parameters, conditionals }, sets) = (at, &self.sets);
        let (data, sizes) = (&model.data, model.data.unknowns(scope, integrate));
        let cells = scope.variables.iter().map(|&i| data.variables[i].free.len()).collect();
        let (numbering, residuals) =
            (Numbering::new(cells, &sizes), residuals_in(model, &scope.nodes, hidden));
        let of_node = |&node: &usize| {
            let stencil = self.stencil(at, node);
            let members = model.trie.nodes[node].members.iter().enumerate();
            let inside: Vec<_> = members
                .filter_map(|(member, &i)| Some((member, i, *scope.place.get(&i)?)))
                .collect();
            let moving = inside.iter().filter(|_| integrate == Integrate::CellsAndCoefficients);
            let entries = |&(_, i, k): &(usize, usize, usize)| {
                (data.variables[i].free.len()..sizes[k]).map(move |entry| (k, entry))
            };
            let columns: Vec<usize> =
                inside.iter().flat_map(entries).map(|at| numbering.of(at)).collect();
            let regression =
                self.regression(at, node, moving.map(|own| own.1).collect(), &residuals);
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
        for prior in data.prior_rows(parameters, &scope.variables) {
            prior
                .unknowns(scope, &sizes)
                .for_each(|(at, weight)| rows.push(numbering.of(at), weight));
            rows.end_row();
            innovations.push(prior.value(|i| &hidden[i]));
        }
        for unknowns in wanted {
            unknowns.iter().for_each(|&at| rows.push(numbering.of(at), 0.0));
            rows.end_row();
            innovations.push(0.0);
        }

        let transposed = rows.transposed(numbering.count);
        let factor = rows.factorise_gram(&transposed, self.settings.memory)?;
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
        let peaks: f64 =
            scope.nodes.iter().map(|&node| conditionals.get::<Weights>(node).log_peak).sum();
        let log_density = peaks - 0.5 * dot(&innovations, &innovations)
            + 0.5 * numbering.count as f64 * std::f64::consts::TAU.ln()
            - factor.half_log_determinant();
        Collapsed { log_density, mode, factor: Box::new(Sparse(factor, numbering)), sizes }
            .checked(scope)
    }
}
