//! The model's parts, from the specification that R builds.

use crate::control::Outcome;
use crate::covariance::{Entry, Settings, COVARIANCES};
use crate::graph::{Decomposition, Graph};
use crate::inference::Covariance;
use crate::kernel::{Dynamic, Kernel, Point, KERNELS};
use crate::latent::*;
use crate::observation::{Family, Observed, FAMILIES};
use crate::parameters::schema::{Holder, KINDS};
use crate::parameters::*;
use crate::record::Value;
use crate::whitening::{Areas, Plan, Timeline};
use std::sync::Arc;

/// What a list has under a name.
fn named<T: Copy>(list: &[(&str, T)], name: &str) -> T {
    let found = list.iter().find(|(own, _)| *own == name);
    found.unwrap_or_else(|| panic!("nothing is called `{name}`")).1
}

pub fn kernel(value: &Value) -> &'static dyn Kernel {
    named(KERNELS, value["kernel"].text())
}

pub fn family(value: &Value) -> &'static dyn Family {
    named(FAMILIES, value["name"].text())
}

/// From the `lower` and `upper` limits and the `trials` of some cells.
pub fn observed(cells: &Value) -> Vec<Observed> {
    let [lower, upper, trials] = ["lower", "upper", "trials"].map(|name| cells[name].numbers());
    (0..lower.len()).map(|k| Observed::new([lower[k], upper[k]], trials[k])).collect()
}

/// A family has the `values` of its parameters, and the `places` of those that are estimated or else zeros.
pub fn family_parameters(family: &Value) -> Vec<FamilyParameter> {
    let one = |(value, place): (f64, f64)| match place as usize {
        0 => FamilyParameter::Fixed(value),
        place => FamilyParameter::Estimated(place - 1),
    };
    family.optional("values").into_iter().zip(family.optional("places")).map(one).collect()
}

fn response(value: &Value) -> Arc<Response> {
    Arc::new(Response {
        family: family(&value["family"]),
        observed: observed(value),
        centres: value["centres"].numbers().to_vec(),
        scale: value["scale"].number(),
        parameters: family_parameters(&value["family"]),
        uncertain: value["uncertain"].indices(),
    })
}

/// How many evaluations or chains may run at once.
pub fn at_once(value: &Value) -> usize {
    let threads = rayon::current_num_threads();
    value.find("at_once").map_or(threads, Value::count).clamp(1, threads)
}

pub fn entry(data: &Value) -> (Entry, Settings) {
    let settings = Settings {
        neighbours: data.find("neighbors").map_or(0, Value::count),
        shapes: data.find("shapes").map_or(data["variables"].items().count(), Value::count),
        memory: data.find("memory").map_or(f64::INFINITY, Value::number),
        probes: data.find("probes").map_or(0, Value::count),
    };
    (named(COVARIANCES, data["backend"].text()), settings)
}

pub fn points(value: &Value) -> Vec<Point> {
    let matrix = value.matrix();
    let point = |i: usize| [0, 1, 2].map(|d| if d < matrix.cols() { matrix[(i, d)] } else { 0.0 });
    (0..matrix.rows()).map(point).collect()
}

pub fn graph(value: &Value) -> Graph {
    Graph::new(value["size"].count(), value["edges"].pairs())
}

pub fn parts(value: &Value) -> Decomposition {
    let sets = |name: &str| value[name].items().map(Value::indices).collect();
    Decomposition {
        order: value["order"].indices(),
        cliques: sets("cliques"),
        separators: sets("separators"),
    }
}

/// The edges of the graph that has these `parts`, without any that were `added` to triangulate it.
pub fn own_edges(value: &Value) -> Vec<(usize, usize)> {
    let mut graph = Graph::of_cliques(&parts(value));
    value["added"].pairs().into_iter().for_each(|(i, j)| graph.disconnect(i, j));
    graph.edges()
}

