//! The tasks that fit a model.

use super::read;
use super::saved::{read_state, write_state};
use crate::control::Outcome;
use crate::graph::Decomposition;
use crate::inference::*;
use crate::latent::Working;
use crate::parameters::Layout;
use crate::record::{fields, Value};
use std::sync::Arc;

/// The data have any `working` observations that are given.
fn read_model(arguments: &Value) -> Outcome<(Arc<dyn Covariance>, Decomposition, Layout)> {
    let (mut covariance, parts) = (read::covariance(&arguments["data"])?, &arguments["parts"]);
    if let Some(own) = arguments.find("working") {
        let working =
            Working { values: own.optional("values"), variances: own.optional("variances") };
        let source = covariance.data().source.with_working(&working, covariance.has_soft_cells());
        covariance = covariance.with_source(source);
    }
    let layout = read::layout(&arguments["layout"], &read::own_edges(parts));
    Ok((covariance, read::parts(parts), layout))
}

/// Those that only some covariances have. The others give an empty list.
pub fn own_task(task: &str, arguments: &Value) -> Outcome<Value> {
    let (covariance, parts, layout) = read_model(arguments)?;
    covariance.own_task(task, (&parts, &layout), arguments)
}

pub fn optimise(arguments: &Value) -> Outcome<Value> {
    let (covariance, parts, layout) = read_model(arguments)?;
    let probes = arguments.find("propagation").map_or(0, Value::count);
    let WithFamilies { maximum: found, working, is_settled, parameters, covariance } =
        maximum_likelihood(&*covariance, (&parts, &layout), &Search::read(arguments), probes)?;
    let (position, likelihood) = (layout.at(&found.coordinates), found.log_likelihood);
    let uncertainty = match found.uncertainty {
        Uncertainty::Curvature(matrix, reach) => {
            fields([("curvature", Value::triplets(matrix.entries())), ("reach", reach.into())])
        }
        Uncertainty::NotAsked => fields([]),
        Uncertainty::Covariance(matrix) => fields([("covariance", matrix.into())]),
    };
    Ok(fields([
        ("estimate", [position.numbers(), found.coefficients, parameters].concat().into()),
        ("jacobian", Value::triplets(position.jacobian().into_iter())),
        ("coordinates", found.coordinates.clone().into()),
        ("uncertainty", uncertainty),
        ("coefficient_covariance", found.coefficient_covariance.into()),
        ("family_covariance", covariance.into()),
        ("log_likelihood", vec![likelihood.value, likelihood.error].into()),
        ("remaining", found.remaining.into()),
        ("converged", f64::from(found.converged).into()),
        ("is_settled", f64::from(is_settled).into()),
        ("iterations", found.iterations.into()),
        (
            "working",
            fields([("values", working.values.into()), ("variances", working.variances.into())]),
        ),
    ]))
}

/// Advances each of `states`; one that has only its chain's number is started.
pub fn sample(arguments: &Value) -> Outcome<Value> {
    let (covariance, parts, layout) = read_model(arguments)?;
    let (settings, learner) = (&arguments["settings"], arguments.find("learner"));
    let start = |saved: &Value| match saved.find("iteration") {
        Some(_) => Start::From(Box::new(read_state(saved))),
        None => Start::Afresh(saved["chain"].count()),
    };
    let rounds = |saved: &Value| FurtherRounds {
        variables: read::counts(saved, "variables"),
        common: saved["common"].count(),
    };
    let run = Run {
        settings: Settings {
            seed: settings["seed"].seed(),
            warmup: settings["warmup"].count(),
            thin: settings["thin"].count(),
            keep_cells: settings["keep_latent"].flag(),
            learns_graph: learner.is_some(),
            imputation_period: arguments.find("imputation_period").map_or(1, Value::count),
        },
        rules: learner.map(|learner| Rules::read(&learner["rules"])),
        rounds: arguments.find("rounds").map_or_else(FurtherRounds::default, rounds),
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
    Ok(Value::list(covariance.sample((&parts, &layout), arguments, run)?.into_iter().map(write)))
}
