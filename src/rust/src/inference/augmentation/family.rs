//! The moves of the families' own parameters. Values that their observations fix or bound follow those, and
//! the coefficients and any scale follow the values. The value of a count stays.

use super::conditioner::Conditioner;
use super::field::Field;
use super::steps::{Kind, Steps};
use crate::control::Outcome;
use crate::linalg::*;
use crate::observation::Evidence;
use crate::parameters::Parameters;
use rand::Rng;
use std::collections::BTreeMap;

struct Change {
    field: Field,
    /// What the variable's scale is to be multiplied by.
    factor: f64,
    /// Of the map; with the change in the observations' log likelihood, or in the log Jacobian of theirs.
    log_ratio: f64,
}

/// The value that an observation fixes, or a finite limit of it.
fn landmark(evidence: &Evidence) -> Option<f64> {
    match *evidence {
        Evidence::Exact { value, .. } => Some(value),
        Evidence::Between(lower, upper) => Some(if lower.is_finite() { lower } else { upper }),
        Evidence::Count(_) => None,
    }
}

fn spread(values: &[f64]) -> f64 {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    values.iter().map(|x| (x - mean).powi(2)).sum::<f64>().sqrt()
}

impl Change {
    fn new(old: &Field, parameters: &[f64], with_scale: bool) -> Self {
        let (response, covariates) = (old.response(), &old.input().on_reference.covariates);
        let mut field = old.clone();
        field.evidence = response.evidence(parameters).into();
        let [before, after] = [old, &field].map(|own| {
            let all = own.evidence.iter().enumerate();
            Vec::from_iter(all.map(|(k, own)| landmark(own).unwrap_or(old.value(k))))
        });
        let factor = Some(spread(&after) / spread(&before))
            .filter(|own| with_scale && own.is_normal())
            .unwrap_or(1.0);
        let left = Matrix::from_fn(before.len(), 1, |k, _| {
            response.to_standard(k, after[k]) - factor * response.to_standard(k, before[k])
        });
        let mut shift = product(covariates.transposed(), left.view());
        let mut squares = Matrix::identity(covariates.cols());
        add_outer(squares.view_mut(), 1.0, covariates.transposed());
        cholesky(squares).iter().for_each(|lower| solve_factored(lower.view(), shift.view_mut()));
        field.rescale(factor);
        field.shift_coefficients(shift.values());
        let scaled = old.coefficients.len() + old.residuals.len() - before.len();
        let mut log_ratio = scaled as f64 * factor.ln();
        for k in 0..before.len() {
            let (stretch, more) = match (old.evidence[k], field.evidence[k]) {
                (
                    Evidence::Exact { log_jacobian: from, .. },
                    Evidence::Exact { log_jacobian: to, .. },
                ) => (0.0, to - from),
                (Evidence::Between(a, b), Evidence::Between(c, d)) => {
                    let stretch = if (b - a).is_finite() { (d - c) / (b - a) } else { factor };
                    (stretch, stretch.ln())
                }
                (Evidence::Count(from), Evidence::Count(to)) => {
                    (1.0, to.log_likelihood(after[k]) - from.log_likelihood(before[k]))
                }
                _ => unreachable!("a parameter does not change the kind of evidence"),
            };
            field.set_value(k, after[k] + stretch * (old.value(k) - before[k]));
            log_ratio += more;
        }
        Self { field, factor, log_ratio }
    }
}

/// Tries `count` steps of each of the `estimated` parameters, with all the fields that have it. If they `scale`,
/// `rescale` multiplies a variable's scale by a factor and returns the change in the log density of its parameters.
pub fn move_family_parameters<C: Conditioner>(
    (conditioner, parameters): (&mut C, &dyn Parameters),
    (fields, estimated): (&mut [Field], &mut Vec<f64>),
    (scale, mut rescale): (impl Fn(usize) -> bool, impl FnMut(&mut C, usize, f64) -> f64),
    (steps, count): (&mut Steps, usize),
    rng: &mut impl Rng,
) -> Outcome<()> {
    let mut all: BTreeMap<usize, (usize, Vec<usize>)> = BTreeMap::new();
    for (at, field) in fields.iter().enumerate() {
        field
            .response()
            .estimated()
            .for_each(|(k, place)| all.entry(place).or_insert((k, Vec::new())).1.push(at));
    }
    for (place, (k, members)) in all {
        let (i, kind) = (fields[members[0]].variable, fields[members[0]].response().kind(k));
        let log_density = |conditioner: &C, fields: &[Field]| {
            conditioner
                .log_density(parameters, &Vec::from_iter(members.iter().map(|&at| &fields[at])))
        };
        let mut before = log_density(conditioner, fields)?;
        for _ in 0..count {
            let step = 0.1 * steps.draw(i, Kind::Numbered(k), rng);
            let mut moved = estimated.clone();
            // A step that would leave the limits is reflected.
            moved[place] = kind.limits().map_or(kind.moved(moved[place], step), |[lower, upper]| {
                let turned = ((moved[place] - lower) / (upper - lower) + step).rem_euclid(2.0);
                lower + (upper - lower) * turned.min(2.0 - turned)
            });
            let change = |&at: &usize| Change::new(&fields[at], &moved, scale(fields[at].variable));
            let mut changes = Vec::from_iter(members.iter().map(change));
            let mut swap = |conditioner: &mut C, fields: &mut [Field]| -> f64 {
                let one = |(&at, change): (&usize, &mut Change)| {
                    std::mem::swap(&mut fields[at], &mut change.field);
                    conditioner.store(&fields[at]);
                    change.factor = change.factor.recip();
                    change.log_ratio
                        + rescale(conditioner, fields[at].variable, change.factor.recip())
                };
                members.iter().zip(&mut changes).map(one).sum()
            };
            let rest = swap(conditioner, fields) + kind.log_prior(moved[place])
                - kind.log_prior(estimated[place]);
            let after = log_density(conditioner, fields)?;
            if steps.accepts(i, Kind::Numbered(k), after - before + rest, rng) {
                (before, *estimated) = (after, moved);
            } else {
                swap(conditioner, fields);
            }
        }
    }
    Ok(())
}
