//! The tasks that R can ask for, other than fitting and prediction.

use super::value::{fields, Value};
use super::{inference, prediction, read};
use crate::control::Outcome;
use crate::covariance::{nearest_gaps, spread_subset, Family, FixedFamily, Sites, ORIGIN};
use crate::graph::{Decomposition, Graph};
use crate::linalg::{Matrix, Vectors};
use crate::mcmc::stream;
use crate::model::Model;

use crate::process::{given_blocks, select_covariance};
use rand::RngExt;
use rayon::prelude::*;

pub fn run(task: &str, arguments: &Value) -> Outcome<Value> {
    let asked = arguments.find("vectors").map(Value::text);
    let allowed = Vectors::ALL.into_iter().find(|(_, name)| Some(*name) == asked);
    allowed.map_or(Vectors::Avx512, |(vectors, _)| vectors).allow();
    match task {
        "vectors" => Ok(Value::Text(Vectors::ALL[Vectors::in_use() as usize].1.into())),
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
        "predict" => prediction::summarise(arguments),
        "predict_draws" => prediction::draw(arguments),
        "leave_one_out" => prediction::leave_one_out(arguments),
        "screen" => inference::screen(arguments),
        "multiply" => Ok(multiply(arguments)),
        "optimise" => inference::optimise(arguments),
        "curvature" => inference::curvature(arguments),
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

/// Calls `work` with each of `columns` of `parameters`, a thread's worth at a time. A column
/// lists the links of `edges`, with NaN for one that its graph lacks.
pub fn for_families<T: Send>(
    arguments: &Value,
    columns: &[usize],
    work: impl Fn(usize, &Model, &FixedFamily) -> Outcome<T> + Sync,
) -> Outcome<Vec<T>> {
    let data = read::data(&arguments["data"])?;
    let size = data.source.inputs.len();
    let edges = read::edges(&arguments["edges"]);
    let first = arguments.find("first").map_or(0, |first| first.indices()[0]);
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

/// The same for every column.
pub fn for_each_family<T: Send>(
    arguments: &Value,
    work: impl Fn(usize, &Model, &FixedFamily) -> Outcome<T> + Sync,
) -> Outcome<Vec<T>> {
    for_families(arguments, &Vec::from_iter(0..arguments["parameters"].column_count()), work)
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
