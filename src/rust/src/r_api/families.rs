//! The tasks that pass between observations and their Gaussian values.

use super::{columns, read};
use crate::control::{proceed, report_step, Outcome};
use crate::inference::augmentation::{self, Length};
use crate::inference::Covariance;
use crate::latent::{FamilyParameter, Source};
use crate::observation::{Evidence, Family, Normal, Observed, Tilted};
use crate::parameters::FixedParameters;
use crate::predict::{self, LeftOut};
use crate::random::stream;
use crate::record::Value;
use rayon::prelude::*;

/// The families of some cells, each of which has a `variable`.
pub struct Families {
    of_variable: Vec<(&'static dyn Family, Vec<Vec<f64>>)>,
    variables: Vec<usize>,
}

impl Families {
    /// Estimated `parameters` have a column for each draw.
    pub fn new(cells: &Value) -> Self {
        let own = |family: &Value| {
            let (own, all) = (read::family_parameters(family), &cells["parameters"]);
            let is_fixed = own.iter().all(|own| matches!(own, FamilyParameter::Fixed(_)));
            let of_draw = |j: usize| own.iter().map(|own| own.value(all.column(j))).collect();
            (
                read::family(family),
                (0..if is_fixed { 1 } else { all.column_count() }).map(of_draw).collect(),
            )
        };
        Self {
            of_variable: cells["families"].items().map(own).collect(),
            variables: cells["variable"].indices(),
        }
    }

    pub fn count(&self) -> usize {
        self.variables.len()
    }

    /// With one vector of parameters for all draws, or one for each.
    pub fn of(&self, cell: usize) -> (&'static dyn Family, &[Vec<f64>]) {
        let (family, parameters) = &self.of_variable[self.variables[cell]];
        (*family, parameters)
    }
}

/// For each observation, under a normal of its `mean` and `sd`: its log density, and the mean and
/// variance of its Gaussian value. An exact one has its log Jacobian instead of the first.
pub fn tilt(arguments: &Value) -> Outcome<Value> {
    let (families, observed) = (Families::new(arguments), read::observed(arguments));
    let [means, sds] = ["mean", "sd"].map(|name| arguments[name].numbers());
    let one = |k: usize| {
        let (family, parameters) = families.of(k);
        proceed().map(|()| match family.evidence(observed[k], &parameters[0]) {
            Evidence::Exact { value, log_jacobian } => [log_jacobian, value, 0.0],
            evidence => {
                let Tilted { log_mass, mean, variance } =
                    evidence.tilt(Normal { mean: means[k], sd: sds[k] });
                [log_mass, mean, variance]
            }
        })
    };
    Ok(Value::columns(
        &(0..families.count()).into_par_iter().map(one).collect::<Outcome<Vec<_>>>()?,
    ))
}

/// The most draws of a censored count, of which the first within its limits is taken.
const MOST_TRIES: usize = 1000;

/// Observations from Gaussian `values`, which have a row for each cell and a column for each
/// of `draws`. They lie between the cells' `lower` and `upper`.
pub fn observe(arguments: &Value) -> Value {
    let (families, seed, limits) =
        (Families::new(arguments), arguments["seed"].seed(), read::observed(arguments));
    let of_draw = |(j, draw): (usize, usize)| {
        let (mut rng, values) = (stream(&[seed, draw as u64, 0]), arguments["values"].column(j));
        let one = |(k, &value): (usize, &f64)| {
            let (family, parameters) = families.of(k);
            let Observed { lower, upper, trials, .. } = limits[k];
            let mut found = f64::NAN;
            for _ in 0..MOST_TRIES {
                found = family.draw(value, trials, &parameters[draw % parameters.len()], &mut rng);
                if !(found < lower || found > upper) {
                    break;
                }
            }
            found.clamp(lower, upper)
        };
        values.iter().enumerate().map(one).collect()
    };
    let draws = arguments["draws"].indices().into_iter().enumerate();
    Value::columns(&draws.map(of_draw).collect::<Vec<Vec<f64>>>())
}

/// The mean of what each cell predicts, where its Gaussian value is normal with a mean in `values`
/// and one of the `variances`. Both have a column for each draw.
pub fn expect(arguments: &Value) -> Outcome<Value> {
    let families = Families::new(arguments);
    let of_draw = |j: usize| {
        let [means, variances] = ["values", "variances"].map(|name| arguments[name].column(j));
        let one = |k: usize| {
            let (family, parameters) = families.of(k);
            let value = Normal { mean: means[k], sd: variances[k].sqrt() };
            family.expected(value, &parameters[j % parameters.len()])
        };
        proceed().map(|()| (0..means.len()).map(one).collect())
    };
    let all = (0..arguments["values"].column_count()).into_par_iter().map(of_draw);
    Ok(Value::columns(&all.collect::<Outcome<Vec<Vec<f64>>>>()?))
}

/// Draws of the uncertain values: for each column of the parameters, those that are `kept`.
pub fn impute(arguments: &Value) -> Outcome<Value> {
    let length =
        Length { discarded: arguments["discarded"].count(), kept: arguments["kept"].count() };
    let work = |j: usize, own: &dyn Covariance, parameters: &FixedParameters| {
        let mut rng = stream(&[arguments["seed"].seed(), j as u64, 1]);
        augmentation::impute(own, parameters, length, &mut rng).inspect(|_| report_step())
    };
    Ok(Value::columns(&columns::each(arguments, work)?.concat()))
}

/// Each observation's evidence, and the distribution of its value given the others. Both are in
/// standard units for a variable that has no response.
fn left_out(source: &Source, found: Vec<LeftOut>) -> Vec<(Evidence, Normal)> {
    let (mut found, mut all) = (found.into_iter(), Vec::new());
    for input in &source.inputs {
        let values = input.on_reference.values.iter().chain(&input.remote.values);
        let own = input.response.as_ref().map(|own| (own, own.evidence(&source.family_parameters)));
        for (k, (&value, [precision, pull])) in values.zip(&mut found).enumerate() {
            let (mean, sd) = (value - pull / precision, precision.powf(-0.5));
            all.push(match &own {
                None => (Evidence::Exact { value, log_jacobian: 0.0 }, Normal { mean, sd }),
                Some((own, evidence)) => (
                    evidence[k],
                    Normal { mean: own.centres[k] + own.scale * mean, sd: own.scale * sd },
                ),
            });
        }
    }
    all
}

/// A column for each of the parameters, with each observation's log density given the others. With
/// `ranks`, each has the probabilities of a smaller one and of one that is no larger instead.
pub fn leave_one_out(arguments: &Value) -> Outcome<Value> {
    let work = |j: usize, own: &dyn Covariance, given: &FixedParameters| -> Outcome<Vec<f64>> {
        let mut rng = stream(&[arguments["seed"].seed(), j as u64]);
        let found = predict::leave_one_out(own, given, &mut rng)?;
        let all = left_out(&own.data().source, found).into_iter();
        report_step();
        Ok(match arguments.find("ranks") {
            Some(_) => all.flat_map(|(evidence, prior)| evidence.ranks(prior)).collect(),
            None => all.map(|(evidence, prior)| evidence.tilt(prior).log_mass).collect(),
        })
    };
    Ok(Value::columns(&columns::each(arguments, work)?))
}
