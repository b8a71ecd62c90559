//! The tasks that fit a model.

use super::read;
use super::value::{fields, Value};
use crate::control::Outcome;
use crate::covariance::{Family, Marginal};
use crate::linalg::SparseSymmetric;
use crate::mcmc::learn::{Basis, Learner, Rules, Screen, Walk};
use crate::mcmc::{
    stream, train, ChainState, Draws, Laplace, Lessons, Sampler, SeparableSampler, Settings, Stage,
};
use crate::mle::{self, Objective, Penalty};
use crate::model::{Keep, Layout, Model, Position};
use rayon::prelude::*;

fn model_and_layout(arguments: &Value) -> Outcome<(Model, Layout)> {
    let model = read::model(arguments)?;
    let layout = read::layout(&arguments["layout"], &model.graph.edges());
    Ok((model, layout))
}

/// A column per entry: its row and column as R counts them, and its value.
fn triplets(entries: impl Iterator<Item = (usize, usize, f64)>) -> Value {
    Value::columns(
        &entries.map(|(i, j, x)| [i as f64 + 1.0, j as f64 + 1.0, x]).collect::<Vec<_>>(),
    )
}

fn sparse(value: &Value, size: usize) -> SparseSymmetric {
    let mut matrix = SparseSymmetric::zeros(size);
    for entry in value.numbers().chunks(3) {
        matrix.add(entry[0] as usize - 1, entry[1] as usize - 1, entry[2]);
    }
    matrix
}

/// The derivatives of `Position::natural()` in the coordinates.
fn jacobian(position: &Position) -> Value {
    let (layout, mut entries) = (position.layout, Vec::new());
    for (i, slots) in layout.variables.iter().enumerate() {
        for k in slots.all() {
            let slopes = position.derivative(k, |moved| moved.marginal(i).numbers());
            entries.extend(
                slopes
                    .into_iter()
                    .enumerate()
                    .map(|(d, slope)| (Marginal::NUMBERS * i + d, k, slope)),
            );
        }
    }
    for (e, &(i, j)) in layout.edges.keys().enumerate() {
        let first = Marginal::NUMBERS * layout.variables.len() + 2 * e;
        for k in layout.of_edge(i, j) {
            let slopes = position.derivative(k, |moved| moved.link(i, j));
            entries.extend(slopes.into_iter().enumerate().map(|(d, slope)| (first + d, k, slope)));
        }
    }
    triplets(entries.into_iter().filter(|entry| entry.2 != 0.0))
}

pub fn optimise(arguments: &Value) -> Outcome<Value> {
    let (model, layout) = model_and_layout(arguments)?;
    if arguments["penalised"].flag() {
        let mode = mle::posterior_mode(&model, &layout)?;
        return Ok(fields([
            ("mode", mode.coordinates.into()),
            ("curvature", triplets(mode.curvature.entries())),
            ("information", triplets(mode.information.entries())),
        ]));
    }

    let estimate = mle::maximum_likelihood(&model, &layout, arguments["iterations"].count())?;
    let position = layout.at(&estimate.coordinates);
    Ok(fields([
        ("estimate", [position.natural(), estimate.coefficients].concat().into()),
        ("jacobian", jacobian(&position)),
        ("coordinates", estimate.coordinates.clone().into()),
        ("reach", mle::least_reach(&model).into()),
        ("curvature", triplets(estimate.curvature.entries())),
        ("coefficient_covariance", mle::coefficient_covariance(&model, &position)?.into()),
        ("log_likelihood", estimate.log_likelihood.into()),
        ("remaining", estimate.remaining.into()),
        ("converged", f64::from(estimate.converged).into()),
        ("iterations", estimate.iterations.into()),
    ]))
}

pub fn curvature(arguments: &Value) -> Outcome<Value> {
    let (model, layout) = model_and_layout(arguments)?;
    let (coordinates, reach) = (arguments["coordinates"].numbers(), arguments["reach"].count());
    Ok(triplets(mle::curvature_at(&model, &layout, coordinates.to_vec(), reach)?.entries()))
}

/// The objective and its gradient at given coordinates.
pub fn score(arguments: &Value) -> Outcome<Value> {
    let (model, layout) = model_and_layout(arguments)?;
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
        required: read::graph(&value["required"]),
        forbidden: read::graph(&value["forbidden"]),
    }
}

fn read_learner(value: &Value) -> Learner {
    let saved = &value["screen"];
    let screen = Screen {
        values: saved["values"].matrix(),
        spectrum: saved["spectrum"].matrix(),
        coverage: saved["coverage"].numbers().to_vec(),
        bands: ["smooth", "rough"].map(|name| saved[name].matrix()),
    };
    Learner { rules: read_rules(&value["rules"]), screen }
}

