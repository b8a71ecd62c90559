//! Work for each of many values of the parameters.

use super::read;
use super::value::Value;
use crate::backend::Backend;
use crate::control::Outcome;
use crate::model::{Completion, Data};
use crate::parameters::FixedParameters;
use rayon::prelude::*;

use std::sync::Arc;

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

/// The data of each column, which may have a completion of its own.
pub struct Backends<'a> {
    arguments: &'a Value,
    pub common: Arc<dyn Backend>,
    data: Arc<Data>,
}

impl<'a> Backends<'a> {
    pub fn new(arguments: &'a Value) -> Outcome<Self> {
        let data = Arc::new(Data::new(read::source(&arguments["data"])));
        Ok(Self { arguments, common: read::with_data(&arguments["data"], data.clone())?, data })
    }

    pub fn with_data(&self, j: usize) -> Outcome<(Arc<dyn Backend>, Arc<Data>)> {
        let Some(all) = self.arguments.find("completions") else {
            return Ok((self.common.clone(), self.data.clone()));
        };
        let own = |name: &str| all.find(name).map_or_else(Vec::new, |own| own.column(j).to_vec());
        let completion = Completion { values: own("values"), exponents: own("exponents") };
        let data = Arc::new(Data::new(self.data.source.completed(&completion)));
        Ok((read::with_data(&self.arguments["data"], data.clone())?, data))
    }

    pub fn of(&self, j: usize) -> Outcome<Arc<dyn Backend>> {
        Ok(self.with_data(j)?.0)
    }
}

/// The same for every column, with the back end of its data.
pub fn each<T: Send>(
    arguments: &Value,
    work: impl Fn(usize, &dyn Backend, &FixedParameters) -> Outcome<T> + Sync,
) -> Outcome<Vec<T>> {
    let backends = Backends::new(arguments)?;
    map(arguments, &all(arguments), |j, parameters| work(j, &*backends.of(j)?, parameters))
}
