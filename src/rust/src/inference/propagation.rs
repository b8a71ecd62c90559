//! Expectation propagation (Minka, 2001). A *working observation*, which is Gaussian with noise of its own,
//! stands for each observation that leaves its value uncertain. The estimates for those data and the working
//! observations improve in turn, until each value has the same mean and variance under its working observation
//! as under its real one. All is in standard units.

use super::interface::Covariance;
use crate::control::{proceed, Outcome};
use crate::latent::{Imputation, Source, Working};
use crate::linalg::*;
use crate::observation::{Normal, Tilted};
use crate::parameters::{Layout, Parameters};
use crate::predict::{NewSites, Request, Targets};
use rayon::prelude::*;
use std::sync::Arc;

#[derive(Clone, Default)]
pub struct Estimates {
    /// Empty before the first search.
    pub coordinates: Vec<f64>,
    pub coefficients: Vec<f64>,
    pub iterations: usize,
}

/// Takes up to so many steps for some Gaussian data, from any start.
type Optimiser<'a> = &'a dyn Fn(&dyn Covariance, Option<Vec<f64>>, usize) -> Outcome<Estimates>;

#[derive(Clone)]
pub struct Propagation<'a> {
    covariance: &'a dyn Covariance,
    pub layout: &'a Layout,
    optimise: Optimiser<'a>,
    /// For the variances of the values, as in `Covariance`.
    pub probes: usize,
    /// With the families' parameters as they now are.
    pub source: Source,
    pub working: Working,
    /// The distribution of each uncertain value given all other observations.
    pub cavities: Vec<Normal>,
    /// With the iterations of all searches so far.
    pub estimates: Estimates,
    pub is_settled: bool,
}

/// Each uncertain value under its observation and its cavity.
pub fn tilt(source: &Source, cavities: &[Normal]) -> Outcome<Vec<Tilted>> {
    let mut all = Vec::new();
    for (_, response) in source.responses() {
        let evidence = response.evidence(&source.family_parameters);
        all.extend(
            response.uncertain.iter().map(|&k| (evidence[k], response.centres[k], response.scale)),
        );
    }
    let one = |(&(evidence, centre, scale), cavity): (
        &(crate::observation::Evidence, f64, f64),
        &Normal,
    )| {
        let own =
            evidence.tilt(Normal { mean: centre + scale * cavity.mean, sd: scale * cavity.sd });
        proceed().map(|()| Tilted {
            mean: (own.mean - centre) / scale,
            variance: own.variance / scale.powi(2),
            ..own
        })
    };
    all.par_iter().zip(cavities).map(one).collect()
}

