//! The *shapes*: the coordinates of the decays, smoothnesses, nugget shares, anisotropy and dynamics, on
//! which the whiteners depend. The variances and the correlations are in the coupling. All other
//! coordinates are kept among the shapes: those of spreads, pools, shared fields and loadings.
//!
//! Where the nugget is most of a variable's variation at short range, the data cannot tell a
//! faster decay from a larger nugget, and that ridge is curved. So the decay's shape is its
//! coordinate plus a function of the share, which straightens it and has a Jacobian of 1.

use super::coupling::{fill_sheet, squares_of, Coupling};
use super::setting::Whitened;
use super::values::{common, Values};
use crate::control::Outcome;
use crate::linalg::*;
use crate::parameters::{Layout, Marginal, Owner, Parameters, Position};
use crate::whitening::{least_columns, Form, Geometry, Triangle, Whitener, Whiteners};
use rand::{Rng, RngExt};
use rayon::prelude::*;
use std::sync::Arc;

pub struct Shapes<'a> {
    pub model: &'a Whitened,
    /// If the graph is learnt, its edges are not those of any chain.
    pub layout: &'a Layout,
    /// Each shape's coordinate.
    pub coordinates: Vec<usize>,
    /// By variable and by shared field, the shapes that its whitener has.
    pub of_variable: Vec<Vec<usize>>,
    pub of_shared: Vec<Vec<usize>>,
    /// For a shape that is a share, the decay's shape that it is added to.
    pub decay_of: Vec<Option<usize>>,
}

/// That function, and its slope.
pub fn bend(share: f64) -> [f64; 2] {
    let excess = share - 1.0;
    [excess.max(0.0) + (-excess.abs()).exp().ln_1p(), 1.0 / (1.0 + (-excess).exp())]
}

impl<'a> Shapes<'a> {
    pub fn new(model: &'a Whitened, layout: &'a Layout) -> Self {
        let (own, shared) = layout.variables.split_at(model.data.source.inputs.len());
        let is_shape = |&k: &usize| {
            !matches!(layout.owners[k], Owner::Edge(..))
                && own.iter().all(|own| own.scale != Some(k))
        };
        let coordinates: Vec<usize> = (0..layout.size()).filter(is_shape).collect();
        let of_process = |i: usize| {
            let mut all = layout.of_set(&[i]);
            all.retain(|k| !layout.variables[i].spreads.contains(k));
            all.iter().filter_map(|k| coordinates.binary_search(k).ok()).collect()
        };
        let of_variable = (0..own.len()).map(of_process).collect();
        let of_shared = (0..shared.len()).map(|k| of_process(own.len() + k)).collect();
        let mut decay_of = vec![None; coordinates.len()];
        for slots in own
            .iter()
            .filter(|own| !layout.is_shared(own.share) && !layout.is_shared(Some(own.decay)))
        {
            let shape = |k: usize| coordinates.partition_point(|&own| own < k);
            slots.share.iter().for_each(|&k| decay_of[shape(k)] = Some(shape(slots.decay)));
        }
        Self { model, layout, coordinates, of_variable, of_shared, decay_of }
    }

    pub fn count(&self) -> usize {
        self.coordinates.len()
    }

    /// The shapes that variable `i` shares with no other.
    pub fn own(&self, i: usize) -> Vec<usize> {
        let is_own = |&shape: &usize| !self.layout.is_shared(Some(self.coordinates[shape]));
        self.of_variable[i].iter().copied().filter(is_own).collect()
    }

    pub fn are_all_shared(&self) -> bool {
        let mut all = self.of_variable.iter().flatten();
        all.all(|&shape| self.layout.is_shared(Some(self.coordinates[shape])))
    }

    /// Whether a variable's only shape is its rho.
    pub fn are_on_areas_alone(&self) -> bool {
        self.layout.options.is_areal && self.layout.options.dynamics.is_empty()
    }

