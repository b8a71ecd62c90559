//! The likelihood for a path of the pools and all their members, which are variances and perhaps edges too.
//!
//! Its own coordinates are the shapes, the logs of the standard deviations that the whiteners leave, and the
//! correlations. The first have no information in common with the others.

use super::super::coupling::Coupling;
use super::super::values::scales;
use super::chain::{Chain, Design};
use super::target::{Density, Fields, Landed};
use crate::control::Outcome;
use crate::graph::pairs;
use crate::inference::{Moving, Pace, Reparameterisation};
use crate::linalg::*;
use crate::parameters::{Parameters, Position};
use crate::whitening::Whiteners;
use rand_pcg::Pcg64;

pub struct Target<'a> {
    design: &'a Design<'a>,
    chain: &'a Chain,
    fields: &'a Matrix,
    /// The chain's covariance between variables.
    covariance: Matrix,
}

/// The derivatives of one quantity: each coordinate on the pooled scale, with the slope in it.
type Slopes = Vec<(usize, f64)>;

/// A clique or a separator, with its sign and the inverse of its correlations.
type Set<'a> = (&'a [usize], f64, Matrix);

fn add_pairs(to: &mut SparseSymmetric, weight: f64, [left, right]: [&Slopes; 2]) {
    left.iter().for_each(|&(k, x)| right.iter().for_each(|&(l, z)| to.add(k, l, weight * x * z)));
}

impl<'a> Target<'a> {
    pub fn new(design: &'a Design, chain: &'a Chain, fields: &'a Matrix) -> Self {
        Self { design, chain, fields, covariance: chain.values.coupling.covariance() }
    }

