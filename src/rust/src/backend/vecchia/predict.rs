//! Predictions under the nearest-neighbour likelihood. A new point is kriged from its
//! variable's values at the nearest reference sites, hidden or not.

use super::kriging::{weights, EffectAt, Kriged};
use super::linear::{process, Unknown};
use super::nodes::Nearest;
use super::precision::Covariance;
use super::{join, leave_out};
use crate::control::Outcome;
use crate::kernel::{Neighbours, Point};
use crate::linalg::*;
use crate::model::*;
use crate::parameters::Parameters;
use crate::predict::{local, trend, LeftOut, NewSites, Predictor, Request, Streams, Targets};
use crate::process::Stencil;
use rayon::prelude::*;
use std::collections::BTreeSet;

fn searched(targets: &Targets) -> &Neighbours {
    targets.near.as_ref().expect("targets are searched before they are predicted")
}

/// A constant, plus some unknowns with their weights, plus an error of variance `left`.
struct Target {
    constant: f64,
    parts: Vec<(Unknown, f64)>,
    left: f64,
}

impl Nearest {
    /// One process's targets.
    fn targets(
        &self,
        (model, parameters): (&Model, &dyn Parameters),
        scope: (&Scope, &[usize]),
        (i, targets): (usize, &Targets),
    ) -> Outcome<Vec<Target>> {
        let (data, linear) = (&model.data, self.linear(&model.data, i, scope));
        let mut kriged = Vec::from_iter(targets.slots.iter().map(|&slot| Kriged::known(slot)));
        let (mut noise, mut effects) = (0.0, Vec::new());
        if data.effect() == Some(i) {
            kriged.extend(EffectAt::new(self, data, &targets.points).krige(model, parameters)?);
        } else {
            kriged.extend(Kriged::all(
                (model, parameters),
                i,
                searched(targets),
                targets.with_nugget,
            )?);
            noise = f64::from(targets.with_nugget && data.source.latent)
                * parameters.marginal(i).nugget;
        }
        if data.effect_in(i).is_some() {
            effects = EffectAt::new(self, data, &targets.locate(data.reference()))
                .krige(model, parameters)?;
        }
        let constant = linear.variable.design.column(linear.variable.coefficients);
        let one = |(t, Kriged { reads, left }): (usize, Kriged)| {
            let mut found = Target {
                constant: reads.iter().map(|&(site, x)| x * constant[site]).sum(),
                parts: Vec::new(),
                left: left + noise,
            };
            linear.extend(
                &mut found.parts,
                || reads.iter().copied(),
                |j| targets.covariates[(t, j)],
            );
            if let Some((effect, loading)) = data.effect_in(i) {
                found.parts.extend(
                    effects[t]
                        .reads
                        .iter()
                        .map(|&(at, x)| ((scope.0.place[&effect], at), loading * x)),
                );
                found.left += loading * loading * effects[t].left;
            }
            found
        };
        Ok(kriged.into_iter().enumerate().map(one).collect())
    }
}

impl Predictor for Nearest {
    fn prepare(&self, known: &[Point], request: &mut Request, jointly: bool) -> Outcome<()> {
        request.targets.par_iter_mut().try_for_each(|targets| {
            targets.near = Some(Neighbours::beyond(known, &targets.points, self.reach(), jointly)?);
            Ok(())
        })?;
        if request.new.points.is_empty() {
            return Ok(());
        }
        request.new.search(known, self.reach(), jointly)
    }

    fn moments(
        &self,
        model: &Model,
        parameters: &dyn Parameters,
        Request { targets, new }: &Request,
    ) -> Outcome<Vec<[f64; 2]>> {
        let (scope, all) = (model.whole_scope(), Integrate::CellsAndCoefficients);
        let sizes = model.data.unknowns(&scope, all);
        let of_variable = |own| self.targets((model, parameters), (&scope, &sizes), own);
        let targets: Vec<Vec<Target>> =
            targets.iter().enumerate().map(of_variable).collect::<Outcome<_>>()?;
        let joining = join::Joining::new(self, (model, parameters), (&scope, &sizes), new)?;
        let mut wanted = BTreeSet::new();
        if self.settings.probes == 0 {
            let sorted = |own: &Target| {
                Vec::from_iter(BTreeSet::from_iter(own.parts.iter().map(|part| part.0)))
            };
            wanted.extend(targets.iter().flatten().map(sorted).chain(joining.wanted()));
        }
        let conditionals = model.factorise(parameters, Keep::Nothing)?;
        let (at, wanted) = (model.at(parameters, &conditionals), Vec::from_iter(wanted));
        let posterior = self.collapse_all(at, &model.data.blank_hidden(), all, &wanted)?;
        let covariance = Covariance::for_prediction(&posterior, parameters, self.settings.probes)?;
        let summary = |Target { constant, parts, left }: &Target| {
            let mean: f64 = parts.iter().map(|&((k, entry), x)| x * posterior.mode[k][entry]).sum();
            [constant + mean, (covariance.of_sum(parts) + left).max(0.0).sqrt()]
        };
        let mut found: Vec<[f64; 2]> = targets.par_iter().flatten().map(summary).collect();
        found.extend(joining.moments(&posterior.mode, &covariance)?);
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
        let data = &model.data;
        let effect = (data.effect() == Some(i)).then(|| EffectAt::new(self, data, &targets.points));
        let of_effect = effect.as_ref().map(|own| own.neighbours(true)).transpose()?;
        let near = of_effect.as_ref().unwrap_or_else(|| searched(targets));
        let beyond =
            effect.map_or_else(|| Vec::from_iter(near.known..near.points.len()), |own| own.places);
        let stencil = Stencil {
            sets: near,
            weights: &weights((model, parameters), i, near, targets.with_nugget)?.0,
        };
        let is_noisy = targets.with_nugget && data.source.latent && data.effect() != Some(i);
        let noise = streams.normals(near.rows());
        let mut found = streams.normals(usize::from(is_noisy) * targets.covariates.rows());
        found
            .values_mut()
            .iter_mut()
            .for_each(|error| *error *= parameters.marginal(i).nugget.sqrt());
        let one = |(k, hidden): (usize, &Hidden)| {
            let mut values = process(data, i, hidden);
            values.resize(near.points.len(), 0.0);
            stencil.generate(0, noise.column(k), &mut values);
            let mut sums =
                trend(&targets.covariates, &data.variables[i], &hidden[i]).values().to_vec();
            sums.iter_mut()
                .zip(targets.slots.iter().chain(&beyond))
                .for_each(|(sum, &at)| *sum += values[at]);
            add_multiple(&mut sums, 1.0, found.column(k));
            sums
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

    fn leave_one_out(
        &self,
        model: &Model,
        parameters: &dyn Parameters,
        rng: &mut rand_pcg::Pcg64,
    ) -> Outcome<Vec<LeftOut>> {
        leave_out::densities(self, model, parameters, rng)
    }
}
