//! The tasks that fit a model.

use super::read;
use super::saved::{read_chart, read_laplace, read_state, triplets, write_chart, write_state};
use super::value::{fields, Value};
use crate::backend::{Backend, Uncertainty};
use crate::control::Outcome;
use crate::mcmc::learn::{Rules, Screen, Walk};
use crate::mcmc::{
    train, ChainState, Draws, Plan, Rounds, Run, Settings, Stage, Start, SurrogateFit,
};
use crate::mle::{self, Objective, Penalty};
use crate::model::Keep;
use crate::parameters::Layout;
use crate::random::stream;
use std::sync::Arc;

fn read_layout(arguments: &Value) -> Layout {
    read::layout(&arguments["layout"], &read::own_edges(&arguments["parts"]))
}

/// `None` unless the back end has the general sampler.
fn stage_of(backend: &dyn Backend, arguments: &Value) -> Option<Stage> {
    Some(backend.general()?.stage(read::parts(&arguments["parts"]), read_layout(arguments)))
}

fn read_stage(arguments: &Value) -> Outcome<(Stage, Arc<dyn Backend>)> {
    let backend = read::data(&arguments["data"])?;
    Ok((stage_of(&*backend, arguments).expect("R asks only where there is a mode"), backend))
}

/// The posterior mode, or an empty list if the back end's sampler needs none.
pub fn mode(arguments: &Value) -> Outcome<Value> {
    let Some(Stage { model, layout }) = stage_of(&*read::data(&arguments["data"])?, arguments)
    else {
        return Ok(fields([]));
    };
    let earlier = arguments.find("start").map(|own| own.numbers().to_vec());
    let mode = mle::posterior_mode(&model, &layout, earlier, read::detail(arguments))?;
    Ok(fields([
        ("numbers", layout.at(&mode.coordinates).numbers().into()),
        ("coefficients", mode.coefficients.into()),
        ("mode", mode.coordinates.into()),
        ("curvature", triplets(mode.curvature.entries())),
        ("information", triplets(mode.information.entries())),
    ]))
}

pub fn optimise(arguments: &Value) -> Outcome<Value> {
    let search = mle::Search {
        most_iterations: arguments["iterations"].count(),
        start: arguments.find("start").map(|own| own.numbers().to_vec()),
        detail: read::detail(arguments),
    };
    let found = read::data(&arguments["data"])?.estimate(
        read::parts(&arguments["parts"]),
        read_layout(arguments),
        &search,
    )?;
    let layout = read_layout(arguments);
    let (position, likelihood) = (layout.at(&found.coordinates), found.log_likelihood);
    let uncertainty = match found.uncertainty {
        Uncertainty::Curvature(matrix, reach) => {
            fields([("curvature", triplets(matrix.entries())), ("reach", reach.into())])
        }
        Uncertainty::NotAsked => fields([]),
        Uncertainty::Covariance(matrix) => fields([("covariance", matrix.into())]),
    };
    Ok(fields([
        ("estimate", [position.numbers(), found.coefficients].concat().into()),
        ("jacobian", triplets(position.jacobian().into_iter())),
        ("coordinates", found.coordinates.clone().into()),
        ("uncertainty", uncertainty),
        ("coefficient_covariance", found.coefficient_covariance.into()),
        ("log_likelihood", vec![likelihood.value, likelihood.error].into()),
        ("remaining", found.remaining.into()),
        ("converged", f64::from(found.converged).into()),
        ("iterations", found.iterations.into()),
    ]))
}

pub fn curvature(arguments: &Value) -> Outcome<Value> {
    let (Stage { model, layout }, _) = read_stage(arguments)?;
    let (coordinates, reach) = (arguments["coordinates"].numbers(), arguments["reach"].count());
    Ok(triplets(mle::curvature_at(&model, &layout, coordinates.to_vec(), reach)?.entries()))
}

/// The objective and its gradient at given coordinates.
pub fn score(arguments: &Value) -> Outcome<Value> {
    let (Stage { model, layout }, _) = read_stage(arguments)?;
    let penalty = arguments
        .find("barrier")
        .map_or(Penalty::Prior, |weight| Penalty::Barrier(weight.number()));
    let point =
        Objective::new(&model, &layout, penalty).at(arguments["coordinates"].numbers().to_vec())?;
    Ok(fields([("value", point.value.into()), ("gradient", point.gradient.into())]))
}

