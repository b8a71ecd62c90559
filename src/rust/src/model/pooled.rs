//! The pools of coefficients, which are Gaussian given the cells.

use super::hidden::Hidden;
use super::likelihood::{Model, Regression};
use crate::linalg::*;
use crate::parameters::*;
use rand::Rng;

/// Its unknowns are the coefficients in order, and the means follow.
fn hierarchy(
    model: &Model,
    position: &Position,
    regressions: &[Regression],
    hidden: &Hidden,
) -> Hierarchy {
    let (variables, mut first) = (&model.data.variables, vec![0]);
    variables.iter().enumerate().for_each(|(i, own)| first.push(first[i] + own.coefficients));
    let (mut entries, mut linear) = (Vec::new(), vec![0.0; first[variables.len()]]);
    for Regression { variables, design, innovation, precision } in regressions {
        let places: Vec<usize> = variables.iter().flat_map(|&i| first[i]..first[i + 1]).collect();
        for (a, &k) in places.iter().enumerate() {
            linear[k] -= precision * dot(design.column(a), innovation.values());
            for (b, &l) in places.iter().enumerate().filter(|pair| *pair.1 <= k) {
                entries.push((k, l, precision * dot(design.column(a), design.column(b))));
            }
        }
    }
    let mut pools = Vec::new();
    for (pool, prior) in position.layout.priors.pools.iter().enumerate() {
        let (Prior::Normal { mean, sd }, true) = (prior.mean, prior.holds_coefficients()) else {
            continue;
        };
        let (place, now) = (linear.len(), position.pool(pool).mean);
        entries.push((place, place, sd.powi(-2)));
        linear.push((mean - now) / (sd * sd));
        let deviation = |member: &Member| {
            let &Member::Coefficient(i, j) = member else { return None };
            let offset = hidden[i][variables[i].free.len() + j] - now;
            Some(Deviation { offset, slopes: vec![(first[i] + j, 1.0), (place, -1.0)] })
        };
        pools.push((pool, prior.members.iter().filter_map(deviation).collect()));
    }
    Hierarchy::new(&entries, linear, pools)
}

impl Model {
    /// Updates the pools of coefficients, and draws those and their means, given the cells.
    pub fn draw_coefficient_pools(
        &self,
        layout: &Layout,
        coordinates: &mut [f64],
        regressions: &[Regression],
        hidden: &mut Hidden,
        rng: &mut impl Rng,
    ) {
        let hierarchy = hierarchy(self, &layout.at(coordinates), regressions, hidden);
        let Some(start) = hierarchy.solve(&layout.at(coordinates)) else { return };
        // A lone pool is cheap to solve for, and has more steps.
        let solved = hierarchy.walk(layout, coordinates, start, (1.0, 10), rng).solved;
        let white = standard_normal(solved.size(), 1, rng);
        let mut changes = solved.colour(white.values().to_vec()).into_iter();
        for (variable, hidden) in self.data.variables.iter().zip(hidden) {
            let own = &mut hidden[variable.free.len()..variable.width() - 1];
            own.iter_mut().zip(&mut changes).for_each(|(value, change)| *value += change);
        }
        for (pool, change) in hierarchy.pools().zip(changes) {
            coordinates[layout.pools[pool].mean] += change;
        }
    }
}
