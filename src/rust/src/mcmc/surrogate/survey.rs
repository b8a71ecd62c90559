//! Makes a `Chart` from short chains on the surrogate.
//!
//! The likelihood of a variance is skewed, so its mean curvature over the posterior makes a better
//! approximation than that at the mode. It gives about half as many effective draws again.

use super::chart::Chart;
use super::{Flow, Moving, Pace, Part, Surrogate, SurrogateChain, Work};
use crate::control::{proceed, Outcome};
use crate::graph::colour_classes;
use crate::linalg::{add_multiple, SparseSymmetric};
use crate::mcmc::proposal::Laplace;
use crate::model::Model;
use crate::parameters::Owner;
use crate::random::stream;
use rand::Rng;
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};

const CHAINS: usize = 2;
/// How many paths each has in a round, after as many as are left out.
const PATHS: usize = 36;
const LEFT_OUT: usize = 8;
const ROUNDS: u64 = 2;
/// The pools are the slowest, and can afford to move this much faster than the rest.
const HASTE: f64 = 1.3;

/// The points of a chain, each with the step that has been learnt there. It aims at an acceptance of 0.9.
pub fn wander(
    (surrogate, flow): (&Surrogate, &Flow),
    (from, mut step): (&[f64], f64),
    paths: usize,
    rng: &mut impl Rng,
) -> Outcome<Vec<(Vec<f64>, f64)>> {
    let (mut chain, mut work) = (SurrogateChain::new(surrogate, from), Work::new(surrogate));
    let path = |_| {
        proceed()?;
        let how = (Moving::All, Pace::new(step, 2.0));
        step = (step
            * (0.6 * flow.travel((surrogate, &mut chain), how, &mut work, rng) - 0.54).exp())
        .clamp(0.02, 0.5);
        Ok((chain.coordinates().to_vec(), step))
    };
    (0..paths).map(path).collect()
}

fn mean(points: impl ExactSizeIterator<Item = Vec<f64>>) -> Vec<f64> {
    let (share, mut sum) = (1.0 / points.len() as f64, Vec::new());
    for point in points {
        sum.resize(point.len(), 0.0);
        add_multiple(&mut sum, share, &point);
    }
    sum
}

/// The likelihood's mean gradient and curvature at some `pooled` points. Unknowns that share no term
/// take their differences at once.
fn average(
    surrogate: &Surrogate,
    flow: &Flow,
    pooled: &[Vec<f64>],
) -> Outcome<(Vec<f64>, SparseSymmetric)> {
    const STEP: f64 = 1e-3;
    let places: BTreeMap<usize, usize> = flow.order.iter().copied().zip(0..).collect();
    let is_shared = |k: usize| surrogate.layout.owners[k] == Owner::All;
    let pattern = |&k: &usize| {
        // The terms are the first parts.
        let terms = surrogate.parts_of[k].iter().filter_map(|&part| surrogate.terms.get(part));
        let near =
            terms.flat_map(|term| &term.coordinates).filter(|&&l| is_shared(k) || !is_shared(l));
        Vec::from_iter(BTreeSet::from_iter(near.map(|l| places[l])))
    };
    let gradient = |class: &Vec<usize>| {
        let mut work = Work::new(surrogate);
        let at = |point: &Vec<f64>| {
            work.pooled.copy_from_slice(point);
            class.iter().for_each(|&a| work.pooled[flow.order[a]] += STEP);
            work.gradient.fill(0.0);
            work.differentiate(surrogate, &flow.region);
            flow.order.iter().map(|&k| work.gradient[k]).collect()
        };
        proceed().map(|()| mean(pooled.iter().map(at)))
    };
    let patterns = Vec::from_iter(flow.order.iter().map(pattern));
    let (slopes, classes) = (gradient(&Vec::new())?, colour_classes(&patterns));
    let moved: Vec<Vec<f64>> = classes.par_iter().map(gradient).collect::<Outcome<_>>()?;
    let mut curvature = SparseSymmetric::zeros(flow.order.len());
    for (class, moved) in classes.iter().zip(moved) {
        for (a, &b) in class.iter().flat_map(|&a| patterns[a].iter().map(move |b| (a, b))) {
            let readings =
                if is_shared(flow.order[a]) == is_shared(flow.order[b]) { 2.0 } else { 1.0 };
            let value = (slopes[b] - moved[b]) / STEP / readings;
            [(a, b), (b, a)].into_iter().for_each(|(i, j)| curvature.add(i, j, value));
        }
    }
    Ok((slopes, curvature))
}

