//! Work for each of many values of the parameters.

use super::read;
use super::value::Value;
use crate::backend::Backend;
use crate::control::Outcome;
use crate::parameters::FixedParameters;
use rayon::prelude::*;

pub fn all(arguments: &Value) -> Vec<usize> {
    (0..arguments["parameters"].column_count()).collect()
}

/// Calls `work` with some `columns` of the matrix of `parameters`, a few at a time. A column lists
/// the numbers of `edges`, with NaN for one that its graph lacks.
pub fn map<T: Send>(
    arguments: &Value,
    columns: &[usize],
    work: impl Fn(usize, &FixedParameters) -> Outcome<T> + Sync,
) -> Outcome<Vec<T>> {
    let (one, mut results) = (|&j: &usize| work(j, &read::parameters(arguments, j)), Vec::new());
    for batch in columns.chunks(read::at_once(arguments)) {
        results.append(&mut batch.par_iter().map(one).collect::<Outcome<_>>()?);
    }
    Ok(results)
}

/// The same for every column, with the back end of the data.
pub fn each<T: Send>(
    arguments: &Value,
    work: impl Fn(usize, &dyn Backend, &FixedParameters) -> Outcome<T> + Sync,
) -> Outcome<Vec<T>> {
    let backend = read::data(&arguments["data"])?;
    map(arguments, &all(arguments), |j, parameters| work(j, &*backend, parameters))
}
