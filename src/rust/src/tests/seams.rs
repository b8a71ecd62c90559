//! A kernel, a shared field, a family and a whitener that the crate does not have go through every covariance and
//! method with no change to any other file.

use super::case::{parts, Case, SETTINGS, SITES};
use crate::control::Outcome;
use crate::covariance::{whitened::Whitened, COVARIANCES};
use crate::inference::*;
use crate::kernel::Sites;
use crate::latent::{FamilyParameter, Imputation, Response};
use crate::observation::{Evidence, Family, Mixture, Normal, Observed, Summary};
use crate::parameters::{schema::FamilyKind, Prior};
use crate::record::fields;
use crate::whitening::{Form, Geometry, Whitener};
use std::sync::Arc;

const SEARCH: Search = Search { most_iterations: 200, start: None, detail: Detail::Estimates };

fn every_covariance(case: &Case) -> impl Iterator<Item = Arc<dyn Covariance>> + '_ {
    COVARIANCES.iter().map(|own| case.covariance(own.0))
}

fn cases() -> Vec<(Case, Arc<dyn Covariance>)> {
    let with = |name: &str, case: Case| (case.clone(), case.covariance(name));
    let common = COVARIANCES.iter().flat_map(|own| {
        [Case::new(), Case::new().with_varying_slope()].map(|case| with(own.0, case))
    });
    let own_shapes = ["exact", "vecchia"].map(|name| with(name, Case::new().with_own_shapes()));
    let noisy = [true, false].map(|latent| with("exact", Case::new().with_noise(latent)));
    common.chain(own_shapes).chain(noisy).collect()
}

fn expect_top(case: &Case, found: &Maximum) {
    for k in 0..found.coordinates.len() {
        let slope = case.dense_slope(&found.coordinates, k);
        assert!(slope.abs() < 2e-2, "{k}: {slope} at {:?}", found.coordinates);
    }
}

/// The mean and variance of the logs of some `numbers` of the draws.
fn sample(case: &Case, covariance: &dyn Covariance, numbers: &[usize]) -> Vec<[f64; 2]> {
    let model = (&parts(), &case.layout);
    let prepared = fields([("laplace", covariance.own_task("mode", model, &fields([])).unwrap())]);
    let settings = Settings {
        seed: 1,
        warmup: 100,
        thin: 1,
        keep_cells: false,
        learns_graph: false,
        imputation_period: 1,
    };
    let run = Run {
        settings,
        rules: None,
        rounds: Default::default(),
        chains: vec![Start::Afresh(1)],
        until: 900,
        at_once: 1,
    };
    let draws = covariance.sample(model, &prepared, run).unwrap().remove(0).1.numbers;
    let moment = |k: usize, power: i32| {
        draws.iter().map(|draw| draw[k].ln().powi(power)).sum::<f64>() / 800.0
    };
    numbers.iter().map(|&k| [moment(k, 1), moment(k, 2) - moment(k, 1).powi(2)]).collect()
}

/// Different samplers of one model, on the same `numbers`.
fn expect_alike(case: &Case, numbers: &[usize]) {
    let all = Vec::from_iter(every_covariance(case).map(|own| sample(case, &*own, numbers)));
    for (own, first) in all.iter().flat_map(|own| own.iter().zip(&all[0])) {
        let is_near = (own[0] - first[0]).abs() < 0.5 * first[1].sqrt();
        assert!(is_near && own[1] > 0.005 && (own[1] / first[1]).ln().abs() < 0.8, "{all:?}");
    }
}

#[test]
fn every_covariance_has_the_dense_density_and_finds_its_top() {
    for (case, covariance) in cases() {
        let found = covariance.estimate(&parts(), &case.layout, &SEARCH).unwrap();
        expect_top(&case, &found);
        // Coefficients that are held add a constant.
        let [here, there] = [case.somewhere(), found.coordinates].map(|at| {
            covariance.density(&case.layout.at(&at).fixed()).unwrap().value
                - case.dense_density(&at)
        });
        assert!(
            (here - there).abs() < 1e-3 && (here.abs() < 1e-3 || !case.source.shared.is_empty())
        );
    }
}

