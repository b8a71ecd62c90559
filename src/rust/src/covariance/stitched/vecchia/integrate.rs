//! The nodes and the noise define one Gaussian density of all cells, from which the hidden ones
//! are integrated.

use super::super::model::*;
use super::nodes::{linear, Nearest, Weights};
use super::noise::{measured, Noise};
use super::precision::{Solver, Sparse};
use crate::control::{proceed, Failure, Outcome};
use crate::latent::{Hidden, Integrate, Numbering, Scope, Unknown};
use crate::linalg::*;
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;

/// How the hidden values are to be solved for.
pub enum Method<'a> {
    /// By a factor, which gives the density. Its inverse will also cover each of these sets.
    Factorise(&'a [Vec<Unknown>]),
    Iterate,
}

/// The values of every process in some nodes.
fn processes_in(model: &Model, nodes: &[usize], hidden: &Hidden) -> BTreeMap<usize, Vec<f64>> {
    let members = nodes.iter().flat_map(|&node| &model.trie.nodes[node].members);
    let members: BTreeSet<usize> = members.copied().collect();
    members.into_iter().map(|i| (i, model.data.process(i, hidden))).collect()
}

/// Standard normal innovations, and their slopes in the unknowns.
#[derive(Default)]
struct Terms {
    rows: SparseRows,
    innovations: Vec<f64>,
    /// The rows that are an unknown cell's own, each with that unknown.
    own: Vec<(usize, usize)>,
}

impl Terms {
    fn push(
        &mut self,
        numbering: &Numbering,
        parts: impl Iterator<Item = (Unknown, f64)>,
        innovation: f64,
    ) {
        parts.for_each(|(at, weight)| self.rows.push(numbering.of(at), weight));
        self.rows.end_row();
        self.innovations.push(innovation);
    }

    fn append(&mut self, other: Self) {
        self.own.extend(other.own.iter().map(|&(row, at)| (row + self.innovations.len(), at)));
        self.rows.append(&other.rows);
        self.innovations.extend(other.innovations);
    }
}

impl Nearest {
    fn innovations(
        &self,
        at: Evaluation,
        node: usize,
        values: &BTreeMap<usize, Vec<f64>>,
    ) -> Vec<f64> {
        let stencil = self.stencil(at, node);
        let mut found = vec![0.0; stencil.sets.rows()];
        for (member, i) in at.model.trie.nodes[node].members.iter().enumerate() {
            add_multiple(&mut found, 1.0, &stencil.contrast(member, &values[i]));
        }
        found
    }

    /// Every node's innovations and every variable's noise, with their slopes in the coefficients.
    pub fn all_regressions(&self, at: Evaluation, hidden: &Hidden) -> Vec<CoefficientTerm> {
        let (model, data, nodes) = (at.model, &at.model.data, at.model.whole_scope().nodes);
        let values = processes_in(model, &nodes, hidden);
        let of_node = |&node: &usize| {
            let (stencil, variables, mut slopes) =
                (self.stencil(at, node), model.variables_of(node), Vec::new());
            for (member, variable) in variables.iter().map(|&i| &data.variables[i]).enumerate() {
                (0..variable.coefficients).for_each(|j| {
                    slopes.extend(stencil.contrast(member, variable.design.column(j)))
                });
            }
            let innovation = Matrix::from_column(&self.innovations(at, node, &values));
            let design =
                Matrix::from_values(innovation.rows(), slopes.len() / innovation.rows(), &slopes);
            CoefficientTerm { variables, design, innovation, precision: 1.0 }
        };
        let of_noise = |i: usize| {
            let Noise { errors, variances, .. } = Noise::of(data, at.parameters, i, hidden)?;
            let covariates = &data.source.inputs[i].on_reference.covariates;
            let design = Matrix::from_fn(errors.len(), covariates.cols(), |k, j| {
                -covariates[(k, j)] / variances[k].sqrt()
            });
            let innovation =
                Matrix::from_fn(errors.len(), 1, |k, _| errors[k] / variances[k].sqrt());
            Some(CoefficientTerm { variables: vec![i], design, innovation, precision: 1.0 })
        };
        nodes.iter().map(of_node).chain((0..model.size()).filter_map(of_noise)).collect()
    }

