//! What the chains share, and what a running one holds.

use super::super::coupling::Coupling;
use super::super::shapes::Shapes;
use super::super::values::Values;
use super::graph_prior::GraphPrior;
use super::schedule::Schedule;
use crate::control::{Failure, Outcome};
use crate::graph::{Decomposition, Graph};
use crate::inference::{ChainState, Pace, PooledPath, Reparameterisation, Settings};
use crate::latent::Data;
use crate::linalg::*;
use crate::parameters::{Hierarchy, Parameters};
use crate::random::stream;
use crate::record::{fields, Value};
use crate::whitening::{Basis, Geometry, Projected};
use rand_pcg::Pcg64;
use std::sync::Arc;

const MOST_BASIS_ERROR: f64 = 1.0;
/// About what the prior adds to the information of a shape or a scale.
pub const PRIOR_INFORMATION: f64 = 0.5;

pub struct Design<'a> {
    pub shapes: Shapes<'a>,
    /// The shapes that the variables' whiteners have.
    pub moving: Vec<usize>,
    /// Nearest neighbours, which give the forces on those where the geometry is dense.
    pub rough: Option<Arc<dyn Geometry>>,
    /// It gives them more cheaply still, to chains for which it is accurate.
    pub basis: Option<Basis>,
    /// If the graph is learnt.
    pub graph_prior: Option<GraphPrior>,
    /// Those of the graph, if its edges are pooled.
    pub parts: Option<Decomposition>,
    pub schedule: Schedule,
    pub settings: Settings,
}

/// How the shapes move. It is learnt in warm-up.
pub struct Adaptation {
    /// Their mean information, and the factor of that of the moving ones.
    pub information: Matrix,
    pub lower: Matrix,
    /// The mean of the exact gradient less the rough one: in the shapes, or if there are pools on their scale.
    pub offset: Vec<f64>,
    pub log_step: f64,
    /// The mean square of the error of the basis's forces, in standard deviations.
    pub basis_error: f64,
    pub pooled: Option<(Reparameterisation, PooledPath)>,
}

pub struct Chain {
    /// With its own imputation and loadings.
    pub data: Arc<Data>,
    pub shapes: Vec<f64>,
    pub values: Values,
    pub adaptation: Adaptation,
    pub rng: Pcg64,
    /// Before the chain starts, how far edges trust the likelihood. The shapes then take Newton's steps.
    pub climbing: Option<f64>,
}

impl Adaptation {
    /// The typical standard deviation of a moving shape.
    pub fn spread(&self) -> f64 {
        (0..self.lower.rows()).map(|k| self.lower[(k, k)].recip()).sum::<f64>()
            / self.lower.rows() as f64
    }

    /// A step for some shapes, from their information given the others.
    pub fn step(&self, own: &[usize], rng: &mut Pcg64) -> Matrix {
        let mut step = standard_normal(own.len(), 1, rng);
        cholesky(self.information.among(own))
            .iter()
            .for_each(|lower| solve_lower_transposed(lower.view(), step.view_mut()));
        step
    }
}

