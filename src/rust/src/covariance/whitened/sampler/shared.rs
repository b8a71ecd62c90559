//! The parameters of the shared fields, and the loadings of those that are factors.
//!
//! Where the data say much of a field, its parameters move best given its values; where they say little, given
//! its white noise. So they do both in turn (Yu and Meng, 2011).

use super::chain::{Chain, Design};
use super::collapsed::{Collapsed, Directions, Others};
use crate::control::{proceed, Outcome};
use crate::inference::augmentation::{Kind, Steps};
use crate::inference::pools::slice;
use crate::inference::{ChainState, Update};
use crate::latent::{Data, Hidden};
use crate::linalg::*;

pub struct SharedFields<'a>(pub &'a Design<'a>);

/// The log density of the own fields, up to a constant.
fn log_likelihood(chain: &Chain, hidden: &Hidden) -> f64 {
    let white = chain.values.innovations(&chain.data, hidden);
    -0.5 * dot(white.values(), chain.values.coupling.pull(&white).values())
}

/// What a shared field with these `values` adds to a variable's own field, for each of its `loadings`.
fn column(data: &Data, values: &[f64], loadings: impl Fn(usize) -> f64) -> Vec<f64> {
    data.point_at
        .iter()
        .enumerate()
        .map(|(site, at)| at.map_or(0.0, |at| -loadings(site) * values[at]))
        .collect()
}

/// `hidden` with other `values` of shared field `k`. The innovations at the missing cells stay.
fn with_values(chain: &Chain, hidden: &Hidden, k: usize, values: &[f64]) -> Hidden {
    let (data, mut moved, field) = (&chain.data, hidden.clone(), chain.data.shared().start + k);
    let change = Vec::from_iter(values.iter().zip(&hidden[field]).map(|(new, old)| new - old));
    for ((variable, whitener), hidden) in
        data.variables.iter().zip(&chain.values.whiteners).zip(&mut moved)
    {
        let mut own = column(data, &change, |site| variable.loadings[(site, k)]);
        whitener.weights.fill(&variable.free, |_| 0.0, |_| 0.0, &mut own);
        hidden.iter_mut().zip(&variable.free).for_each(|(to, &site)| *to += own[site]);
    }
    moved[field][..values.len()].copy_from_slice(values);
    moved
}

