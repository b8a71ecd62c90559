//! The tasks by which R learns what only the core defines.

use super::read;
use crate::covariance::{Cost, Job, Limit, Problem};
use crate::latent::Working;
use crate::observation::{Family, FAMILIES};
use crate::parameters::schema::{FamilyKind, Free, Holder, Kind, KINDS};
use crate::record::{fields, Value};
use std::borrow::Cow;

/// The kinds of parameter, and their holders in the order of the numbers; and the limits of each family's own.
pub fn schema() -> Value {
    let text = |text: &str| Value::Text(text.into());
    let holder = |kind: &Kind| Holder::ALL.iter().position(|own| own.0 == kind.holder);
    let each = |of: fn(&Kind) -> &'static str| Value::list(KINDS.iter().map(|kind| text(of(kind))));
    let axes = KINDS.iter().map(|kind| kind.axis.map_or(f64::NAN, |axis| axis as f64 + 1.0));
    let open = [f64::NEG_INFINITY, f64::INFINITY];
    let limits = |own: &FamilyKind| (own.name.into(), own.limits().unwrap_or(open).to_vec().into());
    let of_family = |(name, family): &(&str, &dyn Family)| {
        (name.to_string(), Value::List(family.parameters().iter().map(limits).collect()))
    };
    fields([
        ("holders", Value::list(Holder::ALL.iter().map(|own| text(own.1)))),
        ("holder", Value::positions(KINDS.iter().filter_map(holder))),
        ("kind", each(|kind| kind.name)),
        ("transform", each(|kind| kind.transform)),
        ("unit", each(|kind| kind.unit)),
        ("axis", axes.collect::<Vec<_>>().into()),
        ("families", Value::List(FAMILIES.iter().map(of_family).collect())),
    ])
}

pub fn free_numbers(arguments: &Value) -> Value {
    let free = read::layout(&arguments["layout"], &arguments["edges"].pairs()).free_numbers();
    let each = |of: fn(&Free) -> usize| Value::positions(free.iter().map(of));
    fields([
        ("number", each(|own| own.number)),
        ("kind", each(|own| own.kind)),
        ("item", each(|own| own.item)),
    ])
}

/// The bounds of a kernel's smoothness, and its range at a decay of 1 for each of `nu`.
pub fn kernel(arguments: &Value) -> Value {
    let kernel = read::kernel(arguments);
    let ranges: Vec<f64> = arguments["nu"].numbers().iter().map(|&nu| kernel.range(nu)).collect();
    let (lower, upper) = kernel.smoothness_range().into_inner();
    fields([("smoothness", vec![lower, upper].into()), ("range", ranges.into())])
}

fn job(value: &Value) -> Job {
    match value["name"].text() {
        "density" => Job::Density,
        "simulate" => Job::Simulate,
        "optimise" => Job::Optimise,
        "prepare" => Job::Prepare { surrogate: value["surrogate"].flag() },
        "sample" => Job::Sample {
            shares: value.find("shares").is_some_and(Value::flag),
            pools: value.find("pools").is_some_and(Value::flag),
            learns: value.find("learns").is_some_and(Value::flag),
        },
        "approximate" => Job::Approximate,
        "predict" => Job::Predict { joins: value["joins"].flag() },
        "draw" => {
            let [away, joined, together] =
                ["away", "joined", "together"].map(|name| value[name].count());
            Job::Draw { away, joined, together }
        }
        "leave_out" => Job::LeaveOut,
        "covariance" => Job::Covariance,
        other => panic!("unknown job `{other}`"),
    }
}

/// For each of `jobs`, its cost or the limit that forbids it.
pub fn cost(arguments: &Value) -> Value {
    let source = read::source(&arguments["data"]);
    let (entry, settings) = read::entry(&arguments["data"]);
    let of_job = |value: &Value| {
        let (parts, threads) = (read::parts(&arguments["parts"]), arguments["threads"].count());
        let held_out = value.find("held_out").map_or(0.0, Value::number);
        let mut source = Cow::Borrowed(&source);
        if job(value) == Job::Optimise || value.find("working").is_some() {
            let ones = vec![1.0; source.uncertain().count()];
            source = Cow::Owned(source.with_working(
                &Working { values: ones.clone(), variances: ones },
                entry.has_soft_cells,
            ));
        }
        let problem = Problem {
            edges: read::own_edges(&arguments["parts"]).len(),
            draws: value.find("count").map_or(1, Value::count).max(1),
            iterative: arguments.find("iterative").map(Value::flag),
            ..Problem::new(&source, parts, settings, threads, (job(value), held_out))
        };
        match (entry.cost)(&problem, job(value)) {
            Ok(Cost { shared, each, seconds, neighbours, probes }) => fields([
                ("shared", shared.into()),
                ("each", each.into()),
                ("seconds", seconds.into()),
                ("neighbors", neighbours.unwrap_or(0).into()),
                ("probes", probes.into()),
            ]),
            Err(Limit { what, count, most }) => fields([
                ("limit", Value::Text(what.into())),
                ("count", count.into()),
                ("most", most.into()),
            ]),
        }
    };
    Value::list(arguments["jobs"].items().map(of_job))
}