    /// With the log density where all innovations are zero.
    fn terms(
        &self,
        at: Evaluation,
        (scope, sizes): (&Scope, &[usize]),
        numbering: &Numbering,
        hidden: &Hidden,
    ) -> Outcome<(Terms, f64)> {
        let (model, data, values) =
            (at.model, &at.model.data, processes_in(at.model, &scope.nodes, hidden));
        let of_node = |&node: &usize| {
            let (stencil, members) = (self.stencil(at, node), &model.trie.nodes[node].members);
            let linears = Vec::from_iter(members.iter().map(|&i| linear(data, i, (scope, sizes))));
            let (mut terms, mut parts, last) =
                (Terms::default(), Vec::new(), &linears[members.len() - 1]);
            for (row, innovation) in self.innovations(at, node, &values).into_iter().enumerate() {
                for (member, linear) in linears.iter().enumerate() {
                    linear.extend(&mut parts, || stencil.reads(row, member), |_| 0.0);
                }
                let site = stencil.sets.set(row)[0] as usize;
                terms.own.extend(last.cell(site).map(|unknown| (row, numbering.of(unknown))));
                terms.push(numbering, parts.drain(..), innovation);
            }
            terms
        };
        let mut terms = Terms::default();
        for nodes in scope.nodes.chunks(32) {
            proceed()?;
            nodes
                .par_iter()
                .map(of_node)
                .collect::<Vec<_>>()
                .into_iter()
                .for_each(|own| terms.append(own));
        }
        let mut log_peak: f64 =
            scope.nodes.iter().map(|&node| at.conditionals.get::<Weights>(node).log_peak).sum();
        for &i in &scope.variables {
            let Some(Noise { errors, variances, .. }) = Noise::of(data, at.parameters, i, hidden)
            else {
                continue;
            };
            let (linear, mut parts) = (linear(data, i, (scope, sizes)), Vec::new());
            for (k, (error, sd)) in
                errors.into_iter().zip(variances.iter().map(|x| x.sqrt())).enumerate()
            {
                measured(data, (i, &linear), k, &mut parts);
                terms.push(
                    numbering,
                    parts.iter().map(|&(at, weight)| (at, -weight / sd)),
                    error / sd,
                );
                log_peak -= 0.5 * TAU.ln() + sd.ln();
            }
        }
        for prior in data.prior_rows(at.parameters, &scope.variables) {
            terms.push(numbering, prior.unknowns(scope, sizes), prior.value(|i| &hidden[i]));
        }
        Ok((terms, log_peak + data.log_penalised_peak(at.parameters, &scope.variables)))
    }

    pub fn collapse(
        &self,
        at: Evaluation,
        scope: &Scope,
        hidden: &Hidden,
        integrate: Integrate,
        method: Method,
    ) -> Outcome<Collapsed> {
        let (data, sizes) = (&at.model.data, at.model.data.unknowns(scope, integrate));
        let numbering = Numbering::cells_first(
            scope.variables.iter().map(|&i| data.variables[i].free.len()).collect(),
            &sizes,
        );
        let (mut terms, log_peak) = self.terms(at, (scope, &sizes), &numbering, hidden)?;
        if let Method::Factorise(wanted) = method {
            wanted
                .iter()
                .for_each(|own| terms.push(&numbering, own.iter().map(|&at| (at, 0.0)), 0.0));
        }
        let Terms { rows, mut innovations, own } = terms;
        let transposed = rows.transposed(numbering.count);
        let mut step = transposed.times::<1>(innovations.arrays());
        step.as_flattened_mut().iter_mut().for_each(|pull| *pull = -*pull);
        let mut move_to = |rows: &SparseRows, step: &Bundle<1>| {
            add_multiple(&mut innovations, 1.0, rows.times(step).as_flattened())
        };
        let solver = match method {
            Method::Factorise(_) => {
                let factor = rows.factorise_gram(&transposed, self.settings.memory)?;
                factor.solve(step.as_flattened_mut());
                move_to(&rows, &step);
                Solver::Factor(factor)
            }
            Method::Iterate => {
                // Shared fields are in the rows of observed cells unless those have noise.
                let is_stable = !data.has_shared() || data.source.latent;
                let system = LeastSquares::new(rows, transposed, &own, is_stable);
                step = system.solve(step, Solver::ERROR)?;
                move_to(&system.rows, &step);
                Solver::Iterative(system)
            }
        };
        let mut mode: Hidden = scope.variables.iter().map(|&i| hidden[i].clone()).collect();
        for (k, values) in mode.iter_mut().enumerate() {
            (0..sizes[k]).for_each(|entry| values[entry] += step[numbering.of((k, entry))][0]);
        }
        let at_mode = log_peak - 0.5 * dot(&innovations, &innovations)
            + 0.5 * numbering.count as f64 * TAU.ln();
        let log_density = match &solver {
            Solver::Factor(factor) => at_mode - factor.half_log_determinant(),
            Solver::Iterative(_) => at_mode,
        };
        let mut found = Collapsed {
            log_density,
            mode,
            factor: Box::new(Sparse { solver, numbering, at_mode }),
            sizes,
        }
        .checked(scope)?;
        if let Method::Iterate = method {
            found.log_density = f64::NAN;
        }
        Ok(found)
    }

    /// All that is hidden, in the way that the settings ask for. Iteration also stands in for a
    /// factor that proves too large.
    pub fn collapse_all(
        &self,
        at: Evaluation,
        hidden: &Hidden,
        integrate: Integrate,
        wanted: &[Vec<Unknown>],
    ) -> Outcome<Collapsed> {
        let by = |method| self.collapse(at, &at.model.whole_scope(), hidden, integrate, method);
        match self.settings.probes {
            0 => by(Method::Factorise(wanted)).or_else(|failure| match failure {
                Failure::TooLarge(_) => by(Method::Iterate),
                other => Err(other),
            }),
            _ => by(Method::Iterate),
        }
    }
}
