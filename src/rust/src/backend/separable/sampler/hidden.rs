//! The missing cells a variable at a time, then all coefficients together.

use super::super::kronecker::coefficient_slopes;
use super::chain::Chain;
use crate::control::{proceed, Failure, Outcome};
use crate::linalg::*;
use crate::mcmc::{ChainState, Update};
use crate::model::{Data, Hidden};
use crate::parameters::Parameters;
use rand::Rng;

/// Closely related variables that are missing together need more than one pass.
const PASSES: usize = 2;

pub struct HiddenValues;

impl Update<Chain> for HiddenValues {
    /// Below, K is the sites' correlation.
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let Chain { stage, coordinates, lower, precision, rng, .. } = chain;
        let (data, parameters, hidden) =
            (&stage.model.data, &stage.layout.at(coordinates), &mut state.hidden);
        let mut solved = data.all_residuals(|i| &hidden[i]);
        solve_factored(lower.view(), solved.view_mut());
        if data.variables.iter().any(|variable| !variable.free.is_empty()) {
            update_cells(
                data,
                &invert_factored(lower.view()),
                precision,
                &mut solved,
                hidden,
                rng,
            )?;
        }
        update_coefficients(
            data,
            parameters,
            lower,
            precision,
            &precision.after(&solved),
            hidden,
            rng,
        )
    }
}

/// Keeps `solved` equal to K^-1 times the residuals.
fn update_cells(
    data: &Data,
    inverse: &Matrix,
    precision: &SparseSymmetric,
    solved: &mut Matrix,
    hidden: &mut Hidden,
    rng: &mut impl Rng,
) -> Outcome<()> {
    let mut factors = Vec::new();
    for (i, free) in data.variables.iter().map(|variable| &variable.free).enumerate() {
        let own = precision.get(i, i);
        let factor = cholesky(Matrix::from_fn(free.len(), free.len(), |a, b| {
            own * inverse[(free[a], free[b])]
        }));
        proceed()?;
        factors.push(factor.ok_or(Failure::Singular(vec![i]))?);
    }
    for (i, factor) in (0..PASSES).flat_map(|_| factors.iter().enumerate()) {
        let (free, mut change) = (&data.variables[i].free, Matrix::zeros(factor.rows(), 1));
        for (j, weight) in precision.row(i) {
            free.iter()
                .enumerate()
                .for_each(|(a, &site)| change[(a, 0)] -= weight * solved[(site, j)]);
        }
        draw_from_precision(factor.view(), &mut change, rng);
        add_multiple(&mut hidden[i], 1.0, change.values());
        for (&site, &step) in free.iter().zip(change.values()) {
            add_multiple(solved.column_mut(i), step, inverse.column(site));
        }
    }
    Ok(())
}

/// `pull` is K^-1 times the residuals times the variables' precision.
fn update_coefficients(
    data: &Data,
    parameters: &dyn Parameters,
    lower: &Matrix,
    precision: &SparseSymmetric,
    pull: &Matrix,
    hidden: &mut Hidden,
    rng: &mut impl Rng,
) -> Outcome<()> {
    let slopes = |i: usize| coefficient_slopes(&data.variables[i], data.variables[i].width() - 1);
    let (count, mut first) = (data.variables.len(), vec![0]);
    (0..count).for_each(|i| first.push(first[i] + slopes(i).ncols()));
    let mut white = Matrix::scratch(lower.rows(), first[count]);
    (0..count).for_each(|i| {
        white.view_mut().subcols_mut(first[i], slopes(i).ncols()).copy_from(slopes(i))
    });
    solve_lower(lower.view(), white.view_mut());

    let (mut joint, mut change) =
        (Matrix::zeros(first[count], first[count]), Matrix::zeros(first[count], 1));
    for i in 0..count {
        let size = slopes(i).ncols();
        for (j, weight) in precision.row(i).filter(|entry| entry.0 <= i) {
            let other = white.view().subcols(first[j], slopes(j).ncols());
            let target = joint.view_mut().submatrix_mut(first[i], first[j], size, other.ncols());
            add_product(target, weight, white.transposed().subrows(first[i], size), other);
        }
        let [prior, from_mean] = data.coefficient_prior(parameters, i, hidden);
        add_scaled(
            joint.view_mut().submatrix_mut(first[i], first[i], size, size),
            1.0,
            prior.view(),
        );
        add_scaled(change.view_mut().subrows_mut(first[i], size), -1.0, from_mean.view());
        add_product(
            change.view_mut().subrows_mut(first[i], size),
            -1.0,
            slopes(i).transpose(),
            pull.view().subcols(i, 1),
        );
    }
    let factor = cholesky(joint);
    proceed()?;
    let factor = factor.ok_or(Failure::Singular(Vec::new()))?;
    draw_from_precision(factor.view(), &mut change, rng);
    for (i, variable) in data.variables.iter().enumerate() {
        add_multiple(
            &mut hidden[i][variable.free.len()..],
            1.0,
            &change.values()[first[i]..first[i + 1]],
        );
    }
    Ok(())
}
