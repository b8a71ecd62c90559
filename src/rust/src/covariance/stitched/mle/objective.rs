//! The function that is maximised: the marginal likelihood plus a penalty.

use super::super::model::*;
use super::penalty::{pool_scores, Penalty};
use crate::control::{report_step, unless_singular, Failure, Outcome};
use crate::inference::{damping, Surface};
use crate::latent::*;
use crate::linalg::*;
use crate::parameters::{CorrelationSet, Layout};

pub struct Objective<'a> {
    pub model: &'a Model,
    pub layout: &'a Layout,
    penalty: Penalty,
    scope: Scope,
    sets: Vec<CorrelationSet>,
    limits: Vec<[f64; 2]>,
}

/// A point whose gradient has not been asked for yet.
pub struct Trial {
    pub value: f64,
    coordinates: Vec<f64>,
    conditionals: Conditionals,
    collapsed: Collapsed,
}

pub type Point = crate::inference::Point<Local>;

pub struct Local {
    /// The gradient without the penalty.
    pub likelihood_gradient: Vec<f64>,
    pub information: SparseSymmetric,
    pub log_likelihood: f64,
    pub coefficients: Vec<f64>,
}

impl<'a> Objective<'a> {
    pub fn new(model: &'a Model, layout: &'a Layout, penalty: Penalty) -> Self {
        let sets = penalty.sets(layout, &model.parts);
        // Nearer than about 1e-7 to a correlation of 1, or to no noise, the likelihood has
        // nothing left to gain and the hidden precision loses its digits.
        let mut limits = vec![[f64::NEG_INFINITY, f64::INFINITY]; layout.size()];
        layout.edges.values().flatten().flatten().for_each(|&k| limits[k] = [-8.5, 8.5]);
        for k in layout
            .variables
            .iter()
            .filter_map(|slots| slots.share.filter(|_| model.data.source.latent))
        {
            limits[k][0] = -16.0;
        }
        Self { model, layout, penalty, scope: model.whole_scope(), sets, limits }
    }

    pub fn try_point(&self, mut coordinates: Vec<f64>) -> Outcome<Trial> {
        report_step();
        for (value, [low, high]) in coordinates.iter_mut().zip(&self.limits) {
            *value = value.clamp(*low, *high);
        }
        let (model, scope, position) = (self.model, &self.scope, self.layout.at(&coordinates));
        let penalty = self.penalty.value(&position, &scope.variables, &self.sets);
        if !penalty.is_finite() {
            return Err(Failure::SINGULAR);
        }
        let conditionals = model.factorise(&position, Keep::All)?;
        let collapse = |hidden: &Hidden, integrate| {
            model.likelihood.solve(model.at(&position, &conditionals), hidden, integrate)
        };
        let mut hidden = model.data.blank_hidden();
        let mut collapsed = collapse(&hidden, Integrate::CellsAndCoefficients)?;
        if let Penalty::Barrier(_) = self.penalty {
            scope.store(collapsed.mode, &mut hidden);
            drop(collapsed.factor);
            collapsed = collapse(&hidden, Integrate::Random)?;
        }
        Ok(Trial { value: collapsed.log_density + penalty, coordinates, conditionals, collapsed })
    }

    pub fn differentiate(&self, trial: Trial) -> Outcome<Point> {
        let (model, position) = (self.model, self.layout.at(&trial.coordinates));
        let at = model.at(&position, &trial.conditionals);
        let mut sum = Gradient::zeros(self.layout.size());
        model.likelihood.score(at, &position, (&self.scope, &trial.collapsed), &mut sum)?;
        for i in (0..model.size()).filter(|&i| !model.data.variables[i].terms.is_empty()) {
            let integrated = (&self.scope, &trial.collapsed);
            sum.add(1.0, &model.data.score_of_spreads(&position, i, integrated)?);
        }
        let likelihood_gradient = sum.slopes.clone();
        self.penalty.add_score(&position, &self.sets, &mut sum);
        let Gradient { slopes: gradient, mut information } = sum;
        for (k, &[low, high]) in self.limits.iter().enumerate() {
            let value = trial.coordinates[k];
            // A coordinate at its limit stays there, and the others move without it.
            if value == low || value == high || !self.layout.is_optimised(k) {
                information.add(k, k, 1e12);
            }
        }
        if !gradient.iter().all(|slope| slope.is_finite()) {
            return Err(Failure::SINGULAR);
        }
        let coefficients = model.data.coefficients(|i| &trial.collapsed.mode[self.scope.place[&i]]);
        let log_likelihood = trial.collapsed.log_density;
        Ok(Point {
            value: trial.value,
            coordinates: trial.coordinates.clone(),
            gradient,
            local: Local { likelihood_gradient, information, log_likelihood, coefficients },
        })
    }

    /// Simulated, if the search has gone without it.
    pub fn log_likelihood(&self, point: &Point) -> Outcome<Estimated> {
        if !point.local.log_likelihood.is_nan() {
            return Ok(Estimated::exact(point.local.log_likelihood));
        }
        self.try_point(point.coordinates.clone())?.collapsed.whole_log_density()
    }

    pub fn at(&self, coordinates: Vec<f64>) -> Outcome<Point> {
        self.differentiate(self.try_point(coordinates)?)
    }

    /// The gradient without the pools' terms, which reach beyond the graph.
    pub fn unpooled_gradient(&self, point: &Point) -> Vec<f64> {
        let (mut gradient, position) = (point.gradient.clone(), self.layout.at(&point.coordinates));
        for score in pool_scores(&position) {
            score
                .coordinates
                .iter()
                .zip(score.gradient)
                .for_each(|(&k, slope)| gradient[k] -= slope);
        }
        gradient
    }
}

impl Surface for Objective<'_> {
    type Local = Local;

    fn above(&self, coordinates: Vec<f64>, least: f64) -> Outcome<Option<Point>> {
        match unless_singular(self.try_point(coordinates))? {
            Some(trial) if trial.value > least || trial.value.is_nan() => {
                unless_singular(self.differentiate(trial))
            }
            _ => Ok(None),
        }
    }

    fn steer(&self, point: &Point, slopes: &[f64]) -> Vec<f64> {
        let mut damped = point.local.information.clone();
        point.gradient.iter().enumerate().for_each(|(k, &slope)| damped.add(k, k, damping(slope)));
        damped.solve(slopes)
    }
}
