//! The sampler's quick ways to a gradient and to a likelihood, against the long ones.

use super::seams::{case, dense_slope, parts};
use crate::mcmc::Stage;
use crate::model::*;
use crate::parameters::{Layout, Position, Role};
use std::sync::Arc;

fn somewhere(layout: &Layout) -> Vec<f64> {
    let mut at = Vec::from_iter((0..layout.size()).map(|k| 0.4 * (k as f64).sin()));
    layout.variables.iter().for_each(|own| at[own.decay] += 1.5);
    at
}

#[test]
fn the_quick_gradient_is_the_dense_one_to_a_few_digits() {
    let case = case("exact", false, false);
    let Stage { model, layout } = case.stage().unwrap();
    let (at, mut gradient) = (somewhere(&layout), vec![0.0; layout.size()]);
    let position = layout.at(&at);
    for ((i, j), slopes) in model.likelihood.slopes(&model, &position).unwrap().pairs {
        let term = |at: &Position| crate::parameters::Parameters::term(at, i, j);
        let sill = term(&position).sill;
        for (k, chain) in Score::chains(&position, [i, j], term) {
            gradient[k] +=
                slopes[0] * chain[0] + sill * slopes[1] * chain[1] + slopes[3] * chain[3];
        }
    }
    for (k, slope) in gradient.into_iter().enumerate() {
        assert!((slope - dense_slope(&case, &at, k)).abs() < 1e-3, "{k}: {slope}");
    }
}

#[test]
fn the_evidence_on_a_site_effect_gives_the_likelihood_of_its_parameters() {
    let case = case("exact", false, false);
    let mut source = case.data.source.clone();
    source.inputs.iter_mut().for_each(|own| own.on_reference.sites = own.slots.clone());
    let (points, loadings) = (source.reference.clone(), vec![1.0, 0.5, 2.0]);
    source.effect = Some(Effect { points, loadings, intercepts: Vec::new() });
    let data = Data::new(source);
    let likelihood = case.stage().unwrap().model.likelihood.for_data(&data);
    let model = Model::new(Arc::new(data), likelihood, parts());

    let (mut options, mut priors) = (case.layout.options.clone(), case.layout.priors.clone());
    options.roles.push(Role::Effect);
    options.is_unit.push(false);
    options.smoothness.push(Some(0.5));
    options.shift_dimensions.push(0);
    options.terms.push(0);
    priors.decay.push(priors.decay[0]);
    let layout = Layout::new(options, priors, &case.layout.graph().edges());
    let at = somewhere(&layout);
    let here = layout.at(&at);
    let conditionals = model.factorise(&here, Keep::Nothing).unwrap();
    let collapsed = model.posterior(&here).unwrap();
    let evidence =
        EffectEvidence::new(model.at(&here, &conditionals), &collapsed).unwrap().unwrap();
    let quick = |at: &Position| evidence.log_likelihood(model.at(at, &conditionals)).unwrap();
    for k in layout.variables[3].all() {
        let there = here.with([(k, at[k] + 1.0)]);
        let change = model.posterior(&there).unwrap().log_density - collapsed.log_density;
        assert!(change.abs() > 1e-3 && (quick(&there) - quick(&here) - change).abs() < 1e-8);
    }
}
