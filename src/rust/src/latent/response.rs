//! Observations that do not fix their Gaussian values, or do so only given parameters of their family
//! that are estimated. Given an *imputation* of those values and parameters, the data are Gaussian.

use super::Source;
use crate::observation::{Evidence, Family, Observed};
use crate::parameters::schema::FamilyKind;
use std::collections::BTreeMap;

/// One variable's observations, all of which are on the reference set.
pub struct Response {
    pub family: &'static dyn Family,
    pub observed: Vec<Observed>,
    /// A Gaussian value is its centre plus the scale times its value in standard units.
    pub centres: Vec<f64>,
    pub scale: f64,
    pub parameters: Vec<FamilyParameter>,
    /// The observations that do not fix their values.
    pub uncertain: Vec<usize>,
}

#[derive(Clone, Copy)]
pub enum FamilyParameter {
    Fixed(f64),
    /// With its place among an imputation's.
    Estimated(usize),
}

#[derive(Clone, Default)]
pub struct Imputation {
    /// Of the uncertain observations by variable, in standard units.
    pub values: Vec<f64>,
    pub parameters: Vec<f64>,
}

/// For each uncertain observation, a Gaussian measurement with noise that stands for it.
#[derive(Clone)]
pub struct Working {
    pub values: Vec<f64>,
    pub variances: Vec<f64>,
}

impl FamilyParameter {
    pub fn value(self, estimated: &[f64]) -> f64 {
        match self {
            Self::Fixed(own) => own,
            Self::Estimated(place) => estimated[place],
        }
    }
}

impl Response {
    /// Each of its family's parameters that is estimated, with its place.
    pub fn estimated(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.parameters.iter().enumerate().filter_map(|(k, own)| match *own {
            FamilyParameter::Estimated(place) => Some((k, place)),
            FamilyParameter::Fixed(_) => None,
        })
    }

    pub fn is_mostly_uncertain(&self) -> bool {
        2 * self.uncertain.len() >= self.centres.len()
    }

    pub fn kind(&self, parameter: usize) -> &'static FamilyKind {
        let kinds = self.family.parameters();
        &kinds[parameter.min(kinds.len() - 1)]
    }

    pub fn evidence(&self, estimated: &[f64]) -> Vec<Evidence> {
        let own = Vec::from_iter(self.parameters.iter().map(|own| own.value(estimated)));
        self.observed.iter().map(|&observed| self.family.evidence(observed, &own)).collect()
    }

    pub fn to_standard(&self, observation: usize, value: f64) -> f64 {
        (value - self.centres[observation]) / self.scale
    }
}

impl Source {
    /// The variables that have a response, with it.
    pub fn responses(&self) -> impl Iterator<Item = (usize, &Response)> {
        self.inputs.iter().enumerate().filter_map(|(i, own)| Some((i, own.response.as_deref()?)))
    }

    /// The variable, its response and the observation of each value that is uncertain.
    pub fn uncertain(&self) -> impl Iterator<Item = (usize, &Response, usize)> {
        self.responses().flat_map(|(i, own)| own.uncertain.iter().map(move |&k| (i, own, k)))
    }

    /// That of each parameter that is estimated.
    pub fn family_kinds(&self) -> Vec<&'static FamilyKind> {
        let kinds = self
            .responses()
            .flat_map(|(_, own)| own.estimated().map(move |(k, place)| (place, own.kind(k))));
        BTreeMap::from_iter(kinds).into_values().collect()
    }

    pub fn needs_imputation(&self) -> bool {
        self.responses().next().is_some()
    }

    /// The one that it has.
    pub fn imputation(&self) -> Imputation {
        let values = self.uncertain().map(|(i, _, k)| self.inputs[i].on_reference.values[k]);
        Imputation { values: values.collect(), parameters: self.family_parameters.clone() }
    }

    /// With another. Uncertain values stay as they are if it has none.
    pub fn imputed(&self, Imputation { values, parameters }: &Imputation) -> Self {
        let mut source = Self { family_parameters: parameters.clone(), ..self.clone() };
        for ((i, _, k), &value) in self.uncertain().zip(values) {
            source.inputs[i].on_reference.values[k] = value;
        }
        for (i, response) in self.responses().filter(|own| own.1.estimated().count() > 0) {
            for (k, evidence) in response.evidence(parameters).into_iter().enumerate() {
                if let Evidence::Exact { value, .. } = evidence {
                    source.inputs[i].on_reference.values[k] = response.to_standard(k, value);
                }
            }
        }
        source
    }

    /// With working observations. Unless their cells may be `soft`, all that such a variable has get noise.
    pub fn with_working(&self, working: &Working, soft: bool) -> Self {
        let mut source = self.clone();
        for ((i, _, k), (&value, &variance)) in
            self.uncertain().zip(working.values.iter().zip(&working.variances))
        {
            let input = &mut source.inputs[i];
            let least = if soft || self.latent { 0.0 } else { 1e-8 };
            input.variances.resize(input.slots.len(), least);
            input.noisy |= !soft;
            (input.on_reference.values[k], input.variances[k]) = (value, variance.max(least));
        }
        source
    }
}
