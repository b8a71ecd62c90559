//! What R asks of the graphical Matern alone: a wider Hessian, and all that its sampler needs first.

use super::mle::{self, Objective, Penalty};
use super::model::Keep;
use super::sampler::learn::{Screen, Walk};
use super::sampler::{train, Laplace, Screening, Stage, SurrogateFit};
use crate::control::Outcome;
use crate::inference::{Covariance, Detail, Estimates, Propagation, Rules, Search};
use crate::latent::Data;
use crate::random::stream;
use crate::record::{fields, Value};
use std::sync::Arc;

pub fn run(
    task: &str,
    (covariance, core): (&dyn Covariance, &dyn Screening),
    stage: Stage,
    arguments: &Value,
) -> Outcome<Value> {
    let (Stage { model, layout }, coordinates) = (&stage, arguments.optional("coordinates"));
    match task {
        "mode" => mode(covariance, &stage, arguments),
        "screen" => screen(stage, core, arguments),
        "curvature" => {
            let found = mle::curvature_at(model, layout, coordinates, arguments["reach"].count())?;
            Ok(Value::triplets(found.entries()))
        }
        "score" => {
            let penalty = arguments
                .find("barrier")
                .map_or(Penalty::Prior, |own| Penalty::Barrier(own.number()));
            let point = Objective::new(model, layout, penalty).at(coordinates)?;
            Ok(fields([("value", point.value.into()), ("gradient", point.gradient.into())]))
        }
        // An empty list says that the sampler is better without one.
        "surrogate" => {
            let found = train(
                &stage,
                &Laplace::read(&arguments["laplace"]),
                arguments.find("always").is_some(),
            )?;
            Ok(found.map_or(fields([]), SurrogateFit::write))
        }
        other => panic!("unknown task `{other}`"),
    }
}

/// The posterior mode. With `propagation`, a few rounds of that integrate the uncertain values out.
fn mode(
    covariance: &dyn Covariance,
    Stage { model, layout }: &Stage,
    arguments: &Value,
) -> Outcome<Value> {
    let Search { mut start, detail, .. } = Search::read(arguments);
    let find = |gaussian: &dyn Covariance, start: Option<Vec<f64>>, detail: Detail| {
        let model = model.with_data(Data::new(gaussian.data().source.clone()));
        mle::posterior_mode(&model, layout, start, detail)
    };
    let optimise = |gaussian: &dyn Covariance, start: Option<Vec<f64>>, _| {
        let found = find(gaussian, start, Detail::Estimates)?.found;
        let (coordinates, coefficients) = (found.point.coordinates, found.point.local.coefficients);
        Ok(Estimates { coordinates, coefficients, iterations: found.iterations })
    };
    let mut gaussian = None;
    if let Some(probes) = arguments.find("propagation") {
        let mut state = Propagation::new((covariance, layout), (&optimise, start), probes.count())?;
        state.settle(6)?;
        gaussian = Some(state.gaussian(&state.source.family_parameters));
        start = Some(state.estimates.coordinates);
    }
    let laplace = Laplace::at(find(gaussian.as_deref().unwrap_or(covariance), start, detail)?);
    Ok(fields([
        ("numbers", layout.at(&laplace.mode).numbers().into()),
        ("mode", laplace.mode.into()),
        ("curvature", Value::triplets(laplace.curvature.entries())),
        ("information", Value::triplets(laplace.information.entries())),
    ]))
}

/// The screen at given coordinates, and a graph that it suggests.
fn screen(
    Stage { model, layout }: Stage,
    core: &dyn Screening,
    arguments: &Value,
) -> Outcome<Value> {
    let position = layout.at(arguments["coordinates"].numbers());
    let (rules, mut rng) = (Rules::read(&arguments["rules"]), stream(&[arguments["seed"].seed()]));
    let hidden =
        model.at(&position, &model.factorise(&position, Keep::Nothing)?).draw_hidden(&mut rng)?;
    let model = model.given_shared(&hidden).map_or(model, Arc::new);
    let contrasts = core.contrasts(&model.data, arguments.find("basis").map(Value::matrix))?;
    let screen = Screen::new(&model, &position, &hidden, &*contrasts, &mut rng)?;
    let walk = || Walk::new(&rules, &screen, model.graph.clone());
    let suggested = match arguments["suggest"].text() {
        "forest" => walk().span(),
        "best" => walk().climb(&mut rng),
        _ => model.graph.clone(),
    };
    let Screen { values, spectrum, coverage, bands: [smooth, rough] } = screen;
    Ok(fields([
        ("suggested", Value::edges(&suggested.edges())),
        ("values", values.into()),
        ("spectrum", spectrum.into()),
        ("coverage", coverage.into()),
        ("smooth", smooth.into()),
        ("rough", rough.into()),
    ]))
}
