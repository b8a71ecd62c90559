//! The tasks that R can ask for, other than fitting.

use super::value::{fields, Value};
use super::{inference, read};
use crate::control::{proceed, Failure, Outcome};
use crate::covariance::{
    nearest_gaps, spread_subset, Family, FixedFamily, Neighbours, Sites, ORIGIN,
};
use crate::graph::{Decomposition, Graph};
use crate::linalg::Matrix;
use crate::mcmc::stream;
use crate::model::Model;
use crate::predict::{self, Targets};
use crate::process::{given_blocks, select_covariance};
use rand::RngExt;
use rayon::prelude::*;

pub fn run(task: &str, arguments: &Value) -> Outcome<Value> {
    match task {
        "cores" => Ok(std::thread::available_parallelism().map_or(1, usize::from).into()),
        "spread" => Ok(Value::positions(spread_subset(
            &read::points(&arguments["points"]),
            arguments["count"].count(),
        ))),
        "nearest" => Ok(nearest_gaps(&read::points(&arguments["points"])).into()),
        "uniform" => Ok(uniform(arguments)),
        "decompose" => decompose(arguments),
        "density" => density(arguments),
        "simulate" => simulate(arguments),
        "stitch" => stitch(arguments),
        "select" => select(&arguments["sigma"].matrix(), arguments),
        "curves" => Ok(curves(arguments)),
        "cross_covariance" => cross_covariance(arguments),
        "predict" => summarise_predictions(arguments),
        "predict_draws" => draw_predictions(arguments),
        "leave_one_out" => leave_one_out(arguments),
        "screen" => inference::screen(arguments),
        "multiply" => Ok(multiply(arguments)),
        "optimise" => inference::optimise(arguments),
        "score" => inference::score(arguments),
        "emulate" => inference::emulate(arguments),
        "sample" => inference::sample(arguments),
        other => panic!("unknown task `{other}`"),
    }
}

/// Random numbers that leave R's generator alone.
fn uniform(arguments: &Value) -> Value {
    let mut rng = stream(&[arguments["seed"].seed()]);
    (0..arguments["count"].count()).map(|_| rng.random()).collect::<Vec<f64>>().into()
}

fn decompose(arguments: &Value) -> Outcome<Value> {
    let mut graph = read::graph(arguments);
    let added = match Decomposition::of(&graph, 0) {
        Some(_) => Vec::new(),
        None => graph.triangulate()?,
    };
    let parts = Decomposition::of(&graph, 0).expect("a triangulated graph is decomposable");
    let sets = |sets: Vec<Vec<usize>>| Value::list(sets.into_iter().map(Value::positions));
    Ok(fields([
        ("added", Value::positions(added.into_iter().flat_map(|(i, j)| [i, j]))),
        ("order", Value::positions(parts.order)),
        ("cliques", sets(parts.cliques)),
        ("separators", sets(parts.separators)),
    ]))
}

/// Calls `work` with each column of `parameters`, a thread's worth at a time. A column
/// lists the links of `edges`, with NaN for one that its graph lacks.
fn for_each_family<T: Send>(
    arguments: &Value,
    work: impl Fn(usize, &Model, &FixedFamily) -> Outcome<T> + Sync,
) -> Outcome<Vec<T>> {
    let data = read::data(&arguments["data"])?;
    let size = data.source.inputs.len();
    let edges = read::edges(&arguments["edges"]);
    let first = arguments.find("first").map_or(0, |first| first.indices()[0]);
    let columns: Vec<usize> = (0..arguments["parameters"].column_count()).collect();
    let one = |&j: &usize| {
        let family = read::family(arguments, j);
        let present = edges.iter().copied().filter(|edge| !family.links[edge][0].is_nan());
        let parts = Decomposition::of(&Graph::new(size, present), first)
            .expect("R passes decomposable graphs");
        work(j, &Model::new(data.clone(), parts), &family)
    };
    let mut results = Vec::new();
    for batch in columns.chunks(rayon::current_num_threads()) {
        results.append(&mut batch.par_iter().map(one).collect::<Outcome<_>>()?);
    }
    Ok(results)
}

fn density(arguments: &Value) -> Outcome<Value> {
    let work = |_, model: &Model, family: &FixedFamily| Ok(model.posterior(family)?.log_density);
    Ok(for_each_family(arguments, work)?.into())
}

fn simulate(arguments: &Value) -> Outcome<Value> {
    let work = |j: usize, model: &Model, family: &FixedFamily| {
        let values = model.simulate(family, &mut stream(&[arguments["seed"].seed(), j as u64]))?;
        Ok(values.iter().flat_map(Matrix::values).copied().collect::<Vec<f64>>())
    };
    Ok(Value::columns(&for_each_family(arguments, work)?))
}

