//! All shapes at once, along a Hamiltonian path. Those of related variables are tied closely to each other, which
//! their information, as the metric, undoes. The coupling stays, apart from the scales of unit variables. If there
//! are pools, the path is that of `pooled.rs`.
//!
//! Gradients of dense factors are dear, so nearest neighbours give the forces. Only the test at the end of a path
//! need be exact.

use super::super::shapes::Shapes;
use super::chain::{Adaptation, Chain, Design, PRIOR_INFORMATION};
use super::pooled;
use super::target::{Density, Fields, Landed};
use crate::control::{proceed, Failure, Outcome};
use crate::inference::{damping, ChainState, Pace, Update};
use crate::linalg::*;
use crate::parameters::{Parameters, Position};
use crate::random::chance_of;
use crate::whitening::{Geometry, Projected, Whiteners};
use rand::RngExt;
use rand_pcg::Pcg64;

const ACCEPTANCE: f64 = 0.75;
/// In warm-up the metric is measured once in this many iterations.
const PERIOD: usize = 6;

struct Target<'a> {
    design: &'a Design<'a>,
    chain: &'a Chain,
    fields: Matrix,
    variances: Vec<f64>,
}

impl<'a> Target<'a> {
    fn new(design: &'a Design, chain: &'a Chain, state: &ChainState) -> Self {
        let fields = chain.data.processes(&state.hidden);
        Self { design, chain, fields, variances: chain.values.coupling.variances() }
    }

    /// With the prior that the shapes have where there are no pools.
    fn with<T: Send + Sync>(
        &self,
        shapes: &[f64],
        (fields, whiteners): (&impl Fields<T>, Whiteners<T>),
        with_slopes: bool,
    ) -> Density<T> {
        const STEP: f64 = 1e-5;
        let (all, coordinates) = (&self.design.shapes, self.design.shapes.place(shapes));
        let position = all.layout.at(&coordinates);
        let mut coupling = self.chain.values.coupling.clone();
        all.pinned(&position, &whiteners)
            .into_iter()
            .for_each(|(i, own)| coupling.rescale(i, (own / self.variances[i]).sqrt()));
        let mut found = Density::new(all, fields, (whiteners, coupling), with_slopes);
        let prior = |at: &Position, i: usize, change: f64| {
            let sill = self.variances[i] * (2.0 * found.whiteners[i].log_scale + change).exp();
            Shapes::log_own_prior(at, (i, &at.marginal(i)), sill, false)
        };
        let slope = |i: usize, a: usize| {
            let rise = found.whiteners[i].slopes[a].1;
            let [own, of_sill] = all.slope(&position, all.of_variable[i][a], |at| {
                [prior(at, i, 0.0), at.marginal(i).variance.ln()]
            });
            own + match all.layout.options.is_unit[i] {
                true => found.by_scale[i] * (0.5 * of_sill - rise),
                false => rise * (prior(&position, i, STEP) - prior(&position, i, -STEP)) / STEP,
            }
        };
        let log_prior: f64 = (0..self.variances.len()).map(|i| prior(&position, i, 0.0)).sum();
        let slopes = if with_slopes { all.sum(slope) } else { Vec::new() };
        add_multiple(&mut found.by_shape, 1.0, &slopes);
        Density { value: found.value + log_prior, ..found }
    }

    fn at(
        &self,
        geometry: &dyn Geometry,
        shapes: &[f64],
        with_slopes: bool,
    ) -> Outcome<Option<Density>> {
        let whiteners = self.design.shapes.whiten(geometry, shapes, with_slopes)?;
        Ok(whiteners
            .map(|own| self.with(shapes, (&self.fields, own), with_slopes))
            .filter(Density::is_finite))
    }

    fn rough(&self, shapes: &[f64]) -> Outcome<Option<Density>> {
        let own = &self.chain.values.whiteners;
        if self.design.rough.is_none()
            && shapes == self.chain.shapes
            && own.iter().all(|own| !own.slopes.is_empty())
        {
            return Ok(Some(self.with(shapes, (&self.fields, own.clone()), true)));
        }
        self.at(self.design.rough(), shapes, true)
    }

