//! The tasks that predict from a fit, and that pass between observations and Gaussian values.

use super::value::Value;
use super::{columns, read};
use crate::backend::Backend;
use crate::control::{proceed, report_step, Failure, Outcome};

use crate::observation::{Family, Mixture, Summary, Working};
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

/// The family of each of some cells, from their `variable`.
fn families_of(cells: &Value) -> Vec<&'static dyn Family> {
    let families = read::families(cells);
    cells["variable"].indices().into_iter().map(|i| families[i]).collect()
}

/// A column for each observation: its working value, that one's variance, and the log Jacobian.
pub fn working(arguments: &Value) -> Value {
    let one = |(family, &observed): (&dyn Family, &f64)| {
        let Working { value, variance, log_jacobian } = family.working(observed);
        [value, variance, log_jacobian]
    };
    Value::columns(
        &families_of(arguments)
            .into_iter()
            .zip(arguments["y"].numbers())
            .map(one)
            .collect::<Vec<_>>(),
    )
}

/// Observations from Gaussian `values`, which have a row for each cell and a column for each
/// of `draws`.
pub fn observe(arguments: &Value) -> Value {
    let (families, seed) = (families_of(arguments), arguments["seed"].seed());
    let of_draw = |(j, draw): (usize, usize)| {
        let (mut rng, values) = (stream(&[seed, draw as u64, 0]), arguments["values"].column(j));
        families.iter().zip(values).map(|(family, &value)| family.draw(value, &mut rng)).collect()
    };
    Value::columns(
        &arguments["draws"]
            .indices()
            .into_iter()
            .enumerate()
            .map(of_draw)
            .collect::<Vec<Vec<f64>>>(),
    )
}

/// `results` has each one's `variable`, and the `centre` and `scale` that take its Gaussian value
/// out of standard units.
pub fn summarise(arguments: &Value) -> Outcome<Value> {
    let (backend, results) = (read::data(&arguments["data"])?, &arguments["results"]);
    let request = request(arguments, &*backend, false)?;
    let work = |_, parameters: &FixedParameters| {
        backend.moments(parameters, &request).inspect(|_| report_step())
    };
    let moments = columns::map(arguments, &columns::all(arguments), work)?;
    let (families, level) = (families_of(results), arguments["level"].number());
    let [centres, scales] = ["centre", "scale"].map(|name| results[name].numbers());
    let summary = |t: usize| {
        proceed()?;
        let components: &Vec<_> = &moments.iter().map(|draw| draw[t]).collect();
        Ok(families[t]
            .summarise(&Mixture { components, centre: centres[t], scale: scales[t] }, level))
    };
    let summaries: Vec<Summary> =
        (0..families.len()).into_par_iter().map(summary).collect::<Result<_, Failure>>()?;
    Ok(Value::columns(&summaries))
}

/// Gaussian values in standard units. Up to `together` draws with the same parameters share
/// their algebra.
pub fn draw(arguments: &Value) -> Outcome<Value> {
    let backend = read::data(&arguments["data"])?;
    let (request, all) = (request(arguments, &*backend, true)?, columns::all(arguments));
    let (parameters, seed) = (&arguments["parameters"], arguments["seed"].seed());
    let runs = all.chunk_by(|&a, &b| parameters.column(a) == parameters.column(b));
    let runs: Vec<&[usize]> =
        runs.flat_map(|run| run.chunks(arguments["together"].count())).collect();
    let firsts: Vec<usize> = runs.iter().map(|run| run[0]).collect();
    let work = |first: usize, parameters: &FixedParameters| {
        let run = runs[firsts.partition_point(|&other| other < first)];
        let streams = Streams(run.iter().map(|&j| stream(&[seed, j as u64])).collect());
        backend.draw(parameters, &request, streams)
    };
    let parts = columns::map(arguments, &firsts, work)?;
    let draws = parts.iter().flat_map(|part| (0..part.cols()).map(|j| part.column(j)));
    Ok(Value::columns(&draws.collect::<Vec<_>>()))
}

pub fn leave_one_out(arguments: &Value) -> Outcome<Value> {
    let seed = arguments["seed"].seed();
    let work = |j: usize, backend: &dyn Backend, parameters: &FixedParameters| {
        backend.leave_one_out(parameters, &mut stream(&[seed, j as u64])).inspect(|_| report_step())
    };
    Ok(Value::columns(&columns::each(arguments, work)?))
}
