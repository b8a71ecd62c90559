//! A Hamiltonian path on the surrogate for one patch, given its pools.

use super::super::proposal::Move;
use super::gradient::Region;
use super::{Flow, Footprint, Part, Surrogate, SurrogateChain, Work};
use crate::inference::Pace;
use crate::linalg::Skyline;
use crate::parameters::{Layout, Owner, Parameters, Role};
use rand::Rng;
use std::collections::{BTreeMap, BTreeSet};

/// A coordinate in its pool, with the members before and after it if they matter.
#[derive(Clone, Copy)]
struct Membership {
    coordinate: usize,
    pool: usize,
    beside: [Option<usize>; 2],
}

pub struct LocalFlow {
    /// Those that move, and their places among the flow's unknowns, which increase.
    coordinates: Vec<usize>,
    places: Vec<usize>,
    region: Region,
    members: Vec<Membership>,
    /// The coordinates that other parts of the prior hold, with those parts.
    other_priors: Vec<(usize, Vec<usize>)>,
    /// The coordinates that are read, and their variables.
    read: Vec<usize>,
    variables: Vec<usize>,
}

fn variables_of(layout: &Layout, coordinates: &BTreeSet<usize>) -> Vec<usize> {
    let own = |&k: &usize| match layout.owners[k] {
        Owner::Variable(i) if layout.options.roles[i] == Role::Observed => Some(i),
        _ => None,
    };
    Vec::from_iter(BTreeSet::from_iter(coordinates.iter().filter_map(own)))
}

impl LocalFlow {
    /// For each pair of footprints: the one that moves, and the one that may be read.
    pub fn all<'a>(
        surrogate: &Surrogate,
        flow: &Flow,
        footprints: impl Iterator<Item = [&'a Footprint; 2]>,
    ) -> Vec<Self> {
        let place_of: BTreeMap<usize, usize> = flow.path.order.iter().copied().zip(0..).collect();
        let is_other = |&part: &usize| match surrogate.parts[part] {
            Part::Term(_) => false,
            // A pooled variable's prior has only what is shared, and that counts for the first.
            Part::Prior(i) => i == 0,
            Part::Correlations(_) => true,
            Part::Pool(t) => {
                flow.path.pools.iter().all(|own| own.pool != surrogate.layout.pool_terms[t].pool)
            }
        };
        let with_priors = |&k: &usize| {
            (k, Vec::from_iter(surrogate.parts_of[k].iter().copied().filter(is_other)))
        };
        let mut memberships = BTreeMap::new();
        for own in &flow.path.pools {
            let is_series = surrogate.layout.pools[own.pool].autocorrelation.is_some();
            for (at, &coordinate) in own.members.iter().enumerate() {
                let beside = if is_series { own.beside(at) } else { [None; 2] };
                memberships.insert(coordinate, Membership { coordinate, pool: own.pool, beside });
            }
        }
        let one = |[moved, read]: [&Footprint; 2]| {
            let mut places = Vec::from_iter(moved.coordinates.iter().map(|k| place_of[k]));
            places.sort_unstable();
            let (own, region) = (|| moved.coordinates.iter(), Region::new(surrogate, moved));
            let mut read =
                BTreeSet::from_iter(read.coordinates.iter().chain(&region.coordinates).copied());
            let variables = variables_of(&surrogate.layout, &read);
            read.extend(variables.iter().flat_map(|&i| surrogate.layout.variables[i].all()));
            Self {
                coordinates: places.iter().map(|&place| flow.path.order[place]).collect(),
                places,
                region,
                members: own().filter_map(|k| memberships.get(k)).copied().collect(),
                other_priors: own().map(with_priors).filter(|own| !own.1.is_empty()).collect(),
                read: Vec::from_iter(read),
                variables,
            }
        };
        footprints.map(one).collect()
    }

    /// The factor of its metric, from the `precision` of all the flow's unknowns.
    pub fn metric(&self, precision: &Skyline) -> Option<Skyline> {
        precision.part(&self.places).factorise()
    }

    /// Tries a path, and returns its probability of acceptance.
    pub fn travel(
        &self,
        (surrogate, chain, work): (&Surrogate, &mut SurrogateChain, &mut Work),
        moved: &Footprint,
        (metric, pace): (&Skyline, Pace),
        rng: &mut impl Rng,
    ) -> f64 {
        let layout = &surrogate.layout;
        self.read.iter().for_each(|&k| work.pooled[k] = chain.coordinates()[k]);
        self.variables.iter().for_each(|&i| layout.pool_variable(i, &mut work.pooled));
        let of_pool = |pool: usize| layout.at(chain.coordinates()).pool(pool);
        let processes = Vec::from_iter((0..layout.pools.len()).map(of_pool));
        let force = |work: &mut Work| {
            work.differentiate(surrogate, &self.region);
            work.add_priors(surrogate, &self.other_priors);
            for own in &self.members {
                let k = own.coordinate;
                let beside = own.beside.map(|slot| slot.map(|l| work.pooled[l]));
                work.gradient[k] += processes[own.pool].slope(work.pooled[k], beside);
            }
            let mut force = Vec::from_iter(self.coordinates.iter().map(|&k| work.gradient[k]));
            metric.solve(&mut force);
            Some(force)
        };
        let advance = |work: &mut Work, mut change: Vec<f64>| {
            metric.solve_transposed(&mut change);
            self.coordinates.iter().zip(change).for_each(|(&k, x)| work.pooled[k] += x);
        };
        let Some(log_ratio) = pace.leapfrog((work, self.places.len()), force, advance, rng) else {
            return 0.0;
        };
        self.variables.iter().for_each(|&i| layout.unpool_variable(i, &mut work.pooled));
        let values = moved.coordinates.iter().map(|&k| work.pooled[k]).collect();
        chain.try_move(surrogate, moved, &Move { values, log_ratio, is_random_walk: false }, rng)
    }
}
