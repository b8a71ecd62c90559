//! Predictions under the nearest-neighbour likelihood. A new point is kriged from its
//! variable's values at the nearest reference sites, hidden or not.

use super::join;
use super::nodes::Nearest;
use super::precision::Covariance;
use crate::control::{proceed, Failure, Outcome};
use crate::kernel::{Neighbours, Point};
use crate::linalg::*;
use crate::model::*;
use crate::parameters::Parameters;
use crate::predict::local::{self, JITTER};
use crate::predict::{leave_out_density, trend, NewSites, Predictor, Request, Streams, Targets};
use crate::process::{Beyond, Stencil, Vecchia};
use rayon::prelude::*;

/// The weights of one variable's new points, and the variance that was added to each.
fn weights(
    model: &Model,
    parameters: &dyn Parameters,
    i: usize,
    targets: &Targets,
    near: &Neighbours,
) -> Outcome<(Matrix, f64)> {
    let term = model.data.term(parameters, i, i);
    let beyond = Beyond { with_nugget: targets.with_nugget, jitter: JITTER };
    let found = Vecchia::new(near, 1, |_, _| term, Some(beyond)).weights();
    proceed()?;
    Ok((found.map_err(|_| Failure::Singular(vec![i]))?.0, JITTER * term.sill))
}

fn searched(targets: &Targets) -> &Neighbours {
    targets.near.as_ref().expect("targets are searched before they are predicted")
}

impl Predictor for Nearest {
    fn prepare(&self, known: &[Point], request: &mut Request, jointly: bool) -> Outcome<()> {
        // One more than in the likelihood, so that all the neighbours there are all here.
        let count = self.settings.neighbours + 1;
        request.targets.par_iter_mut().try_for_each(|targets| {
            targets.near = Some(Neighbours::beyond(known, &targets.points, count, jointly)?);
            Ok(())
        })?;
        if request.new.points.is_empty() {
            return Ok(());
        }
        request.new.search(known, count, jointly)
    }

    fn moments(
        &self,
        model: &Model,
        parameters: &dyn Parameters,
        Request { targets, new }: &Request,
    ) -> Outcome<Vec<[f64; 2]>> {
        let (data, scope) = (&model.data, model.whole_scope());
        let mut wanted = join::wanted(model, &scope, new);
        for (i, near) in targets.iter().map(searched).enumerate() {
            let free =
                |&site: &u32| Some((scope.place[&i], data.variables[i].cell_at(site as usize)?));
            let cells =
                (0..near.rows()).map(|row| near.set(row)[1..].iter().filter_map(free).collect());
            wanted.extend(cells.filter(|cells: &Vec<_>| cells.len() > 1));
        }
        let conditionals = model.factorise(parameters, Keep::Nothing)?;
        let (at, all) = (model.at(parameters, &conditionals), Integrate::CellsAndCoefficients);
        let posterior = self.collapse(at, &scope, &data.blank_hidden(), all, &wanted)?;
        let (covariance, mut found) = (Covariance::of(&posterior), Vec::new());
        for (i, targets) in targets.iter().enumerate() {
            let (variable, k, near) = (&data.variables[i], scope.place[&i], searched(targets));
            let (residuals, trend) = (
                data.residuals(i, &posterior.mode[k]),
                trend(&targets.covariates, variable, &posterior.mode[k]),
            );
            // A target is its regression, a sum of residuals, and an error of variance `beyond`.
            let summary = |t: usize, reads: &[(usize, f64)], beyond: f64| {
                let free = |&(site, weight): &(usize, f64)| Some((variable.cell_at(site)?, weight));
                let slope = |j: usize| {
                    let through = reads.iter().map(|&(site, x)| x * variable.design[(site, j)]);
                    (variable.free.len() + j, targets.covariates[(t, j)] + through.sum::<f64>())
                };
                let parts: Vec<_> = reads
                    .iter()
                    .filter_map(free)
                    .chain((0..variable.coefficients).map(slope))
                    .collect();
                let row = |&(a, x): &(usize, f64)| -> f64 {
                    parts.iter().map(|&(b, y)| x * y * covariance.get((k, a), (k, b))).sum()
                };
                let mean =
                    trend[(t, 0)] + reads.iter().map(|&(site, x)| x * residuals[site]).sum::<f64>();
                [mean, (parts.iter().map(row).sum::<f64>() + beyond).max(0.0).sqrt()]
            };
            found.extend(
                targets.slots.iter().enumerate().map(|(t, &slot)| summary(t, &[(slot, 1.0)], 0.0)),
            );
            let (weights, jitter) = weights(model, parameters, i, targets, near)?;
            for row in 0..near.rows() {
                let (own, reads) =
                    (weights[(0, row)], Stencil { sets: near, weights: &weights }.reads(row, 0));
                let reads: Vec<_> =
                    reads.skip(1).map(|(site, weight)| (site, -weight / own)).collect();
                found.push(summary(targets.slots.len() + row, &reads, own.powi(-2) - jitter));
            }
        }
        found.extend(join::moments(
            model,
            parameters,
            (&scope, &posterior.mode, &covariance),
            new,
        )?);
        Ok(found)
    }