fn select(given: &Matrix, arguments: &Value) -> Outcome<Value> {
    let graph = read::graph(arguments);
    Ok(select_covariance(
        given,
        &graph,
        arguments["tolerance"].number(),
        arguments["sweeps"].count(),
    )?
    .into())
}

fn stitch(arguments: &Value) -> Outcome<Value> {
    let graph = read::graph(arguments);
    let family = read::family(arguments, 0);
    select(
        &given_blocks(&family, &graph, &Sites::new(read::points(&arguments["points"]))),
        arguments,
    )
}

/// The Matérn covariance of a variable or an edge at given lags.
fn curves(arguments: &Value) -> Value {
    let (ends, lags) = (arguments["ends"].indices(), read::points(&arguments["lags"]));
    let curve = |j: usize| {
        let term = read::family(arguments, j).term(ends[0], ends[1]);
        term.between(&lags, &[ORIGIN]).values().to_vec()
    };
    Value::columns(&(0..arguments["parameters"].column_count()).map(curve).collect::<Vec<_>>())
}

/// The stitched covariance with the first variable, summed over classes of site pairs.
fn cross_covariance(arguments: &Value) -> Outcome<Value> {
    let classes = arguments["classes"].indices();
    let work = |_, model: &Model, family: &FixedFamily| {
        let block = model.covariance_with_first(family, arguments["variable"].indices()[0])?;
        let mut sums = vec![0.0; arguments["count"].count()];
        classes.iter().zip(block.values()).for_each(|(&class, value)| sums[class] += value);
        Ok(sums)
    };
    Ok(Value::columns(&for_each_family(arguments, work)?))
}

/// With `jointly`, nearest neighbours may be among a variable's earlier targets.
fn targets(arguments: &Value, jointly: bool) -> Outcome<Vec<Targets>> {
    let (count, known) =
        (arguments["data"].find("neighbors"), read::points(&arguments["data"]["reference"]));
    let of_variable = |value: &&Value| {
        let points = read::points(&value["points"]);
        // One more than in the likelihood, so that all the neighbours there are all here.
        let search =
            |count: &Value| Neighbours::beyond(&known, &points, count.count() + 1, jointly);
        Ok(Targets {
            near: count.map(search).transpose()?,
            slots: value["slots"].indices(),
            points,
            covariates: value["x"].matrix(),
            with_nugget: arguments["with_nugget"].flag(),
        })
    };
    arguments["targets"].items().collect::<Vec<_>>().par_iter().map(of_variable).collect()
}

fn summarise_predictions(arguments: &Value) -> Outcome<Value> {
    let (targets, level) = (targets(arguments, false)?, arguments["level"].number());
    let work = |_, model: &Model, family: &FixedFamily| predict::moments(model, family, &targets);
    let moments = for_each_family(arguments, work)?;
    let summary = |t: usize| {
        proceed()?;
        Ok(predict::summarise(&moments.iter().map(|draw| draw[t]).collect::<Vec<_>>(), level))
    };
    let summaries: Vec<[f64; 4]> =
        (0..moments[0].len()).into_par_iter().map(summary).collect::<Result<_, Failure>>()?;
    Ok(Value::columns(&summaries))
}

fn draw_predictions(arguments: &Value) -> Outcome<Value> {
    let (targets, seed) = (targets(arguments, true)?, arguments["seed"].seed());
    let work = |j: usize, model: &Model, family: &FixedFamily| {
        predict::draw(model, family, &targets, &[seed, j as u64])
    };
    Ok(Value::columns(&for_each_family(arguments, work)?))
}

fn leave_one_out(arguments: &Value) -> Outcome<Value> {
    let seed = arguments["seed"].seed();
    let work = |j: usize, model: &Model, family: &FixedFamily| {
        predict::leave_one_out(model, family, &[seed, j as u64])
    };
    Ok(Value::columns(&for_each_family(arguments, work)?))
}

/// Repeats a product of square matrices: the yardstick of the benchmarks.
fn multiply(arguments: &Value) -> Value {
    let size = arguments["size"].count();
    let factor = crate::linalg::standard_normal(size, size, &mut stream(&[]));
    let mut sum = Matrix::zeros(size, size);
    for _ in 0..arguments["times"].count() {
        crate::linalg::add_product(sum.view_mut(), 1.0, factor.view(), factor.view());
    }
    sum[(0, 0)].into()
}
