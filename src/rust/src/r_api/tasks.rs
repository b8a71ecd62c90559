//! The tasks that R can ask for, other than fitting and prediction.

use super::{columns, description, families, inference, prediction, read};
use crate::control::Outcome;
use crate::graph::Decomposition;
use crate::inference::augmentation::standard_moves;
use crate::inference::Covariance;
use crate::kernel::{
    fill_gaps, nearest_gaps, spread_subset, tied_order, Neighbours, Sites, ORIGIN,
};
use crate::linalg::lanes::LANES;
use crate::linalg::{Matrix, Vectors};
use crate::parameters::{FixedParameters, Parameters};
use crate::process::*;
use crate::random::stream;
use crate::record::{fields, Value};
use rand::RngExt;
use rayon::prelude::*;

pub fn run(task: &str, arguments: &Value) -> Outcome<Value> {
    let asked = arguments.find("vectors").map(Value::text);
    let allowed = Vectors::ALL.iter().find(|(_, name)| Some(*name) == asked);
    allowed.map_or(Vectors::Avx512, |(vectors, _)| *vectors).allow();
    let points = || read::points(&arguments["points"]);
    match task {
        "vectors" => Ok(Value::Text(Vectors::ALL[Vectors::in_use() as usize].1.into())),
        "cores" => Ok(std::thread::available_parallelism().map_or(1, usize::from).into()),
        "spread" => Ok(Value::positions(spread_subset(&points(), arguments["count"].count()))),
        "fill" => fill(arguments),
        "neighbours" => neighbours(arguments),
        "order" => tied_order(&points()).map(Value::positions),
        "nearest" => Ok(nearest_gaps(&points()).into()),
        "uniform" => Ok(uniform(arguments)),
        "decompose" => decompose(arguments),
        "density" => density(arguments),
        "simulate" => simulate(arguments),
        "stitch" => stitch(&Sites::new(points()), arguments),
        "stitch_inside_out" => stitch_inside_out(&Sites::new(points()), arguments),
        "correlations" => correlations(arguments),
        "select" => select(&arguments["sigma"].matrix(), arguments),
        "group_lasso" => group_lasso(arguments),
        "curves" => Ok(curves(arguments)),
        "cross_covariance" => cross_covariance(arguments),
        "predict" => prediction::summarise(arguments),
        "moments" => prediction::moments(arguments),
        "interpolate" => prediction::interpolate(arguments),
        "predict_draws" => prediction::draw(arguments),
        "leave_one_out" => families::leave_one_out(arguments),
        "multiply" => Ok(multiply(arguments)),
        "optimise" => inference::optimise(arguments),
        "curvature" | "score" | "mode" | "screen" | "surrogate" => {
            inference::own_task(task, arguments)
        }
        "schema" => Ok(description::schema()),
        "free_numbers" => Ok(description::free_numbers(arguments)),
        "kernel" => Ok(description::kernel(arguments)),
        "standard_moves" => Ok(standard_moves(arguments["share"].number()).len().into()),
        "cost" => Ok(description::cost(arguments)),
        "tilt" => families::tilt(arguments),
        "observe" => Ok(families::observe(arguments)),
        "expect" => families::expect(arguments),
        "impute" => families::impute(arguments),
        "check_cliques" => {
            check_cliques(&arguments["sigma"].matrix(), &read::graph(arguments)).map(|_| fields([]))
        }
        "sample" => inference::sample(arguments),
        other => panic!("unknown task `{other}`"),
    }
}

/// Which `count` of the `points` best fill the gaps between the `known` ones.
fn fill(arguments: &Value) -> Outcome<Value> {
    let [known, points] = ["known", "points"].map(|name| read::points(&arguments[name]));
    fill_gaps(&known, &points, arguments["count"].count()).map(Value::positions)
}

