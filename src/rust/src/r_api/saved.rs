//! What R keeps of a sampler between calls.

use super::read;
use super::value::{fields, Value};
use crate::linalg::SparseSymmetric;
use crate::mcmc::{ChainState, Chart, Helm, Laplace};
use crate::model::Completion;

/// A column per entry: its row and column as R counts them, and its value.
pub fn triplets(entries: impl Iterator<Item = (usize, usize, f64)>) -> Value {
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

pub fn read_laplace(value: &Value) -> Laplace {
    let mode = value["mode"].numbers().to_vec();
    let [curvature, information] =
        ["curvature", "information"].map(|name| sparse(&value[name], mode.len()));
    Laplace { mode, curvature, information }
}

pub fn write_chart(chart: Chart) -> Value {
    fields([
        ("centre", chart.centre.into()),
        ("curvature", triplets(chart.curvature.entries())),
        ("slopes", chart.slopes.into()),
        ("speeds", chart.speeds.into()),
        ("step", chart.step.into()),
        ("is_steered", f64::from(chart.is_steered).into()),
    ])
}

pub fn read_chart(saved: &Value) -> Option<Chart> {
    let slopes = saved.find("slopes")?.numbers().to_vec();
    Some(Chart {
        centre: saved["centre"].numbers().to_vec(),
        curvature: sparse(&saved["curvature"], slopes.len()),
        slopes,
        speeds: saved["speeds"].numbers().to_vec(),
        step: saved["step"].number(),
        is_steered: saved["is_steered"].flag(),
    })
}

pub fn read_state(value: &Value) -> ChainState {
    ChainState {
        chain: value["chain"].count(),
        iteration: value["iteration"].count(),
        coordinates: value["coordinates"].numbers().to_vec(),
        edges: read::edges(&value["edges"]),
        hidden: value["hidden"].vectors(),
        jumps: [0, 1].map(|k| value["jumps"].numbers()[k] as usize),
        completion: Completion {
            values: read::optional(value, "values"),
            exponents: read::optional(value, "exponents"),
        },
        tuning: value["tuning"].vectors(),
        steps: read::optional(value, "steps"),
        path_logs: read::optional(value, "path_logs"),
        helm: Helm::new(&read::optional(value, "helm")),
        pool_step: value.find("pool_step").map_or(0.0, Value::number),
        acceptance: value["acceptance"].numbers().to_vec(),
        singular: value["singular"].count(),
        cell_sums: ["cell_sums", "cell_squares"].map(|name| value[name].numbers().to_vec()),
    }
}

pub fn write_state(state: ChainState) -> Value {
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
        ("values", state.completion.values.into()),
        ("exponents", state.completion.exponents.into()),
        ("steps", state.steps.into()),
        ("helm", state.helm.numbers().into()),
        ("path_logs", state.path_logs.into()),
    ])
}