impl SharedFields<'_> {
    /// A step of each of the coordinates of field `k`, given its values or else its white noise.
    fn walk(
        &self,
        chain: &mut Chain,
        (hidden, steps): (&mut Hidden, &mut Steps),
        k: usize,
        given_values: bool,
    ) -> Outcome<()> {
        let (shapes, field) = (&self.0.shapes, chain.data.shared().start + k);
        let mut coordinates = shapes.place(&chain.shapes);
        let mut values = chain.data.process(field, hidden);
        let white = chain.values.shared[k].weights.times(&values);
        let mut before = shapes.layout.at(&coordinates).log_prior_of(field)
            + if given_values {
                chain.values.shared[k].log_density(&values)
            } else {
                log_likelihood(chain, hidden)
            };
        for (a, &shape) in shapes.of_shared[k].iter().enumerate() {
            let kind = Kind::Numbered(2 * a + usize::from(given_values));
            let slot = shapes.coordinates[shape];
            coordinates[slot] += 0.3 * steps.draw(field, kind, &mut chain.rng);
            let (position, mut moved) = (shapes.layout.at(&coordinates), None);
            let whitener = shapes.whiten_shared(&position, field, false)?;
            let after = position.log_prior_of(field)
                + match &whitener {
                    None => f64::NAN,
                    Some(own) if given_values => own.log_density(&values),
                    Some(own) => {
                        values.clone_from(&white);
                        own.weights.solve::<1>(values.arrays_mut());
                        log_likelihood(chain, moved.insert(with_values(chain, hidden, k, &values)))
                    }
                };
            let is_accepted = steps.accepts(field, kind, after - before, &mut chain.rng);
            if let Some(whitener) = whitener.filter(|_| is_accepted) {
                (before, chain.shapes[shape], chain.values.shared[k]) =
                    (after, coordinates[slot], whitener);
                moved.into_iter().for_each(|own| *hidden = own);
            }
            coordinates[slot] = chain.shapes[shape];
        }
        Ok(())
    }

    /// Each variable's loadings with its coefficients, as a regression on the factors.
    fn draw_loadings(
        &self,
        Chain { data, values, shapes: all, rng, .. }: &mut Chain,
        hidden: &mut Hidden,
    ) {
        let (shapes, coordinates) = (&self.0.shapes, self.0.shapes.place(all));
        let mut white = values.innovations(data, hidden);
        for (i, whitener) in values.whiteners.iter().enumerate() {
            let (variable, places) = (&data.variables[i], shapes.loadings_of(i));
            let is_seen = |site: usize| f64::from(variable.cell_at(site).is_none());
            let columns = Vec::from_iter(
                data.shared()
                    .take(places.len())
                    .flat_map(|field| column(data, &hidden[field], is_seen)),
            );
            let prior = data.coefficient_prior(&shapes.layout.at(&coordinates), i, hidden);
            let own = Collapsed::new(
                Directions::new(variable, &whitener.weights, &columns),
                (white.column(i), &Others::new(&values.coupling, &white, i)),
                (prior, &Vec::from_iter(places.iter().map(|&k| all[k]))),
            );
            let Some(integral) = own.integrate(std::iter::empty()) else { continue };
            let changes = own.draw(&integral, (&mut hidden[i], white.column_mut(i)), rng);
            places.into_iter().zip(changes).for_each(|(k, change)| all[k] += change);
        }
    }

    /// Scales each factor against its loadings, and turns each two with theirs. Only their priors can tell.
    fn transform(
        &self,
        Chain { data, values, shapes: all, rng, .. }: &mut Chain,
        hidden: &mut Hidden,
    ) {
        let (first, count) = (data.shared().start, self.0.shapes.layout.loadings.len());
        let places = Vec::from_iter((0..first).map(|i| self.0.shapes.loadings_of(i)));
        let size = data.source.shared_points.len();
        for (a, b) in (0..count).flat_map(|a| (0..=a).map(move |b| (a, b))) {
            let white = [a, b].map(|k| {
                [a, b].map(|l| values.shared[k].weights.times(&hidden[first + l][..size]))
            });
            let squares = white.each_ref().map(|[x, y]| [dot(x, x), dot(x, y), dot(y, y)]);
            if a == b {
                let loadings: f64 = places.iter().map(|own| all[own[a]].powi(2)).sum();
                let log_density = |log: f64| {
                    (size as f64 - first as f64) * log
                        - 0.5 * (squares[0][0] * (2.0 * log).exp() + loadings * (-2.0 * log).exp())
                };
                let factor = slice(log_density, 0.0, 1.0, rng).exp();
                hidden[first + a][..size].iter_mut().for_each(|own| *own *= factor);
                places.iter().for_each(|own| all[own[a]] /= factor);
                continue;
            }
            let square = |[xx, xy, yy]: [f64; 3], (s, c): (f64, f64)| {
                c * c * xx + 2.0 * c * s * xy + s * s * yy
            };
            let log_density = |angle: f64| {
                -0.5 * (square(squares[0], angle.sin_cos())
                    + square(squares[1], (angle.cos(), -angle.sin())))
            };
            let (s, c) = slice(log_density, 0.0, std::f64::consts::PI, rng).sin_cos();
            let turn = |x: f64, y: f64| (c * x + s * y, c * y - s * x);
            (0..size).for_each(|at| {
                (hidden[first + a][at], hidden[first + b][at]) =
                    turn(hidden[first + a][at], hidden[first + b][at])
            });
            places
                .iter()
                .for_each(|own| (all[own[a]], all[own[b]]) = turn(all[own[a]], all[own[b]]));
        }
    }
}

impl Update<Chain> for SharedFields<'_> {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        if !self.0.shapes.layout.loadings.is_empty() {
            self.draw_loadings(chain, &mut state.hidden);
            self.transform(chain, &mut state.hidden);
            chain.data = self.0.data(state, &chain.shapes);
        }
        let adapting = self.0.adapting(chain, state);
        let mut steps = Steps::new(&mut state.steps, state.hidden.len(), adapting);
        // Given its values a step costs one whitener, which is little beside many variables.
        let passes = (chain.values.whiteners.len() / 4).clamp(1, 6);
        for (k, pass) in
            (0..chain.values.shared.len()).flat_map(|k| (0..=passes).map(move |pass| (k, pass)))
        {
            self.walk(chain, (&mut state.hidden, &mut steps), k, pass < passes)?;
        }
        proceed()
    }
}