    fn combined(&self, fields: &Projected, shapes: &[f64]) -> Option<Vec<f64>> {
        let whiteners = fields.basis.whiten(&self.design.shapes.forms(shapes, true)?).ok()??;
        Some(self.with(shapes, (fields, whiteners), true).by_shape)
    }

    /// The exact density at the end of a path, where a rough one may have been `found`.
    fn exact(&self, shapes: &[f64], found: Option<Density>) -> Outcome<Option<Density>> {
        match found.filter(|_| self.design.rough.is_none()) {
            None => self.at(&*self.design.shapes.model.geometry, shapes, false),
            found => Ok(found),
        }
    }

    fn information(&self, found: &Density) -> Matrix {
        let all = &self.design.shapes;
        let mut information = all.information(&found.whiteners, &found.coupling, &self.fields);
        let placed = all.place(&self.chain.shapes);
        let here = all.layout.at(&placed);
        for (i, _) in all.pinned(&here, &found.whiteners) {
            let of_sill = |k: usize| all.slope(&here, k, |at| [at.marginal(i).variance.ln()])[0];
            let own = all.of_variable[i].iter().zip(&found.whiteners[i].slopes);
            let own =
                Vec::from_iter(own.map(|(&shape, slope)| (shape, 0.5 * of_sill(shape) - slope.1)));
            let weight = self.fields.rows() as f64
                * (1.0 + found.coupling.precision[(i, i)] * self.variances[i]);
            own.iter().for_each(|&(a, x)| {
                own.iter().for_each(|&(b, z)| information[(a, b)] += weight * x * z)
            });
        }
        information.add_to_diagonal(PRIOR_INFORMATION);
        information
    }

    /// A step of Newton's, if one rises.
    fn climb(&self) -> Outcome<Option<(Vec<f64>, Density)>> {
        let Some(here) = self.rough(&self.chain.shapes)? else { return Ok(None) };
        let mut information = self.information(&here);
        let mut step = Matrix::from_column(&here.by_shape);
        here.by_shape
            .iter()
            .enumerate()
            .for_each(|(k, &slope)| information[(k, k)] += damping(slope));
        solve_factored(cholesky(information).ok_or(Failure::SINGULAR)?.view(), step.view_mut());
        for length in [1.0, 0.3, 0.1] {
            let mut shapes = self.chain.shapes.clone();
            add_multiple(&mut shapes, length, step.values());
            if let Some(found) = self.rough(&shapes)?.filter(|found| found.value > here.value) {
                return Ok(self.exact(&shapes, Some(found))?.map(|found| (shapes, found)));
            }
        }
        Ok(None)
    }

    fn travel(&self, pace: Pace, rng: &mut Pcg64) -> Outcome<Option<Landed>> {
        let (mut shapes, moving, own) =
            (self.chain.shapes.clone(), &self.design.moving, &self.chain.adaptation);
        let before =
            self.with(&shapes, (&self.fields, self.chain.values.whiteners.clone()), false).value;
        let (mut last, projected) = (None, self.design.project(self.chain, &self.fields)?);
        let force = |shapes: &mut Vec<f64>| {
            let slopes = match &projected {
                Some(fields) => self.combined(fields, shapes)?,
                None => last.insert(self.rough(shapes).ok()??).by_shape.clone(),
            };
            let mut force =
                Matrix::from_fn(moving.len(), 1, |a, _| slopes[moving[a]] + own.offset[moving[a]]);
            solve_lower(own.lower.view(), force.view_mut());
            Some(force.values().to_vec())
        };
        let advance = |shapes: &mut Vec<f64>, change: Vec<f64>| {
            let mut change = Matrix::from_column(&change);
            solve_lower_transposed(own.lower.view(), change.view_mut());
            moving.iter().zip(change.values()).for_each(|(&k, x)| shapes[k] += x);
        };
        let Some(lost) = pace.leapfrog((&mut shapes, moving.len()), force, advance, rng) else {
            return Ok(None);
        };
        let end = self.exact(&shapes, last)?;
        Ok(end.map(|end| Landed { shapes, log_ratio: lost + end.value - before, end }))
    }
}

