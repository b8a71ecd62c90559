//! The one list of the kinds of parameter. R asks for it, and repeats none of it.
//!
//! A model's *numbers* are the kinds of each process, then those of its dynamics, of each pool, of any anisotropy,
//! of each penalised term, of each loading and of each edge, in the order of `KINDS`. Saved fits hold positions
//! among them.

use super::layout::{Layout, Position, Role};
use super::prior::Prior;
use super::source::{
    Autoregression, Contents, FixedParameters, Marginal, Parameters, EDGE_NUMBERS,
};
use crate::kernel::{Dynamic, Measure, Stretch};
use std::f64::consts::PI;

/// What a parameter belongs to.
#[derive(Clone, Copy, PartialEq)]
pub enum Holder {
    /// An observed variable, a factor or a shared field.
    Process,
    /// A variable of a model in time.
    Time,
    Pool,
    Anisotropy,
    /// A smooth or a grouping, of one variable.
    Term,
    /// That of one shared field in one variable.
    Loading,
    Edge,
}

pub struct Kind {
    pub name: &'static str,
    pub holder: Holder,
    /// The scale on which it is unbounded: "log", "atanh" or "identity".
    pub transform: &'static str,
    /// How it changes with the user's units: as a "variance", a "length" or its inverse, a
    /// "rate"; as a "duration"; as the "level" or the "spread" of its pool's members; as an "angle", the "aspect" of
    /// the vertical axis or a "response"; or "none".
    pub unit: &'static str,
    /// The coordinate of the sites that it lies along.
    pub axis: Option<usize>,
}

const fn kind(
    name: &'static str,
    holder: Holder,
    transform: &'static str,
    unit: &'static str,
) -> Kind {
    Kind { name, holder, transform, unit, axis: None }
}

const fn shift(axis: usize) -> Kind {
    Kind { axis: Some(axis), ..kind("shift", Holder::Process, "identity", "length") }
}

/// In the order in which they are reported.
pub const KINDS: [Kind;
    Marginal::NUMBERS
        + Dynamic::ALL.len()
        + EDGE_NUMBERS
        + Autoregression::NUMBERS
        + Stretch::NUMBERS
        + 2] = [
    kind("sigma2", Holder::Process, "log", "variance"),
    kind("phi", Holder::Process, "log", "rate"),
    kind("nu", Holder::Process, "log", "none"),
    kind("tau2", Holder::Process, "log", "variance"),
    kind("timescale", Holder::Time, "log", "duration"),
    kind("timescale_nugget", Holder::Time, "log", "duration"),
    kind("tau2_replicate", Holder::Time, "log", "variance"),
    kind("sigma2_level", Holder::Time, "log", "variance"),
    kind("timescale_level", Holder::Time, "log", "duration"),
    kind("sigma2_site", Holder::Time, "log", "variance"),
    kind("phi_site", Holder::Time, "log", "rate"),
    kind("tau2_site", Holder::Time, "log", "variance"),
    kind("sigma2_cycle", Holder::Time, "log", "variance"),
    kind("tau2_cycle", Holder::Time, "log", "variance"),
    kind("r", Holder::Edge, "atanh", "none"),
    kind("r_nugget", Holder::Edge, "atanh", "none"),
    shift(0),
    shift(1),
    shift(2),
    kind("pool_mean", Holder::Pool, "identity", "level"),
    kind("pool_sd", Holder::Pool, "log", "spread"),
    kind("pool_ar", Holder::Pool, "atanh", "none"),
    kind("angle", Holder::Anisotropy, "identity", "angle"),
    kind("ratio", Holder::Anisotropy, "log", "none"),
    kind("ratio_vertical", Holder::Anisotropy, "log", "aspect"),
    kind("sd", Holder::Term, "log", "response"),
    kind("loading", Holder::Loading, "identity", "response"),
];

impl Holder {
    /// In the order of the numbers.
    pub const ALL: [(Self, &str); 7] = [
        (Self::Process, "process"),
        (Self::Time, "time"),
        (Self::Pool, "pool"),
        (Self::Anisotropy, "anisotropy"),
        (Self::Term, "term"),
        (Self::Loading, "loading"),
        (Self::Edge, "edge"),
    ];

