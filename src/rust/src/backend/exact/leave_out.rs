//! The density of each observation given all the others, for cross-validation.
//!
//! A variable's own process and coefficients are integrated out, and the other
//! variables' are drawn. Its observations are then one Gaussian vector, and
//! with precision Q and residual e each has the variance 1 / Q_kk and the error
//! (Q e)_k / Q_kk given the rest.

use super::factorise::Conditional;
use super::pieces::Exact;
use crate::control::{proceed, Failure, Outcome};
use crate::linalg::*;
use crate::model::{Evaluation, Hidden, Keep, Likelihood, Model};
use crate::parameters::Parameters;
use crate::predict::LeftOut;

/// For each variable, the precision of its values on the reference set given the other
/// variables', and that times their distance from their conditional mean.
fn full_conditionals(at: Evaluation, hidden: &[Vec<f64>]) -> Vec<(Matrix, Matrix)> {
    let (model, sites) = (at.model, at.model.data.reference().len());
    let mut found = vec![(Matrix::zeros(sites, sites), Matrix::zeros(sites, 1)); model.size()];
    for (index, node) in model.trie.nodes.iter().enumerate() {
        if node.weight == 0.0 || node.members != node.variables {
            continue;
        }
        let conditional = Conditional::of(at, index);
        let stacked: Vec<f64> = node.members.iter().flat_map(|&i| &hidden[i]).copied().collect();
        let innovation =
            product(conditional.rows.white.view(), Matrix::from_column(&stacked).view());
        for (&i, map) in node.members.iter().zip(conditional.kept_factor().innovation_map()) {
            add_outer(found[i].0.view_mut(), node.weight, map.view());
            add_product(found[i].1.view_mut(), node.weight, map.view(), innovation.view());
        }
    }
    found
}

/// Integrates a variable's first coefficients out of its observations, over their prior.
fn widen_by_coefficients(
    exact: &Exact,
    model: &Model,
    i: usize,
    [precision, mut from_mean]: [Matrix; 2],
    covariance: &mut Matrix,
    errors: &mut Matrix,
) -> Option<()> {
    let variable = &model.data.variables[i];
    let (first, count, near) = (variable.free.len(), precision.rows(), variable.slots.len());
    let mut covariates =
        Matrix::from_fn(count, errors.rows(), |j, k| match (&exact.noise[i], exact.remote[i]) {
            (_, Some(piece)) if k >= near => -exact.pieces[piece].design[(k - near, first + j)],
            (Some(noise), _) => -noise.white[(k, first + j)],
            _ => -exact.pieces[i].design[(variable.slots[k], first + j)],
        });
    let lower = cholesky(precision)?;
    solve_factored(lower.view(), from_mean.view_mut());
    add_product(errors.view_mut(), 1.0, covariates.transposed(), from_mean.view());
    solve_lower(lower.view(), covariates.view_mut());
    add_outer(covariance.view_mut(), 1.0, covariates.transposed());
    Some(())
}

fn of_variable(
    exact: &Exact,
    model: &Model,
    parameters: &dyn Parameters,
    i: usize,
    hidden: &Hidden,
    (precision, mut gap): (Matrix, Matrix),
) -> Option<Vec<LeftOut>> {
    let (data, variable) = (&model.data, &model.data.variables[i]);
    let prior = data.coefficient_prior(parameters, i, hidden);
    let hidden = Matrix::from_column(&hidden[i]);
    let lower = cholesky(precision)?;
    solve_factored(lower.view(), gap.view_mut());

    // The observations are `weights' * process` plus errors that are independent of it.
    let near = variable.slots.len();
    let remote = exact.remote[i].map(|piece| (piece, &exact.pieces[piece]));
    let count = near + remote.map_or(0, |(_, piece)| piece.design.rows());
    let mut weights = Matrix::zeros(lower.rows(), count);
    let (mut covariance, mut errors) = (Matrix::zeros(count, count), Matrix::zeros(count, 1));
    for (k, &slot) in variable.slots.iter().enumerate() {
        weights[(slot, k)] = 1.0;
    }
    if let Some(noise) = &exact.noise[i] {
        data.noise(parameters, i)
            .1
            .into_iter()
            .enumerate()
            .for_each(|(k, own)| covariance[(k, k)] = own);
        add_product(errors.view_mut().subrows_mut(0, near), 1.0, noise.white.view(), hidden.view());
    }
    if let Some((index, piece)) = remote {
        let own = cholesky(exact.term(data, parameters, i, i).lower_block(&exact.reference))?;
        let cross = exact.term(data, parameters, i, index).block(&exact.reference, &piece.sites);
        let mut slopes = cross.clone();
        solve_factored(own.view(), slopes.view_mut());
        weights.view_mut().subcols_mut(near, count - near).copy_from(slopes.view());
        let mut rest = covariance.view_mut().submatrix_mut(near, near, count - near, count - near);
        rest.copy_from(
            exact.term(data, parameters, index, index).block(&piece.sites, &piece.sites).view(),
        );
        add_product(rest, -1.0, cross.transposed(), slopes.view());
        let process = product(exact.pieces[i].design.view(), hidden.view());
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

    // Under maximum likelihood those after the penalised ones may have no prior, and then stay as
    // they were drawn.
    let first = (0..variable.coefficients).take_while(|&j| prior[0][(j, j)] > 0.0).count();
    if first > 0 {
        let part =
            |k: usize, cols: usize| Matrix::copy_of(prior[k].view().submatrix(0, 0, first, cols));
        let prior = [part(0, first), part(1, 1)];
        widen_by_coefficients(exact, model, i, prior, &mut covariance, &mut errors)?;
    }

    let precision = invert_factored(cholesky(covariance)?.view());
    let scaled = product(precision.view(), errors.view());
    Some((0..count).map(|k| [precision[(k, k)], scaled[(k, 0)]]).collect())
}

/// A site effect is drawn too, and the rest is then a model without it.
pub fn densities(
    exact: &Exact,
    model: &Model,
    parameters: &dyn Parameters,
    rng: &mut impl rand::Rng,
) -> Outcome<Vec<LeftOut>> {
    let mut conditionals = model.factorise(parameters, Keep::All)?;
    let hidden = model.at(parameters, &conditionals).draw_hidden(rng)?;
    let given = model.given_effect(&hidden);
    if let Some(given) = &given {
        let known = exact.reusable(model, conditionals);
        conditionals = given.factorise_from(parameters, Some(&known), Keep::All)?;
    }
    let model = given.as_ref().unwrap_or(model);
    let exact: &Exact = (*model.likelihood).as_any().downcast_ref().expect("it is still exact");
    let full = full_conditionals(model.at(parameters, &conditionals), &hidden);
    let mut densities = Vec::new();
    for (i, conditional) in full.into_iter().enumerate() {
        let own = of_variable(exact, model, parameters, i, &hidden, conditional);
        proceed()?;
        densities.extend(own.ok_or(Failure::Singular(vec![i]))?);
    }
    Ok(densities)
}
