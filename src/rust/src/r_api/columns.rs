//! Work for each of many values of the parameters.

use super::read;
use crate::control::Outcome;
use crate::inference::Covariance;
use crate::latent::Imputation;
use crate::parameters::FixedParameters;
use crate::record::Value;
use rayon::prelude::*;

pub fn all(arguments: &Value) -> Vec<usize> {
    (0..arguments["parameters"].column_count()).collect()
}

/// Calls `work` with some `columns` of the matrix of `parameters`, a few at a time. A column lists the numbers of
/// `edges`, with NaN for one that its graph lacks. Each is given the `common` covariance with its own loadings, and
/// any imputation that it has.
pub fn map<T: Send>(
    (arguments, common): (&Value, &dyn Covariance),
    columns: &[usize],
    work: impl Fn(usize, &dyn Covariance, &FixedParameters) -> Outcome<T> + Sync,
) -> Outcome<Vec<T>> {
    let (source, imputations) = (&common.data().source, arguments.find("imputations"));
    let one = |&j: &usize| {
        let parameters = read::parameters(arguments, j);
        if imputations.is_none() && parameters.loadings.is_empty() {
            return work(j, common, &parameters);
        }
        let own = |name: &str| Some(imputations?.find(name)?.column(j).to_vec());
        let imputation = Imputation {
            values: own("values").unwrap_or_default(),
            parameters: own("parameters").unwrap_or_else(|| source.family_parameters.clone()),
        };
        let source = source.imputed(&imputation).with_loadings(&parameters.loadings);
        work(j, &*common.with_source(source), &parameters)
    };
    let mut results = Vec::new();
    for batch in columns.chunks(read::at_once(arguments)) {
        results.append(&mut batch.par_iter().map(one).collect::<Outcome<_>>()?);
    }
    Ok(results)
}

/// The same for every column.
pub fn each<T: Send>(
    arguments: &Value,
    work: impl Fn(usize, &dyn Covariance, &FixedParameters) -> Outcome<T> + Sync,
) -> Outcome<Vec<T>> {
    map((arguments, &*read::covariance(&arguments["data"])?), &all(arguments), work)
}
