//! The inside-out cross-covariance (Peruzzi, 2026), on any graph.
//!
//! Each variable's residuals are whitened by the inverse Cholesky factor of its own covariance,
//! dense, on nearest neighbours or for areas that of DAGAR, with the sites in the order of the
//! reference set. The rows of the result are independent, with a precision that is zero off the
//! graph. If all variables have one shape, that is the separable model.
//!
//! It needs all data on the reference set, with no noise and no site effect.

mod completion;
mod cost;
mod coupling;
mod estimate;
mod hidden;
mod peaks;
mod predict;
mod sampler;
mod shapes;
mod start;
mod values;
mod whitening;

use super::interface::{Backend, Entry, Maximum, Settings};
use crate::control::Outcome;
use crate::graph::Decomposition;
use crate::linalg::lanes::LANES;
use crate::linalg::*;
use crate::mcmc::completing::Rounds;
use crate::mcmc::{ChainState, Draws, Plan, Run};
use crate::mle::Search;
use crate::model::{Data, Integrate};
use crate::parameters::{FixedParameters, Layout, Parameters};
use crate::predict::{LeftOut, Request, Streams};
use crate::process::{implied_correlations, FULL_EFFORT};
use coupling::squares_of;
use hidden::{Direct, Iterative, System};
use std::sync::Arc;
use values::{unit_term, whiten, Values};
use whitening::{Form, Geometry};

pub const ENTRY: Entry = Entry { build, cost: cost::cost };

struct InsideOut {
    data: Arc<Data>,
    geometry: Geometry,
    settings: Settings,
}

fn build(data: Arc<Data>, settings: Settings) -> Outcome<Arc<dyn Backend>> {
    assert!(data.is_direct(), "R/capabilities.R refuses other data");
    let geometry = match &data.source.areas {
        Some(areas) => Geometry::of_areas(data.reference(), areas),
        None => Geometry::new(data.reference(), settings.neighbours)?,
    };
    Ok(Arc::new(InsideOut { geometry, data, settings }))
}

impl InsideOut {
    fn values(&self, parameters: &FixedParameters) -> Outcome<Values> {
        Values::new(&self.data, &self.geometry, parameters)
    }

    fn is_iterative(&self) -> bool {
        self.settings.probes > 0
    }
}

impl Backend for InsideOut {
    fn density(&self, parameters: &FixedParameters) -> Outcome<Estimated> {
        let (data, values) = (&*self.data, self.values(parameters)?);
        let system = System::new(data, &values);
        let (sites, variables) = system.shape();
        let (mode, volume) = if self.is_iterative() {
            let solver = Iterative::new(&system)?;
            let mode = solver
                .solve(
                    (system.target(), None),
                    [Integrate::CellsAndCoefficients],
                    solver.tolerance(1e-6),
                )?
                .values;
            (
                system.to_hidden(&mode, 0),
                solver.log_volume(determinant_batches((sites * variables) as f64))?,
            )
        } else {
            let direct = Direct::new(&system)?;
            let factor = direct.factorise(Integrate::CellsAndCoefficients)?;
            (direct.mode(&factor), Estimated::exact(factor.log_volume()))
        };
        let squares =
            squares_of(&whiten::<1>(&values.whiteners, &data.all_residuals(|i| &mode[i])));
        Ok(volume
            .scaled(1.0, values.coupling.log_density(sites, &squares) + system.log_penalty(&mode)))
    }

    fn simulate(
        &self,
        parameters: &FixedParameters,
        rng: &mut dyn rand::Rng,
    ) -> Outcome<Vec<Matrix>> {
        let Values { whiteners, coupling, .. } = self.values(parameters)?;
        let noise = standard_normal(self.data.reference().len(), whiteners.len(), rng);
        let mixed = product(noise.view(), predict::innovations(&coupling)?.view());
        let one = |i: usize| {
            let scale = parameters.marginal(i).variance.sqrt() / whiteners[i].log_scale.exp();
            let mut own = Matrix::from_fn(mixed.rows(), 1, |site, _| scale * mixed[(site, i)]);
            whiteners[i].weights.solve::<1>(own.lanes_mut(0));
            own
        };
        Ok((0..whiteners.len()).map(one).collect())
    }

    /// `P_ij L_i L_j'`
    fn covariance(
        &self,
        parameters: &FixedParameters,
        ends: [usize; 2],
        sites: &[usize],
    ) -> Outcome<Matrix> {
        let form =
            |i: usize| Form { term: unit_term(&self.data, parameters, i), directions: Vec::new() };
        let (own, size) = (self.geometry.whiten(&ends.map(form))?, self.data.reference().len());
        let mut scale = match parameters.edges.get(&(ends[0].min(ends[1]), ends[0].max(ends[1]))) {
            Some(&[r, _]) if !r.is_nan() => r,
            _ => implied_correlations(parameters, FULL_EFFORT)?[(ends[0], ends[1])],
        };
        (0..2).for_each(|k| {
            scale *= parameters.marginal(ends[k]).variance.sqrt() / own[k].log_scale.exp()
        });
        let mut columns = Vec::new();
        for some in sites.chunks(LANES) {
            let mut x = Bundle::<LANES>::zeros(size);
            some.iter().enumerate().for_each(|(lane, &site)| x[site][lane] = scale);
            own[1].weights.solve_transposed(&mut x);
            own[0].weights.solve(&mut x);
            columns.extend((0..some.len()).map(|lane| x.lane(lane)));
        }
        Ok(Matrix::from_columns(columns))
    }

    fn estimate(&self, _: Decomposition, layout: Layout, search: &Search) -> Outcome<Maximum> {
        estimate::maximum((&self.data, &self.geometry), &layout, self.is_iterative(), search)
    }

    fn complete(
        &self,
        parameters: &FixedParameters,
        rounds: Rounds,
        rng: &mut rand_pcg::Pcg64,
    ) -> Outcome<Vec<Vec<f64>>> {
        completion::complete((&self.data, &self.values(parameters)?), parameters, rounds, rng)
    }

    fn sample(
        &self,
        _: Decomposition,
        layout: Layout,
        plan: Plan,
        run: Run,
    ) -> Outcome<Vec<(ChainState, Draws)>> {
        sampler::sample((&self.data, &self.geometry), &layout, plan.rules, run)
    }

    fn prepare(&self, request: &mut Request, jointly: bool) -> Outcome<()> {
        if self.data.source.areas.is_some() {
            let is_known = request.targets.iter().all(|own| own.points.is_empty());
            assert!(is_known && request.new.points.is_empty(), "R asks for no new areas");
            return Ok(());
        }
        predict::prepare(self.data.reference(), self.settings.neighbours, request, jointly)
    }

    fn moments(&self, parameters: &FixedParameters, request: &Request) -> Outcome<Vec<[f64; 2]>> {
        predict::moments(
            (&self.data, &self.values(parameters)?),
            parameters,
            request,
            self.settings.probes,
        )
    }

    fn draw(
        &self,
        parameters: &FixedParameters,
        request: &Request,
        streams: Streams,
    ) -> Outcome<Matrix> {
        predict::draw(
            (&self.data, &self.values(parameters)?),
            parameters,
            request,
            (self.is_iterative(), streams),
        )
    }

    fn leave_one_out(
        &self,
        parameters: &FixedParameters,
        rng: &mut rand_pcg::Pcg64,
    ) -> Outcome<Vec<LeftOut>> {
        predict::leave_one_out(
            (&self.data, &self.values(parameters)?),
            parameters,
            self.is_iterative(),
            rng,
        )
    }
}
