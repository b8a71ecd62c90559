//! Predictions. A new site comes last in the order, so each variable there is kriged from its own
//! values, seen or hidden, and the errors have the correlation of the innovations.

use super::hidden::{perfect_order, Direct, Iterative, System, PROBES};
use super::setting::Whitened;
use super::values::Values;
use crate::control::{Failure, Outcome};
use crate::graph::Graph;
use crate::latent::{Data, Hidden, HiddenCovariance, Integrate, Numbering, Probes};
use crate::linalg::lanes::LANES;
use crate::linalg::*;
use crate::parameters::{FixedParameters, Parameters};
use crate::predict::{
    Extension, GivenOthers, Krigers, OwnPrecision, Predictor, Request, Streams, Sums,
};
use crate::process::{implied_correlations, FULL_EFFORT};
use crate::random::stream;
use crate::whitening::Triangle;
use rand_pcg::Pcg64;
use std::sync::{Arc, OnceLock};

/// The matrix that takes rows of white noise to innovations of unit variance, from their `covariance`. The noise is
/// in a perfect order, as for the graphical Matern.
pub fn innovations(covariance: &Matrix, graph: &Graph) -> Outcome<Matrix> {
    let order = perfect_order(graph)?;
    let lower = cholesky(covariance.among(&order)).ok_or(Failure::SINGULAR)?;
    let mut found = covariance.clone();
    for (a, &i) in order.iter().enumerate() {
        (0..order.len()).for_each(|b| found[(b, i)] = lower[(a, b)] / covariance[(i, i)].sqrt());
    }
    Ok(found)
}

/// The streams are named by the parameters, so that the errors average out over draws of those.
/// Expectation propagation, which has soft cells, needs the same ones each time.
fn simulated(system: &System, sums: &Sums, probes: usize) -> Outcome<Vec<[f64; 2]>> {
    let (solver, batches, mode) =
        (Iterative::new(system)?, probes.div_ceil(PROBES), OnceLock::new());
    let name = system.coupling.precision[(0, 0)].to_bits() * u64::from(!system.has_soft_cells());
    let scaled = |x: &mut Bundle<LANES>| {
        x.iter_mut().zip(&solver.blocks.scales).for_each(|(x, own)| *x = x.map(|x| x * own))
    };
    let batch = |number: usize| {
        // The first gives the mean, whose error only averages out where there are many draws.
        let error = if number == 0 && batches > 1 { 1e-8 } else { 1e-3 };
        let mut given = solver.probing(stream(&[name, number as u64]));
        let all = [Integrate::CellsAndCoefficients; LANES];
        let found = solver.solve((given.clone(), None), all, solver.tolerance(error))?.values;
        if number == 0 {
            mode.get_or_init(|| system.to_hidden(&found, 0));
        }
        // A cell's mean given the rest is its deviation less the site's solution of its right side.
        scaled(&mut given);
        solver.blocks.solve(&mut given);
        scaled(&mut given);
        let mut local = found.clone();
        local.add([-1.0; LANES], &given);
        Ok([found, local])
    };
    let known = solver
        .blocks
        .variances()
        .into_iter()
        .zip(&solver.blocks.scales)
        .map(|(own, scale)| own * scale * scale);
    let probes = Probes::new((batches, PROBES), (known.collect(), sums.kinds()), batch)?;
    let numbering =
        Numbering::in_turn(system.data.variables.iter().map(|own| own.width() - 1).collect());
    sums.moments(
        mode.get().expect("there is a batch"),
        &HiddenCovariance::Simulated(probes, &numbering),
    )
}

impl Whitened {
    fn draws(
        &self,
        values: &Values,
        parameters: &FixedParameters,
        streams: &mut [Pcg64],
    ) -> Outcome<Vec<Hidden>> {
        let system = System::new(&self.data, values, parameters);
        if self.settings.probes > 0 {
            return Iterative::new(&system)?.draw(streams);
        }
        let direct = Direct::new(&system)?;
        let factor = direct.factorise(Integrate::CellsAndCoefficients)?;
        let mode = direct.mode(&factor);
        Ok(streams.iter_mut().map(|rng| direct.draw(&factor, &mode, rng)).collect())
    }
}

