//! What R keeps of a chain between calls.

use crate::inference::ChainState;
use crate::latent::Imputation;
use crate::record::{fields, Value};

pub fn read_state(value: &Value) -> ChainState {
    ChainState {
        chain: value["chain"].count(),
        iteration: value["iteration"].count(),
        coordinates: value.optional("coordinates"),
        edges: value["edges"].pairs(),
        hidden: value["hidden"].vectors(),
        jumps: [0, 1].map(|k| value["jumps"].numbers()[k] as usize),
        imputation: Imputation {
            values: value.optional("values"),
            parameters: value.optional("family_parameters"),
        },
        adaptation: value["adaptation"].clone(),
        steps: value.optional("steps"),
        acceptance: value.optional("acceptance"),
        singular: value["singular"].count(),
        cell_sums: ["cell_sums", "cell_squares"].map(|name| value.optional(name)),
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
        ("adaptation", state.adaptation),
        ("acceptance", state.acceptance.into()),
        ("singular", state.singular.into()),
        ("cell_sums", sums.into()),
        ("cell_squares", squares.into()),
        ("values", state.imputation.values.into()),
        ("family_parameters", state.imputation.parameters.into()),
        ("steps", state.steps.into()),
    ])
}