    /// There are none unless the edges are pooled.
    fn sets(&self, position: &Position) -> Option<Vec<Set<'a>>> {
        let invert = |(set, sign): (&'a Vec<usize>, f64)| {
            let r = |i: usize, j: usize| match i == j {
                true => 1.0,
                false => position.correlations(i.min(j), i.max(j))[0],
            };
            let lower = cholesky(Matrix::square(set.len(), |a, b| r(set[a], set[b])))?;
            Some((&set[..], sign, invert_factored(lower.view())))
        };
        self.design.parts.iter().flat_map(|parts| parts.signed_sets()).map(invert).collect()
    }

    fn density<T>(
        &self,
        position: &Position,
        (fields, whiteners): (&impl Fields<T>, Whiteners<T>),
        with_slopes: bool,
    ) -> Option<(Density<T>, Vec<Set<'a>>)> {
        let Coupling { precision, graph, .. } = &self.chain.values.coupling;
        let sets = self.sets(position)?;
        let sd = Vec::from_iter(
            (0..graph.size()).map(|i| f64::from(sets.is_empty()) * self.covariance[(i, i)].sqrt()),
        );
        let mut inverse = Matrix::square(sd.len(), |i, j| sd[i] * sd[j] * precision[(i, j)]);
        for (set, sign, own) in &sets {
            (0..set.len()).for_each(|a| {
                (0..set.len()).for_each(|b| inverse[(set[a], set[b])] += sign * own[(a, b)])
            });
        }
        let coupling =
            Coupling::of_correlations(&inverse, &scales(&whiteners, position), graph.clone())
                .ok()?;
        let found = Density::new(&self.design.shapes, fields, (whiteners, coupling), with_slopes);
        found.is_finite().then_some((found, sets))
    }

    /// Of each shape, and of each log standard deviation.
    fn chain_rule<T>(&self, pooled: &[f64], whiteners: &Whiteners<T>) -> [Vec<Slopes>; 2] {
        const STEP: f64 = 1e-5;
        let (all, layout, mut moved) =
            (&self.design.shapes, self.design.shapes.layout, pooled.to_vec());
        let mut of_shapes = Vec::from_iter(all.coordinates.iter().map(|&k| vec![(k, 1.0)]));
        let mut of_scales = Vec::new();
        for (i, whitener) in whiteners.iter().enumerate() {
            let (slots, own, mut of_scale) =
                (layout.variables[i].of_variances(), all.own(i), Slopes::new());
            own.iter().for_each(|&shape| of_shapes[shape].clear());
            for &k in &slots {
                let [down, up] = [-STEP, STEP].map(|step| {
                    moved[k] += step;
                    layout.unpool_variable(i, &mut moved);
                    let log_sd = 0.5 * layout.at(&moved).marginal(i).variance.ln();
                    let found = Vec::from_iter(
                        own.iter().map(|&shape| all.read_one(&moved, shape)).chain([log_sd]),
                    );
                    slots.iter().for_each(|&l| moved[l] = pooled[l]);
                    found
                });
                let slope = |a: usize| (k, (up[a] - down[a]) / (2.0 * STEP));
                own.iter().enumerate().for_each(|(a, &shape)| of_shapes[shape].push(slope(a)));
                of_scale.push(slope(own.len()));
            }
            for (&shape, (_, rise)) in all.of_variable[i].iter().zip(&whitener.slopes) {
                of_scale.extend(of_shapes[shape].iter().map(|&(k, slope)| (k, -rise * slope)));
            }
            of_scales.push(of_scale);
        }
        [of_shapes, of_scales]
    }

    /// Each pair of a set, as places in it, with the derivative of its correlation.
    fn edges(&self, set: &[usize], pooled: &[f64]) -> Vec<((usize, usize), Slopes)> {
        let of_pair = |(a, b): (usize, usize)| {
            let k = self.design.shapes.layout.of_edge(set[a], set[b])[0];
            ((a, b), vec![(k, pooled[k].cosh().powi(-2))])
        };
        pairs(&Vec::from_iter(0..set.len())).map(of_pair).collect()
    }

    /// Adds the likelihood's, on the pooled scale.
    fn add_gradient<T>(
        &self,
        pooled: &[f64],
        (fields, whiteners): (&impl Fields<T>, Whiteners<T>),
        gradient: &mut [f64],
    ) -> Option<Density<T>> {
        let layout = self.design.shapes.layout;
        let coordinates = self.design.shapes.layout.to_coordinates(pooled);
        let (position, rules) = (layout.at(&coordinates), self.chain_rule(pooled, &whiteners));
        let scales = scales(&whiteners, &position);
        let (found, sets) = self.density(&position, (fields, whiteners), true)?;
        let mut add = |slopes: &Slopes, weight: f64| {
            slopes.iter().for_each(|&(k, x)| gradient[k] += weight * x)
        };
        rules
            .iter()
            .flatten()
            .zip(found.by_shape.iter().chain(&found.by_scale))
            .for_each(|(slopes, &own)| add(slopes, own));
        for (set, sign, inverse) in sets.iter().filter(|own| own.0.len() > 1) {
            let white = Matrix::from_fn(self.fields.rows(), set.len(), |site, a| {
                scales[set[a]] * found.white[(site, set[a])]
            });
            let pull = product(white.view(), inverse.view());
            for ((a, b), slopes) in self.edges(set, pooled) {
                add(
                    &slopes,
                    sign * (dot(pull.column(a), pull.column(b))
                        - pull.rows() as f64 * inverse[(a, b)]),
                );
            }
        }
        Some(found)
    }

    /// The likelihood's, on the pooled scale.
    fn information(&self, pooled: &[f64], found: &Density) -> Option<SparseSymmetric> {
        let (all, Coupling { precision, .. }) = (&self.design.shapes, &self.chain.values.coupling);
        let [of_shapes, of_scales] = self.chain_rule(pooled, &found.whiteners);
        let (mut sum, sites) = (SparseSymmetric::zeros(pooled.len()), self.fields.rows() as f64);
        let own = all.information(&found.whiteners, &found.coupling, self.fields);
        for (&a, &b) in
            self.design.moving.iter().flat_map(|a| self.design.moving.iter().map(move |b| (a, b)))
        {
            if own[(a, b)] != 0.0 {
                add_pairs(&mut sum, own[(a, b)], [&of_shapes[a], &of_shapes[b]]);
            }
        }
        for (i, (j, _)) in
            (0..of_scales.len()).flat_map(|i| found.coupling.row(i).map(move |own| (i, own)))
        {
            let weight = sites * (f64::from(i == j) + precision[(i, j)] * self.covariance[(i, j)]);
            add_pairs(&mut sum, weight, [&of_scales[i], &of_scales[j]]);
        }
        for (set, sign, inverse) in self.sets(&all.layout.at(pooled))? {
            let edges = self.edges(set, pooled);
            for &((a, b), ref slopes) in &edges {
                for end in [set[a], set[b]] {
                    add_pairs(&mut sum, sign * sites * inverse[(a, b)], [slopes, &of_scales[end]]);
                    add_pairs(&mut sum, sign * sites * inverse[(a, b)], [&of_scales[end], slopes]);
                }
                for &((c, d), ref others) in &edges {
                    let crossed =
                        inverse[(a, c)] * inverse[(b, d)] + inverse[(a, d)] * inverse[(b, c)];
                    add_pairs(&mut sum, sign * sites * crossed, [slopes, others]);
                }
            }
        }
        Some(sum)
    }

    /// The approximation, moved by a `share` towards that at the chain's present point; and the error of the rough
    /// gradient there. The whiteners are the exact and the rough ones.
    pub fn measure(
        &self,
        [exact, rough]: [Whiteners; 2],
        share: f64,
    ) -> Option<(Reparameterisation, Vec<f64>)> {
        let (layout, order, here) =
            (self.design.shapes.layout, self.design.order(), self.design.coordinates(self.chain));
        let (pooled, mut places) = (layout.to_pooled_scale(&here), vec![None; layout.size()]);
        order.iter().enumerate().for_each(|(a, &k)| places[k] = Some(a));
        let [mut gradient, mut error] = [(); 2].map(|()| vec![0.0; pooled.len()]);
        self.add_gradient(&pooled, (self.fields, exact), &mut gradient)?;
        let information = self
            .information(&pooled, &self.add_gradient(&pooled, (self.fields, rough), &mut error)?)?;
        error.iter_mut().zip(&gradient).for_each(|(rough, exact)| *rough = exact - *rough);
        let mut curvature = SparseSymmetric::zeros(order.len());
        for (k, l, value) in information.entries() {
            places[k].zip(places[l]).into_iter().for_each(|(a, b)| curvature.add(a, b, value));
        }
        Reparameterisation::add_common_priors(layout, &order, &here, &mut curvature);
        let slopes = order.iter().map(|&k| gradient[k]).collect();
        let new = Reparameterisation { centre: here, curvature, slopes };
        let old = self.chain.adaptation.pooled.as_ref().map_or(&new, |own| &own.0);
        Some((old.blend(&new, share, (layout, &order)), error))
    }

    fn log_posterior(&self, coordinates: &[f64], whiteners: Whiteners) -> Option<Density> {
        let position = self.design.shapes.layout.at(coordinates);
        let log_prior = position.log_prior(&Vec::from_iter(0..whiteners.len()), &[])
            + position.log_pooled(0..position.layout.pool_terms.len());
        self.density(&position, (self.fields, whiteners), false)
            .map(|(own, _)| Density { value: own.value + log_prior, ..own })
    }

    pub fn travel(&self, pace: Pace, rng: &mut Pcg64) -> Outcome<Option<Landed>> {
        let (all, from, own) =
            (&self.design.shapes, self.design.coordinates(self.chain), &self.chain.adaptation);
        let Some((_, path)) = &own.pooled else { return Ok(None) };
        let (mut last, projected) = (None, self.design.project(self.chain, self.fields)?);
        let likelihood = |pooled: &[f64], gradient: &mut [f64]| {
            let shapes = all.read(&all.layout.to_coordinates(pooled));
            gradient.copy_from_slice(&own.offset);
            if let Some(fields) = &projected {
                let whiteners = fields.basis.whiten(&all.forms(&shapes, true)?).ok()??;
                return self.add_gradient(pooled, (fields, whiteners), gradient).map(drop);
            }
            let whiteners = all.whiten(self.design.rough(), &shapes, true).ok()??;
            last = Some(self.add_gradient(pooled, (self.fields, whiteners), gradient)?.whiteners);
            Some(())
        };
        let Some((to, log_ratio)) =
            path.travel((all.layout, &from), (Moving::All, pace), likelihood, rng)
        else {
            return Ok(None);
        };
        if self.design.rough.is_some() || last.is_none() {
            last = all.whiten(&*all.model.geometry, &all.read(&to), false)?;
        }
        let Some(end) = last.and_then(|own| self.log_posterior(&to, own)) else { return Ok(None) };
        let start = self.log_posterior(&from, self.chain.values.whiteners.clone());
        let log_ratio = start.map(|start| log_ratio + end.value - start.value);
        Ok(log_ratio.map(|log_ratio| Landed { shapes: all.read(&to), end, log_ratio }))
    }
}
