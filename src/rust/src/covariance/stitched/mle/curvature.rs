//! The Hessian, by differences of the gradient. Coordinates far apart in the graph
//! hardly interact, so many are moved at once and the cost does not grow with it. How far
//! is far enough depends on the data, so `R/fit-mle.R` widens the reach until that makes
//! no difference.

use super::super::model::Model;
use super::objective::{Objective, Point};
use crate::control::{unless_singular, Outcome};
use crate::graph::colour_classes;
use crate::linalg::SparseSymmetric;
use crate::parameters::{Layout, Owner};
use std::collections::BTreeMap;

/// Up to this many coordinates, every entry is computed.
const MOST_DENSE: usize = 60;
const STEP: f64 = 1e-4;

/// The unshared coordinates within `reach` edges of the cliques that hold `owner`.
fn interacting(model: &Model, layout: &Layout, owner: Owner, reach: usize) -> Vec<usize> {
    if owner == Owner::Pool {
        return Vec::new();
    }
    let is_global =
        owner == Owner::All || model.data.shared().any(|field| owner == Owner::Variable(field));
    if is_global || reach >= model.size() || layout.size() <= MOST_DENSE {
        return (0..layout.size()).filter(|&k| layout.owners[k] != Owner::Pool).collect();
    }
    let members: Vec<usize> =
        model.nodes_under(owner).into_iter().flat_map(|node| model.variables_of(node)).collect();
    let near = model.graph.around(&members, reach);
    let mut found = Vec::new();
    for &i in &near {
        found.extend(layout.variables[i].all());
        let later = model.graph.neighbours(i).range(i..).filter(|j| near.contains(j));
        found.extend(later.flat_map(|&j| layout.of_edge(i, j)));
    }
    found.retain(|&k| layout.owners[k] != Owner::All);
    found
}

/// The negative Hessian at `point`, without the pools.
pub fn curvature(objective: &Objective, point: &Point, reach: usize) -> Outcome<SparseSymmetric> {
    let Objective { model, layout, .. } = objective;
    let patterns: Vec<_> =
        layout.owners.iter().map(|&owner| interacting(model, layout, owner, reach)).collect();
    let mut readings: BTreeMap<(usize, usize), Vec<f64>> = BTreeMap::new();
    let start = objective.unpooled_gradient(point);
    for mut class in colour_classes(&patterns) {
        class.retain(|&k| layout.owners[k] != Owner::Pool);
        let mut moved = None;
        // At the edge of the valid region only one side, or only a short step, is inside.
        for step in [STEP, -STEP, STEP * 1e-3, -STEP * 1e-3] {
            let mut coordinates = point.coordinates.clone();
            class.iter().for_each(|&k| coordinates[k] += step);
            moved = unless_singular(objective.at(coordinates))?
                .map(|moved| (step, objective.unpooled_gradient(&moved)));
            if moved.is_some() {
                break;
            }
        }
        for (k, &l) in class.iter().flat_map(|&k| patterns[k].iter().map(move |l| (k, l))) {
            let difference = |(step, gradient): &(f64, Vec<f64>)| (start[l] - gradient[l]) / step;
            let value = moved.as_ref().map_or(point.local.information.get(k, l), difference);
            readings.entry((k.min(l), k.max(l))).or_default().push(value);
        }
    }
    let mut result = SparseSymmetric::zeros(layout.size());
    for ((k, l), values) in readings {
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        result.add(k, l, mean);
        if k != l {
            result.add(l, k, mean);
        }
    }
    Ok(result)
}
