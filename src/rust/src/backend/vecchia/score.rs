//! The score of a nearest-neighbour conditional, in the coordinates.

use super::nodes::Nearest;
use super::precision::Covariance;
use crate::control::Outcome;
use crate::kernel::Term;
use crate::linalg::*;
use crate::model::{Collapsed, Evaluation, Gradient, Scope, Score};
use crate::parameters::Position;
use crate::process::Stencil;
use rayon::prelude::*;

struct Scorer<'a> {
    nearest: &'a Nearest,
    at: Evaluation<'a>,
    position: &'a Position<'a>,
    scope: &'a Scope,
    collapsed: &'a Collapsed,
    covariance: Covariance<'a>,
}

pub fn add(
    nearest: &Nearest,
    at: Evaluation,
    position: &Position,
    (scope, collapsed): (&Scope, &Collapsed),
    sum: &mut Gradient,
) -> Outcome<()> {
    let scorer =
        Scorer { nearest, at, position, scope, collapsed, covariance: Covariance::of(collapsed) };
    let of_node = |&node: &usize| scorer.of_node(node);
    let scores: Vec<Score> =
        scope.nodes.par_iter().with_max_len(1).map(of_node).collect::<Outcome<_>>()?;
    scores.iter().for_each(|score| sum.add(1.0, score));
    Ok(())
}

impl Scorer<'_> {
    fn of_node(&self, node: usize) -> Outcome<Score> {
        let (model, sets) = (self.at.model, &self.nearest.sets);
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
        let places: Vec<usize> = members.iter().map(|i| self.scope.place[i]).collect();
        let residuals: Vec<Vec<f64>> = members
            .iter()
            .zip(&places)
            .map(|(&i, &k)| data.residuals(i, &self.collapsed.mode[k]))
            .collect();
        let uncertain: Vec<usize> =
            (0..members.len()).filter(|&a| self.collapsed.sizes[places[a]] > 0).collect();
        let moment = |row: usize, out: &mut [f64]| {
            for (values, out) in residuals.iter().zip(out.chunks_mut(sets.width)) {
                out.iter_mut()
                    .zip(sets.set(row))
                    .for_each(|(out, &site)| *out = values[site as usize]);
            }
            let innovation: f64 =
                out.iter().zip(stencil.weights.column(row)).map(|(z, u)| z * u).sum();
            out.iter_mut().for_each(|value| *value *= innovation);
            if !uncertain.is_empty() {
                self.add_uncertainty(
                    stencil,
                    row,
                    uncertain.iter().map(|&a| (a, members[a], places[a])),
                    out,
                );
            }
        };
        let (gradient, information) =
            self.nearest.vecchia(model, self.position, node).score(&wanted, &moment)?;
        let gradient = product(chains.view(), Matrix::from_column(&gradient).view());
        let information =
            product(product(chains.view(), information.view()).view(), chains.transposed());
        Ok(Score { coordinates, gradient: gradient.values().to_vec(), information })
    }

    /// Adds the covariance of a row's values with its innovation. `members` have unknowns,
    /// and each is its place in the node, its variable and its place in the scope.
    fn add_uncertainty(
        &self,
        stencil: Stencil,
        row: usize,
        members: impl Iterator<Item = (usize, usize, usize)> + Clone,
        out: &mut [f64],
    ) {
        let (data, width) = (&self.at.model.data, stencil.sets.width);
        // Each unknown that the innovation holds, with its weight.
        let mut parts = Vec::with_capacity(out.len());
        for (a, i, k) in members.clone() {
            let (variable, design) = (&data.variables[i], &data.variables[i].design);
            let free = |(site, weight)| Some(((k, variable.cell_at(site)?), weight));
            parts.extend(stencil.reads(row, a).filter_map(free));
            for j in 0..self.collapsed.sizes[k] - variable.free.len() {
                let weight = stencil.reads(row, a).map(|(site, x)| x * design[(site, j)]).sum();
                parts.push(((k, variable.free.len() + j), weight));
            }
        }
        let mut covariances = vec![0.0; parts.len()];
        for (a, &(unknown, weight)) in parts.iter().enumerate() {
            for (b, &(other, other_weight)) in parts[..=a].iter().enumerate() {
                let covariance = self.covariance.get(unknown, other);
                covariances[a] += covariance * other_weight;
                covariances[b] += if a == b { 0.0 } else { covariance * weight };
            }
        }
        let mut covariances = covariances.into_iter();
        for (a, i, k) in members {
            let (variable, design, out) =
                (&data.variables[i], &data.variables[i].design, &mut out[a * width..]);
            let sites = || stencil.reads(row, a).map(|read| read.0).enumerate();
            let free = sites().filter(|&(_, site)| variable.cell_at(site).is_some());
            free.zip(&mut covariances).for_each(|((p, _), covariance)| out[p] += covariance);
            for (j, covariance) in
                (0..self.collapsed.sizes[k] - variable.free.len()).zip(&mut covariances)
            {
                sites().for_each(|(p, site)| out[p] += design[(site, j)] * covariance);
            }
        }
    }
}
