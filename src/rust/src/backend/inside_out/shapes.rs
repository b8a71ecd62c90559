//! The *shapes*: the coordinates of the decays, smoothnesses, nugget shares and anisotropy, on
//! which the whiteners depend. The variances and the correlations are in the coupling. The spreads
//! of penalised terms are kept among the shapes, though no whitener has them.
//!
//! Where the nugget is most of a variable's variation at short range, the data cannot tell a
//! faster decay from a larger nugget, and that ridge is curved. So the decay's shape is its
//! coordinate plus a function of the share, which straightens it and has a Jacobian of 1.

use super::coupling::{fill_field, least_columns, squares_of, Coupling};
use super::values::{common, unit_term, Values};
use super::whitening::{Form, Geometry, Whiteners};
use crate::control::Outcome;
use crate::linalg::*;
use crate::model::Data;
use crate::parameters::{Layout, Marginal, Parameters, Position};
use rayon::prelude::*;
use std::sync::Arc;

pub struct Shapes<'a> {
    pub data: &'a Arc<Data>,
    /// Without edges.
    pub layout: Layout,
    /// Each shape's coordinate.
    pub coordinates: Vec<usize>,
    /// By variable, the shapes that its whitener has.
    pub of_variable: Vec<Vec<usize>>,
    /// For a shape that is a share, the decay's shape that it is added to.
    pub decay_of: Vec<Option<usize>>,
}

/// That function, and its slope.
pub fn bend(share: f64) -> [f64; 2] {
    let excess = share - 1.0;
    [excess.max(0.0) + (-excess.abs()).exp().ln_1p(), 1.0 / (1.0 + (-excess).exp())]
}

/// The prior of one variable's parameters, at a given shape.
pub struct OwnPrior<'a> {
    position: &'a Position<'a>,
    variable: usize,
    marginal: Marginal,
    /// For a unit variable: the number of its coefficients, and the square and the slope in their
    /// prior. Its scale drifts, with a flat prior on the log, and they count in proportion to it.
    coefficients: [f64; 3],
    /// What the penalised ones add to that square.
    penalised: f64,
}

impl<'a> OwnPrior<'a> {
    /// `hidden` is the variable's vector.
    pub fn new(position: &'a Position<'a>, data: &Data, variable: usize, hidden: &[f64]) -> Self {
        let (own, mut coefficients) = (&data.variables[variable], [0.0; 3]);
        let mut penalised = 0.0;
        if position.layout.options.is_unit[variable] {
            let ridges = data.ridges(position, variable).into_iter().zip(&hidden[own.penalised()]);
            penalised = ridges.map(|(ridge, x)| (ridge * x).powi(2)).sum();
            let values = Matrix::from_column(&hidden[own.free.len()..own.width() - 1]);
            let white = product(own.prior.view().subcols(0, own.coefficients), values.view());
            let with = |other: &[f64]| dot(white.values(), other);
            coefficients = [
                own.coefficients as f64,
                with(white.values()),
                with(own.prior.column(own.coefficients)),
            ];
        }
        Self { position, variable, marginal: position.marginal(variable), coefficients, penalised }
    }

    /// Of a unit variable's coefficients that are not penalised, in their prior.
    pub fn square(&self) -> f64 {
        self.coefficients[1]
    }

    pub fn total(&self, sill: f64) -> f64 {
        sill * (1.0 + self.marginal.nugget / self.marginal.variance)
    }

    pub fn log_density(&self, sill: f64) -> f64 {
        let (nugget, [count, square, slope]) =
            (self.marginal.nugget * sill / self.marginal.variance, self.coefficients);
        let own = self
            .position
            .log_prior_given(self.variable, &Marginal { variance: sill, nugget, ..self.marginal });
        if count == 0.0 {
            return own;
        }
        own - 0.5 * ((square + self.penalised) / (sill + nugget) + count * (sill + nugget).ln())
            - slope / (sill + nugget).sqrt()
    }
}

