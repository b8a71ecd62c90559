//! Work for each of many values of the parameters.

use super::read;
use super::value::Value;
use crate::backend::Backend;
use crate::control::Outcome;
use crate::graph::{Decomposition, Graph};
use crate::model::{Data, Model};
use crate::parameters::FixedParameters;
use rayon::prelude::*;
use std::sync::Arc;

/// Data, and a matrix of `parameters`. A column lists the numbers of `edges`, with NaN for one
/// that its graph lacks.
pub struct Columns<'a> {
    arguments: &'a Value,
    pub data: Arc<Data>,
    pub backend: Arc<dyn Backend>,
}

impl<'a> Columns<'a> {
    pub fn read(arguments: &'a Value) -> Outcome<Self> {
        let (data, backend) = read::data(&arguments["data"])?;
        Ok(Self { arguments, data, backend })
    }

    pub fn all(&self) -> Vec<usize> {
        (0..self.arguments["parameters"].column_count()).collect()
    }

    /// Calls `work` with each of `columns`, a few at a time.
    pub fn map<T: Send>(
        &self,
        columns: &[usize],
        work: impl Fn(usize, &Model, &FixedParameters) -> Outcome<T> + Sync,
    ) -> Outcome<Vec<T>> {
        let first = self.arguments.find("first").map_or(0, |first| first.indices()[0]);
        let one = |&j: &usize| {
            let parameters = read::parameters(self.arguments, j);
            let present = parameters.edges.iter().filter(|(_, own)| !own[0].is_nan());
            let graph = Graph::new(self.data.source.inputs.len(), present.map(|(&edge, _)| edge));
            let parts = Decomposition::of(&graph, first).expect("R passes decomposable graphs");
            work(j, &Model::new(self.data.clone(), self.backend.clone(), parts), &parameters)
        };
        let mut results = Vec::new();
        for batch in columns.chunks(read::at_once(self.arguments)) {
            results.append(&mut batch.par_iter().map(one).collect::<Outcome<_>>()?);
        }
        Ok(results)
    }

    /// The same for every column of `arguments`.
    pub fn each<T: Send>(
        arguments: &'a Value,
        work: impl Fn(usize, &Model, &FixedParameters) -> Outcome<T> + Sync,
    ) -> Outcome<Vec<T>> {
        let columns = Self::read(arguments)?;
        columns.map(&columns.all(), work)
    }
}