/// The screen at given coordinates, and a graph that it suggests.
pub fn screen(arguments: &Value) -> Outcome<Value> {
    let (model, layout) = model_and_layout(arguments)?;
    let position = layout.at(arguments["coordinates"].numbers());
    let (rules, mut rng) = (read_rules(&arguments["rules"]), stream(&[arguments["seed"].seed()]));
    let hidden =
        model.draw_hidden(&position, &model.factorise(&position, Keep::Nothing)?, &mut rng)?;
    let model = model.given_effect(&hidden).unwrap_or(model);
    let basis = match model.data.neighbours() {
        Some(sets) => Basis::local(sets)?,
        None => Basis::Dense(arguments["basis"].matrix()),
    };
    let screen = Screen::new(&model, &position, &hidden, &basis, &mut rng)?;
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

fn read_laplace(value: &Value) -> Laplace {
    let mode = value["mode"].numbers().to_vec();
    let [curvature, information] =
        ["curvature", "information"].map(|name| sparse(&value[name], mode.len()));
    Laplace { mode, curvature, information }
}

/// The emulator's weights and errors, or an empty list if the sampler is better without.
pub fn emulate(arguments: &Value) -> Outcome<Value> {
    let (model, layout) = model_and_layout(arguments)?;
    let stage = Stage { model: model.into(), layout: layout.into() };
    let always = arguments.find("always").is_some();
    Ok(match train(&stage, &read_laplace(&arguments["laplace"]), always)? {
        Some(Lessons { weights, errors }) => {
            fields([("weights", weights.into()), ("errors", errors.into())])
        }
        None => fields([]),
    })
}

fn read_state(value: &Value) -> ChainState {
    ChainState {
        chain: value["chain"].count(),
        iteration: value["iteration"].count(),
        coordinates: value["coordinates"].numbers().to_vec(),
        edges: read::edges(&value["edges"]),
        hidden: value["hidden"].vectors(),
        jumps: [0, 1].map(|k| value["jumps"].numbers()[k] as usize),
        tuning: value["tuning"].vectors(),
        pool_step: value.find("pool_step").map_or(0.0, Value::number),
        acceptance: value["acceptance"].numbers().to_vec(),
        singular: value["singular"].count(),
        cell_sums: ["cell_sums", "cell_squares"].map(|name| value[name].numbers().to_vec()),
    }
}

fn write_state(state: ChainState) -> Value {
    let [sums, squares] = state.cell_sums;
    fields([
        ("chain", state.chain.into()),
        ("iteration", state.iteration.into()),
        ("coordinates", state.coordinates.into()),
        ("edges", Value::edges(&state.edges)),
        ("hidden", state.hidden.into()),
        ("jumps", state.jumps.map(|count| count as f64).to_vec().into()),
        ("tuning", state.tuning.into()),
        ("pool_step", state.pool_step.into()),
        ("acceptance", state.acceptance.into()),
        ("singular", state.singular.into()),
        ("cell_sums", sums.into()),
        ("cell_squares", squares.into()),
    ])
}

/// Advances each of `states`; one that has only its chain's number is started.
pub fn sample(arguments: &Value) -> Outcome<Value> {
    let (model, layout) = model_and_layout(arguments)?;
    let (settings, learner) = (&arguments["settings"], arguments.find("learner"));
    let settings = Settings {
        seed: settings["seed"].seed(),
        warmup: settings["warmup"].count(),
        thin: settings["thin"].count(),
        keep_cells: settings["keep_latent"].flag(),
    };
    let (base, until) =
        (Stage { model: model.into(), layout: layout.into() }, arguments["until"].count());
    if base.model.data.is_separable() {
        let rules = learner.map(|learner| read_rules(&learner["rules"]));
        let sampler = SeparableSampler { base, rules, settings };
        return run_chains(
            arguments,
            |chain| sampler.start(chain),
            |state| sampler.advance(state, until),
        );
    }
    let laplace = read_laplace(&arguments["laplace"]);
    let lessons = arguments.find("emulator").map(|saved| Lessons {
        weights: saved["weights"].vectors(),
        errors: saved["errors"].numbers().to_vec(),
    });
    let sampler = Sampler::new(base, laplace, learner.map(read_learner), lessons, settings);
    run_chains(arguments, |chain| sampler.start(chain), |state| sampler.advance(state, until))
}

fn run_chains(
    arguments: &Value,
    start: impl Fn(usize) -> Outcome<ChainState> + Sync,
    advance: impl Fn(&mut ChainState) -> Outcome<Draws> + Sync,
) -> Outcome<Value> {
    let run = |saved: &&Value| {
        let mut state = match saved.find("iteration") {
            Some(_) => read_state(saved),
            None => start(saved["chain"].count())?,
        };
        let draws = advance(&mut state)?;
        Ok(fields([
            ("state", write_state(state)),
            ("draws", Value::columns(&draws.numbers)),
            ("links", Value::columns(&draws.links)),
        ]))
    };
    // Chains beyond the number of threads wait, so that their factors are not in memory.
    let (states, mut results) = (arguments["states"].items().collect::<Vec<_>>(), Vec::new());
    for wave in states.chunks(rayon::current_num_threads()) {
        results.append(&mut wave.par_iter().map(run).collect::<Outcome<_>>()?);
    }
    Ok(Value::list(results))
}
