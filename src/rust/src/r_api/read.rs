//! The model's parts, from the specification that R builds.

use super::value::Value;
use crate::control::Outcome;
use crate::covariance::{FixedFamily, Neighbours, Point};
use crate::graph::{Decomposition, Graph};
use crate::model::*;
use std::sync::Arc;

pub fn points(value: &Value) -> Vec<Point> {
    let matrix = value.matrix();
    let point = |i: usize| [0, 1, 2].map(|d| if d < matrix.cols() { matrix[(i, d)] } else { 0.0 });
    (0..matrix.rows()).map(point).collect()
}

/// From a matrix with a row per edge.
pub fn edges(value: &Value) -> Vec<(usize, usize)> {
    let ends = value.indices();
    let (from, to) = ends.split_at(ends.len() / 2);
    from.iter().copied().zip(to.iter().copied()).collect()
}

pub fn graph(value: &Value) -> Graph {
    Graph::new(value["size"].count(), edges(&value["edges"]))
}

pub fn parts(value: &Value) -> Decomposition {
    let sets = |name: &str| value[name].items().map(Value::indices).collect();
    Decomposition {
        order: value["order"].indices(),
        cliques: sets("cliques"),
        separators: sets("separators"),
    }
}

pub fn data(value: &Value) -> Outcome<Arc<Data>> {
    let observations = |value: &Value| Observations {
        values: value["y"].numbers().to_vec(),
        covariates: value["x"].matrix(),
        sites: value.find("sites").map_or_else(Vec::new, Value::indices),
    };
    let pooled = |value: &Value| {
        let [first, previous, next] =
            ["first", "previous", "following"].map(|name| value[name].indices().first().copied());
        Some(Pooled { first: first?, previous, next })
    };
    let input = |value: &Value| Input {
        slots: value["on_reference"]["slots"].indices(),
        on_reference: observations(&value["on_reference"]),
        remote_points: points(&value["remote"]["points"]),
        remote: observations(&value["remote"]),
        noisy: value["noisy"].flag(),
        prior: value["prior"].matrix(),
        pooled: value.find("pooled").and_then(pooled),
    };
    let effect = |value: &Value| Effect {
        points: points(&value["points"]),
        loadings: value["loadings"].numbers().to_vec(),
        intercepts: (value["intercepts"].indices().into_iter())
            .zip(value["intercept_loadings"].numbers().iter().copied())
            .collect(),
    };
    let reference = points(&value["reference"]);
    let form = match value.find("neighbors") {
        Some(count) => {
            let crossed = value["variables"].items().count() > 1;
            Form::Nearest(Arc::new(Neighbours::in_order(
                reference.clone(),
                count.count(),
                crossed,
            )?))
        }
        None if value.find("separable").is_some_and(Value::flag) => Form::Separable,
        None => Form::Exact,
    };
    Ok(Arc::new(Data::new(Source {
        reference,
        form,
        memory: value.find("memory").map_or(f64::INFINITY, Value::number),
        latent: value["latent"].flag(),
        jitter: value["jitter"].number(),
        inputs: value["variables"].items().map(input).collect(),
        effect: value.find("effect").map(effect),
        is_given_effect: false,
    })))
}

/// Column `j` of the parameters.
pub fn family(arguments: &Value, j: usize) -> FixedFamily {
    let pools = arguments.find("pools").map_or(0, Value::count);
    FixedFamily::from_numbers(arguments["parameters"].column(j), pools, &edges(&arguments["edges"]))
}

pub fn model(value: &Value) -> Outcome<Model> {
    Ok(Model::new(data(&value["data"])?, parts(&value["parts"])))
}

fn prior(value: &Value) -> Prior {
    let (a, b) = (value["first"].number(), value["second"].number());
    match value["family"].text() {
        "normal" => Prior::Normal { mean: a, sd: b },
        "lognormal" => Prior::LogNormal { mean: a, sd: b },
        "gamma" => Prior::Gamma { shape: a, rate: b },
        "inv_gamma" => Prior::InverseGamma { shape: a, scale: b },
        "uniform" => Prior::Uniform { lower: a, upper: b },
        "beta" => Prior::Beta { first: a, second: b },
        "correlation" => Prior::Correlation { delta: a },
        other => panic!("unknown prior `{other}`"),
    }
}

fn pool(value: &Value) -> Pool {
    let member = |member: &Value| {
        let variables = member.indices();
        match value["kind"].text() {
            "sigma2" => Member::Variance(variables[0]),
            "tau2" => Member::Nugget(variables[0]),
            "phi" => Member::Decay(variables[0]),
            "nu" => Member::Smoothness(variables[0]),
            "r" => Member::Partial { variables, kind: 0 },
            "r_nugget" => Member::Partial { variables, kind: 1 },
            "beta" => Member::Coefficient(variables[0], value["column"].indices()[0]),
            other => panic!("unknown pool `{other}`"),
        }
    };
    Pool {
        members: value["members"].items().map(member).collect(),
        mean: prior(&value["mean"]),
        spread: prior(&value["spread"]),
        memory: value.find("memory").map(prior),
    }
}

pub fn layout(value: &Value, edges: &[(usize, usize)]) -> Layout {
    let each = |name: &str| value["priors"][name].items().map(prior).collect();
    let delta = value["priors"]["delta"].numbers();
    let priors = Priors {
        variance: each("sigma2"),
        nugget: each("tau2"),
        decay: each("phi"),
        smoothness: each("nu"),
        shift: each("shift"),
        delta: [delta[0], delta[1]],
        pools: Arc::new(value["priors"]["pools"].items().map(pool).collect()),
    };
    let role = |index: usize| [Role::Observed, Role::Factor, Role::Effect][index];
    let options = Options {
        roles: value["roles"].indices().into_iter().map(role).collect(),
        latent: value["latent"].flag(),
        nugget: match value["nugget"].text() {
            "none" => Nugget::None,
            "independent" => Nugget::Independent,
            "correlated" => Nugget::Correlated,
            "tied" => Nugget::Tied,
            other => panic!("unknown nugget `{other}`"),
        },
        smoothness: value["nu"].numbers().iter().map(|&nu| (!nu.is_nan()).then_some(nu)).collect(),
        shared_decay: value["shared_phi"].flag(),
        shared_smoothness: value["shared_nu"].flag(),
        shared_nugget: value["shared_nugget"].flag(),
        shift_dimensions: value["shift_dimensions"]
            .numbers()
            .iter()
            .map(|&count| count as usize)
            .collect(),
        spacing: value["spacing"].number(),
    };
    Layout::new(options, priors, edges)
}
