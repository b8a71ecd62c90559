//! The tasks that predict from a fit.

use super::columns::{self, Backends};
use super::families::Families;
use super::read;
use super::value::Value;
use crate::backend::Backend;
use crate::control::{proceed, report_step, Outcome};

use crate::observation::{Family, Mixture, Observed};
use crate::parameters::{FixedParameters, Parameters};
use crate::predict::{Anchors, Guided, NewCells, NewSites, Request, Streams, Targets};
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

/// What is asked of each result's distribution. `results` has each one's `variable`, and the
/// `centre` and `scale` that take its Gaussian value out of standard units. A summary ends with the
/// probability above any `threshold`, and the log score of anything that was `observed`.
fn summariser(arguments: &Value) -> impl Fn(usize, &[[f64; 2]]) -> Vec<f64> + Sync + '_ {
    let results = &arguments["results"];
    let (families, level) = (Families::new(results), arguments["level"].number());
    let (observed, with_median) =
        (results.find("observed").map(read::observed), results["median"].flag());
    let thresholds = results.find("threshold").map(Value::numbers);
    let [centres, scales] = ["centre", "scale"].map(|name| results[name].numbers());
    move |t, components| {
        let ((family, exponents), centre, scale) = (families.of(t), centres[t], scales[t]);
        let values = Mixture { components, centre, scale, exponents, level, with_median };
        let above =
            |limit: f64| if limit.is_nan() { limit } else { family.exceedance(&values, limit) };
        let score = observed.as_ref().map(|all| log_score(family, &values, all[t]));
        let added = thresholds.map(|all| above(all[t])).into_iter().chain(score);
        family.summarise(&values).into_iter().chain(added).collect()
    }
}

/// For each draw, each result's mean and standard deviation.
fn each_draw(arguments: &Value) -> Outcome<Vec<Vec<[f64; 2]>>> {
    let backends = Backends::new(arguments)?;
    let request = request(arguments, &*backends.common, false)?;
    let work = |j: usize, parameters: &FixedParameters| {
        backends.of(j)?.moments(parameters, &request).inspect(|_| report_step())
    };
    columns::map(arguments, &columns::all(arguments), work)
}

pub fn moments(arguments: &Value) -> Outcome<Value> {
    Ok(Value::columns(&Vec::from_iter(each_draw(arguments)?.iter().map(|own| own.as_flattened()))))
}

pub fn summarise(arguments: &Value) -> Outcome<Value> {
    let (moments, summary) = (each_draw(arguments)?, summariser(arguments));
    let one = |t: usize| {
        proceed().map(|()| summary(t, &Vec::from_iter(moments.iter().map(|draw| draw[t]))))
    };
    let all = (0..moments[0].len()).into_par_iter().map(one);
    Ok(Value::columns(&all.collect::<Outcome<Vec<_>>>()?))
}

/// The summaries of one variable from its `anchors`. The one column of parameters is the guide's.
pub fn interpolate(arguments: &Value) -> Outcome<Value> {
    let (given, i) = (&arguments["anchors"], arguments["variable"].indices()[0]);
    let anchors = Anchors {
        points: read::points(&given["points"]),
        term: read::parameters(arguments, 0).term(i, i),
        means: given["means"].matrix(),
        variances: given["variances"].matrix(),
        crosses: given["crosses"].matrix(),
        slopes: given["slopes"].matrix(),
        curvatures: given["curvatures"].matrix(),
    };
    let sites = Guided {
        points: read::points(&arguments["points"]),
        covariates: arguments["covariates"].matrix(),
        moments: arguments["guided"].matrix(),
    };
    Ok(Value::columns(&anchors.summarise(&sites, summariser(arguments))?))
}

/// Gaussian values in standard units. Up to `together` draws with the same parameters and
/// completions share their algebra.
pub fn draw(arguments: &Value) -> Outcome<Value> {
    let backends = Backends::new(arguments)?;
    let (request, all) = (request(arguments, &*backends.common, true)?, columns::all(arguments));
    let (parameters, seed) = (&arguments["parameters"], arguments["seed"].seed());
    let completions = arguments.find("completions").into_iter().flat_map(Value::items);
    let given = Vec::from_iter(completions.chain([parameters]));
    let bits = |all: &Value, j: usize| Vec::from_iter(all.column(j).iter().map(|x| x.to_bits()));
    let runs = all.chunk_by(|&a, &b| given.iter().all(|own| bits(own, a) == bits(own, b)));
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