    /// Its kinds, as places in `KINDS`.
    pub fn kinds(self) -> impl Iterator<Item = usize> {
        (0..KINDS.len()).filter(move |&k| KINDS[k].holder == self)
    }
}

/// A parameter that a family has of its own. Those that are estimated follow a draw's coefficients.
pub struct FamilyKind {
    pub name: &'static str,
    pub prior: Prior,
}

impl FamilyKind {
    /// The ends of a uniform prior.
    pub fn limits(&self) -> Option<[f64; 2]> {
        let Prior::Uniform { lower, upper } = self.prior else { return None };
        Some([lower, upper])
    }

    /// A `value` after a `step`, on the log scale if its prior makes it positive.
    pub fn moved(&self, value: f64, step: f64) -> f64 {
        match self.prior {
            Prior::Uniform { .. } | Prior::Normal { .. } => value + step,
            _ => value * step.exp(),
        }
    }

    /// On that scale, and within any limits.
    pub fn log_prior(&self, value: f64) -> f64 {
        self.limits()
            .map_or_else(|| self.prior.log_density(self.prior.coordinate_near(value)), |_| 0.0)
    }
}

/// One of a model's numbers that is estimated.
pub struct Free {
    /// Its place among the numbers, and that of its kind in `KINDS`.
    pub number: usize,
    pub kind: usize,
    /// Which of its holder's items it belongs to.
    pub item: usize,
}

impl Layout {
    fn timed(&self) -> usize {
        self.variables.len() * self.options.dynamics.len().min(1)
    }

    /// For each item of each holder in turn, which of its numbers are estimated.
    fn items(&self) -> impl Iterator<Item = (Holder, usize, Vec<bool>)> + '_ {
        let processes =
            self.variables.iter().zip(&self.options.is_unit).map(|(slots, &is_unit)| {
                let own = [
                    if is_unit { slots.share } else { slots.scale },
                    Some(slots.decay),
                    slots.smoothness,
                    slots.share,
                ];
                let shifts = (0..3).map(|axis| axis < slots.shift.len());
                own.iter().map(Option::is_some).chain(shifts).collect()
            });
        let dynamics = (0..self.timed())
            .map(|_| Dynamic::ALL.map(|own| self.options.dynamics.contains(&own)).to_vec());
        let pools =
            self.pools.iter().map(|slots| vec![true, true, slots.autocorrelation.is_some()]);
        let edges = self.edges.values().map(|slots| slots.iter().map(Option::is_some).collect());
        let dimensions = self.options.stretch_dimensions;
        let stretch = (dimensions > 0).then(|| vec![true, true, dimensions > 2]);
        let terms = self.variables.iter().flat_map(|slots| &slots.spreads).map(|_| vec![true]);
        let of = |holder: Holder| move |(item, free)| (holder, item, free);
        (processes.enumerate().map(of(Holder::Process)))
            .chain(dynamics.enumerate().map(of(Holder::Time)))
            .chain(pools.enumerate().map(of(Holder::Pool)))
            .chain(stretch.into_iter().enumerate().map(of(Holder::Anisotropy)))
            .chain(terms.enumerate().map(of(Holder::Term)))
            .chain(
                self.loadings
                    .iter()
                    .flatten()
                    .map(|_| vec![true])
                    .enumerate()
                    .map(of(Holder::Loading)),
            )
            .chain(edges.enumerate().map(of(Holder::Edge)))
    }

    /// The estimated numbers as they are reported: the variables' and edges' by kind, then the
    /// shared fields', and then each pool's.
    pub fn free_numbers(&self) -> Vec<Free> {
        let numbers = self.items().flat_map(|(holder, item, free)| {
            holder.kinds().zip(free).map(move |(kind, is_free)| (kind, item, is_free))
        });
        let free = |(number, (kind, item, is_free)): (usize, (usize, usize, bool))| {
            is_free.then_some(Free { number, kind, item })
        };
        let mut found: Vec<Free> = numbers.enumerate().filter_map(free).collect();
        found.sort_by_key(|own| match KINDS[own.kind].holder {
            Holder::Pool => (2, 0),
            Holder::Process if self.options.roles[own.item] == Role::Shared => (1, 0),
            _ => (0, own.kind),
        });
        found
    }
}