impl<'a> Shapes<'a> {
    pub fn new(data: &'a Arc<Data>, layout: &Layout) -> Self {
        let layout = Layout::new(layout.options.clone(), layout.priors.clone(), &[]);
        let is_shape = |k: &usize| layout.variables.iter().all(|own| own.scale != Some(*k));
        let coordinates: Vec<usize> = (0..layout.size()).filter(is_shape).collect();
        let own = |i: usize| {
            let mut all = layout.of_set(&[i]);
            all.retain(|k| !layout.variables[i].spreads.contains(k));
            all.iter().filter_map(|k| coordinates.binary_search(k).ok()).collect()
        };
        let of_variable = (0..layout.variables.len()).map(own).collect();
        let mut decay_of = vec![None; coordinates.len()];
        for slots in layout
            .variables
            .iter()
            .filter(|own| !layout.is_shared(own.share) && !layout.is_shared(Some(own.decay)))
        {
            let shape = |k: usize| coordinates.partition_point(|&own| own < k);
            slots.share.iter().for_each(|&k| decay_of[shape(k)] = Some(shape(slots.decay)));
        }
        Self { data, layout, coordinates, of_variable, decay_of }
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

    /// The places of a variable's spreads among the shapes.
    pub fn spreads_of(&self, i: usize) -> Vec<usize> {
        let own = self.layout.variables[i].spreads.iter();
        own.filter_map(|k| self.coordinates.binary_search(k).ok()).collect()
    }

    /// As in `Values`.
    pub fn ridges(&self, shapes: &[f64]) -> Vec<Vec<f64>> {
        let coordinates = self.place(shapes);
        let position = self.layout.at(&coordinates);
        (0..self.of_variable.len()).map(|i| self.data.ridges(&position, i)).collect()
    }

    /// Those among the coordinates of any graph.
    pub fn read(&self, coordinates: &[f64]) -> Vec<f64> {
        let mut shapes: Vec<f64> = self.coordinates.iter().map(|&k| coordinates[k]).collect();
        self.bent().for_each(|(share, decay)| shapes[decay] += bend(shapes[share])[0]);
        shapes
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
        let (k, mut slopes) =
            (self.coordinates[shape], position.derivative(self.coordinates[shape], &of));
        if let Some(decay) = self.decay_of[shape] {
            add_multiple(
                &mut slopes,
                -bend(position.get(k))[1],
                &position.derivative(self.coordinates[decay], of),
            );
        }
        slopes
    }

    /// The variables' coordinates, with scales of zero.
    pub fn place(&self, shapes: &[f64]) -> Vec<f64> {
        let mut all = vec![0.0; self.layout.size()];
        self.coordinates.iter().zip(shapes).for_each(|(&k, &value)| all[k] = value);
        self.bent()
            .for_each(|(share, decay)| all[self.coordinates[decay]] -= bend(shapes[share])[0]);
        all
    }

    /// `None` if a smoothness is out of its range.
    pub fn form(&self, position: &Position, i: usize, with_slopes: bool) -> Option<Form> {
        let term = unit_term(self.data, position, i);
        let direction = |&shape: &usize| {
            self.slope(position, shape, |at| {
                let term = unit_term(self.data, at, i);
                let [xx, xy, yy, zz] = term.stretch.0;
                [term.decay.ln(), term.smoothness, term.nugget, xx, xy, yy, zz]
            })
        };
        let directions = self.of_variable[i].iter().filter(|_| with_slopes).map(direction);
        let is_valid = term.kernel.smoothness_range().contains(&term.smoothness)
            && (term.decay * (1.0 + term.nugget) * term.stretch.0.iter().sum::<f64>()).is_finite();
        is_valid.then(|| Form { term, directions: directions.collect() })
    }

    /// With a slope for each of a variable's shapes, if wanted. `None` unless they are valid.
    pub fn whiten(
        &self,
        geometry: &Geometry,
        shapes: &[f64],
        with_slopes: bool,
    ) -> Outcome<Option<Whiteners>> {
        let coordinates = self.place(shapes);
        let position = self.layout.at(&coordinates);
        let forms = (0..self.of_variable.len()).map(|i| self.form(&position, i, with_slopes));
        let Some(forms) = forms.collect::<Option<Vec<_>>>() else { return Ok(None) };
        Ok(geometry.try_whiten(&forms)?.into_iter().collect())
    }

    /// Sums what `slope(variable, place among its shapes)` gives for each shape.
    pub fn sum(&self, slope: impl Fn(usize, usize) -> f64 + Sync) -> Vec<f64> {
        let own = |(i, own): (usize, &Vec<usize>)| (0..own.len()).map(|a| slope(i, a)).collect();
        let least = least_columns(4 * self.data.reference().len());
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
        self.sum(|i, a| {
            let mut moved = Matrix::scratch(residuals.rows(), 1);
            whiteners[i].slopes[a].0.multiply::<K>(residuals.lanes(i), moved.lanes_mut(0));
            -dot(moved.values(), pull.column(i))
        })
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
        let moved = squares_of(&fill_field::<1>((residuals.rows(), places.len()), |k, out| {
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
            let ratios = |(slope, _): &(super::whitening::Triangle, f64)| -> Vec<f64> {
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
        for (i, slots) in layout.variables.iter().enumerate() {
            let ratio = covariance[(i, i)] / self.layout.at(&bare).marginal(i).variance;
            slots
                .scale
                .iter()
                .for_each(|&k| all[k] = ratio.ln() + 2.0 * values.whiteners[i].log_scale);
        }
        for (&(i, j), slots) in &layout.edges {
            let r = covariance[(i, j)] / (covariance[(i, i)] * covariance[(j, j)]).sqrt();
            slots[0].iter().for_each(|&k| all[k] = r.atanh());
        }
        all
    }
}
