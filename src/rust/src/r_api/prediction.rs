//! The tasks that predict from a fit.

use super::families::Families;
use super::{columns, read};
use crate::control::{proceed, report_step, Outcome};
use crate::inference::Covariance;
use crate::observation::{Family, Mixture, Observed};
use crate::parameters::{FixedParameters, Parameters};
use crate::predict::{self, Central, Knots, NewCells, NewSites, Request, Streams, Targets};
use crate::random::stream;
use crate::record::Value;
use rayon::prelude::*;

/// With `jointly`, it is for draws.
fn request(arguments: &Value, covariance: &dyn Covariance, jointly: bool) -> Outcome<Request> {
    let head = covariance.data().source.head();
    let targets = |value: &Value| Targets {
        slots: value["slots"].indices().into_iter().map(|slot| head + slot).collect(),
        points: read::points(&value["points"]),
        covariates: value["x"].matrix(),
    };
    let (mut new, mut neighbours) = (NewSites::default(), [covariance.neighbours(); 2]);
    if let Some(value) = arguments.find("joined") {
        let cells =
            |own: &Value| NewCells { sites: own["sites"].indices(), covariates: own["x"].matrix() };
        (new.points, new.cells) =
            (read::points(&value["points"]), value["cells"].items().map(cells).collect());
        new.times = value.optional("times");
        new.is_apart = arguments.find("is_apart").is_some_and(Value::flag);
        neighbours[1] = value.find("neighbors").map_or(neighbours[1], |own| own.count() + 1);
    }
    let what =
        (arguments["targets"].items().map(targets).collect(), new, arguments["with_nugget"].flag());
    Request::new(covariance.data(), what, neighbours, jointly)
}

/// The log of an observation's predictive density or probability.
fn log_score(family: &dyn Family, values: &Mixture, observed: Observed) -> f64 {
    let own = |(k, prior)| family.evidence(observed, values.parameters(k)).tilt(prior).log_mass;
    let logs = Vec::from_iter(values.normals().enumerate().map(own));
    let top = logs.iter().copied().fold(f64::MIN, f64::max);
    top + (logs.iter().map(|x| (x - top).exp()).sum::<f64>() / logs.len() as f64).ln()
}

/// What is asked of each result's distribution. `results` has each one's `variable`, and the
/// `centre` and `scale` that take its Gaussian value out of standard units, and may have a `widening` of its standard
/// deviations. A summary ends with the probability above any `threshold`, and the log score of anything that was
/// `observed`.
fn summariser(arguments: &Value) -> impl Fn(usize, &[[f64; 2]]) -> Vec<f64> + Sync + '_ {
    let results = &arguments["results"];
    let (families, level) = (Families::new(results), arguments["level"].number());
    let observed = results.find("observed").map(read::observed);
    let with_median = results["median"].flag();
    let thresholds = results.find("threshold").map(Value::numbers);
    let [centres, scales] = ["centre", "scale"].map(|name| results[name].numbers());
    let widening = results.find("widening").map(Value::numbers);
    move |t, components| {
        let widen =
            |all: &[f64]| Vec::from_iter(components.iter().map(|&[mean, sd]| [mean, all[t] * sd]));
        let widened = widening.map(widen);
        let components = widened.as_deref().unwrap_or(components);
        let ((family, parameters), centre, scale) = (families.of(t), centres[t], scales[t]);
        let values = Mixture { components, centre, scale, parameters, level, with_median };
        let above =
            |limit: f64| if limit.is_nan() { limit } else { family.exceedance(&values, limit) };
        let score = observed.as_ref().map(|all| log_score(family, &values, all[t]));
        let added = thresholds.map(|all| above(all[t])).into_iter().chain(score);
        family.summarise(&values).into_iter().chain(added).collect()
    }
}

/// For each draw, each result's mean and standard deviation.
fn each_draw(arguments: &Value) -> Outcome<Vec<Vec<[f64; 2]>>> {
    let common = read::covariance(&arguments["data"])?;
    let request = request(arguments, &*common, false)?;
    let work = |_, own: &dyn Covariance, parameters: &FixedParameters| {
        own.moments(parameters, &request).inspect(|_| report_step())
    };
    columns::map((arguments, &*common), &columns::all(arguments), work)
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

/// The summaries of one variable from its `knots`. The one column of parameters is the central draw's.
pub fn interpolate(arguments: &Value) -> Outcome<Value> {
    let (given, i) = (&arguments["knots"], arguments["variable"].indices()[0]);
    let knots = Knots {
        points: read::points(&given["points"]),
        term: read::parameters(arguments, 0).term(i, i),
        means: given["means"].matrix(),
        variances: given["variances"].matrix(),
        crosses: given["crosses"].matrix(),
        slopes: given["slopes"].matrix(),
        curvatures: given["curvatures"].matrix(),
    };
    let sites = Central {
        points: read::points(&arguments["points"]),
        covariates: arguments["covariates"].matrix(),
        moments: arguments["central"].matrix(),
    };
    Ok(Value::columns(&knots.summarise(&sites, summariser(arguments))?))
}

/// Gaussian values in standard units. Up to `together` draws with the same parameters and
/// imputations share their algebra.
pub fn draw(arguments: &Value) -> Outcome<Value> {
    let common = read::covariance(&arguments["data"])?;
    let (request, all) = (request(arguments, &*common, true)?, columns::all(arguments));
    let (parameters, seed) = (&arguments["parameters"], arguments["seed"].seed());
    let imputations = arguments.find("imputations").into_iter().flat_map(Value::items);
    let given = Vec::from_iter(imputations.chain([parameters]));
    let bits = |all: &Value, j: usize| Vec::from_iter(all.column(j).iter().map(|x| x.to_bits()));
    let runs = all.chunk_by(|&a, &b| given.iter().all(|own| bits(own, a) == bits(own, b)));
    let runs: Vec<&[usize]> =
        runs.flat_map(|run| run.chunks(arguments["together"].count())).collect();
    let firsts: Vec<usize> = runs.iter().map(|run| run[0]).collect();
    let work = |first: usize, own: &dyn Covariance, parameters: &FixedParameters| {
        let run = runs[firsts.partition_point(|&other| other < first)];
        let streams = Streams(run.iter().map(|&j| stream(&[seed, j as u64])).collect());
        predict::draw(own, parameters, &request, streams)
    };
    let parts = columns::map((arguments, &*common), &firsts, work)?;
    let draws = parts.iter().flat_map(|part| (0..part.cols()).map(|j| part.column(j)));
    Ok(Value::columns(&draws.collect::<Vec<_>>()))
}