fn read_rules(value: &Value) -> Rules {
    Rules {
        max_clique: value["max_clique"].count(),
        log_odds: value["log_odds"].number(),
        weights: value.find("weights").map(|own| own.numbers().to_vec()),
        required: read::graph(&value["required"]),
        forbidden: read::graph(&value["forbidden"]),
    }
}

fn read_screen(saved: &Value) -> Screen {
    Screen {
        values: saved["values"].matrix(),
        spectrum: saved["spectrum"].matrix(),
        coverage: saved["coverage"].numbers().to_vec(),
        bands: ["smooth", "rough"].map(|name| saved[name].matrix()),
    }
}

/// The screen at given coordinates, and a graph that it suggests.
pub fn screen(arguments: &Value) -> Outcome<Value> {
    let (Stage { model, layout }, backend) = read_stage(arguments)?;
    let position = layout.at(arguments["coordinates"].numbers());
    let (rules, mut rng) = (read_rules(&arguments["rules"]), stream(&[arguments["seed"].seed()]));
    let hidden =
        model.at(&position, &model.factorise(&position, Keep::Nothing)?).draw_hidden(&mut rng)?;
    let model = model.given_effect(&hidden).map_or(model, Arc::new);
    let core = &backend.general().expect("it has a stage").core;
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

/// The surrogate's weights and errors, or an empty list if the sampler is better without.
pub fn surrogate(arguments: &Value) -> Outcome<Value> {
    let (stage, _) = read_stage(arguments)?;
    let always = arguments.find("always").is_some();
    Ok(match train(&stage, &read_laplace(&arguments["laplace"]), always)? {
        Some(SurrogateFit { weights, errors, chart }) => fields([
            ("weights", weights.into()),
            ("errors", errors.into()),
            ("chart", chart.map_or(fields([]), write_chart)),
        ]),
        None => fields([]),
    })
}

/// Advances each of `states`; one that has only its chain's number is started.
pub fn sample(arguments: &Value) -> Outcome<Value> {
    let (backend, parts) = (read::data(&arguments["data"])?, read::parts(&arguments["parts"]));
    let (settings, learner) = (&arguments["settings"], arguments.find("learner"));
    let plan = Plan {
        rounds: arguments.find("rounds").map_or_else(Rounds::default, |saved| Rounds {
            variables: saved["variables"].numbers().iter().map(|&count| count as usize).collect(),
            common: saved["common"].count(),
        }),
        laplace: arguments.find("laplace").map(read_laplace),
        surrogate: arguments.find("surrogate").map(|saved| SurrogateFit {
            weights: saved["weights"].vectors(),
            errors: saved["errors"].numbers().to_vec(),
            chart: saved.find("chart").and_then(read_chart),
        }),
        rules: learner.map(|learner| read_rules(&learner["rules"])),
        screen: learner.and_then(|learner| learner.find("screen")).map(read_screen),
    };
    let start = |saved: &Value| match saved.find("iteration") {
        Some(_) => Start::From(Box::new(read_state(saved))),
        None => Start::Afresh(saved["chain"].count()),
    };
    let run = Run {
        settings: Settings {
            seed: settings["seed"].seed(),
            warmup: settings["warmup"].count(),
            thin: settings["thin"].count(),
            keep_cells: settings["keep_latent"].flag(),
            learns_graph: learner.is_some(),
            completion_period: arguments.find("completion_period").map_or(1, Value::count),
        },
        chains: arguments["states"].items().map(start).collect(),
        until: arguments["until"].count(),
        at_once: read::at_once(arguments),
    };
    let write = |(state, draws): (ChainState, Draws)| {
        fields([
            ("state", write_state(state)),
            ("draws", Value::columns(&draws.numbers)),
            ("edges", Value::columns(&draws.edges)),
            ("values", Value::columns(&draws.values)),
        ])
    };
    Ok(Value::list(
        backend.sample(parts, read_layout(arguments), plan, run)?.into_iter().map(write),
    ))
}
