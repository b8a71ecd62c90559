//! Typical values of the pools' shapes, at which the posterior mode is sought. Their
//! joint mode with the members would have no spread at all.

use super::super::model::Keep;
use super::objective::{Objective, Point};
use crate::control::{proceed, Outcome};
use crate::parameters::Hierarchy;
use rand::SeedableRng;

const STEPS: usize = 100;

/// The coordinates of `point`, with the mean shapes of a short chain at its members.
pub fn settle_pools(objective: &Objective, point: &Point) -> Outcome<Vec<f64>> {
    let Objective { model, layout, .. } = *objective;
    let (mode, mut rng) = (layout.at(&point.coordinates), rand_pcg::Pcg64::seed_from_u64(0));
    let order = Hierarchy::coordinates(layout, true);
    let hierarchy =
        Hierarchy::of_parameters(layout, &point.coordinates, &point.local.information, &order);
    let conditionals = model.factorise(&mode, Keep::Nothing)?;
    let at = model.at(&mode, &conditionals);
    let mut hidden = at.draw_hidden(&mut rng)?;

    let fixed: Vec<usize> = (0..layout.size()).filter(|&k| !layout.is_optimised(k)).collect();
    let (mut moving, mut settled) = (point.coordinates.clone(), point.coordinates.clone());
    fixed.iter().for_each(|&k| settled[k] = 0.0);
    for step in 0..STEPS {
        proceed()?;
        if let Some(start) = hierarchy.solve(&layout.at(&moving)) {
            hierarchy.walk(layout, &mut moving, start, (1.0, 0), &mut rng);
        }
        at.coefficient_likelihood(&hidden)?.update_pools(
            (&model.data, layout),
            &mut moving,
            &mut hidden,
            &mut rng,
        );
        if step >= STEPS / 4 {
            fixed.iter().for_each(|&k| settled[k] += moving[k] / (STEPS - STEPS / 4) as f64);
        }
    }
    Ok(settled)
}
