//! Predictions under the exact likelihood.

use super::kriging::{Kriging, Projection};
use super::pieces::Exact;
use super::{join, leave_out};
use crate::control::{proceed, Outcome};
use crate::kernel::Point;
use crate::linalg::*;
use crate::model::{Hidden, Keep, Model};
use crate::parameters::Parameters;
use crate::predict::{local, together, LeftOut, NewSites, Predictor, Request, Streams, Targets};
use rayon::prelude::*;

/// How many targets are kriged at once.
const BATCH: usize = 256;

impl Exact {
    /// One variable's means and standard deviations, from those of the hidden vectors.
    fn moments_of(
        &self,
        (model, parameters): (&Model, &dyn Parameters),
        (i, targets): (usize, &Targets),
        (mean, covariance): (Vec<f64>, Matrix),
    ) -> Outcome<Vec<[f64; 2]>> {
        let kriging = Kriging::new(self, model, parameters, i, targets)?;
        let everywhere = Targets::at(targets.locate(model.data.reference()));
        let of_effect = |(effect, loading)| {
            Ok((Kriging::new(self, model, parameters, effect, &everywhere)?, loading))
        };
        let effect = model.data.effect_in(i).map(of_effect).transpose()?;
        let finish = |Projection { mut map, mut beyond }: Projection, first: usize| {
            if let Some((kriging, loading)) = &effect {
                let added = kriging.project_points(first, map.cols());
                add_scaled(
                    map.view_mut().subrows_mut(0, added.map.rows()),
                    *loading,
                    added.map.view(),
                );
                add_multiple(&mut beyond, loading * loading, &added.beyond);
            }
            let spread = product(covariance.view(), map.view());
            let variance = |j: usize| (dot(map.column(j), spread.column(j)) + beyond[j]).max(0.0);
            (0..map.cols())
                .map(|j| [dot(map.column(j), &mean), variance(j).sqrt()])
                .collect::<Vec<_>>()
        };
        let mut found = finish(kriging.project_cells(), 0);
        let batch = |(index, points): (usize, &[Point])| {
            proceed()?;
            let own = kriging.project_points(index * BATCH, points.len());
            Ok(finish(own, targets.slots.len() + index * BATCH))
        };
        let batches: Vec<_> =
            targets.points.par_chunks(BATCH).enumerate().map(batch).collect::<Outcome<_>>()?;
        found.extend(batches.into_iter().flatten());
        proceed().map(|()| found)
    }

    /// The moments of each variable's targets, to which it is extended alone. `mode` and `inverse`
    /// are the posterior mean and covariance of all that is hidden.
    fn extended_moments(
        &self,
        (model, parameters): (&Model, &dyn Parameters),
        (mode, inverse): (&Hidden, &BlockSymmetric),
        targets: &[Targets],
    ) -> Outcome<Vec<[f64; 2]>> {
        let (scope, mut found) = (model.whole_scope(), Vec::new());
        for (i, targets) in targets.iter().enumerate().filter(|pair| pair.1.covariates.rows() > 0) {
            let places: Vec<usize> =
                model.data.with_effect(vec![i]).iter().map(|k| scope.place[k]).collect();
            let mean: Vec<f64> = places.iter().flat_map(|&k| &mode[k]).copied().collect();
            let mut covariance = Matrix::zeros(mean.len(), mean.len());
            let start = |a: usize| a * mode[places[0]].len();
            for (a, b) in (0..places.len()).flat_map(|a| (0..places.len()).map(move |b| (a, b))) {
                let block = inverse.block(places[a], places[b]);
                let (rows, cols) = block.shape();
                covariance
                    .view_mut()
                    .submatrix_mut(start(a), start(b), rows, cols)
                    .copy_from(block);
            }
            found.extend(self.moments_of((model, parameters), (i, targets), (mean, covariance))?);
        }
        Ok(found)
    }
}

impl Predictor for Exact {
    fn moments(
        &self,
        model: &Model,
        parameters: &dyn Parameters,
        Request { targets, new }: &Request,
    ) -> Outcome<Vec<[f64; 2]>> {
        // Without edges, the other variables tell no more than each one's own values do.
        let joins = !new.points.is_empty() && !model.graph.edges().is_empty();
        let conditionals =
            model.factorise(parameters, if joins { Keep::All } else { Keep::Nothing })?;
        let at = model.at(parameters, &conditionals);
        let posterior = at.posterior()?;
        let inverse = posterior.own_factor::<BlockCholesky>().selected_inverse();
        let extended = |targets: &[Targets]| {
            self.extended_moments((model, parameters), (&posterior.mode, &inverse), targets)
        };
        let mut found = extended(targets)?;
        found.extend(match joins {
            true => join::moments(self, at, (&posterior, &inverse), new)?,
            false => extended(&new.as_targets())?,
        });
        Ok(found)
    }

    fn draw_extended(
        &self,
        (model, parameters): (&Model, &dyn Parameters),
        (i, targets): (usize, &Targets),
        hidden: &[Hidden],
        streams: &mut Streams,
    ) -> Outcome<Matrix> {
        let stack = |hidden: &Hidden| {
            model.data.with_effect(vec![i]).into_iter().flat_map(|k| &hidden[k]).copied().collect()
        };
        let stacked = Matrix::from_columns(hidden.iter().map(stack));
        Kriging::new(self, model, parameters, i, targets)?.draw(&stacked, streams)
    }

    fn draw_joined(
        &self,
        (model, parameters): (&Model, &dyn Parameters),
        new: &NewSites,
        values: Vec<Matrix>,
        streams: &mut Streams,
    ) -> Outcome<Vec<Matrix>> {
        match &new.near {
            Some(near) => local::draw(model, parameters, (new, near), values, streams),
            None => together::draw(model, parameters, new, (&self.reference, &values), streams),
        }
    }

    fn leave_one_out(
        &self,
        model: &Model,
        parameters: &dyn Parameters,
        rng: &mut rand_pcg::Pcg64,
    ) -> Outcome<Vec<LeftOut>> {
        leave_out::densities(self, model, parameters, rng)
    }
}