    /// The places of a variable's spreads among the shapes.
    pub fn spreads_of(&self, i: usize) -> Vec<usize> {
        let own = self.layout.variables[i].spreads.iter();
        own.filter_map(|k| self.coordinates.binary_search(k).ok()).collect()
    }

    pub fn of_process(&self, i: usize) -> &[usize] {
        self.of_variable.get(i).unwrap_or_else(|| &self.of_shared[i - self.of_variable.len()])
    }

    /// The places of a variable's loadings that are estimated.
    pub fn loadings_of(&self, i: usize) -> Vec<usize> {
        self.layout
            .loadings
            .iter()
            .filter_map(|own| self.coordinates.binary_search(own.get(i)?).ok())
            .collect()
    }

    /// Those among the coordinates of any graph.
    pub fn read(&self, coordinates: &[f64]) -> Vec<f64> {
        let mut shapes: Vec<f64> = self.coordinates.iter().map(|&k| coordinates[k]).collect();
        self.bent().for_each(|(share, decay)| shapes[decay] += bend(shapes[share])[0]);
        shapes
    }

    /// One of those. A share stands just before its decay.
    pub fn read_one(&self, coordinates: &[f64], shape: usize) -> f64 {
        let share = shape.checked_sub(1).filter(|&share| self.decay_of[share] == Some(shape));
        coordinates[self.coordinates[shape]]
            + share.map_or(0.0, |own| bend(coordinates[self.coordinates[own]])[0])
    }

    fn bent(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.decay_of.iter().enumerate().filter_map(|(share, decay)| Some((share, (*decay)?)))
    }

    /// The derivatives of cheap functions of the parameters in one shape.
    pub fn slope<const N: usize>(
        &self,
        position: &Position,
        shape: usize,
        of: impl Fn(&Position) -> [f64; N],
    ) -> [f64; N] {
        let k = self.coordinates[shape];
        let mut slopes = position.derivative(self.coordinates[shape], &of);
        if let Some(decay) = self.decay_of[shape] {
            add_multiple(
                &mut slopes,
                -bend(position.get(k))[1],
                &position.derivative(self.coordinates[decay], of),
            );
        }
        slopes
    }

    /// All coordinates, with zeros for the variables' scales and the edges.
    pub fn place(&self, shapes: &[f64]) -> Vec<f64> {
        let mut all = vec![0.0; self.layout.size()];
        self.coordinates.iter().zip(shapes).for_each(|(&k, &value)| all[k] = value);
        self.bent()
            .for_each(|(share, decay)| all[self.coordinates[decay]] -= bend(shapes[share])[0]);
        all
    }

    /// `None` if a smoothness is out of its range.
    pub fn form(&self, position: &Position, i: usize, with_slopes: bool) -> Option<Form> {
        let form = self.model.data.form(position, i);
        let direction = |&shape: &usize| {
            self.slope(position, shape, |at| self.model.data.form(at, i).numbers())
        };
        let directions = self.of_process(i).iter().filter(|_| with_slopes).map(direction);
        let is_valid = form.term.kernel.smoothness_range().contains(&form.term.smoothness)
            && (form.term.decay * (1.0 + form.numbers()[2..].iter().sum::<f64>())).is_finite();
        is_valid.then(|| Form { directions: directions.collect(), ..form })
    }

    /// Each variable's.
    pub fn forms(&self, shapes: &[f64], with_slopes: bool) -> Option<Vec<Form>> {
        let coordinates = self.place(shapes);
        let position = self.layout.at(&coordinates);
        (0..self.of_variable.len()).map(|i| self.form(&position, i, with_slopes)).collect()
    }

    /// With a slope for each of a variable's shapes, if wanted. `None` unless they are valid.
    pub fn whiten(
        &self,
        geometry: &dyn Geometry,
        shapes: &[f64],
        with_slopes: bool,
    ) -> Outcome<Option<Whiteners>> {
        let Some(forms) = self.forms(shapes, with_slopes) else { return Ok(None) };
        Ok(geometry.try_whiten(&forms)?.into_iter().collect())
    }

