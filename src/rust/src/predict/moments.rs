//! Each result as a sum of hidden values, and from their posterior its mean and standard deviation.

use super::kriging::{Kriged, Krigers, Kriging};
use super::request::{Group, Request};
use crate::control::{proceed, Outcome};
use crate::latent::{Data, Hidden, HiddenCovariance, Linear, Sum};
use crate::parameters::Parameters;
use rayon::prelude::*;
use std::ops::Range;

/// How many results are kriged at once.
const BATCH: usize = 256;

pub struct Sums<'a> {
    krigers: Krigers<'a>,
    groups: Vec<Group<'a>>,
    shared: Vec<Kriging<'a>>,
    /// Each variable's block among the unknowns, which are all that is hidden.
    blocks: Vec<usize>,
}

impl<'a> Sums<'a> {
    /// Unless the results at the new sites are left to a covariance that `joins` them in its own way, each
    /// variable is kriged to those alone too.
    pub fn new(
        (data, parameters): (&'a Data, &'a dyn Parameters),
        request: &'a Request,
        blocks: Vec<usize>,
        joins: bool,
    ) -> Outcome<Self> {
        let (krigers, mut groups) = (Krigers::new(data, parameters, request), request.groups());
        groups.retain(|own| !joins || own.chosen.is_none());
        Ok(Self { shared: krigers.of_shared()?, krigers, groups, blocks })
    }

    /// Whether some result is at a point, and whether some is at a cell.
    pub fn kinds(&self) -> [bool; 2] {
        let has = |count: fn(&Group) -> usize| self.groups.iter().any(|own| count(own) > 0);
        [has(|own| own.covariates.rows() - own.slots.len()), has(|own| own.slots.len())]
    }

    pub fn shared_at_new_sites(&self) -> Vec<Vec<Kriged>> {
        self.shared_at(self.krigers.request.shared_places.last().map_or(&[], Vec::as_slice))
    }

    /// For each shared field, its values at some `places`.
    fn shared_at(&self, places: &[usize]) -> Vec<Vec<Kriged>> {
        let known = self.krigers.data.source.shared_points.len();
        let of_field = |kriging: &Kriging| {
            let chosen = Vec::from_iter(places.iter().filter_map(|place| place.checked_sub(known)));
            let mut new = kriging.krige(&chosen).into_iter();
            let one = |&place: &usize| {
                if place < known {
                    Some(Kriged::known(place))
                } else {
                    new.next()
                }
            };
            places.iter().filter_map(one).collect()
        };
        self.shared.iter().map(of_field).collect()
    }

    /// A variable's regression at one result, plus its process there.
    fn own_sum(&self, (group, linear): (&Group, &Linear), t: usize, own: &Kriged) -> Sum {
        let (data, i, design) = (self.krigers.data, group.variable, &linear.variable.design);
        let remote = &data.source.inputs[i].remote;
        let (near, away) =
            own.reads.split_at(own.reads.partition_point(|read| read.0 < design.rows()));
        let away = || away.iter().map(|&(site, weight)| (site - design.rows(), weight));
        let constants = near.iter().map(|&(site, x)| x * design[(site, design.cols() - 1)]);
        let mut sum = Sum {
            constant: constants.chain(away().map(|(k, x)| x * remote.values[k])).sum(),
            parts: Vec::new(),
            left: own.left + self.krigers.request.noise(data, self.krigers.parameters, i),
        };
        let covariate = |j: usize| {
            group.covariates[(t, j)]
                - away().map(|(k, x)| x * remote.covariates[(k, j)]).sum::<f64>()
        };
        linear.extend(&mut sum.parts, || near.iter().copied(), covariate);
        for (k, weight) in away() {
            let all = data.source.loadings(i, (&remote.covariates, k)).zip(data.shared());
            sum.parts
                .extend(all.map(|(x, field)| ((self.blocks[field], remote.sites[k]), -weight * x)));
        }
        sum
    }

    /// Some results of group `g`, which are all at cells or all at points.
    fn batch(&self, g: usize, kriging: Option<&Kriging>, results: Range<usize>) -> Vec<Sum> {
        let (data, group) = (self.krigers.data, &self.groups[g]);
        let linear = Linear::new(data, group.variable, |i| {
            Some((self.blocks[i], data.variables[i].width() - 1))
        });
        let own = |kriging: &Kriging| match group.slots.get(results.clone()) {
            Some(slots) => slots.iter().map(|&slot| Kriged::known(slot)).collect(),
            None => kriging.krige(&Vec::from_iter(results.clone().map(|t| group.point_of(t)))),
        };
        let places =
            self.krigers.request.shared_places.get(g).map_or(&[][..], |own| &own[results.clone()]);
        let (own, shared) = (kriging.map(own), self.shared_at(places));
        let one = |(k, t): (usize, usize)| {
            let mut sum = own
                .as_ref()
                .map_or_else(Sum::default, |own| self.own_sum((group, &linear), t, &own[k]));
            let loadings = Request::loadings(data, group, t).into_iter().zip(data.shared());
            for ((loading, field), all) in loadings.zip(&shared).filter(|own| own.0 .0 != 0.0) {
                sum.parts.extend(
                    all[k].reads.iter().map(|&(at, x)| ((self.blocks[field], at), loading * x)),
                );
                sum.left += loading * loading * all[k].left;
            }
            sum
        };
        results.enumerate().map(one).collect()
    }

    /// What `work` makes of each batch of results in turn. It is told whether they are at cells.
    pub fn map<T: Send>(&self, work: impl Fn(&[Sum], bool) -> Vec<T> + Sync) -> Outcome<Vec<T>> {
        let of_group = |(g, group): (usize, &Group)| {
            let (cells, count) = (group.slots.len(), group.covariates.rows());
            let points = if count > cells { group.points } else { &[] };
            let is_own = !self.krigers.data.shared().contains(&group.variable);
            let kriging =
                is_own.then(|| self.krigers.at(group.variable, points, group.near)).transpose()?;
            let cut = |all: Range<usize>| {
                all.clone().step_by(BATCH).map(move |k| k..all.end.min(k + BATCH))
            };
            let batch = |results: Range<usize>| {
                proceed().map(|()| {
                    work(&self.batch(g, kriging.as_ref(), results.clone()), results.start < cells)
                })
            };
            let batches = Vec::from_iter(cut(0..cells).chain(cut(cells..count)));
            batches.into_par_iter().map(batch).collect::<Outcome<Vec<_>>>()
        };
        let found: Vec<_> =
            self.groups.par_iter().enumerate().map(of_group).collect::<Outcome<_>>()?;
        Ok(found.into_iter().flatten().flatten().collect())
    }

    /// From the `mode` of the hidden vectors, by block, and their covariance.
    pub fn moments(&self, mode: &Hidden, covariance: &HiddenCovariance) -> Outcome<Vec<[f64; 2]>> {
        self.map(|sums, at_cells| {
            let summary = |(Sum { constant, parts, left }, variance): (&Sum, f64)| {
                let mean: f64 =
                    parts.iter().map(|&((block, entry), x)| x * mode[block][entry]).sum();
                [constant + mean, (variance + left).max(0.0).sqrt()]
            };
            sums.iter().zip(covariance.of_sums(sums, at_cells)).map(summary).collect()
        })
    }
}
