//! The moments at each new site alone, given its nearest neighbours.

use super::kriging::{EffectAt, Kriged};
use super::linear::{Linear, Unknown};
use super::nodes::Nearest;
use super::precision::Covariance;
use crate::control::{proceed, Outcome};
use crate::linalg::*;
use crate::model::{Hidden, Model, Scope};
use crate::parameters::Parameters;
use crate::predict::local::{Joiner, Rows, BATCH};
use crate::predict::{NewSites, Projected};
use std::ops::Range;

pub struct Joining<'a> {
    model: &'a Model,
    parameters: &'a dyn Parameters,
    scope: &'a Scope,
    new: &'a NewSites,
    /// By variable; and all their coefficients, with where each one's start.
    linears: Vec<Linear<'a>>,
    coefficients: Vec<Unknown>,
    firsts: Vec<usize>,
    /// The site effect at each new site, if there is one.
    effects: Vec<Kriged>,
}

impl<'a> Joining<'a> {
    pub fn new(
        nearest: &'a Nearest,
        (model, parameters): (&'a Model, &'a dyn Parameters),
        (scope, sizes): (&'a Scope, &[usize]),
        new: &'a NewSites,
    ) -> Outcome<Self> {
        let (data, mut firsts) = (&model.data, vec![0]);
        let linears = Vec::from_iter(
            (0..data.source.inputs.len()).map(|i| nearest.linear(data, i, (scope, sizes))),
        );
        (0..linears.len()).for_each(|i| firsts.push(firsts[i] + data.variables[i].coefficients));
        let coefficients =
            linears.iter().flat_map(|own| own.coefficients().map(|pair| pair.1)).collect();
        let effects = match data.effect() {
            Some(_) => EffectAt::new(nearest, data, &new.points).krige(model, parameters)?,
            None => Vec::new(),
        };
        Ok(Self { model, parameters, scope, new, linears, coefficients, firsts, effects })
    }

    /// The site effect's unknowns at a new site, with their weights.
    fn effect(&self, site: usize) -> impl Iterator<Item = (Unknown, f64)> + '_ {
        let place = self.model.data.effect().map_or(0, |effect| self.scope.place[&effect]);
        self.effects
            .get(site)
            .into_iter()
            .flat_map(move |own| own.reads.iter().map(move |&(at, x)| ((place, at), x)))
    }

    /// The unknowns that a new site reads, apart from coefficients, increasing.
    fn cells(&self, site: usize, set: &[u32]) -> Vec<Unknown> {
        let near = self
            .linears
            .iter()
            .flat_map(|own| set[1..].iter().filter_map(|&at| own.at_site(at as usize)));
        let mut found: Vec<_> = near.chain(self.effect(site)).map(|part| part.0).collect();
        found.sort_unstable();
        found.dedup();
        found
    }

    /// The sets of unknowns whose covariances `moments()` reads.
    pub fn wanted(&self) -> impl Iterator<Item = Vec<Unknown>> + '_ {
        let sets =
            self.new.near.iter().flat_map(|near| (0..near.rows()).map(|row| (row, near.set(row))));
        sets.map(|(site, set)| [self.cells(site, set), self.coefficients.clone()].concat())
    }

    /// A column for each variable: its slopes in the coefficients and the `cells`, and last its
    /// constant. Beside it, the variables' covariance given all of those.
    fn map(
        &self,
        rows: &Rows,
        (column, site, set): (usize, usize, &[u32]),
        cells: &[Unknown],
    ) -> Outcome<(Matrix, Matrix)> {
        let (size, count) = (self.linears.len(), self.coefficients.len());
        let row_of = |unknown: Unknown| count + cells.partition_point(|&at| at < unknown);
        let mut map = Matrix::zeros(size, count + cells.len() + 1);
        for (i, j, at, weight) in rows.weights(column, set) {
            let (linear, variable) = (&self.linears[j], self.linears[j].variable);
            map[(i, count + cells.len())] += weight * variable.design[(at, variable.coefficients)];
            linear
                .at_site(at)
                .iter()
                .for_each(|&(unknown, x)| map[(i, row_of(unknown))] += weight * x);
            (0..variable.coefficients)
                .for_each(|a| map[(i, self.firsts[j] + a)] += weight * variable.design[(at, a)]);
        }
        let mut given = invert_factored(rows.factor(size, column)?.view());
        let mut map = product(map.transposed(), given.view());
        for (i, (_, loading)) in (0..size).filter_map(|i| Some((i, self.model.data.effect_in(i)?)))
        {
            self.effect(site).for_each(|(unknown, x)| map[(row_of(unknown), i)] += loading * x);
            given[(i, i)] += loading * loading * self.effects[site].left;
        }
        Ok((map, given))
    }

    /// From the mode and covariance of all that is hidden.
    pub fn moments(&self, mode: &Hidden, covariance: &Covariance) -> Outcome<Vec<[f64; 2]>> {
        let Self { model, parameters, scope, new, coefficients, firsts, .. } = self;
        let Some(near) = &new.near else { return Ok(Vec::new()) };
        let (joiner, count) = (Joiner::new(model, *parameters, new, near), coefficients.len());
        let among =
            Matrix::from_fn(count, count, |a, b| covariance.get(coefficients[a], coefficients[b]));
        let project = |sites: Range<usize>| {
            let rows = joiner.rows(sites.clone())?;
            let blank = |pair: &[usize]| Matrix::zeros(2 + pair[1] - pair[0], sites.len());
            let mut found: Vec<Projected> = firsts.windows(2).map(blank).collect();
            for (column, site) in sites.enumerate() {
                let cells = self.cells(site, near.set(site));
                let (map, given) = self.map(&rows, (column, site, near.set(site)), &cells)?;
                let unknowns = [&coefficients[..], &cells].concat();
                let spread = covariance.among(&unknowns, &among);
                let with_unknowns = product(spread.view(), map.view().subrows(0, unknowns.len()));
                let values =
                    Vec::from_iter(unknowns.iter().map(|&(k, entry)| mode[k][entry]).chain([1.0]));
                for (i, out) in found.iter_mut().map(|own| own.column_mut(column)).enumerate() {
                    let (slopes, with) = (map.column(i), with_unknowns.column(i));
                    (out[0], out[1]) = (
                        dot(slopes, &values),
                        given[(i, i)] + dot(&slopes[..unknowns.len()], with),
                    );
                    out[2..].copy_from_slice(&with[firsts[i]..firsts[i + 1]]);
                }
                proceed()?;
            }
            Ok(found)
        };
        let within = |i: usize, a: usize, b: usize| {
            covariance.get((scope.place[&i], a), (scope.place[&i], b))
        };
        new.summarise(
            (model, *parameters),
            (&model.by_variable(mode.clone()), within),
            BATCH,
            project,
        )
    }
}
