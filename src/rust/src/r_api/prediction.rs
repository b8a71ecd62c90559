//! The tasks that predict from a fit.

use super::read;
use super::tasks::{for_each_family, for_families};
use super::value::Value;
use crate::control::{proceed, Failure, Outcome};
use crate::covariance::{FixedFamily, Neighbours};
use crate::mcmc::stream;
use crate::model::Model;
use crate::predict::{self, NewCells, NewSites, Streams, Targets};
use rayon::prelude::*;

/// How many draws with the same parameters are made at once. `R/predict-draws.R` allows for them.
const DRAWS_AT_ONCE: usize = 50;

/// One more than in the likelihood, so that all the neighbours there are all here.
fn neighbour_count(value: &Value) -> Option<usize> {
    value.find("neighbors").map(|count| count.count() + 1)
}

/// With `jointly`, nearest neighbours may be among a variable's earlier targets.
fn targets(arguments: &Value, jointly: bool) -> Outcome<Vec<Targets>> {
    let data = &arguments["data"];
    let known = read::points(&data["reference"]);
    let of_variable = |value: &&Value| {
        let points = read::points(&value["points"]);
        let search = |count: usize| Neighbours::beyond(&known, &points, count, jointly);
        Ok(Targets {
            near: neighbour_count(data).map(search).transpose()?,
            slots: value["slots"].indices(),
            points,
            covariates: value["x"].matrix(),
            with_nugget: arguments["with_nugget"].flag(),
        })
    };
    arguments["targets"].items().collect::<Vec<_>>().par_iter().map(of_variable).collect()
}

fn new_sites(arguments: &Value, jointly: bool) -> Outcome<NewSites> {
    let Some(value) = arguments.find("joined") else { return Ok(NewSites::default()) };
    let cells =
        |own: &Value| NewCells { sites: own["sites"].indices(), covariates: own["x"].matrix() };
    let mut new = NewSites {
        points: read::points(&value["points"]),
        cells: value["cells"].items().map(cells).collect(),
        with_nugget: arguments["with_nugget"].flag(),
        near: None,
    };
    if let Some(count) = neighbour_count(value) {
        new.search(&read::points(&arguments["data"]["reference"]), count, jointly)?;
    }
    Ok(new)
}

pub fn summarise(arguments: &Value) -> Outcome<Value> {
    let (targets, new) = (targets(arguments, false)?, new_sites(arguments, false)?);
    let level = arguments["level"].number();
    let work =
        |_, model: &Model, family: &FixedFamily| predict::moments(model, family, &targets, &new);
    let moments = for_each_family(arguments, work)?;
    let summary = |t: usize| {
        proceed()?;
        Ok(predict::summarise(&moments.iter().map(|draw| draw[t]).collect::<Vec<_>>(), level))
    };
    let summaries: Vec<[f64; 4]> =
        (0..moments[0].len()).into_par_iter().map(summary).collect::<Result<_, Failure>>()?;
    Ok(Value::columns(&summaries))
}

pub fn draw(arguments: &Value) -> Outcome<Value> {
    let (targets, new) = (targets(arguments, true)?, new_sites(arguments, true)?);
    let (parameters, seed) = (&arguments["parameters"], arguments["seed"].seed());
    let columns = Vec::from_iter(0..parameters.column_count());
    let runs = columns.chunk_by(|&a, &b| parameters.column(a) == parameters.column(b));
    let runs: Vec<&[usize]> = runs.flat_map(|run| run.chunks(DRAWS_AT_ONCE)).collect();
    let firsts: Vec<usize> = runs.iter().map(|run| run[0]).collect();
    let work = |first: usize, model: &Model, family: &FixedFamily| {
        let run = runs[firsts.partition_point(|&other| other < first)];
        let streams = Streams(run.iter().map(|&j| stream(&[seed, j as u64])).collect());
        predict::draw(model, family, &targets, &new, streams)
    };
    let parts = for_families(arguments, &firsts, work)?;
    let draws = parts.iter().flat_map(|part| (0..part.cols()).map(|j| part.column(j)));
    Ok(Value::columns(&draws.collect::<Vec<_>>()))
}

pub fn leave_one_out(arguments: &Value) -> Outcome<Value> {
    let seed = arguments["seed"].seed();
    let work = |j: usize, model: &Model, family: &FixedFamily| {
        predict::leave_one_out(model, family, &[seed, j as u64])
    };
    Ok(Value::columns(&for_each_family(arguments, work)?))
}