pub fn source(value: &Value) -> Source {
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
        variances: Vec::new(),
        prior: value["prior"].matrix(),
        terms: value.find("terms").map_or_else(Vec::new, Value::indices),
        pooled: value.find("pooled").and_then(pooled),
        response: value.find("response").map(response),
    };
    let field = |value: &Value| {
        let constant = |constant| Loading { constant, slopes: Vec::new() };
        let pools = value["intercepts"].indices().into_iter();
        SharedField {
            loadings: value.optional("loadings").into_iter().map(constant).collect(),
            intercepts: pools.zip(value.optional("intercept_loadings")).collect(),
        }
    };
    let areas = |earlier: &Value| Areas {
        earlier: earlier.items().map(Value::indices).collect(),
        is_damped: value["damped"].flag(),
    };
    let source = Source {
        timeline: None,
        reference: points(&value["reference"]),
        areas: value.find("areas").map(areas).map(Arc::new),
        latent: value["latent"].flag(),
        jitter: value["jitter"].number(),
        inputs: value["variables"].items().map(input).collect(),
        shared: value["shared"].items().map(field).collect(),
        shared_points: value.find("shared_points").map_or_else(Vec::new, points),
        family_parameters: value.optional("family_parameters"),
    };
    let Some(time) = value.find("timeline") else { return source };
    let cells = time["site"].indices().into_iter().zip(time["time"].numbers().iter().copied());
    let cycles = time.optional("periods").into_iter().zip(time.optional("harmonics"));
    let plan = Plan {
        has_effects: time["has_effects"].flag(),
        cycles: cycles.map(Into::into).collect(),
        neighbours: value["neighbors"].count(),
    };
    let timeline = Timeline::new((points(&time["sites"]), source.areas.clone()), cells, plan);
    source.in_time(timeline)
}

pub fn covariance(data: &Value) -> Outcome<Arc<dyn Covariance>> {
    let (entry, settings) = entry(data);
    (entry.build)(source(data), settings)
}

/// Column `j` of the parameters.
pub fn parameters(arguments: &Value, j: usize) -> FixedParameters {
    let count = |name: &str| arguments.find(name).map_or(0, Value::count);
    let contents = Contents {
        kernel: kernel(arguments),
        is_areal: count("is_areal") > 0,
        timed: count("timed"),
        pools: count("pools"),
        stretched: count("stretched"),
        terms: counts(arguments, "terms"),
        loadings: count("loadings"),
    };
    let (numbers, edges) = (arguments["parameters"].column(j), arguments["edges"].pairs());
    FixedParameters::from_numbers(&contents, numbers, &edges)
}

pub fn counts(value: &Value, name: &str) -> Vec<usize> {
    value.optional(name).into_iter().map(|count| count as usize).collect()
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
        "half_cauchy" => Prior::HalfCauchy { scale: a },
        "decayed_beta" => Prior::DecayedBeta { first: a, second: b },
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
            "phi" | "rho" => Member::Decay(variables[0]),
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
        autocorrelation: value.find("autocorrelation").map(prior),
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
        timescale: value["priors"].find("timescale").map_or_else(Vec::new, |_| each("timescale")),
        spread: each("sd"),
        stretch: each("anisotropy"),
        delta: [delta[0], delta[1]],
        barrier: value["priors"].find("barrier").map_or(0.0, |own| own.number()),
        ridge: value["priors"].optional("ridge"),
        restraint: value["priors"].optional("restraint"),
        pools: Arc::new(value["priors"]["pools"].items().map(pool).collect()),
    };
    let roles = [("observed", Role::Observed), ("factor", Role::Factor), ("shared", Role::Shared)];
    let is_named = |kind: usize| {
        value
            .find("dynamics")
            .is_some_and(|all| all.items().any(|own| own.text() == KINDS[kind].name))
    };
    let dynamics = Dynamic::ALL.into_iter().zip(Holder::Time.kinds()).filter(|own| is_named(own.1));
    let options = Options {
        dynamics: dynamics.map(|own| own.0).collect(),
        kernel: kernel(value),
        roles: value["roles"].items().map(|role| named(&roles, role.text())).collect(),
        is_unit: value["is_unit"].numbers().iter().map(|&own| own != 0.0).collect(),
        latent: value["latent"].flag(),
        nugget: match value["nugget"].text() {
            "none" => Nugget::None,
            // A nugget that is whitened with its Matern term has no correlation of its own.
            "independent" | "whitened" => Nugget::Independent,
            "correlated" => Nugget::Correlated,
            "tied" => Nugget::Tied,
            other => panic!("unknown nugget `{other}`"),
        },
        smoothness: value["nu"].numbers().iter().map(|&nu| (!nu.is_nan()).then_some(nu)).collect(),
        shared_decay: value["shared_phi"].flag(),
        shared_smoothness: value["shared_nu"].flag(),
        shared_nugget: value["shared_nugget"].flag(),
        shift_dimensions: counts(value, "shift_dimensions"),
        stretch_dimensions: priors.stretch.len(),
        terms: counts(value, "terms"),
        loaded: value["loaded"].count(),
        is_areal: value["is_areal"].flag(),
        spacing: value["spacing"].number(),
    };
    Layout::new(options, priors, edges)
}
