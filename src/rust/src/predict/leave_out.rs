//! The density of each observation given all the others, for cross-validation.
//!
//! A variable's own process and coefficients are integrated out, and the other
//! variables' are drawn. Its observations are then one Gaussian vector, and
//! with precision Q and residual e each has the variance 1 / Q_kk and the error
//! (Q e)_k / Q_kk given the rest.

use crate::control::{proceed, report_step, Failure, Outcome};
use crate::covariance::Family;
use crate::linalg::*;
use crate::model::separable::Kronecker;
use crate::model::{Conditionals, Factors, Hidden, Keep, Model};

/// The log density of one value given the rest, from Q_kk and (Q e)_k.
pub fn log_density(precision: f64, pull: f64) -> f64 {
    0.5 * ((precision / std::f64::consts::TAU).ln() - pull * pull / precision)
}

/// As `full_conditionals()`, in the separable form.
fn separable_conditionals(
    model: &Model,
    family: &dyn Family,
    hidden: &Hidden,
) -> Outcome<Vec<(Matrix, Matrix)>> {
    let Kronecker { lower, precision, .. } = Kronecker::new(model, family)?;
    let inverse = invert_factored(lower.view());
    let pull =
        product(inverse.view(), precision.after(&model.data.all_residuals(|i| &hidden[i])).view());
    let of_variable = |i: usize| {
        let mut own = Matrix::zeros(inverse.rows(), inverse.rows());
        add_multiple(own.values_mut(), precision.get(i, i), inverse.values());
        (own, Matrix::from_column(pull.column(i)))
    };
    Ok((0..model.size()).map(of_variable).collect())
}

/// For each variable, the precision of its values on the reference set given the other
/// variables', and that times their distance from their conditional mean.
fn full_conditionals(
    model: &Model,
    conditionals: &Conditionals,
    hidden: &[Vec<f64>],
) -> Vec<(Matrix, Matrix)> {
    let sites = model.data.reference.points.len();
    let mut found = vec![(Matrix::zeros(sites, sites), Matrix::zeros(sites, 1)); model.size()];
    for (index, node) in model.trie.nodes.iter().enumerate() {
        let on_reference =
            node.weight != 0.0 && node.members.iter().all(|&piece| piece < model.size());
        let Some(factor) = conditionals[&index].factor.as_ref().filter(|_| on_reference) else {
            continue;
        };
        let stacked: Vec<f64> = node.members.iter().flat_map(|&i| &hidden[i]).copied().collect();
        let innovation =
            product(conditionals[&index].rows.white.view(), Matrix::from_column(&stacked).view());
        for (&i, map) in node.members.iter().zip(factor.innovation_map()) {
            add_outer(found[i].0.view_mut(), node.weight, map.view());
            add_product(found[i].1.view_mut(), node.weight, map.view(), innovation.view());
        }
    }
    found
}

/// Integrates a variable's coefficients out of its observations, over their prior.
fn widen_by_coefficients(
    model: &Model,
    i: usize,
    [precision, mut from_mean]: [Matrix; 2],
    covariance: &mut Matrix,
    errors: &mut Matrix,
) -> Option<()> {
    let (data, variable) = (&model.data, &model.data.variables[i]);
    let (first, count, near) = (variable.free.len(), variable.coefficients, variable.slots.len());
    let mut covariates =
        Matrix::from_fn(count, errors.rows(), |j, k| match (&variable.noise, variable.remote) {
            (_, Some(piece)) if k >= near => -data.pieces[piece].design[(k - near, first + j)],
            (Some(noise), _) => -noise.white[(k, first + j)],
            _ => -data.pieces[i].design[(variable.slots[k], first + j)],
        });
    let lower = cholesky(precision)?;
    solve_factored(lower.view(), from_mean.view_mut());
    add_product(errors.view_mut(), 1.0, covariates.transposed(), from_mean.view());
    solve_lower(lower.view(), covariates.view_mut());
    add_outer(covariance.view_mut(), 1.0, covariates.transposed());
    Some(())
}

