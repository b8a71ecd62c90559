//! Proposals for a family's exponent. The values follow their observations, and the coefficients
//! and any scale follow the values.

use super::field::Field;
use super::steps::{Kind, Steps};
use crate::linalg::*;
use crate::model::Exponent;
use crate::observation::Evidence;
use rand::Rng;

pub struct Change {
    pub field: Field,
    /// What the variable's scale is to be multiplied by.
    pub factor: f64,
    /// Of the map, and of the observations' transformation.
    pub log_jacobian: f64,
}

/// For each estimated exponent, the fields that have it.
pub fn estimated_exponents(fields: &[Field]) -> Vec<Vec<usize>> {
    let mut members: Vec<Vec<usize>> = Vec::new();
    for (at, field) in fields.iter().enumerate() {
        if let Exponent::Estimated(place, _) = field.response().exponent {
            members.resize(members.len().max(place + 1), Vec::new());
            members[place].push(at);
        }
    }
    members
}

/// The exponents with that of `field` moved, by reflection if it leaves its range.
pub fn propose_exponent(
    field: &Field,
    exponents: &[f64],
    steps: &Steps,
    rng: &mut impl Rng,
) -> Vec<f64> {
    let mut moved = exponents.to_vec();
    if let Exponent::Estimated(place, [lower, upper]) = field.response().exponent {
        let step = 0.1 * steps.draw(field.variable, Kind::Exponent, rng);
        let turned = ((moved[place] - lower) / (upper - lower) + step).rem_euclid(2.0);
        moved[place] = lower + (upper - lower) * turned.min(2.0 - turned);
    }
    moved
}

/// The value, or a finite limit of it.
fn anchor(evidence: &Evidence) -> f64 {
    match *evidence {
        Evidence::Exact { value, .. } => value,
        Evidence::Between(lower, upper) => {
            if lower.is_finite() {
                lower
            } else {
                upper
            }
        }
        Evidence::Count(_) => unreachable!("counts have no exponent"),
    }
}

fn spread(values: &[f64]) -> f64 {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    values.iter().map(|x| (x - mean).powi(2)).sum::<f64>().sqrt()
}

impl Change {
    pub fn new(old: &Field, exponents: &[f64], with_scale: bool) -> Self {
        let (response, covariates) = (old.response(), &old.input().on_reference.covariates);
        let mut field = old.clone();
        field.evidence = response.evidence(exponents).into();
        let [before, after] =
            [old, &field].map(|own| Vec::from_iter(own.evidence.iter().map(anchor)));
        let factor = if with_scale { spread(&after) / spread(&before) } else { 1.0 };
        let left = Matrix::from_fn(before.len(), 1, |k, _| {
            response.to_standard(k, after[k]) - factor * response.to_standard(k, before[k])
        });
        let (mut shift, mut squares) =
            (product(covariates.transposed(), left.view()), Matrix::identity(covariates.cols()));
        add_outer(squares.view_mut(), 1.0, covariates.transposed());
        cholesky(squares).iter().for_each(|lower| solve_factored(lower.view(), shift.view_mut()));
        field.rescale(factor);
        field.shift_coefficients(shift.values());
        let scaled = old.coefficients.len() + old.residuals.len() - before.len();
        let mut log_jacobian = scaled as f64 * factor.ln();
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
                _ => unreachable!("an exponent does not change the kind of evidence"),
            };
            field.set_value(k, after[k] + stretch * (old.value(k) - before[k]));
            log_jacobian += more;
        }
        Self { field, factor, log_jacobian }
    }
}