#[test]
fn every_sampler_has_the_same_posterior() {
    // The first variable's variance, decay and nugget; and then those of the shared field.
    expect_alike(&Case::new(), &[0, 1, 3]);
    expect_alike(&Case::new().with_varying_slope(), &[0, 1, 3, 21, 22, 24]);
}

/// `v = asinh(k y) / k`
struct HeavyTails;

impl Family for HeavyTails {
    fn parameters(&self) -> &'static [FamilyKind] {
        &[FamilyKind { name: "k", prior: Prior::LogNormal { mean: 0.0, sd: 0.3 } }]
    }

    fn evidence(&self, Observed { lower: y, .. }: Observed, k: &[f64]) -> Evidence {
        Evidence::Exact {
            value: (k[0] * y).asinh() / k[0],
            log_jacobian: -(k[0] * y).hypot(1.0).ln(),
        }
    }

    fn draw(&self, value: f64, _: f64, k: &[f64], _: &mut dyn rand::Rng) -> f64 {
        (k[0] * value).sinh() / k[0]
    }

    fn summarise(&self, _: &Mixture) -> Summary {
        unreachable!("nothing is predicted")
    }

    fn exceedance(&self, values: &Mixture, limit: f64) -> f64 {
        values
            .above(|draw| (values.parameters(draw)[0] * limit).asinh() / values.parameters(draw)[0])
    }

    fn expected(&self, value: Normal, k: &[f64]) -> f64 {
        (k[0] * value.mean).sinh() / k[0] * (0.5 * (k[0] * value.sd).powi(2)).exp()
    }
}

#[test]
fn a_family_has_its_own_parameter_estimated_and_sampled() {
    let mut case = Case::new();
    for input in &mut case.source.inputs {
        let observed =
            input.on_reference.values.iter().map(|v| Observed::new([(1.5 * v).sinh(); 2], 1.0));
        input.response = Some(Arc::new(Response {
            family: &HeavyTails,
            observed: observed.collect(),
            centres: vec![0.0; SITES - 1],
            scale: 1.0,
            parameters: vec![FamilyParameter::Estimated(0)],
            uncertain: Vec::new(),
        }));
    }
    let at = |k: f64| Case {
        source: case.source.imputed(&Imputation { values: Vec::new(), parameters: vec![k] }),
        ..case.clone()
    };
    for covariance in every_covariance(&at(1.0)) {
        let found = maximum_likelihood(&*covariance, (&parts(), &case.layout), &SEARCH, 0).unwrap();
        let likelihood = |step: f64| {
            let k = found.parameters[0] * f64::exp(step);
            let all = case.source.responses().flat_map(|own| &own.1.observed);
            at(k).dense_density(&found.maximum.coordinates)
                - all.map(|own| (k * own.lower).hypot(1.0).ln()).sum::<f64>()
        };
        expect_top(&at(found.parameters[0]), &found.maximum);
        assert!(
            (likelihood(1e-4) - likelihood(-1e-4)).abs() / 2e-4 < 5e-2
                && found.covariance[(0, 0)] > 0.0
        );
    }
    expect_alike(&at(1.0), &[0, 1, 25]);
}

/// The sites are steps of a series, wherever they lie.
struct InOrder(Sites);

impl Geometry for InOrder {
    fn whiten_distinct(&self, forms: &[&Form]) -> Outcome<Vec<Option<Whitener>>> {
        self.0.whiten_distinct(forms)
    }
}

#[test]
fn a_whitener_is_estimated_and_sampled() {
    let (case, mut on_line) = (Case::new(), Case::new());
    on_line.source.reference = (0..SITES).map(|k| [0.05 * k as f64, 0.0, 0.0]).collect();
    let geometry = Arc::new(InOrder(Sites::new(on_line.source.reference.clone())));
    let model = Whitened { geometry, ..Whitened::new(case.source.clone(), SETTINGS).unwrap() };
    expect_top(&on_line, &model.estimate(&parts(), &case.layout, &SEARCH).unwrap());
    let [found, expected] =
        [sample(&case, &model, &[1]), sample(&on_line, &*on_line.covariance("exact"), &[1])];
    assert!((found[0][0] - expected[0][0]).abs() < 0.5 * expected[0][1].sqrt());
}
