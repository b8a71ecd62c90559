//! Predictions in the separable model. There the other variables' values tell no more of a
//! variable than its own do, and the errors of kriging are separable too.

use super::iterative::System;
use super::kronecker::{mix_fields, site_factor, site_term, Kronecker, Separable};
use crate::control::{proceed, Failure, Outcome};
use crate::kernel::{Sites, Term};
use crate::linalg::*;
use crate::model::{Hidden, Model};
use crate::parameters::Parameters;
use crate::predict::{together, with_least_jitter, NewSites, Predictor, Request, Streams, Targets};
use rand_pcg::Pcg64;

impl Predictor for Separable {
    fn moments(
        &self,
        model: &Model,
        parameters: &dyn Parameters,
        request: &Request,
    ) -> Outcome<Vec<[f64; 2]>> {
        let (mode, inverse) = if self.probes > 0 {
            System::new(self, model, parameters)?.moments(self.probes)?
        } else {
            let posterior = model.posterior(parameters)?;
            let inverse = posterior.own_factor::<BlockCholesky>().selected_inverse();
            (posterior.mode, inverse)
        };
        let of = |targets: &[Targets]| {
            self.exact.extended_moments((model, parameters), (&mode, &inverse), targets)
        };
        Ok([of(&request.targets)?, of(&request.new.as_targets())?].concat())
    }

    fn draw_hidden(
        &self,
        model: &Model,
        parameters: &dyn Parameters,
        streams: &mut [Pcg64],
    ) -> Outcome<Vec<Hidden>> {
        match self.probes {
            0 => model.draw_hidden(parameters, streams),
            _ => System::new(self, model, parameters)?.draw(streams),
        }
    }

    fn draw_extended(
        &self,
        at: (&Model, &dyn Parameters),
        targets: (usize, &Targets),
        hidden: &[Hidden],
        streams: &mut Streams,
    ) -> Outcome<Matrix> {
        self.exact.draw_extended(at, targets, hidden, streams)
    }

    fn draw_joined(
        &self,
        (model, parameters): (&Model, &dyn Parameters),
        new: &NewSites,
        mut values: Vec<Matrix>,
        streams: &mut Streams,
    ) -> Outcome<Vec<Matrix>> {
        let (term, lower) = (
            site_term(&model.data, parameters),
            site_factor(&self.exact.reference, &model.data, parameters)?,
        );
        let mut white = term.between(model.data.reference(), &new.points);
        solve_lower(lower.view(), white.view_mut());
        for own in &mut values {
            solve_lower(lower.view(), own.view_mut());
            *own = product(white.transposed(), own.view());
        }
        let sites = Sites::new(new.points.clone());
        let errors = with_least_jitter(&together::JITTERS, |jitter| {
            let nugget = term.nugget * f64::from(new.with_nugget) + jitter * term.sill;
            let mut covariance = Term { nugget, ..term }.lower_block(&sites);
            add_outer(covariance.view_mut(), -1.0, white.transposed());
            let lower = cholesky(covariance);
            proceed()?;
            lower.ok_or(Failure::Singular(Vec::new()))
        })?;
        for (j, rng) in streams.0.iter_mut().enumerate() {
            let noise = standard_normal(errors.rows(), values.len(), rng);
            let mixed = mix_fields(model, parameters, &product(errors.view(), noise.view()))?;
            values
                .iter_mut()
                .zip(mixed)
                .for_each(|(own, x)| add_multiple(own.column_mut(j), 1.0, x.values()));
        }
        proceed().map(|()| values)
    }

    fn leave_one_out(
        &self,
        model: &Model,
        parameters: &dyn Parameters,
        rng: &mut Pcg64,
    ) -> Outcome<Vec<f64>> {
        let hidden = self.draw_hidden(model, parameters, std::slice::from_mut(rng))?.remove(0);
        let Kronecker { lower, precision, .. } = self.kronecker(model, parameters)?;
        let inverse = invert_factored(lower.view());
        let pull = product(
            inverse.view(),
            precision.after(&model.data.all_residuals(|i| &hidden[i])).view(),
        );
        let full_conditional = |i: usize| {
            let mut own = Matrix::zeros(inverse.rows(), inverse.rows());
            add_multiple(own.values_mut(), precision.get(i, i), inverse.values());
            (own, Matrix::from_column(pull.column(i)))
        };
        self.exact.leave_each_out(
            (model, parameters),
            &hidden,
            (0..model.size()).map(full_conditional),
        )
    }
}
