//! The one list of the kinds of parameter. R asks for it, and repeats none of it.
//!
//! A model's *numbers* are the kinds of each process, then those of each pool, then those of
//! each edge, in the order of `KINDS`. Saved fits hold positions among them.

use super::layout::{Layout, Position, Role};
use super::source::{Autoregression, Marginal, Parameters, EDGE_NUMBERS};

/// What a parameter belongs to.
#[derive(Clone, Copy, PartialEq)]
pub enum Holder {
    /// An observed variable, a factor or the site effect.
    Process,
    Pool,
    Edge,
}

pub struct Kind {
    pub name: &'static str,
    pub holder: Holder,
    /// The scale on which it is unbounded: "log", "atanh" or "identity".
    pub transform: &'static str,
    /// How it changes with the user's units: as a "variance", a "length" or its inverse, a
    /// "rate"; as the "level" or the "spread" of its pool's members; or "none".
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
pub const KINDS: [Kind; Marginal::NUMBERS + EDGE_NUMBERS + Autoregression::NUMBERS] = [
    kind("sigma2", Holder::Process, "log", "variance"),
    kind("phi", Holder::Process, "log", "rate"),
    kind("nu", Holder::Process, "log", "none"),
    kind("tau2", Holder::Process, "log", "variance"),
    kind("r", Holder::Edge, "atanh", "none"),
    kind("r_nugget", Holder::Edge, "atanh", "none"),
    shift(0),
    shift(1),
    shift(2),
    kind("pool_mean", Holder::Pool, "identity", "level"),
    kind("pool_sd", Holder::Pool, "log", "spread"),
    kind("pool_ar", Holder::Pool, "atanh", "none"),
];

impl Holder {
    /// In the order of the numbers.
    pub const ALL: [(Self, &str); 3] =
        [(Self::Process, "process"), (Self::Pool, "pool"), (Self::Edge, "edge")];

    /// Its kinds, as places in `KINDS`.
    fn kinds(self) -> impl Iterator<Item = usize> {
        (0..KINDS.len()).filter(move |&k| KINDS[k].holder == self)
    }
}

/// One of a model's numbers that is estimated.
pub struct Free {
    /// Its place among the numbers, and that of its kind in `KINDS`.
    pub number: usize,
    pub kind: usize,
    /// Which process, pool or edge it belongs to.
    pub item: usize,
}

impl Layout {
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
        let pools =
            self.pools.iter().map(|slots| vec![true, true, slots.autocorrelation.is_some()]);
        let edges = self.edges.values().map(|slots| slots.iter().map(Option::is_some).collect());
        let of = |holder: Holder| move |(item, free)| (holder, item, free);
        (processes.enumerate().map(of(Holder::Process)))
            .chain(pools.enumerate().map(of(Holder::Pool)))
            .chain(edges.enumerate().map(of(Holder::Edge)))
    }

    /// The estimated numbers as they are reported: the variables' and edges' by kind, then the
    /// site effect's, and then each pool's.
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
            Holder::Process if self.options.roles[own.item] == Role::Effect => (1, 0),
            _ => (0, own.kind),
        });
        found
    }
}

impl Position<'_> {
    /// The numbers of the processes and pools.
    pub fn leading_numbers(&self) -> Vec<f64> {
        let marginals = (0..self.layout.variables.len()).flat_map(|i| self.marginal(i).numbers());
        marginals.chain((0..self.layout.pools.len()).flat_map(|k| self.pool(k).numbers())).collect()
    }

    pub fn numbers(&self) -> Vec<f64> {
        let edges = self.layout.edges.keys().flat_map(|&(i, j)| self.correlations(i, j));
        self.leading_numbers().into_iter().chain(edges).collect()
    }

    /// The derivatives of the processes' and edges' numbers in the coordinates that are not
    /// zero, each after its number and its coordinate.
    pub fn jacobian(&self) -> Vec<(usize, usize, f64)> {
        let (layout, mut entries) = (self.layout, Vec::new());
        let mut add = |first: usize, k: usize, slopes: &[f64]| {
            entries.extend(slopes.iter().enumerate().map(|(d, &slope)| (first + d, k, slope)));
        };
        for (i, slots) in layout.variables.iter().enumerate() {
            for k in slots.all() {
                add(Marginal::NUMBERS * i, k, &self.derivative(k, |at| at.marginal(i).numbers()));
            }
        }
        let first = self.leading_numbers().len();
        for (e, &(i, j)) in layout.edges.keys().enumerate() {
            for k in layout.of_edge(i, j) {
                add(first + EDGE_NUMBERS * e, k, &self.derivative(k, |at| at.correlations(i, j)));
            }
        }
        entries.retain(|entry| entry.2 != 0.0);
        entries
    }
}
