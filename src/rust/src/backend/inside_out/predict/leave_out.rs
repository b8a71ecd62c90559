//! The density of each observation given the others, and a draw of what is hidden. With dense
//! weights the variable's own hidden values are integrated out.

use super::super::hidden::System;
use super::super::values::{whiten, Values};
use super::super::whitening::Triangle;
use super::draws::draw_hidden;
use crate::control::{proceed, Failure, Outcome};
use crate::linalg::*;
use crate::model::Data;
use crate::parameters::Parameters;
use crate::predict::LeftOut;

pub fn leave_one_out(
    (data, values): (&Data, &Values),
    parameters: &dyn Parameters,
    is_iterative: bool,
    rng: &mut rand_pcg::Pcg64,
) -> Outcome<Vec<LeftOut>> {
    let system = System::new(data, values);
    let hidden = draw_hidden(&system, is_iterative, std::slice::from_mut(rng))?.remove(0);
    let pull =
        values.coupling.pull(&whiten::<1>(&values.whiteners, &data.all_residuals(|i| &hidden[i])));
    let mut found = Vec::new();
    for (i, (variable, part)) in data.variables.iter().zip(&system.parts).enumerate() {
        let (weights, own) = (&values.whiteners[i].weights, values.coupling.precision[(i, i)]);
        let (columns, all) =
            (weights.columns(&variable.slots), weights.transposed_times(pull.column(i)));
        let square = |k: usize| own * dot(columns.entries(k), columns.entries(k));
        let mut pairs: Vec<[f64; 2]> =
            variable.slots.iter().enumerate().map(|(k, &slot)| [square(k), all[slot]]).collect();
        if let Triangle::Dense(_) = weights {
            let (design, first) = (part.to_dense(pull.rows()), variable.free.len());
            let [prior, from_mean] = data.coefficient_prior(parameters, i, &hidden);
            let mut precision = Matrix::zeros(design.cols(), design.cols());
            add_outer(precision.view_mut(), own, design.transposed());
            add_scaled(
                precision.view_mut().submatrix_mut(first, first, prior.rows(), prior.rows()),
                1.0,
                prior.view(),
            );
            // A column for each observation's precision with the hidden values, and last their
            // pull.
            let mut sides = product(
                design.transposed(),
                columns.to_dense(&Matrix::from_column(pull.column(i))).view(),
            );
            let last = pairs.len();
            add_multiple(&mut sides.column_mut(last)[first..], 1.0, from_mean.values());
            let lower = cholesky(precision);
            proceed()?;
            solve_lower(lower.ok_or(Failure::Singular(vec![i]))?.view(), sides.view_mut());
            for (k, pair) in pairs.iter_mut().enumerate() {
                pair[0] -= own * own * dot(sides.column(k), sides.column(k));
                pair[1] -= own * dot(sides.column(k), sides.column(last));
            }
        }
        found.extend(pairs);
    }
    proceed().map(|()| found)
}
