//! Predictions under the nearest-neighbour likelihood.

use super::super::joining::Predicting;
use super::super::model::{Evaluation, Keep, Model};
use super::join::Joining;
use super::nodes::Nearest;
use super::precision::covariance;
use crate::control::Outcome;
use crate::latent::{Hidden, Integrate, Sum};
use crate::linalg::*;
use crate::parameters::Parameters;
use crate::predict::{GivenOthers, OwnPrecision, Request, Sums};
use std::collections::BTreeSet;

impl Predicting for Nearest {
    /// One more than in the likelihood, so that all the neighbours there are all here.
    fn neighbours(&self) -> usize {
        self.settings.neighbours + 1
    }

    fn moments(
        &self,
        model: &Model,
        parameters: &dyn Parameters,
        request: &Request,
    ) -> Outcome<Vec<[f64; 2]>> {
        let (data, scope, all) =
            (&model.data, model.whole_scope(), Integrate::CellsAndCoefficients);
        let (sizes, places) = (data.unknowns(&scope, all), scope.places());
        let sums = Sums::new((data, parameters), request, places.clone(), true)?;
        let joining = Joining::new((model, parameters), (&scope, &sizes), request, &sums);
        let mut wanted = BTreeSet::new();
        if self.settings.probes == 0 {
            let sorted = |own: &Sum| {
                Vec::from_iter(BTreeSet::from_iter(own.parts.iter().map(|part| part.0)))
            };
            wanted.extend(
                sums.map(|some, _| some.iter().map(sorted).collect())?
                    .into_iter()
                    .chain(joining.wanted()),
            );
        }
        let conditionals = model.factorise(parameters, Keep::Nothing)?;
        let at = model.at(parameters, &conditionals);
        let posterior =
            self.collapse_all(at, &data.blank_hidden(), all, &Vec::from_iter(wanted))?;
        // The probes are named by the parameters, so that their errors average out over draws of those.
        let name = parameters.marginal(0).variance.to_bits();
        let probes =
            (name, if self.settings.probes == 0 { 200 } else { self.settings.probes }, 1e-3);
        let own = |(i, &block): (usize, &usize)| {
            (0..data.variables[i].free.len()).map(move |k| (block, k))
        };
        let cells = places[..data.source.inputs.len()].iter().enumerate().flat_map(own);
        let kinds = [sums.kinds()[0] || !request.new.points.is_empty(), sums.kinds()[1]];
        let covariance = covariance(&posterior, probes, (kinds, cells))?;
        Ok([
            sums.moments(&posterior.mode, &covariance)?,
            joining.moments(&posterior.mode, &covariance)?,
        ]
        .concat())
    }

    fn given_others(&self, at: Evaluation, hidden: Hidden) -> GivenOthers<'static> {
        let (model, data) = (at.model, &at.model.data);
        let (values, count) = (data.processes(&hidden), data.source.inputs.len());
        let [mut precision, mut pull] = [(); 2].map(|()| Matrix::zeros(values.rows(), count));
        for (index, node) in
            model.trie.nodes.iter().enumerate().filter(|own| own.1.members[0] < count)
        {
            let stencil = self.stencil(at, index);
            for row in 0..stencil.sets.rows() {
                let of = |(a, &i): (usize, &usize)| {
                    stencil.reads(row, a).map(move |(site, x)| ((site, i), x))
                };
                let reads = || node.members.iter().enumerate().flat_map(of);
                let innovation: f64 = reads().map(|(at, weight)| weight * values[at]).sum();
                for (at, weight) in reads() {
                    precision[at] += weight * weight;
                    pull[at] += weight * innovation;
                }
            }
        }
        let own = move |i: usize| {
            (OwnPrecision::Diagonal(precision.column(i).to_vec()), pull.column(i).to_vec())
        };
        (hidden, Box::new((0..count).map(own)))
    }
}