impl Position<'_> {
    fn process_numbers(&self, i: usize) -> [f64; Marginal::NUMBERS] {
        self.marginal(i).numbers(self.layout.options.is_areal)
    }

    fn time_numbers(&self, i: usize) -> [f64; Dynamic::ALL.len()] {
        let reported = |decay: f64| self.marginal(i).reported(decay, self.layout.options.is_areal);
        self.dynamics(i).map(Measure::Decay, reported).0
    }

    /// All numbers but the edges'.
    pub fn leading_numbers(&self) -> Vec<f64> {
        let Layout { variables, pools, options, .. } = self.layout;
        let stretch = (options.stretch_dimensions > 0).then(|| self.marginal(0).stretch.numbers());
        ((0..variables.len()).flat_map(|i| self.process_numbers(i)))
            .chain((0..self.layout.timed()).flat_map(|i| self.time_numbers(i)))
            .chain((0..pools.len()).flat_map(|k| self.pool(k).numbers()))
            .chain(stretch.into_iter().flatten())
            .chain(variables.iter().flat_map(|own| &own.spreads).map(|&k| self.get(k).exp()))
            .chain(self.loadings())
            .collect()
    }

    /// The same parameters, as they would be read from their numbers.
    pub fn fixed(&self) -> FixedParameters {
        let Layout { variables, pools, options, edges, .. } = self.layout;
        let contents = Contents {
            kernel: options.kernel,
            is_areal: options.is_areal,
            timed: self.layout.timed(),
            pools: pools.len(),
            stretched: variables.iter().filter(|own| !own.stretch.is_empty()).count(),
            terms: options.terms.clone(),
            loadings: self.layout.loadings.iter().flatten().count(),
        };
        let edges = Vec::from_iter(edges.keys().copied());
        FixedParameters::from_numbers(&contents, &self.numbers(), &edges)
    }

    pub fn numbers(&self) -> Vec<f64> {
        let edges = self.layout.edges.keys().flat_map(|&(i, j)| self.correlations(i, j));
        self.leading_numbers().into_iter().chain(edges).collect()
    }

    /// The derivatives of all numbers but the pools' in the coordinates that are not
    /// zero, each after its number and its coordinate.
    pub fn jacobian(&self) -> Vec<(usize, usize, f64)> {
        let (layout, mut entries) = (self.layout, Vec::new());
        let mut add = |first: usize, k: usize, slopes: &[f64]| {
            entries.extend(slopes.iter().enumerate().map(|(d, &slope)| (first + d, k, slope)));
        };
        for (i, slots) in layout.variables.iter().enumerate() {
            for k in slots.all() {
                add(Marginal::NUMBERS * i, k, &self.derivative(k, |at| at.process_numbers(i)));
            }
        }
        for (i, k) in (0..layout.timed())
            .flat_map(|i| layout.variables[i].all().into_iter().map(move |k| (i, k)))
        {
            let first = Marginal::NUMBERS * layout.variables.len() + Dynamic::ALL.len() * i;
            add(first, k, &self.derivative(k, |at| at.time_numbers(i)));
        }
        let (edges, loadings) = (self.leading_numbers().len(), layout.loadings.concat());
        let first = edges - loadings.len();
        loadings.iter().enumerate().for_each(|(at, &k)| add(first + at, k, &[1.0]));
        let spreads = Vec::from_iter(layout.variables.iter().flat_map(|own| &own.spreads));
        for &k in &layout.variables[0].stretch {
            // The angle is followed across the ends of its range.
            let centre = self.marginal(0).stretch.numbers()[0] - PI / 2.0;
            let slopes = self.derivative(k, |at| {
                let [angle, ratio, vertical] = at.marginal(0).stretch.numbers();
                [(angle - centre).rem_euclid(PI), ratio, vertical]
            });
            add(first - spreads.len() - Stretch::NUMBERS, k, &slopes);
        }
        for (t, &&k) in spreads.iter().enumerate() {
            add(first - spreads.len() + t, k, &[self.get(k).exp()]);
        }
        for (e, &(i, j)) in layout.edges.keys().enumerate() {
            for k in layout.of_edge(i, j) {
                add(edges + EDGE_NUMBERS * e, k, &self.derivative(k, |at| at.correlations(i, j)));
            }
        }
        entries.retain(|entry| entry.2 != 0.0);
        entries
    }
}
