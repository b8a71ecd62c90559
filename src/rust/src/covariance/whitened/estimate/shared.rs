//! The shared fields' part in the likelihood's gradient, and in the information that steers the search.

use super::super::hidden::System;
use super::super::shapes::Shapes;
use crate::latent::Hidden;
use crate::linalg::*;

/// Adds what is quadratic in the hidden values `x`. `pull` is their own fields, whitened and times the coupling.
pub fn add_slopes<const K: usize>(
    (shapes, system): (&Shapes, &System),
    (x, pull): (&Bundle<K>, &Matrix),
    slopes: &mut [f64],
) {
    for ((whitener, places), own) in
        system.shared.iter().zip(&system.of_shared).zip(&shapes.of_shared)
    {
        let [mut white, mut moved] = [(); 2].map(|()| Bundle::<K>::zeros(places.len()));
        whitener.weights.multiply(&x[places.clone()], &mut white);
        for (&shape, (slope, _)) in own.iter().zip(&whitener.slopes) {
            slope.multiply(&x[places.clone()], &mut moved);
            slopes[shape] -= dot(moved.as_flattened(), white.as_flattened());
        }
    }
    let Some(back) = shapes.layout.loadings.first().map(|_| system.pulled_back::<K>(pull)) else {
        return;
    };
    for (i, input) in system.data.source.inputs.iter().enumerate() {
        for (shape, places) in shapes.loadings_of(i).into_iter().zip(&system.of_shared) {
            let seen = input.slots.iter().zip(&input.on_reference.sites);
            slopes[shape] += seen
                .map(|(&slot, at)| dot(&back.lanes::<K>(i)[slot], &x[places.start + at]))
                .sum::<f64>();
        }
    }
}

/// Adds the slopes of the determinants, and the information that the fields would have at their `mode`.
pub fn complete(
    (shapes, system): (&Shapes, &System),
    mode: &Hidden,
    (slopes, information): (&mut [f64], &mut Matrix),
) {
    let data = system.data;
    for (k, (whitener, own)) in system.shared.iter().zip(&shapes.of_shared).enumerate() {
        let values = data.process(data.shared().start + k, mode);
        let diagonal = whitener.weights.diagonal();
        let mut columns = Vec::new();
        for (&shape, (slope, rise)) in own.iter().zip(&whitener.slopes) {
            slopes[shape] += values.len() as f64 * rise;
            let ratios = slope.diagonal().into_iter().zip(&diagonal).map(|(a, b)| a / b);
            columns.push(Vec::from_iter(slope.times(&values).into_iter().chain(ratios)));
        }
        for (&a, left) in own.iter().zip(&columns) {
            own.iter()
                .zip(&columns)
                .for_each(|(&b, right)| information[(a, b)] += dot(left, right));
        }
        let at_sites =
            Vec::from_iter(data.point_at.iter().map(|at| at.map_or(0.0, |at| values[at])));
        for (i, whitener) in
            system.whiteners.iter().enumerate().filter(|_| k < shapes.layout.loadings.len())
        {
            let (white, shape) = (whitener.weights.times(&at_sites), shapes.loadings_of(i)[k]);
            information[(shape, shape)] += system.coupling.precision[(i, i)] * dot(&white, &white);
        }
    }
}
