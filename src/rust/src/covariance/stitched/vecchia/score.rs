//! The score of a nearest-neighbour conditional, in the coordinates.

use super::super::model::{Collapsed, Evaluation, Gradient, Score};
use super::nodes::{linear, Nearest};
use super::noise::{measured, Noise};
use super::precision::{covariance, Solver, SEARCH_PROBES};
use crate::control::Outcome;
use crate::kernel::Term;
use crate::latent::{Hidden, HiddenCovariance, Linear, Scope};
use crate::linalg::*;
use crate::parameters::Position;
use crate::process::Stencil;
use rayon::prelude::*;

struct Scorer<'a> {
    nearest: &'a Nearest,
    at: Evaluation<'a>,
    position: &'a Position<'a>,
    scope: &'a Scope,
    collapsed: &'a Collapsed,
    /// By variable.
    mode: Hidden,
    covariance: HiddenCovariance<'a>,
}

pub fn add(
    nearest: &Nearest,
    at: Evaluation,
    position: &Position,
    (scope, collapsed): (&Scope, &Collapsed),
    sum: &mut Gradient,
) -> Outcome<()> {
    let is_mostly_hidden =
        3 * collapsed.sizes.iter().sum::<usize>() > at.model.size() * nearest.sets.rows();
    // The probes are always the same, so that the gradient is smooth.
    let probes = (0, SEARCH_PROBES[usize::from(is_mostly_hidden)], Solver::ERROR);
    let covariance = covariance(collapsed, probes, ([true, false], std::iter::empty()))?;
    let mode = at.model.by_variable(collapsed.mode.clone());
    let scorer = Scorer { nearest, at, position, scope, collapsed, mode, covariance };
    let of_node = |&node: &usize| scorer.of_node(node);
    let scores: Vec<Score> =
        scope.nodes.par_iter().with_max_len(1).map(of_node).collect::<Outcome<_>>()?;
    let of_noise: Vec<Score> =
        (0..at.model.size()).into_par_iter().filter_map(|i| scorer.of_noise(i)).collect();
    scores.iter().chain(&of_noise).for_each(|score| sum.add(1.0, score));
    Ok(())
}

impl Scorer<'_> {
    fn of_node(&self, node: usize) -> Outcome<Score> {
        let (model, sets) = (self.at.model, self.nearest.sets_of(self.at.model, node));
        let (data, members) = (&model.data, &model.trie.nodes[node].members);
        let coordinates = self.position.layout.of_set(members);
        let (mut wanted, mut chains) = (Vec::new(), Vec::new());
        let pairs = (0..members.len()).flat_map(|a| (0..=a).map(move |b| (a, b)));
        for (table, (a, b)) in pairs.enumerate() {
            let (i, j) = (members[a], members[b]);
            let slopes = Score::chains(self.position, [i, j], |at| data.term(at, i, j));
            for component in
                (0..Term::COMPONENTS).filter(|&c| slopes.iter().any(|(_, slope)| slope[c] != 0.0))
            {
                wanted.push((table, component));
                let of = |k: &usize| {
                    slopes.iter().find(|own| own.0 == *k).map_or(0.0, |own| own.1[component])
                };
                chains.extend(coordinates.iter().map(of));
            }
        }
        let chains = Matrix::from_values(coordinates.len(), wanted.len(), &chains);

        let stencil = self.nearest.stencil(self.at, node);
        let residuals: Vec<Vec<f64>> =
            members.iter().map(|&i| data.process(i, &self.mode)).collect();
        let linears: Vec<Linear> = members.iter().map(|&i| self.linear(i)).collect();
        let is_uncertain =
            linears.iter().any(|own| own.has_unknowns_at_sites() || own.coefficients().count() > 0);
        let moment = |row: usize, out: &mut [f64]| {
            for (values, out) in residuals.iter().zip(out.chunks_mut(sets.width)) {
                out.iter_mut()
                    .zip(sets.set(row))
                    .for_each(|(out, &site)| *out = values[site as usize]);
            }
            let innovation: f64 =
                out.iter().zip(stencil.weights.column(row)).map(|(z, u)| z * u).sum();
            out.iter_mut().for_each(|value| *value *= innovation);
            if is_uncertain {
                self.add_uncertainty(stencil, row, &linears, out);
            }
        };
        let (gradient, information) =
            self.nearest.vecchia(model, self.position, node).score(&wanted, &moment)?;
        let gradient = product(chains.view(), Matrix::from_column(&gradient).view());
        let information =
            product(product(chains.view(), information.view()).view(), chains.transposed());
        Ok(Score { coordinates, gradient: gradient.values().to_vec(), information })
    }

    fn linear(&self, i: usize) -> Linear<'_> {
        linear(&self.at.model.data, i, (self.scope, &self.collapsed.sizes))
    }

    /// Adds the covariance of a row's values with its innovation.
    fn add_uncertainty(&self, stencil: Stencil, row: usize, linears: &[Linear], out: &mut [f64]) {
        let mut parts = Vec::with_capacity(out.len());
        for (a, linear) in linears.iter().enumerate() {
            linear.extend(&mut parts, || stencil.reads(row, a), |_| 0.0);
        }
        let mut covariances = self.covariance.with_sum(&parts).into_iter();
        for ((a, linear), out) in linears.iter().enumerate().zip(out.chunks_mut(stencil.sets.width))
        {
            let sites = || stencil.reads(row, a).map(|read| read.0).enumerate();
            for (p, site) in sites() {
                linear.at_site(site, |_, weight| {
                    out[p] += weight * covariances.next().unwrap_or(f64::NAN)
                });
            }
            for ((j, _), covariance) in linear.coefficients().zip(&mut covariances) {
                sites()
                    .for_each(|(p, site)| out[p] += linear.variable.design[(site, j)] * covariance);
            }
        }
    }

    fn of_noise(&self, i: usize) -> Option<Score> {
        let data = &self.at.model.data;
        let Noise { errors, nugget, variances } =
            Noise::of(data, self.position, i, &self.mode).filter(|_| data.source.latent)?;
        let (linear, mut parts, mut squares, mut freedom) = (self.linear(i), Vec::new(), 0.0, 0.0);
        for (k, (error, share)) in
            errors.iter().zip(variances.iter().map(|whole| nugget / whole)).enumerate()
        {
            measured(data, (i, &linear), k, &mut parts);
            squares += (share * error).powi(2) / nugget;
            freedom += share - share * share * self.covariance.of_sum(&parts, false) / nugget;
        }
        Some(Score::of_noise(self.position, i, [squares, freedom], errors.len()))
    }
}
