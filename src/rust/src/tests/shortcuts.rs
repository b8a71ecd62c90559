//! The stitched covariance's ways to a gradient and to a likelihood, against the long ones.

use super::case::Case;
use crate::covariance::stitched::mle::{Objective, Penalty};
use crate::covariance::stitched::model::*;
use crate::covariance::stitched::sampler::Stage;
use crate::parameters::Position;

#[test]
fn the_gradient_is_the_dense_one() {
    let plain = Case::new().with_own_shapes();
    for case in [plain.clone().with_noise(true), plain.clone().with_noise(false), plain] {
        let (Stage { model, layout }, at) = (case.exact_stage(), case.somewhere());
        let point = Objective::new(&model, &layout, Penalty::Prior).at(at.clone()).unwrap();
        for (k, slope) in point.local.likelihood_gradient.iter().enumerate() {
            assert!((slope - case.dense_slope(&at, k)).abs() < 1e-3, "{k}: {slope}");
        }
    }
}

#[test]
fn the_evidence_on_a_shared_field_gives_the_likelihood_of_its_parameters() {
    let case = Case::new().with_varying_slope();
    let (Stage { model, layout }, at) = (case.exact_stage(), case.somewhere());
    let here = layout.at(&at);
    let conditionals = model.factorise(&here, Keep::Nothing).unwrap();
    let collapsed = model.posterior(&here).unwrap();
    let evidence = FieldEvidence::new(model.at(&here, &conditionals), &collapsed).unwrap().unwrap();
    let quick = |at: &Position| evidence.log_likelihood(model.at(at, &conditionals)).unwrap();
    for k in layout.variables[3].all() {
        let there = here.with([(k, at[k] + 1.0)]);
        let change = model.posterior(&there).unwrap().log_density - collapsed.log_density;
        assert!(change.abs() > 1e-3 && (quick(&there) - quick(&here) - change).abs() < 1e-8);
    }
}