impl Design<'_> {
    pub fn is_pooled(&self) -> bool {
        !self.shapes.layout.pools.is_empty()
    }

    /// The unknowns of the pools' path.
    pub fn order(&self) -> Vec<usize> {
        Hierarchy::coordinates(self.shapes.layout, self.parts.is_some())
    }

    pub fn rough(&self) -> &dyn Geometry {
        &**self.rough.as_ref().unwrap_or(&self.shapes.model.geometry)
    }

    /// That of the shapes' paths. A third of a turn suffices where they are well known, and so nearly normal.
    /// Otherwise the metric's standard deviations are too short along curved ridges.
    pub fn pace(&self, adaptation: &Adaptation) -> Pace {
        let length =
            if self.is_pooled() { 3.0 } else { (1.9 + 6.0 * adaptation.spread()).min(3.0) };
        Pace::new(adaptation.log_step.exp(), length)
    }

    /// The basis, if the chain's paths use it.
    pub fn basis(&self, chain: &Chain) -> Option<&Basis> {
        self.basis.as_ref().filter(|_| chain.adaptation.basis_error < MOST_BASIS_ERROR)
    }

    pub fn project(&self, chain: &Chain, fields: &Matrix) -> Outcome<Option<Projected<'_>>> {
        self.basis(chain).map(|own| own.project(fields)).transpose()
    }

    /// For `Steps::new()`.
    pub fn adapting(&self, chain: &Chain, state: &ChainState) -> Option<usize> {
        (chain.climbing.is_some() || state.iteration < self.settings.warmup)
            .then_some(state.iteration)
    }

    /// The data with the imputation of a `state`, and the loadings among some `shapes`.
    pub fn data(&self, state: &ChainState, shapes: &[f64]) -> Arc<Data> {
        let data = &self.shapes.model.data;
        let loadings = self.shapes.layout.at(&self.shapes.place(shapes)).loadings();
        if !data.source.needs_imputation() && loadings.is_empty() {
            return data.clone();
        }
        Arc::new(Data::new(data.source.imputed(&state.imputation).with_loadings(&loadings)))
    }

    /// All of the layout's.
    pub fn coordinates(&self, chain: &Chain) -> Vec<f64> {
        self.shapes.coordinates_in(self.shapes.layout, &chain.shapes, &chain.values)
    }

    /// Takes from some `coordinates` those of the `shapes` that no variable's whitener has.
    pub fn adopt(&self, coordinates: &[f64], shapes: &mut [f64]) {
        for (shape, &k) in self.shapes.coordinates.iter().enumerate() {
            if self.moving.binary_search(&shape).is_err() {
                shapes[shape] = coordinates[k];
            }
        }
    }

    pub fn adaptation(
        &self,
        information: Matrix,
        (offset, log_step): (Vec<f64>, f64),
        pooled: Option<Reparameterisation>,
    ) -> Outcome<Adaptation> {
        let with_path = |own: Reparameterisation| {
            let (layout, order) = (self.shapes.layout, self.order());
            let path = PooledPath::new(layout, (own.hierarchy(layout, &order), order), &own.centre);
            Some((own, path?))
        };
        let lower = cholesky(information.among(&self.moving)).ok_or(Failure::SINGULAR)?;
        Ok(Adaptation {
            information,
            lower,
            offset,
            log_step,
            basis_error: 0.0,
            pooled: pooled.and_then(with_path),
        })
    }

    /// Before it has adapted. `None` unless the shapes are valid.
    pub fn chain(&self, shapes: Vec<f64>, coupling: Coupling) -> Outcome<Option<Chain>> {
        let Some(values) = self.shapes.values(&shapes, coupling, false)? else { return Ok(None) };
        let log_step = (0.8 * (self.moving.len() as f64).powf(-0.25)).ln();
        let offset =
            vec![0.0; if self.is_pooled() { self.shapes.layout.size() } else { shapes.len() }];
        let adaptation =
            self.adaptation(Matrix::identity(shapes.len()), (offset, log_step), None)?;
        let data = self
            .shapes
            .model
            .loaded(&self.shapes.layout.at(&self.shapes.place(&shapes)).loadings());
        Ok(Some(Chain { data, shapes, values, adaptation, rng: stream(&[]), climbing: None }))
    }

    /// From what `Chain::save()` wrote.
    pub fn restore(&self, state: &ChainState) -> Outcome<Chain> {
        let (saved, size) = (&state.adaptation, self.shapes.of_variable.len());
        let square =
            |name: &str, size: usize| Matrix::from_values(size, size, saved[name].numbers());
        let coupling =
            Coupling::new(square("precision", size), Graph::new(size, state.edges.clone()))?;
        let chain = self.chain(saved.optional("shapes"), coupling)?.ok_or(Failure::SINGULAR)?;
        let adaptation = self.adaptation(
            square("information", chain.shapes.len()),
            (saved.optional("offset"), saved["log_step"].number()),
            saved.find("pooled").and_then(Reparameterisation::read),
        )?;
        let basis_error = saved.find("basis_error").map_or(MOST_BASIS_ERROR, Value::number);
        let adaptation = Adaptation { basis_error, ..adaptation };
        Ok(Chain { data: self.data(state, &chain.shapes), adaptation, ..chain })
    }
}

impl Chain {
    /// What the coordinates do not give exactly.
    pub fn save(self) -> Value {
        let Adaptation { information, offset, log_step, basis_error, pooled, .. } = self.adaptation;
        fields([
            ("precision", self.values.coupling.precision.into()),
            ("information", information.into()),
            ("offset", offset.into()),
            ("log_step", log_step.into()),
            ("basis_error", basis_error.into()),
            ("shapes", self.shapes.into()),
            ("pooled", pooled.map_or(fields([]), |own| own.0.write())),
        ])
    }
}