/// Adds the curvature of the priors of the pools' means and of what is shared.
fn add_priors(surrogate: &Surrogate, flow: &Flow, centre: &[f64], curvature: &mut SparseSymmetric) {
    const STEP: f64 = 0.1;
    let layout = &surrogate.layout;
    let is_own = |part: &&usize| !matches!(surrogate.parts[**part], Part::Pool(t) if layout.pool_terms[t].place.is_some());
    for (k, parts) in flow
        .other_priors
        .iter()
        .filter(|own| matches!(layout.owners[own.0], Owner::All | Owner::Pool))
    {
        let [down, here, up] = [-STEP, 0.0, STEP].map(|step| {
            let position = layout.at(centre).with([(*k, centre[*k] + step)]);
            parts
                .iter()
                .filter(is_own)
                .map(|&part| surrogate.log_prior(part, &position))
                .sum::<f64>()
        });
        let place = flow.order.iter().rposition(|own| own == k);
        place
            .into_iter()
            .for_each(|a| curvature.add(a, a, (2.0 * here - down - up) / (STEP * STEP)));
    }
}

/// For each of the `Chart`'s, the geometric mean of its spread and of that which its force implies.
fn speeds(surrogate: &Surrogate, flow: &Flow, points: &[Vec<f64>]) -> Vec<f64> {
    let mut work = Work::new(surrogate);
    let with_force = |coordinates: &Vec<f64>| {
        let (point, _) = flow.enter(&surrogate.layout, coordinates, &mut work)?;
        Some([flow.force((surrogate, &point), &mut work, |_| Some(Vec::new()))?.0, point])
    };
    let seen = Vec::from_iter(points.iter().filter_map(with_force));
    let speed = |(a, &before): (usize, &f64)| {
        let [force, place] = [0, 1].map(|kind| {
            let mut own = Vec::from_iter(seen.iter().map(|both| both[kind][flow.local + a]));
            own.sort_by(f64::total_cmp);
            own.get(own.len() * 7 / 8).map_or(f64::NAN, |upper| upper - own[own.len() / 8])
        });
        Some(HASTE * (place / force).sqrt()).filter(|own| own.is_normal()).unwrap_or(before)
    };
    flow.speeds.iter().enumerate().map(speed).collect()
}

/// `None` if there is no flow.
pub fn survey(surrogate: &Surrogate, laplace: &Laplace, model: &Model) -> Outcome<Option<Chart>> {
    let (layout, mut chart) = (&surrogate.layout, None::<Chart>);
    for round in 0..ROUNDS {
        let Some(flow) = Flow::new(surrogate, laplace, chart.as_ref()) else { return Ok(None) };
        let start = chart.as_ref().map_or((&laplace.mode[..], 0.15), |own| (&own.centre, own.step));
        let chain = |number: usize| {
            let mut rng = stream(&[round, number as u64, 1]);
            Ok(wander((surrogate, &flow), start, LEFT_OUT + PATHS, &mut rng)?.split_off(LEFT_OUT))
        };
        let chains: Vec<_> = (0..CHAINS).into_par_iter().map(chain).collect::<Outcome<_>>()?;
        let (points, steps): (Vec<_>, Vec<f64>) = chains.into_iter().flatten().unzip();
        let pooled = Vec::from_iter(points.iter().map(|own| layout.to_pooled_scale(own)));
        let (slopes, mut curvature) = average(surrogate, &flow, &pooled)?;
        let centre = layout.to_coordinates(&mean(pooled.into_iter()));
        add_priors(surrogate, &flow, &centre, &mut curvature);
        if !curvature.entries().all(|entry| entry.2.is_finite()) {
            break;
        }
        let step = steps.iter().sum::<f64>() / steps.len() as f64;
        let mut new =
            Chart { centre, curvature, slopes, speeds: flow.speeds, step, is_steered: false };
        let Some(flow) = Flow::new(surrogate, laplace, Some(&new)) else { break };
        new.speeds = speeds(surrogate, &flow, &points);
        chart = Some(new);
    }
    let with_slopes = |own: Chart| Chart {
        is_steered: model.likelihood.slopes(model, &layout.at(&own.centre)).is_some(),
        ..own
    };
    let chart = chart.map(with_slopes);
    proceed().map(|()| chart)
}
