//! Shared fields. Each is one process, which is added to every variable times a *loading*.
//!
//! They are the last of the data's variables, with no edges and no observations. Given their values,
//! the rest is a model without them.

use super::{Data, Observations, Source};
use crate::linalg::*;
use crate::random::stream;
use std::ops::Range;

/// A constant, plus a multiple of each of the first covariates.
#[derive(Clone, Default)]
pub struct Loading {
    pub constant: f64,
    pub slopes: Vec<f64>,
}

#[derive(Clone)]
pub struct SharedField {
    /// By variable.
    pub loadings: Vec<Loading>,
    /// Each pool of intercepts that its level trades with, and the loading of that pool's variables.
    pub intercepts: Vec<(usize, f64)>,
}

impl Loading {
    /// At one row of some `covariates`.
    pub fn at(&self, covariates: &Matrix, row: usize) -> f64 {
        let terms = self.slopes.iter().enumerate().map(|(j, slope)| slope * covariates[(row, j)]);
        self.constant + terms.sum::<f64>()
    }
}

impl Source {
    /// With the loadings that are parameters: those of the first fields, one field after another.
    pub fn with_loadings(mut self, values: &[f64]) -> Self {
        let all = self.shared.iter_mut().flat_map(|field| &mut field.loadings);
        all.zip(values).for_each(|(loading, &value)| loading.constant = value);
        self
    }

    /// Each field's loading in variable `i`, at one row of some `covariates`.
    pub fn loadings<'a>(
        &'a self,
        i: usize,
        (covariates, row): (&'a Matrix, usize),
    ) -> impl Iterator<Item = f64> + 'a {
        self.shared.iter().map(move |field| field.loadings[i].at(covariates, row))
    }
}

impl Data {
    /// The shared fields, among the variables.
    pub fn shared(&self) -> Range<usize> {
        self.source.inputs.len()..self.variables.len()
    }

    pub fn has_shared(&self) -> bool {
        !self.source.shared.is_empty()
    }

    /// Whose hidden vectors a term in some `variables` reads: the shared fields', and then theirs.
    pub fn with_shared(&self, variables: Vec<usize>) -> Vec<usize> {
        let is_field = self.shared().contains(&variables[0]);
        self.shared().filter(|_| !is_field).chain(variables).collect()
    }

    /// The shared fields' part in each of some observations of variable `i`.
    pub fn shared_part(&self, i: usize, seen: &Observations, hidden: &[Vec<f64>]) -> Vec<f64> {
        let part = |k: usize| {
            let all = self.source.loadings(i, (&seen.covariates, k)).zip(self.shared());
            all.map(|(loading, field)| loading * hidden[field][seen.sites[k]]).sum()
        };
        (0..seen.values.len()).map(part).collect()
    }

    /// Minus that part, as a map from their hidden vectors. Observation `k` goes in row `row_of(k)`.
    pub fn shared_map(
        &self,
        (i, seen): (usize, &Observations),
        rows: usize,
        row_of: impl Fn(usize) -> usize,
    ) -> Matrix {
        let width = self.source.shared_points.len() + 1;
        let mut map = Matrix::zeros(rows, self.shared().len() * width);
        for (k, &site) in seen.sites.iter().enumerate() {
            for (field, loading) in self.source.loadings(i, (&seen.covariates, k)).enumerate() {
                map[(row_of(k), field * width + site)] = -loading;
            }
        }
        map
    }

    /// The data less the shared fields, whose values are among `hidden`.
    pub fn given_shared(&self, hidden: &[Vec<f64>]) -> Source {
        let mut source = self.source.clone();
        for (i, input) in source.inputs.iter_mut().enumerate() {
            for seen in [&mut input.on_reference, &mut input.remote] {
                let part = self.shared_part(i, seen, hidden);
                add_multiple(&mut seen.values, -1.0, &part);
            }
        }
        source.shared.clear();
        source
    }

    /// The loadings of the first `count` of `variables` on their leading principal components, with
    /// gaps as zeros. Factors start from these, since loadings of zero are a saddle point.
    pub fn principal_loadings(&self, variables: usize, count: usize) -> Vec<Matrix> {
        let variables = if count == 0 { 0 } else { variables };
        let mut values = Matrix::zeros(self.reference().len(), variables);
        for (i, input) in self.source.inputs[..variables].iter().enumerate() {
            let seen = &input.on_reference.values;
            let length = dot(seen, seen).sqrt().max(1e-100);
            input.slots.iter().zip(seen).for_each(|(&slot, x)| values[(slot, i)] = x / length);
        }
        let (mut rest, mut rng) = (product(values.transposed(), values.view()), stream(&[]));
        rest.add_to_diagonal(0.1);
        let component = |_| {
            let mut loadings = standard_normal(variables, 1, &mut rng);
            for _ in 0..100 {
                let image = product(rest.view(), loadings.view());
                let scale = dot(image.values(), loadings.values()).sqrt();
                loadings = Matrix::from_fn(variables, 1, |i, _| image[(i, 0)] / scale);
            }
            add_product(rest.view_mut(), -1.0, loadings.view(), loadings.transposed());
            loadings
        };
        (0..count).map(component).collect()
    }
}
