//! The covariance's answers to what inference asks.

use super::conditioner::Columns;
use super::coupling::squares_of;
use super::hidden::{Direct, Iterative, System};
use super::setting::Whitened;
use super::values::{scales, Values};
use super::{cost, estimate, predict, sampler};
use crate::control::Outcome;
use crate::covariance::cost::Settings;
use crate::covariance::entry::Entry;
use crate::graph::Decomposition;
use crate::inference::augmentation::{Conditioner, Field};
use crate::inference::{ChainState, Covariance, Draws, Maximum, Run, Search};
use crate::latent::{Data, Hidden, Integrate, Source};
use crate::linalg::lanes::LANES;
use crate::linalg::*;
use crate::parameters::{FixedParameters, Layout, Parameters};
use crate::process::{implied_correlations, FULL_EFFORT};
use crate::record::Value;
use std::sync::Arc;

pub const ENTRY: Entry = Entry {
    build: |source, settings| Ok(Arc::new(Whitened::new(source, settings)?)),
    cost: cost::cost,
    has_soft_cells: true,
};

impl Covariance for Whitened {
    fn rebuilt(&self, source: Source, probes: usize) -> Arc<dyn Covariance> {
        Arc::new(Self {
            data: Arc::new(Data::new(source)),
            settings: Settings { probes, ..self.settings },
            ..self.clone()
        })
    }

    fn probes(&self) -> usize {
        self.settings.probes
    }

    fn has_soft_cells(&self) -> bool {
        ENTRY.has_soft_cells
    }

    fn density(&self, parameters: &FixedParameters) -> Outcome<Estimated> {
        let (data, values) = (&*self.data, self.values(parameters)?);
        let system = System::new(data, &values, parameters);
        let (sites, variables) = system.shape();
        let (mode, volume) = if self.probes() > 0 {
            let solver = Iterative::new(&system)?;
            let mode = solver.mode(solver.tolerance(1e-6))?;
            (mode, solver.log_volume(determinant_batches((sites * variables) as f64))?)
        } else {
            let direct = Direct::new(&system)?;
            let factor = direct.factorise(Integrate::CellsAndCoefficients)?;
            (direct.mode(&factor), Estimated::exact(factor.log_volume()))
        };
        let squares = squares_of(&values.innovations(data, &mode));
        Ok(volume
            .scaled(1.0, values.coupling.log_density(sites, &squares) + system.log_prior(&mode)))
    }

    fn simulate(
        &self,
        parameters: &FixedParameters,
        rng: &mut dyn rand::Rng,
    ) -> Outcome<Vec<Matrix>> {
        let Values { whiteners, coupling, .. } = self.values(parameters)?;
        let noise = standard_normal(self.data.reference().len(), whiteners.len(), rng);
        let mixed = product(
            noise.view(),
            predict::innovations(&coupling.covariance(), &coupling.graph)?.view(),
        );
        let one = |(i, scale): (usize, f64)| {
            let mut own = Matrix::from_fn(mixed.rows(), 1, |site, _| mixed[(site, i)] / scale);
            whiteners[i].weights.solve::<1>(own.lanes_mut(0));
            Matrix::from_column(&own.values()[self.data.source.head()..])
        };
        Ok(scales(&whiteners, parameters).into_iter().enumerate().map(one).collect())
    }

    /// `P_ij L_i L_j'`
    fn cross_covariance(
        &self,
        parameters: &FixedParameters,
        ends: [usize; 2],
        sites: &[usize],
    ) -> Outcome<Matrix> {
        let own = self.geometry.whiten(&ends.map(|i| self.data.form(parameters, i)))?;
        let (size, head) = (self.data.reference().len(), self.data.source.head());
        let graph = parameters.graph(self.data.source.inputs.len());
        let mut scale = match parameters.edges.get(&(ends[0].min(ends[1]), ends[0].max(ends[1]))) {
            Some(&[r, _]) if !r.is_nan() => r,
            _ => implied_correlations(parameters, &graph, FULL_EFFORT)?[(ends[0], ends[1])],
        };
        (0..2).for_each(|k| {
            scale *= parameters.marginal(ends[k]).variance.sqrt() / own[k].log_scale.exp()
        });
        let mut columns = Vec::new();
        for some in sites.chunks(LANES) {
            let mut x = Bundle::<LANES>::zeros(size);
            some.iter().enumerate().for_each(|(lane, &site)| x[head + site][lane] = scale);
            own[1].weights.solve_transposed(&mut x);
            own[0].weights.solve(&mut x);
            columns.extend((0..some.len()).map(|lane| x.lane(lane).split_off(head)));
        }
        Ok(Matrix::from_columns(columns))
    }

    fn conditioner(
        &self,
        parameters: &FixedParameters,
        fields: &[Field],
        hidden: &Hidden,
    ) -> Outcome<Box<dyn Conditioner>> {
        let values = self.values(parameters)?;
        Ok(Box::new(Columns::new(self.data.clone(), values, fields, hidden.clone())))
    }

    fn estimate(&self, _: &Decomposition, layout: &Layout, search: &Search) -> Outcome<Maximum> {
        estimate::maximum(self, layout, search)
    }

    fn sample(
        &self,
        (_, layout): (&Decomposition, &Layout),
        _: &Value,
        run: Run,
    ) -> Outcome<Vec<(ChainState, Draws)>> {
        sampler::sample(self, layout, run)
    }
}
