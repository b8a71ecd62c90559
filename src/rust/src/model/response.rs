//! Observations that do not fix their Gaussian values, or do so only given an exponent that is
//! estimated. Given a *completion* of those values and exponents, the data are Gaussian.

use super::{Data, Source};
use crate::observation::{Evidence, Family, Observed};

/// One variable's observations, all of which are on the reference set.
pub struct Response {
    pub family: &'static dyn Family,
    pub observed: Vec<Observed>,
    /// A Gaussian value is its centre plus the scale times its value in standard units.
    pub centres: Vec<f64>,
    pub scale: f64,
    pub exponent: Exponent,
    /// The observations that do not fix their values.
    pub uncertain: Vec<usize>,
}

#[derive(Clone, Copy)]
pub enum Exponent {
    Fixed(f64),
    /// Its place among a completion's, and the ends of its uniform prior.
    Estimated(usize, [f64; 2]),
}

#[derive(Clone, Default)]
pub struct Completion {
    /// Of the uncertain observations by variable, in standard units.
    pub values: Vec<f64>,
    pub exponents: Vec<f64>,
}

impl Response {
    pub fn evidence(&self, exponents: &[f64]) -> Vec<Evidence> {
        let exponent = match self.exponent {
            Exponent::Fixed(own) => own,
            Exponent::Estimated(place, _) => exponents[place],
        };
        self.observed.iter().map(|&own| self.family.evidence(own, exponent)).collect()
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

    pub fn needs_completion(&self) -> bool {
        self.responses().next().is_some()
    }

    /// The one that it has.
    pub fn completion(&self) -> Completion {
        let own = |(i, response): (usize, &Response)| -> Vec<f64> {
            response.uncertain.iter().map(|&k| self.inputs[i].on_reference.values[k]).collect()
        };
        Completion {
            values: self.responses().flat_map(own).collect(),
            exponents: self.exponents.clone(),
        }
    }

    /// With another. Uncertain values stay as they are if it has none.
    pub fn completed(&self, Completion { values, exponents }: &Completion) -> Self {
        let (mut source, mut values) =
            (Self { exponents: exponents.clone(), ..self.clone() }, values.iter());
        for (i, response) in self.responses() {
            let own = &mut source.inputs[i].on_reference.values;
            response.uncertain.iter().zip(&mut values).for_each(|(&k, &value)| own[k] = value);
            if let Exponent::Estimated(..) = response.exponent {
                for (k, evidence) in response.evidence(exponents).into_iter().enumerate() {
                    if let Evidence::Exact { value, .. } = evidence {
                        own[k] = response.to_standard(k, value);
                    }
                }
            }
        }
        source
    }
}

impl Data {
    pub fn completed(&self, completion: &Completion) -> Self {
        Self::new(self.source.completed(completion))
    }
}