/// For each of the `points` in turn, the `count` nearest of the `known` ones.
fn neighbours(arguments: &Value) -> Outcome<Value> {
    let [known, points] = ["known", "points"].map(|name| read::points(&arguments[name]));
    let near = Neighbours::beyond(&known, &points, arguments["count"].count(), false)?;
    Ok(Value::positions((0..near.rows()).flat_map(|row| &near.set(row)[1..]).map(|&k| k as usize)))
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

/// A column for each of the parameters: the log density, and its error if it is simulated.
fn density(arguments: &Value) -> Outcome<Value> {
    let work = |_, own: &dyn Covariance, parameters: &FixedParameters| {
        own.density(parameters).map(|found| [found.value, found.error])
    };
    Ok(Value::columns(&columns::each(arguments, work)?))
}

fn simulate(arguments: &Value) -> Outcome<Value> {
    let work = |j: usize, own: &dyn Covariance, parameters: &FixedParameters| {
        let values =
            own.simulate(parameters, &mut stream(&[arguments["seed"].seed(), j as u64]))?;
        Ok(values.iter().flat_map(Matrix::values).copied().collect::<Vec<f64>>())
    };
    Ok(Value::columns(&columns::each(arguments, work)?))
}

/// The tolerance of an iteration, and its most sweeps.
fn effort(arguments: &Value) -> (f64, usize) {
    (arguments["tolerance"].number(), arguments["sweeps"].count())
}

fn select(given: &Matrix, arguments: &Value) -> Outcome<Value> {
    let (tolerance, sweeps) = effort(arguments);
    Ok(select_covariance(given, &read::graph(arguments), tolerance, sweeps)?.into())
}

fn stitch(sites: &Sites, arguments: &Value) -> Outcome<Value> {
    let parameters = read::parameters(arguments, 0);
    select(&given_blocks(&parameters, &read::graph(arguments), sites), arguments)
}

fn stitch_inside_out(sites: &Sites, arguments: &Value) -> Outcome<Value> {
    Ok(inside_out_covariance(&read::parameters(arguments, 0), sites, effort(arguments))?.into())
}

/// `real` and `imaginary` have a column for each band, of which there may be `LANES`.
fn group_lasso(arguments: &Value) -> Outcome<Value> {
    let [real, imaginary, weights] =
        ["real", "imaginary", "weights"].map(|k| arguments[k].matrix());
    let (size, shares) = (weights.rows(), arguments["shares"].numbers());
    assert!(shares.len() <= LANES, "R makes no more bands");
    // A spare lane repeats the last band, with no share.
    let lanes =
        |part: &Matrix, k: usize| std::array::from_fn(|b| part[(k, b.min(shares.len() - 1))]);
    let entry = |k: usize| Banded { real: lanes(&real, k), imaginary: lanes(&imaginary, k) };
    let spectra = Spectra {
        size,
        entries: (0..size * size).map(entry).collect(),
        shares: std::array::from_fn(|b| shares.get(b).copied().unwrap_or(0.0)),
    };
    let path = spectra.path(
        (&weights, arguments["levels"].numbers()),
        (arguments["price"].number(), arguments["patience"].count()),
        arguments["tolerance"].number(),
    )?;
    let point =
        |(loss, own): (f64, Matrix)| fields([("loss", loss.into()), ("coherence", own.into())]);
    Ok(Value::list(path.into_iter().map(point)))
}

/// For each column of the parameters, the correlations at some `pairs` that those on the edges
/// imply; or the `partial` ones, given all other variables.
fn correlations(arguments: &Value) -> Outcome<Value> {
    let (pairs, is_partial) = (arguments["pairs"].pairs(), arguments["partial"].flag());
    let of_column = |j: usize| {
        let parameters = read::parameters(arguments, j);
        let graph = parameters.graph(parameters.marginals.len());
        let mut found = implied_correlations(&parameters, &graph, FULL_EFFORT)?;
        if is_partial {
            found = invert_on_graph(&found, &graph)?;
        }
        let sign = if is_partial { -1.0 } else { 1.0 };
        let entry = |&(i, j): &(usize, usize)| {
            sign * found[(i, j)] / (found[(i, i)] * found[(j, j)]).sqrt()
        };
        Ok(pairs.iter().map(entry).collect())
    };
    let found = columns::all(arguments).into_par_iter().map(of_column);
    Ok(Value::columns(&found.collect::<Outcome<Vec<Vec<f64>>>>()?))
}

/// The spatial covariance of a variable or an edge at given lags.
fn curves(arguments: &Value) -> Value {
    let (ends, lags) = (arguments["ends"].indices(), read::points(&arguments["lags"]));
    let curve = |j: usize| {
        let term = read::parameters(arguments, j).term(ends[0], ends[1]);
        term.between(&lags, &[ORIGIN]).values().to_vec()
    };
    Value::columns(&(0..arguments["parameters"].column_count()).map(curve).collect::<Vec<_>>())
}

/// The covariance of one of two `ends` with the other at some `sites`, summed over classes of
/// pairs of sites.
fn cross_covariance(arguments: &Value) -> Outcome<Value> {
    let [classes, ends, sites] = ["classes", "ends", "sites"].map(|name| arguments[name].indices());
    let work = |_, own: &dyn Covariance, parameters: &FixedParameters| {
        let block = own.cross_covariance(parameters, [ends[0], ends[1]], &sites)?;
        let mut sums = vec![0.0; arguments["count"].count()];
        classes.iter().zip(block.values()).for_each(|(&class, value)| sums[class] += value);
        Ok(sums)
    };
    Ok(Value::columns(&columns::each(arguments, work)?))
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