    /// New points are drawn in turn.
    fn draw_extended(
        &self,
        (model, parameters): (&Model, &dyn Parameters),
        (i, targets): (usize, &Targets),
        hidden: &[Hidden],
        streams: &mut Streams,
    ) -> Outcome<Matrix> {
        let near = searched(targets);
        let stencil =
            Stencil { sets: near, weights: &weights(model, parameters, i, targets, near)?.0 };
        let noise = streams.normals(near.rows());
        let one = |(k, hidden): (usize, &Hidden)| {
            let mut values = model.data.residuals(i, &hidden[i]);
            values.resize(near.points.len(), 0.0);
            stencil.generate(0, noise.column(k), &mut values);
            let at = targets.slots.iter().copied().chain(near.known..values.len());
            let trend = trend(&targets.covariates, &model.data.variables[i], &hidden[i]);
            at.zip(trend.values()).map(|(site, trend)| trend + values[site]).collect()
        };
        Ok(Matrix::from_columns(hidden.iter().enumerate().map(one)))
    }

    fn draw_joined(
        &self,
        (model, parameters): (&Model, &dyn Parameters),
        new: &NewSites,
        values: Vec<Matrix>,
        streams: &mut Streams,
    ) -> Outcome<Vec<Matrix>> {
        let near = new.near.as_ref().expect("new sites are searched before they are drawn");
        local::draw(model, parameters, (new, near), values, streams)
    }

    /// Each is given all that is hidden, too.
    fn leave_one_out(
        &self,
        model: &Model,
        parameters: &dyn Parameters,
        rng: &mut rand_pcg::Pcg64,
    ) -> Outcome<Vec<f64>> {
        let conditionals = model.factorise(parameters, Keep::Nothing)?;
        let at = model.at(parameters, &conditionals);
        let hidden = at.draw_hidden(rng)?;
        let residuals = model.data.all_residuals(|i| &hidden[i]);
        let [mut precision, mut pull] =
            [(); 2].map(|()| Matrix::zeros(residuals.rows(), residuals.cols()));
        for (index, node) in model.trie.nodes.iter().enumerate() {
            let stencil = self.stencil(at, index);
            for row in 0..self.sets.rows() {
                let of = |(a, &i): (usize, &usize)| {
                    stencil.reads(row, a).map(move |(site, x)| ((site, i), x))
                };
                let reads = || node.members.iter().enumerate().flat_map(of);
                let innovation: f64 = reads().map(|(at, weight)| weight * residuals[at]).sum();
                for (at, weight) in reads() {
                    precision[at] += weight * weight;
                    pull[at] += weight * innovation;
                }
            }
        }
        let variables = model.data.variables.iter().enumerate();
        let seen =
            variables.flat_map(|(i, variable)| variable.slots.iter().map(move |&slot| (slot, i)));
        Ok(seen.map(|at| leave_out_density(precision[at], pull[at])).collect())
    }
}