/// Moves the chain's adaptation by a `share` towards what holds at its present point.
pub fn adapt(design: &Design, chain: &mut Chain, state: &ChainState, share: f64) -> Outcome<()> {
    let (target, own) = (Target::new(design, chain, state), &chain.adaptation);
    let Some(here) = target.rough(&chain.shapes)? else { return Ok(()) };
    let exact = design
        .rough
        .as_ref()
        .map(|_| target.at(&*design.shapes.model.geometry, &chain.shapes, true));
    let exact = exact.transpose()?.flatten();
    let blend = |old: &[f64], new: &[f64]| {
        Vec::from_iter(old.iter().zip(new).map(|(a, b)| a + share * (b - a)))
    };
    let information = blend(own.information.values(), target.information(&here).values());
    let information = Matrix::from_values(chain.shapes.len(), chain.shapes.len(), &information);
    let (mut error, mut approximation) = (exact.as_ref().unwrap_or(&here).by_shape.clone(), None);
    let (projected, mut basis_error) = (design.project(chain, &target.fields)?, own.basis_error);
    let combined = projected.as_ref().and_then(|own| target.combined(own, &chain.shapes));
    add_multiple(&mut error, -1.0, combined.as_ref().unwrap_or(&here.by_shape));
    if let Some(combined) = combined {
        let offset =
            |k: usize| if share < 1.0 && !design.is_pooled() { own.offset[k] } else { 0.0 };
        let square =
            |&k: &usize| (here.by_shape[k] - combined[k] - offset(k)).powi(2) / information[(k, k)];
        let square = design.moving.iter().map(square).sum::<f64>();
        basis_error += share * (square.min(4.0) - basis_error);
    }
    if design.is_pooled() {
        let whiteners = [exact.map_or(here.whiteners.clone(), |own| own.whiteners), here.whiteners];
        let Some(found) =
            pooled::Target::new(design, chain, &target.fields).measure(whiteners, share)
        else {
            return Ok(());
        };
        (approximation, error) = (Some(found.0), found.1);
    }
    let offset = (blend(&own.offset, &error), own.log_step);
    chain.adaptation =
        Adaptation { basis_error, ..design.adaptation(information, offset, approximation)? };
    Ok(())
}

pub struct AllShapes<'a>(pub &'a Design<'a>);

impl Update<Chain> for AllShapes<'_> {
    fn update(&self, chain: &mut Chain, state: &mut ChainState) -> Outcome<()> {
        let (design, is_adapting) = (self.0, state.iteration < self.0.settings.warmup);
        let go_to = |chain: &mut Chain, shapes: Vec<f64>, Density { whiteners, coupling, .. }| {
            (chain.shapes, chain.values.whiteners) = (shapes, whiteners);
            coupling.refactorised().map(|own| chain.values.coupling = own)
        };
        if chain.climbing.is_some() {
            return Target::new(design, chain, state)
                .climb()?
                .map_or(Ok(()), |(shapes, end)| go_to(chain, shapes, end));
        }
        if state.iteration % design.schedule.paths > 0 {
            return Ok(());
        }
        if is_adapting
            && state.iteration % PERIOD == 0
            && (state.iteration > 0 || !design.schedule.is_large)
        {
            adapt(design, chain, state, 2.0 / (state.iteration / PERIOD + 3) as f64)?;
        }
        let mut rng = chain.rng.clone();
        let usual = design.pace(&chain.adaptation);
        let step = usual.length / usual.count() as f64 * rng.random_range(0.7..1.1);
        let pace = Pace::new(step, step * usual.count() as f64);
        let target = Target::new(design, chain, state);
        let found = match design.is_pooled() {
            true => pooled::Target::new(design, chain, &target.fields).travel(pace, &mut rng)?,
            false => target.travel(pace, &mut rng)?,
        };
        // A path also ends when it is interrupted, which must not pass for a rejection.
        proceed()?;
        let acceptance = found.as_ref().map_or(0.0, |own| chance_of(own.log_ratio));
        if let Some(Landed { shapes, end, .. }) = found.filter(|_| rng.random::<f64>() < acceptance)
        {
            go_to(chain, shapes, end)?;
        }
        chain.rng = rng;
        if is_adapting {
            let change = (acceptance - ACCEPTANCE) * (state.iteration as f64 + 3.0).powf(-0.6);
            chain.adaptation.log_step = (chain.adaptation.log_step + change).min(0.3);
        } else {
            state.acceptance[0] += acceptance;
        }
        Ok(())
    }
}