    /// The same for a shared field.
    pub fn whiten_shared(
        &self,
        position: &Position,
        field: usize,
        with_slopes: bool,
    ) -> Outcome<Option<Arc<Whitener>>> {
        let rise = |&shape: &usize| {
            self.slope(position, shape, |at| [at.marginal(field).variance.ln()])[0]
        };
        let rises = Vec::from_iter(self.of_process(field).iter().filter(|_| with_slopes).map(rise));
        self.model.whiten_shared(
            self.form(position, field, with_slopes),
            position.marginal(field).variance,
            &rises,
        )
    }

    /// All that some shapes and a coupling give.
    pub fn values(
        &self,
        shapes: &[f64],
        coupling: Coupling,
        with_slopes: bool,
    ) -> Outcome<Option<Values>> {
        let coordinates = self.place(shapes);
        let of_field =
            |field: usize| self.whiten_shared(&self.layout.at(&coordinates), field, with_slopes);
        let shared: Option<_> = self.model.data.shared().map(of_field).collect::<Outcome<_>>()?;
        let whiteners = self.whiten(&*self.model.geometry, shapes, with_slopes)?;
        Ok(whiteners.zip(shared).map(|(whiteners, shared)| Values { whiteners, coupling, shared }))
    }

    /// As `Position::log_prior_given()`, with the variable's `marginal` scaled to this `sill`.
    pub fn log_own_prior(
        position: &Position,
        (i, marginal): (usize, &Marginal),
        sill: f64,
        pools: bool,
    ) -> f64 {
        let nugget = marginal.nugget * sill / marginal.variance;
        position.log_prior_given(i, &Marginal { variance: sill, nugget, ..*marginal }, pools)
    }

    /// The changes to all coordinates that give variable `i` this `sill`, and its shapes among some that are `placed`.
    pub fn changes(&self, placed: &[f64], i: usize, sill: f64) -> Vec<(usize, f64)> {
        let slots = &self.layout.variables[i];
        let scale = (sill / self.layout.at(placed).marginal(i).variance).ln();
        slots
            .of_variances()
            .into_iter()
            .map(|k| (k, if Some(k) == slots.scale { scale } else { placed[k] }))
            .collect()
    }

    /// The variance that a unit variable's whitener must leave, for its total variance to be 1.
    pub fn pinned<T>(&self, position: &Position, whiteners: &Whiteners<T>) -> Vec<(usize, f64)> {
        let units = whiteners.iter().enumerate().filter(|own| self.layout.options.is_unit[own.0]);
        units
            .map(|(i, own)| (i, position.marginal(i).variance * (-2.0 * own.log_scale).exp()))
            .collect()
    }

    /// Gives them those.
    pub fn pin(&self, position: &Position, whiteners: &Whiteners, coupling: &mut Coupling) {
        let pinned = self.pinned(position, whiteners);
        let variances = if pinned.is_empty() { Vec::new() } else { coupling.variances() };
        pinned.into_iter().for_each(|(i, own)| coupling.rescale(i, (own / variances[i]).sqrt()));
    }

    /// Some `shapes`, each moved by up to `reach`, or by a tenth of that if it is a loading or a pool's.
    pub fn scattered(&self, shapes: &[f64], reach: f64, rng: &mut impl Rng) -> Vec<f64> {
        let share = |&k: &usize| if self.layout.owners[k] == Owner::Pool { 0.1 } else { 1.0 };
        let mut reaches = Vec::from_iter(self.coordinates.iter().map(share));
        (0..self.of_variable.len())
            .flat_map(|i| self.loadings_of(i))
            .for_each(|shape| reaches[shape] = 0.1);
        shapes
            .iter()
            .zip(reaches)
            .map(|(own, share)| own + share * rng.random_range(-reach..reach))
            .collect()
    }