fn of_variable(
    model: &Model,
    family: &dyn Family,
    i: usize,
    hidden: &Hidden,
    (precision, mut gap): (Matrix, Matrix),
) -> Option<Vec<f64>> {
    let (data, variable) = (&model.data, &model.data.variables[i]);
    let prior = data.coefficient_prior(family, i, hidden);
    let hidden = Matrix::from_column(&hidden[i]);
    let lower = cholesky(precision)?;
    solve_factored(lower.view(), gap.view_mut());

    // The observations are `weights' * process` plus errors that are independent of it.
    let near = variable.slots.len();
    let remote = variable.remote.map(|piece| (piece, &data.pieces[piece]));
    let count = near + remote.map_or(0, |(_, piece)| piece.design.rows());
    let mut weights = Matrix::zeros(lower.rows(), count);
    let (mut covariance, mut errors) = (Matrix::zeros(count, count), Matrix::zeros(count, 1));
    for (k, &slot) in variable.slots.iter().enumerate() {
        weights[(slot, k)] = 1.0;
    }
    if let Some(noise) = &variable.noise {
        (0..near).for_each(|k| covariance[(k, k)] = family.marginal(i).nugget);
        add_product(errors.view_mut().subrows_mut(0, near), 1.0, noise.white.view(), hidden.view());
    }
    if let Some((index, piece)) = remote {
        let own = cholesky(data.term(family, i, i).lower_block(&data.reference))?;
        let cross = data.term(family, i, index).block(&data.reference, &piece.sites);
        let mut slopes = cross.clone();
        solve_factored(own.view(), slopes.view_mut());
        weights.view_mut().subcols_mut(near, count - near).copy_from(slopes.view());
        let mut rest = covariance.view_mut().submatrix_mut(near, near, count - near, count - near);
        rest.copy_from(data.term(family, index, index).block(&piece.sites, &piece.sites).view());
        add_product(rest, -1.0, cross.transposed(), slopes.view());
        let process = product(data.pieces[i].design.view(), hidden.view());
        add_product(
            errors.view_mut().subrows_mut(near, count - near),
            1.0,
            piece.design.view(),
            hidden.view(),
        );
        add_product(
            errors.view_mut().subrows_mut(near, count - near),
            -1.0,
            slopes.transposed(),
            process.view(),
        );
    }
    add_product(errors.view_mut(), 1.0, weights.transposed(), gap.view());
    solve_lower(lower.view(), weights.view_mut());
    add_outer(covariance.view_mut(), 1.0, weights.transposed());

    widen_by_coefficients(model, i, prior, &mut covariance, &mut errors)?;

    let precision = invert_factored(cholesky(covariance)?.view());
    let scaled = product(precision.view(), errors.view());
    Some((0..count).map(|k| log_density(precision[(k, k)], scaled[(k, 0)])).collect())
}

/// By variable, the observations on the reference set and then the remote ones.
pub fn leave_one_out(model: &Model, family: &dyn Family, labels: &[u64]) -> Outcome<Vec<f64>> {
    let mut conditionals = model.factorise(family, Keep::All)?;
    let hidden = model.draw_hidden(family, &conditionals, &mut crate::mcmc::stream(labels))?;
    if let Some(sets) = model.data.neighbours() {
        report_step();
        return Ok(super::nearest::leave_one_out(model, sets, &conditionals, &hidden));
    }
    let given = model.given_effect(&hidden);
    if let Some(given) = &given {
        conditionals =
            given.factorise_from(family, &Factors::of(model, &conditionals), Keep::All)?;
    }
    let model = given.as_ref().unwrap_or(model);
    let mut densities = Vec::new();
    let full = match model.data.is_separable() {
        true => separable_conditionals(model, family, &hidden)?,
        false => full_conditionals(model, &conditionals, &hidden),
    };
    for (i, conditional) in full.into_iter().enumerate() {
        let own = of_variable(model, family, i, &hidden, conditional);
        proceed()?;
        densities.extend(own.ok_or(Failure::Singular(vec![i]))?);
    }
    report_step();
    Ok(densities)
}
