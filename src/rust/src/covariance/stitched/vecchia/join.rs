//! The moments at each new site alone, given its nearest neighbours.

use super::super::joining::local::{Joiner, Rows, BATCH};
use super::super::joining::{summarise, Projected};
use super::super::model::Model;
use super::nodes::linear;
use crate::control::{proceed, Outcome};
use crate::latent::{Hidden, HiddenCovariance, Linear, Scope, Unknown};
use crate::linalg::*;
use crate::parameters::Parameters;
use crate::predict::{Kriged, Request, Sums};
use std::ops::Range;

pub struct Joining<'a> {
    model: &'a Model,
    parameters: &'a dyn Parameters,
    request: &'a Request,
    /// By variable; and all their coefficients, with where each one's start.
    linears: Vec<Linear<'a>>,
    coefficients: Vec<Unknown>,
    firsts: Vec<usize>,
    /// Each shared field's block, and the field at each new site.
    shared: Vec<(usize, Vec<Kriged>)>,
}

impl<'a> Joining<'a> {
    pub fn new(
        (model, parameters): (&'a Model, &'a dyn Parameters),
        (scope, sizes): (&Scope, &[usize]),
        request: &'a Request,
        sums: &Sums,
    ) -> Self {
        let (data, mut firsts) = (&model.data, vec![0]);
        let linears =
            Vec::from_iter((0..data.source.inputs.len()).map(|i| linear(data, i, (scope, sizes))));
        (0..linears.len()).for_each(|i| firsts.push(firsts[i] + data.variables[i].coefficients));
        let coefficients =
            linears.iter().flat_map(|own| own.coefficients().map(|pair| pair.1)).collect();
        let shared = data
            .shared()
            .map(|field| scope.place[&field])
            .zip(sums.shared_at_new_sites())
            .collect();
        Self { model, parameters, request, linears, coefficients, firsts, shared }
    }

    /// The unknowns that a new site reads, apart from coefficients, increasing.
    fn cells(&self, site: usize, set: &[u32]) -> Vec<Unknown> {
        let mut found = Vec::new();
        for own in &self.linears {
            set[1..]
                .iter()
                .for_each(|&at| own.at_site(at as usize, |unknown, _| found.push(unknown)));
        }
        self.shared.iter().for_each(|(block, all)| {
            found.extend(all[site].reads.iter().map(|read| (*block, read.0)))
        });
        found.sort_unstable();
        found.dedup();
        found
    }

    /// The sets of unknowns whose covariances `moments()` reads.
    pub fn wanted(&self) -> impl Iterator<Item = Vec<Unknown>> + '_ {
        let sets = self
            .request
            .new
            .near
            .iter()
            .flat_map(|near| (0..near.rows()).map(|row| (row, near.set(row))));
        sets.map(|(site, set)| [self.cells(site, set), self.coefficients.clone()].concat())
    }

    /// A column for each variable and shared field: its slopes in the coefficients and the `cells`, and last its
    /// constant. Beside it, its variance given all of those.
    fn map(
        &self,
        rows: &Rows,
        (column, site, set): (usize, usize, &[u32]),
        cells: &[Unknown],
    ) -> Outcome<(Matrix, Vec<f64>)> {
        let (size, count) = (self.linears.len(), self.coefficients.len());
        let row_of = |unknown: Unknown| count + cells.partition_point(|&at| at < unknown);
        let mut pulls = Matrix::zeros(size, count + cells.len() + 1);
        for (i, j, at, weight) in rows.weights(column, set) {
            let (linear, variable) = (&self.linears[j], self.linears[j].variable);
            pulls[(i, count + cells.len())] +=
                weight * variable.design[(at, variable.coefficients)];
            linear.at_site(at, |unknown, x| pulls[(i, row_of(unknown))] += weight * x);
            (0..variable.coefficients)
                .for_each(|a| pulls[(i, self.firsts[j] + a)] += weight * variable.design[(at, a)]);
        }
        let given = invert_factored(rows.factor(size, column)?.view());
        let mut map = Matrix::zeros(pulls.cols(), size + self.shared.len());
        add_product(map.view_mut().subcols_mut(0, size), 1.0, pulls.transposed(), given.view());
        for (k, (block, all)) in self.shared.iter().enumerate() {
            all[site].reads.iter().for_each(|&(at, x)| map[(row_of((*block, at)), size + k)] += x);
        }
        Ok((
            map,
            (0..size)
                .map(|i| given[(i, i)])
                .chain(self.shared.iter().map(|own| own.1[site].left))
                .collect(),
        ))
    }

    /// From the mode and covariance of all that is hidden.
    pub fn moments(&self, mode: &Hidden, covariance: &HiddenCovariance) -> Outcome<Vec<[f64; 2]>> {
        let Self { model, parameters, request, coefficients, firsts, .. } = self;
        let Some(near) = request.new.near.as_ref().filter(|own| own.rows() > 0) else {
            return Ok(Vec::new());
        };
        let joiner = Joiner::new(model, *parameters, request, near);
        let among = covariance.among(coefficients, &Matrix::zeros(0, 0));
        let shared = model.data.shared();
        let project = |sites: Range<usize>| {
            let rows = joiner.rows(sites.clone())?;
            let mut found = vec![Vec::new(); self.linears.len()];
            for (column, site) in sites.clone().enumerate() {
                let cells = self.cells(site, near.set(site));
                let (map, given) = self.map(&rows, (column, site, near.set(site)), &cells)?;
                let unknowns = [&coefficients[..], &cells].concat();
                let spread = covariance.among(&unknowns, &among);
                let with_unknowns = product(spread.view(), map.view().subrows(0, unknowns.len()));
                let values =
                    Vec::from_iter(unknowns.iter().map(|&(k, entry)| mode[k][entry]).chain([1.0]));
                for (i, out) in found.iter_mut().enumerate() {
                    for a in [i].into_iter().chain(shared.clone()) {
                        let with = with_unknowns.column(a);
                        let between = |c: usize| {
                            f64::from(a == c) * given[a] + dot(&map.column(c)[..with.len()], with)
                        };
                        out.push(dot(map.column(a), &values));
                        out.extend([i].into_iter().chain(shared.clone()).map(between));
                        out.extend(&with[firsts[i]..firsts[i + 1]]);
                    }
                }
                proceed()?;
            }
            let columns =
                |own: Vec<f64>| Projected::from_values(own.len() / sites.len(), sites.len(), &own);
            Ok(found.into_iter().map(columns).collect())
        };
        summarise((model, *parameters), (request, BATCH), (mode, covariance), project)
    }
}