    /// Sums what `slope(variable, place among its shapes)` gives for each shape.
    pub fn sum(&self, slope: impl Fn(usize, usize) -> f64 + Sync) -> Vec<f64> {
        let own = |(i, own): (usize, &Vec<usize>)| (0..own.len()).map(|a| slope(i, a)).collect();
        let least = least_columns(4 * self.model.data.reference().len());
        let all: Vec<Vec<f64>> =
            self.of_variable.par_iter().enumerate().with_min_len(least).map(own).collect();
        let mut sums = vec![0.0; self.count()];
        let slopes = self.of_variable.iter().flatten().zip(all.into_iter().flatten());
        slopes.for_each(|(&shape, slope)| sums[shape] += slope);
        sums
    }

    /// The gradient of the log density of some `residuals`. `pull` is those whitened, times the
    /// precision.
    pub fn gradient<const K: usize>(
        &self,
        whiteners: &Whiteners,
        residuals: &Matrix,
        pull: &Matrix,
    ) -> Vec<f64> {
        if let Some(own) = common(whiteners).filter(|_| K == 1 && self.are_all_shared()) {
            let mut found = vec![0.0; self.count()];
            for (&shape, (slope, _)) in self.of_variable[0].iter().zip(&own.slopes) {
                found[shape] = -dot(slope.times_all(residuals).values(), pull.values());
            }
            return found;
        }
        let own = |i: usize| whiteners[i].slopes_between::<K>(pull.lanes(i), residuals.lanes(i));
        let all =
            (0..whiteners.len()).into_par_iter().with_min_len(least_columns(4 * pull.rows() / K));
        let slopes: Vec<Vec<f64>> = all.map(own).collect();
        self.sum(|i, a| -slopes[i][a])
    }

    /// The information of complete `residuals`: that of the innovations' means and variances.
    pub fn information(
        &self,
        whiteners: &Whiteners,
        coupling: &Coupling,
        residuals: &Matrix,
    ) -> Matrix {
        let own = |(i, shapes): (usize, &Vec<usize>)| (0..shapes.len()).map(move |a| (i, a));
        let places: Vec<_> = self.of_variable.iter().enumerate().flat_map(own).collect();
        let moved = squares_of(&fill_sheet::<1>((residuals.rows(), places.len()), |k, out| {
            let (i, a) = places[k];
            whiteners[i].slopes[a].0.multiply(residuals.lanes(i), out);
        }));
        let mut information = Matrix::zeros(self.count(), self.count());
        for (k, &(i, a)) in places.iter().enumerate() {
            for (l, &(j, b)) in places.iter().enumerate() {
                information[(self.of_variable[i][a], self.of_variable[j][b])] +=
                    coupling.precision[(i, j)] * moved[(k, l)];
            }
        }
        for (whitener, shapes) in whiteners.iter().zip(&self.of_variable) {
            let diagonal = whitener.weights.diagonal();
            let ratios = |(slope, _): &(Triangle, f64)| -> Vec<f64> {
                slope.diagonal().iter().zip(&diagonal).map(|(a, b)| a / b).collect()
            };
            let ratios: Vec<_> = shapes.iter().zip(whitener.slopes.iter().map(ratios)).collect();
            for ((&k, a), (&l, b)) in ratios.iter().flat_map(|a| ratios.iter().map(move |b| (a, b)))
            {
                information[(k, l)] += dot(a, b);
            }
        }
        information
    }

    /// The coordinates of all parameters, in a `layout` of the coupling's graph.
    pub fn coordinates_in(&self, layout: &Layout, shapes: &[f64], values: &Values) -> Vec<f64> {
        let (bare, covariance) = (self.place(shapes), values.coupling.covariance());
        let mut all = bare.clone();
        all.resize(layout.size(), 0.0);
        for (i, whitener) in values.whiteners.iter().enumerate() {
            let sill = covariance[(i, i)] * (2.0 * whitener.log_scale).exp();
            self.changes(&bare, i, sill).into_iter().for_each(|(k, value)| all[k] = value);
        }
        for (&(i, j), slots) in &layout.edges {
            let r = covariance[(i, j)] / (covariance[(i, i)] * covariance[(j, j)]).sqrt();
            slots[0].iter().for_each(|&k| all[k] = r.atanh());
        }
        all
    }
}
