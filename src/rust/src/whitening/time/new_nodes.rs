//! New cells at any sites and times. They and the nodes that they add to the effects follow all that are known, and are
//! regressed on their neighbours both earlier and later.

use super::super::layered::{Effect, Rows};
use super::super::triangle::Form;
use super::map::Map;
use super::panel::Panel;
use super::regressions::{Nodes, Regressions};
use super::timeline::{sites_of, Timeline};
use crate::control::Outcome;
use crate::kernel::{spread_order, Point};
use crate::linalg::*;
use std::collections::BTreeMap;

/// A share of each variance, which lets a new cell repeat one of its neighbours.
const JITTER: f64 = 1e-11;

pub struct NewNodes {
    map: Map,
    regressions: Regressions,
    rows: Rows,
    /// How many nodes are known, and where the cells start among the known and among all.
    known: usize,
    firsts: [usize; 2],
    /// Each effect, in the known cells and in the new ones.
    effects: Vec<[Effect; 2]>,
    /// The node of each point.
    nodes: Vec<usize>,
}

/// With the `points` that it lacks, in max-min order if they are to be drawn `jointly`; and each point's site.
fn extended(map: &Map, points: &[Point], jointly: bool) -> Outcome<(Map, Vec<usize>)> {
    let key = |point: &Point| point.map(|x| (x + 0.0).to_bits());
    let mut sites = BTreeMap::from_iter(map.points.iter().map(key).zip(0..));
    let new =
        points.iter().filter(|own| !sites.contains_key(&key(own))).map(|own| (key(own), *own));
    let new = Vec::from_iter(BTreeMap::from_iter(new).into_values());
    let order =
        if jointly && !new.is_empty() { spread_order(&new)? } else { (0..new.len()).collect() };
    let mut all = map.clone();
    for point in order.into_iter().map(|k| new[k]) {
        sites.insert(key(&point), all.points.len());
        all.points.push(point);
    }
    Ok((all, points.iter().map(|own| sites[&key(own)]).collect()))
}

impl NewNodes {
    /// Cells that are drawn `jointly` are also regressed on the new ones before them.
    pub fn new(
        timeline: &Timeline,
        (points, times): (&[Point], &[f64]),
        with_nugget: bool,
        jointly: bool,
    ) -> Outcome<Self> {
        let (map, sites) = extended(&timeline.map, points, jointly)?;
        let mut order = Vec::from_iter(0..points.len());
        order.sort_by(|&a, &b| times[a].total_cmp(&times[b]).then(sites[a].cmp(&sites[b])));
        let (cells, old) =
            (Panel::new(order.iter().map(|&k| (sites[k], times[k]))), &timeline.cells);
        let known = old.first + old.panel.count();
        let (mut regressions, mut rows, mut effects) =
            (Regressions::default(), Rows::default(), Vec::new());
        for (k, layer) in timeline.effects.iter().chain([old]).enumerate() {
            let is_effect = k < timeline.effects.len();
            let of_effect = is_effect.then(|| sites_of(&cells, Some(&layer.panel)));
            let panel = of_effect.as_ref().unwrap_or(&cells);
            let new = Nodes { panel, first: known + rows.count(), is_smooth: !with_nugget };
            let mut around = layer.search(&layer.panel, &map);
            let mut before = jointly.then(|| layer.search(panel, &map));
            let neighbours = |value: usize, time: f64, found: &mut Vec<_>| {
                found.extend(
                    around
                        .around(panel.get(value))
                        .into_iter()
                        .map(|own| layer.nodes().member(own, time)),
                );
                let earlier = before.iter_mut().flat_map(|own| own.earlier(value));
                found.extend(earlier.map(|own| new.member(own, time)));
            };
            regressions.add_layer((new, &layer.components), neighbours, &mut rows)?;
            effects.extend(
                is_effect.then(|| {
                    [&old.panel, &cells].map(|own| layer.effect(own, &[layer.nodes(), new]))
                }),
            );
        }
        let (first, mut nodes) = (known + rows.count() - cells.count(), vec![0; points.len()]);
        order.iter().enumerate().for_each(|(cell, &k)| nodes[k] = first + cell);
        Ok(Self { map, regressions, rows, known, firsts: [old.first, first], effects, nodes })
    }

    /// The new nodes.
    pub fn count(&self) -> usize {
        self.rows.count()
    }

    /// `None` if they are singular.
    pub fn weights(&self, form: &Form) -> Outcome<Option<Matrix>> {
        Ok(self.regressions.weigh(form, &self.map, JITTER)?.and_then(|mut own| own.pop()))
    }

    /// The nodes of the effects that a cell has, with its multiples of them. Another node has none.
    fn effects_of(&self, node: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let side = usize::from(node >= self.known);
        let cell = node.checked_sub(self.firsts[side]);
        self.effects.iter().filter_map(move |own| Some(own[side].of(cell?)))
    }

    /// Adds a `multiple` of a node's value to some `reads` of known nodes. Returns the variance that those leave.
    fn add_value(
        &self,
        weights: &Matrix,
        (node, multiple): (usize, f64),
        reads: &mut Vec<(usize, f64)>,
    ) -> f64 {
        let Some(row) = node.checked_sub(self.known) else {
            reads.push((node, multiple));
            return 0.0;
        };
        let (nodes, own) = self.rows.with(row, weights.values());
        for (&known, weight) in nodes.iter().zip(own).skip(1) {
            let share = -multiple * weight / own[0];
            reads.push((known as usize, share));
            reads.extend(
                self.effects_of(known as usize).map(|(at, loading)| (at, -share * loading)),
            );
        }
        let of_effect =
            |(at, loading): (usize, f64)| self.add_value(weights, (at, multiple * loading), reads);
        (multiple / own[0]).powi(2) + self.effects_of(node).map(of_effect).sum::<f64>()
    }

    /// A point's value as a weighted sum of known nodes, and the variance of its error, unless they are drawn jointly.
    pub fn krige(&self, weights: &Matrix, point: usize) -> (Vec<(usize, f64)>, f64) {
        let mut parts = Vec::new();
        let left = self.add_value(weights, (self.nodes[point], 1.0), &mut parts);
        parts.sort_unstable_by_key(|own| own.0);
        let sum = |own: &[(usize, f64)]| (own[0].0, own.iter().map(|part| part.1).sum());
        (parts.chunk_by(|a, b| a.0 == b.0).map(sum).collect(), left)
    }

    /// The values at the points, from those that are `known` and each new node's `noise`.
    pub fn draw(&self, weights: &Matrix, known: &[f64], noise: &[f64]) -> Vec<f64> {
        let effects = |node: usize, values: &[f64]| {
            self.effects_of(node).map(|(at, loading)| loading * values[at]).sum::<f64>()
        };
        let mut own =
            Vec::from_iter(known.iter().enumerate().map(|(node, x)| x - effects(node, known)));
        for (row, noise) in noise.iter().enumerate() {
            let (nodes, weights) = self.rows.with(row, weights.values());
            own.push(
                (noise - scattered_dot::<1>(&weights[1..], &nodes[1..], own.arrays())[0])
                    / weights[0],
            );
        }
        self.nodes.iter().map(|&node| own[node] + effects(node, &own)).collect()
    }
}
