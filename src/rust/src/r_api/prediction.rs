//! The tasks that predict from a fit.

use super::columns::{self, Backends};
use super::families::Families;
use super::read;
use super::value::Value;
use crate::backend::Backend;
use crate::control::{proceed, report_step, Outcome};

use crate::observation::{Family, Mixture, Observed};
use crate::parameters::FixedParameters;
use crate::predict::{NewCells, NewSites, Request, Streams, Targets};
use crate::random::stream;
use rayon::prelude::*;

/// With `jointly`, it is for draws.
fn request(arguments: &Value, backend: &dyn Backend, jointly: bool) -> Outcome<Request> {
    let with_nugget = arguments["with_nugget"].flag();
    let targets = |value: &Value| Targets {
        slots: value["slots"].indices(),
        points: read::points(&value["points"]),
        covariates: value["x"].matrix(),
        with_nugget,
        near: None,
    };
    let mut new = NewSites { with_nugget, ..NewSites::default() };
    if let Some(value) = arguments.find("joined") {
        let cells =
            |own: &Value| NewCells { sites: own["sites"].indices(), covariates: own["x"].matrix() };
        (new.points, new.cells) =
            (read::points(&value["points"]), value["cells"].items().map(cells).collect());
        if let Some(count) = value.find("neighbors") {
            new.search(&read::points(&arguments["data"]["reference"]), count.count() + 1, jointly)?;
        }
    }
    let mut request = Request { targets: arguments["targets"].items().map(targets).collect(), new };
    backend.prepare(&mut request, jointly)?;
    Ok(request)
}

/// The log of an observation's predictive density or probability.
fn log_score(family: &dyn Family, values: &Mixture, observed: Observed) -> f64 {
    let own = |(k, prior)| family.evidence(observed, values.exponent(k)).tilt(prior).log_mass;
    let logs = Vec::from_iter(values.normals().enumerate().map(own));
    let top = logs.iter().copied().fold(f64::MIN, f64::max);
    top + (logs.iter().map(|x| (x - top).exp()).sum::<f64>() / logs.len() as f64).ln()
}

/// `results` has each one's `variable`, and the `centre` and `scale` that take its Gaussian value
/// out of standard units. If it has what was `observed`, each summary ends with its log score.
pub fn summarise(arguments: &Value) -> Outcome<Value> {
    let (backends, results) = (Backends::new(arguments)?, &arguments["results"]);
    let request = request(arguments, &*backends.common, false)?;
    let work = |j: usize, parameters: &FixedParameters| {
        backends.of(j)?.moments(parameters, &request).inspect(|_| report_step())
    };
    let moments = columns::map(arguments, &columns::all(arguments), work)?;
    let (families, level) = (Families::new(results), arguments["level"].number());
    let (observed, with_median) =
        (results.find("observed").map(read::observed), results["median"].flag());
    let [centres, scales] = ["centre", "scale"].map(|name| results[name].numbers());
    let summary = |t: usize| -> Outcome<Vec<f64>> {
        proceed()?;
        let (components, (family, exponents)): (&Vec<_>, _) =
            (&moments.iter().map(|draw| draw[t]).collect(), families.of(t));
        let values = Mixture {
            components,
            centre: centres[t],
            scale: scales[t],
            exponents,
            level,
            with_median,
        };
        let score = observed.as_ref().map(|all| log_score(family, &values, all[t]));
        Ok(family.summarise(&values).into_iter().chain(score).collect())
    };
    Ok(Value::columns(
        &(0..families.count()).into_par_iter().map(summary).collect::<Outcome<Vec<_>>>()?,
    ))
}

/// Gaussian values in standard units. Up to `together` draws with the same parameters share
/// their algebra.
pub fn draw(arguments: &Value) -> Outcome<Value> {
    let backends = Backends::new(arguments)?;
    let (request, all) = (request(arguments, &*backends.common, true)?, columns::all(arguments));
    let (parameters, seed) = (&arguments["parameters"], arguments["seed"].seed());
    let runs = all.chunk_by(|&a, &b| parameters.column(a) == parameters.column(b));
    let runs: Vec<&[usize]> =
        runs.flat_map(|run| run.chunks(arguments["together"].count())).collect();
    let firsts: Vec<usize> = runs.iter().map(|run| run[0]).collect();
    let work = |first: usize, parameters: &FixedParameters| {
        let run = runs[firsts.partition_point(|&other| other < first)];
        let streams = Streams(run.iter().map(|&j| stream(&[seed, j as u64])).collect());
        backends.of(first)?.draw(parameters, &request, streams)
    };
    let parts = columns::map(arguments, &firsts, work)?;
    let draws = parts.iter().flat_map(|part| (0..part.cols()).map(|j| part.column(j)));
    Ok(Value::columns(&draws.collect::<Vec<_>>()))
}
