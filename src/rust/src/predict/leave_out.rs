//! The distribution of each observation given all the others, for cross-validation.
//!
//! The shared fields and the other variables' hidden values are drawn. Where a variable's precision is dense,
//! its own cells and coefficients are integrated out. Where it is sparse, only its process at the site of a
//! noisy observation is.

use super::interface::{OwnPrecision, Predictor};
use crate::control::{proceed, Failure, Outcome};
use crate::kernel::{Sites, Term};
use crate::latent::{Data, Hidden};
use crate::linalg::*;
use crate::parameters::{FixedParameters, Parameters};

/// For a Gaussian vector with the precision Q and the residual e, Q_kk and (Q e)_k. One value
/// given the rest has the first as its precision, and is above its mean by their ratio.
pub type LeftOut = [f64; 2];

/// The precision that stands in for a flat prior, since one observation may be all that tells of a coefficient.
const LEAST_PRECISION: f64 = 1e-8;

struct Variable<'a> {
    data: &'a Data,
    parameters: &'a dyn Parameters,
    hidden: &'a Hidden,
    index: usize,
}

impl Variable<'_> {
    /// The error and the precision of each observation that has noise.
    fn noise(&self) -> Vec<[f64; 2]> {
        let Self { data, parameters, hidden, index } = *self;
        if !data.source.inputs[index].noisy {
            return Vec::new();
        }
        let all = data.errors(index, hidden).into_iter().zip(data.noise(parameters, index).1);
        all.map(|(error, variance)| [error, 1.0 / variance]).collect()
    }

    fn at_own_sites(&self, mut precision: Vec<f64>, mut pull: Vec<f64>) -> Vec<LeftOut> {
        let (slots, noise) = (&self.data.variables[self.index].slots, self.noise());
        for (&slot, [error, own]) in slots.iter().zip(&noise) {
            (precision[slot], pull[slot]) = (precision[slot] + own, pull[slot] - own * error);
        }
        let one = |(k, &slot): (usize, &usize)| match noise.get(k) {
            Some([error, own]) => {
                [own - own * own / precision[slot], own * (error + pull[slot] / precision[slot])]
            }
            None => [precision[slot], pull[slot]],
        };
        slots.iter().enumerate().map(one).collect()
    }

    /// The precision and the pull of its process and then of its residuals away from the reference set.
    fn with_remote(&self, precision: Matrix, pull: Vec<f64>) -> Option<(Matrix, Vec<f64>)> {
        let Self { data, parameters, hidden, index: i } = *self;
        let (input, known, term) =
            (&data.source.inputs[i], data.reference(), data.term(parameters, i, i));
        if input.remote_points.is_empty() {
            return Some((precision, pull));
        }
        let nugget = parameters.marginal(i).nugget + data.source.jitter * term.sill;
        let mut slopes = term.between(known, &input.remote_points);
        let mut rest =
            Term { nugget, ..term }.lower_block(&Sites::new(input.remote_points.clone()));
        let lower = cholesky(term.lower_block(&Sites::new(known.to_vec())))?;
        solve_lower(lower.view(), slopes.view_mut());
        add_outer(rest.view_mut(), -1.0, slopes.transposed());
        solve_lower_transposed(lower.view(), slopes.view_mut());
        let (near, size) = (known.len(), known.len() + rest.rows());
        let entry =
            |k: usize, j: usize| if j < near { -slopes[(j, k)] } else { f64::from(j == near + k) };
        let mut white = Matrix::from_fn(rest.rows(), size, entry);
        solve_lower(cholesky(rest)?.view(), white.view_mut());
        let mut whole = product(white.transposed(), white.view());
        let values =
            [data.process(i, hidden), data.residuals_of(i, &input.remote, hidden)].concat();
        let mut more = product(whole.view(), Matrix::from_column(&values).view()).values().to_vec();
        add_multiple(&mut more, 1.0, &pull);
        add_scaled(whole.view_mut().submatrix_mut(0, 0, near, near), 1.0, precision.view());
        Some((whole, more))
    }

    fn integrated(&self, mut precision: Matrix, pull: Vec<f64>) -> Option<Vec<LeftOut>> {
        let Self { data, parameters, hidden, index: i } = *self;
        let (input, variable) = (&data.source.inputs[i], &data.variables[i]);
        let (cells, count, sites) = (variable.free.len(), variable.width() - 1, precision.rows());
        precision.mirror_lower();
        let (precision, pull) = self.with_remote(precision, pull)?;
        let remote = input.remote.residuals(input.remote_points.len(), cells, |k| k);
        let map = Matrix::stack(&[variable.dense_map(), remote]);
        let slopes = map.view().subcols(0, count).transpose();
        // The unknowns' precision with each value, among themselves, and their pull.
        let with_values = product(slopes, precision.view());
        let mut among = product(with_values.view(), slopes.transpose());
        let mut own_pull = product(slopes, Matrix::from_column(&pull).view()).values().to_vec();
        let of_row =
            |row: usize| ([precision[(row, row)], pull[row]], with_values.column(row).to_vec());
        let mut all =
            Vec::from_iter(input.slots.iter().filter(|_| !input.noisy).map(|&slot| of_row(slot)));
        for (k, [error, own]) in self.noise().into_iter().enumerate() {
            let covariates = (0..variable.coefficients)
                .map(|j| (cells + j, input.on_reference.covariates[(k, j)]));
            let parts = Vec::from_iter(covariates.chain([(input.slots[k], 1.0)]));
            let mut side = vec![0.0; count];
            for &(a, x) in &parts {
                (side[a], own_pull[a]) = (-own * x, own_pull[a] - own * x * error);
                parts.iter().for_each(|&(b, z)| among[(a, b)] += own * x * z);
            }
            all.push(([own, own * error], side));
        }
        all.extend((sites..precision.rows()).map(of_row));
        let [mut prior, from_mean] = data.coefficient_prior(parameters, i, hidden);
        prior.add_to_diagonal(LEAST_PRECISION);
        add_scaled(
            among.view_mut().submatrix_mut(cells, cells, prior.rows(), prior.rows()),
            1.0,
            prior.view(),
        );
        add_multiple(&mut own_pull[cells..], 1.0, from_mean.values());
        let (mut pairs, sides): (Vec<LeftOut>, Vec<_>) = all.into_iter().unzip();
        let mut sides = Matrix::from_columns(sides.into_iter().chain([own_pull]));
        let last = pairs.len();
        solve_lower(cholesky(among)?.view(), sides.view_mut());
        for (k, pair) in pairs.iter_mut().enumerate() {
            pair[0] -= dot(sides.column(k), sides.column(k));
            pair[1] -= dot(sides.column(k), sides.column(last));
        }
        Some(pairs)
    }
}

/// By variable, its observations on the reference set and then the rest.
pub fn leave_one_out(
    predictor: &(impl Predictor + ?Sized),
    parameters: &FixedParameters,
    rng: &mut rand_pcg::Pcg64,
) -> Outcome<Vec<LeftOut>> {
    let ((hidden, each), mut found) = (predictor.given_others(parameters, rng)?, Vec::new());
    for (index, (precision, pull)) in each.enumerate() {
        let variable = Variable { data: predictor.data(), parameters, hidden: &hidden, index };
        let own = match precision {
            OwnPrecision::Dense(matrix) => variable.integrated(matrix, pull),
            OwnPrecision::Diagonal(diagonal) => Some(variable.at_own_sites(diagonal, pull)),
        };
        proceed()?;
        found.extend(own.ok_or(Failure::Singular(vec![index]))?);
    }
    Ok(found)
}