impl Predictor for Whitened {
    fn data(&self) -> &Arc<Data> {
        &self.data
    }

    /// With all of the others as neighbours in the likelihood, new points are exact too.
    fn neighbours(&self) -> usize {
        let count = self.settings.neighbours;
        count + usize::from(count > 0 && count + 1 >= self.data.reference().len())
    }

    fn draw_hidden(
        &self,
        parameters: &FixedParameters,
        streams: &mut [Pcg64],
    ) -> Outcome<Vec<Hidden>> {
        self.draws(&self.values(parameters)?, parameters, streams)
    }

    fn moments(&self, parameters: &FixedParameters, request: &Request) -> Outcome<Vec<[f64; 2]>> {
        let (data, values) = (&*self.data, self.values(parameters)?);
        let system = System::new(data, &values, parameters);
        let sums = |blocks: Vec<usize>| Sums::new((data, parameters), request, blocks, false);
        if self.settings.probes > 0 {
            return simulated(
                &system,
                &sums((0..data.variables.len()).collect())?,
                self.settings.probes,
            );
        }
        let direct = Direct::new(&system)?;
        let factor = direct.factorise(Integrate::CellsAndCoefficients)?;
        let (mut mode, inverse) = (direct.mode(&factor), factor.lower.selected_inverse());
        let mode = direct.order.iter().map(|&i| std::mem::take(&mut mode[i])).collect();
        sums(direct.place.clone())?.moments(&mode, &HiddenCovariance::Blocks(&inverse))
    }

    fn draw_joined(
        &self,
        parameters: &FixedParameters,
        request: &Request,
        mut values: Vec<Matrix>,
        streams: &mut Streams,
    ) -> Outcome<Vec<Matrix>> {
        let (graph, new) = (parameters.graph(values.len()), &request.new);
        let mixing = innovations(&implied_correlations(parameters, &graph, FULL_EFFORT)?, &graph)?;
        let mixed = |rng: &mut Pcg64| {
            product(standard_normal(new.innovations(), graph.size(), rng).view(), mixing.view())
        };
        let noise = Vec::from_iter(streams.0.iter_mut().map(mixed));
        let krigers = Krigers::new(&self.data, parameters, request);
        let mut last: Option<(usize, Extension)> = None;
        for i in (0..values.len()).filter(|&i| !new.cells[i].sites.is_empty()) {
            // Variables of one shape share their algebra.
            let extension = match last.take().filter(|own| krigers.are_alike(own.0, i)) {
                Some((_, same)) => same,
                None => krigers.at(i, &new.points, new.near.as_ref())?.extension()?,
            };
            let own = Matrix::from_fn(new.innovations(), noise.len(), |k, j| noise[j][(k, i)]);
            values[i] = extension.draw(&values[i], own, parameters.marginal(i).variance);
            last = Some((i, extension));
        }
        Ok(values)
    }

    fn given_others(
        &self,
        parameters: &FixedParameters,
        rng: &mut Pcg64,
    ) -> Outcome<GivenOthers<'_>> {
        let values = self.values(parameters)?;
        let hidden = self.draws(&values, parameters, std::slice::from_mut(rng))?.remove(0);
        let pull = values.coupling.pull(&values.innovations(&self.data, &hidden));
        let of_variable = move |i: usize| {
            let (weights, own) = (&values.whiteners[i].weights, values.coupling.precision[(i, i)]);
            let precision = if let Triangle::Dense(lower) = weights {
                let mut squares = cross_product(lower.view());
                squares.values_mut().iter_mut().for_each(|entry| *entry *= own);
                OwnPrecision::Dense(squares)
            } else {
                let mut diagonal = vec![0.0; pull.rows()];
                (0..pull.rows())
                    .for_each(|row| weights.in_row(row, |k, x| diagonal[k] += own * x * x));
                OwnPrecision::Diagonal(diagonal)
            };
            (precision, weights.transposed_times(pull.column(i)))
        };
        Ok((hidden, Box::new((0..self.data.source.inputs.len()).map(of_variable))))
    }
}