impl<'a> Propagation<'a> {
    pub fn new(
        (covariance, layout): (&'a dyn Covariance, &'a Layout),
        (optimise, start): (Optimiser<'a>, Option<Vec<f64>>),
        probes: usize,
    ) -> Outcome<Self> {
        let source = covariance.data().source.clone();
        let count = source.uncertain().count();
        let mut found = Self {
            covariance,
            layout,
            optimise,
            probes,
            source,
            working: Working { values: vec![0.0; count], variances: vec![f64::INFINITY; count] },
            cavities: vec![Normal { mean: 0.0, sd: 1.0 }; count],
            estimates: Estimates { coordinates: start.unwrap_or_default(), ..Estimates::default() },
            is_settled: true,
        };
        found.match_moments(&tilt(&found.source, &found.cavities)?, 1.0);
        Ok(found)
    }

    /// The Gaussian data at these parameters of the families.
    pub fn gaussian(&self, parameters: &[f64]) -> Arc<dyn Covariance> {
        let source = self
            .source
            .imputed(&Imputation { values: Vec::new(), parameters: parameters.to_vec() });
        self.covariance
            .with_source(source.with_working(&self.working, self.covariance.has_soft_cells()))
    }

    /// Moves the working observations by a `share` of the way to those that give the `tilted` moments.
    fn match_moments(&mut self, tilted: &[Tilted], share: f64) {
        let Working { values, variances } = &mut self.working;
        for (((value, variance), own), cavity) in
            values.iter_mut().zip(variances).zip(tilted).zip(&self.cavities)
        {
            let given = cavity.sd.powi(-2);
            let precision = (1.0 / own.variance - given).max(1e-6 * given).min(1e6);
            let pull = own.mean * precision + (own.mean - cavity.mean) * given;
            let blended = share * precision + (1.0 - share) / *variance;
            (*value, *variance) =
                ((share * pull + (1.0 - share) * *value / *variance) / blended, 1.0 / blended);
        }
    }

    /// At the estimates, with the coefficients held there.
    fn find_cavities(&mut self) -> Outcome<()> {
        let parameters = self.layout.at(&self.estimates.coordinates).fixed();
        let source = self.source.with_working(&self.working, self.covariance.has_soft_cells());
        let mut source = source.with_loadings(&parameters.loadings);
        let mut coefficients = &self.estimates.coefficients[..];
        let mut targets = Vec::new();
        for (i, input) in source.inputs.iter_mut().enumerate() {
            let (seen, own) = (&mut input.on_reference, &self.source.inputs[i]);
            let fitted;
            (fitted, coefficients) = coefficients.split_at(seen.covariates.cols());
            let uncertain = own.response.as_ref().map_or(&[][..], |own| &own.uncertain);
            let covariates = Matrix::from_fn(uncertain.len(), fitted.len(), |t, j| {
                seen.covariates[(uncertain[t], j)]
            });
            targets.push(Targets {
                slots: uncertain.iter().map(|&k| own.slots[k]).collect(),
                points: Vec::new(),
                covariates,
            });
            input.hold_coefficients(fitted);
        }
        let covariance = self.covariance.rebuilt(source, self.probes);
        let (data, counts) = (covariance.data(), [covariance.neighbours(), 0]);
        let request =
            Request::new(data, (targets, NewSites::default(), !data.source.latent), counts, false)?;
        let all = self.source.uncertain().zip(covariance.moments(&parameters, &request)?);
        let working = self.working.values.iter().zip(&self.working.variances);
        let cavity =
            |(((i, _, _), [mean, sd]), (value, variance)): ((_, [f64; 2]), (&f64, &f64))| {
                let nugget = f64::from(data.source.latent) * parameters.marginal(i).nugget;
                // Simulation can make a working observation seem to say more than it does.
                let left = (1.0 - sd * sd / (variance + nugget)).max(1e-6);
                Normal { mean: value + (mean - value) / left, sd: (sd * sd / left + nugget).sqrt() }
            };
        self.cavities = all.zip(working).map(cavity).collect();
        Ok(())
    }

    fn search(&mut self, iterations: usize) -> Outcome<()> {
        let start = Some(self.estimates.coordinates.clone()).filter(|own| !own.is_empty());
        let found =
            (self.optimise)(&*self.gaussian(&self.source.family_parameters), start, iterations)?;
        self.estimates =
            Estimates { iterations: self.estimates.iterations + found.iterations, ..found };
        Ok(())
    }

    /// Up to so many `rounds` of a few steps of the estimates and two of the working observations, until one
    /// hardly moves the values. Simulation leaves them a twentieth of a standard deviation of play.
    pub fn settle(&mut self, rounds: usize) -> Outcome<()> {
        if self.cavities.is_empty() {
            return self.search(rounds);
        }
        let exact = if self.layout.priors.barrier > 0.0 { 5e-3 } else { 2e-4 };
        let (tolerance, rounds) = (if self.probes > 0 { 0.05 } else { exact }, rounds.min(100));
        let (mut means, mut last) = (vec![f64::INFINITY; self.cavities.len()], f64::INFINITY);
        for round in 1..=rounds {
            self.search(if round < 3 { 3 } else { 6 })?;
            self.find_cavities()?;
            let tilted = tilt(&self.source, &self.cavities)?;
            let moved = tilted
                .iter()
                .zip(&means)
                .zip(&self.cavities)
                .map(|((own, mean), cavity)| (own.mean - mean) / cavity.sd);
            let change = (moved.map(|x| x * x).sum::<f64>() / means.len() as f64).sqrt();
            self.is_settled = change < tolerance && (round > 3 || self.probes == 0);
            if self.is_settled || round == rounds {
                break;
            }
            // Working observations that all move at once can overshoot.
            let share = if change > last { 0.5 } else { 0.8 };
            (means, last) = (tilted.iter().map(|own| own.mean).collect(), change);
            self.match_moments(&tilted, share);
            self.find_cavities()?;
            self.match_moments(&tilt(&self.source, &self.cavities)?, share);
        }
        Ok(())
    }

    /// What takes the log likelihood of the working observations to that of the real ones.
    pub fn correction(&self) -> Outcome<f64> {
        let Working { values, variances } = &self.working;
        let of_working = |((&value, variance), cavity): ((&f64, &f64), &Normal)| {
            Normal { sd: (cavity.sd.powi(2) + variance).sqrt(), ..*cavity }.log_density(value)
        };
        let real: f64 = tilt(&self.source, &self.cavities)?.iter().map(|own| own.log_mass).sum();
        Ok(real - values.iter().zip(variances).zip(&self.cavities).map(of_working).sum::<f64>())
    }
}
