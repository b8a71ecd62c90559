//! Predictions under the exact likelihood.

use super::super::joining::Predicting;
use super::super::model::{Evaluation, Keep, Model};
use super::factorise::Conditional;
use super::join;
use super::pieces::Exact;
use crate::control::Outcome;
use crate::latent::{Hidden, HiddenCovariance};
use crate::linalg::*;
use crate::parameters::Parameters;
use crate::predict::{GivenOthers, OwnPrecision, Request, Sums};

impl Predicting for Exact {
    fn neighbours(&self) -> usize {
        0
    }

    fn moments(
        &self,
        model: &Model,
        parameters: &dyn Parameters,
        request: &Request,
    ) -> Outcome<Vec<[f64; 2]>> {
        // Without edges, the other variables tell no more than each one's own values do.
        let joins = !request.new.points.is_empty() && !model.graph.edges().is_empty();
        let conditionals =
            model.factorise(parameters, if joins { Keep::All } else { Keep::Nothing })?;
        let at = model.at(parameters, &conditionals);
        let posterior = at.posterior()?;
        let inverse = posterior.own_factor::<BlockCholesky>().selected_inverse();
        let sums =
            Sums::new((&model.data, parameters), request, model.whole_scope().places(), joins)?;
        let mut found = sums.moments(&posterior.mode, &HiddenCovariance::Blocks(&inverse))?;
        if joins {
            found.extend(join::moments(self, at, (&posterior, &inverse), request)?);
        }
        Ok(found)
    }

    fn given_others(&self, at: Evaluation, hidden: Hidden) -> GivenOthers<'static> {
        let (model, data) = (at.model, &at.model.data);
        let (sites, count) = (data.reference().len(), data.source.inputs.len());
        let mut found = vec![(Matrix::zeros(sites, sites), Matrix::zeros(sites, 1)); count];
        for (index, node) in model.trie.nodes.iter().enumerate() {
            if node.weight == 0.0 || node.members.iter().any(|&member| member >= count) {
                continue;
            }
            let conditional = Conditional::of(at, index);
            let members = data.with_shared(node.members.clone());
            let stacked = Vec::from_iter(members.iter().flat_map(|&i| &hidden[i]).copied());
            let innovation =
                product(conditional.rows.white.view(), Matrix::from_column(&stacked).view());
            for (&i, map) in node.members.iter().zip(conditional.kept_factor().innovation_map()) {
                add_outer(found[i].0.view_mut(), node.weight, map.view());
                add_product(found[i].1.view_mut(), node.weight, map.view(), innovation.view());
            }
        }
        let own = |(precision, pull): (Matrix, Matrix)| {
            (OwnPrecision::Dense(precision), pull.values().to_vec())
        };
        (hidden, Box::new(found.into_iter().map(own)))
    }
}
