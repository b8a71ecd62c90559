//! The gradient of the surrogate's likelihood, on the pooled scale.

use super::bands::{Lanes, Triangle, BANDS};
use super::{bands, Footprint, Part, Surrogate, Term};
use crate::kernel::Shape;
use crate::linalg::Arrays;
use crate::parameters::Slots;
use std::array::from_fn;
use std::collections::BTreeSet;

/// Of the differences in a kernel's shape, in which it has no derivatives.
const STEP: f64 = 1e-6;

/// What one variable gives.
#[derive(Clone, Copy, Default)]
struct Own {
    /// The roots of its variance and nugget.
    sd: [f64; 2],
    shape: Shape,
    /// The coordinates of its shape, each with the shape a step along it.
    stepped: [Option<(usize, Shape)>; 2],
    /// Its share of short range, and the part of its scale that is not nugget.
    short: f64,
    spatial: f64,
    /// The derivatives in the logs of its variance and nugget.
    by_logs: [f64; 2],
}

/// A pair's covariance is `sd[0] * correlations[0] * profile + sd[1] * correlations[1]`.
#[derive(Clone, Copy, Default)]
struct Pair {
    sd: [f64; 2],
    correlations: [f64; 2],
    profile: Lanes,
}

/// The terms that hold a footprint's coordinates, and all that those read.
pub struct Region {
    terms: Vec<usize>,
    pub variables: Vec<usize>,
    pairs: Vec<usize>,
    pub coordinates: Vec<usize>,
}

impl Region {
    pub fn new(surrogate: &Surrogate, footprint: &Footprint) -> Self {
        let is_term = |part: &usize| matches!(surrogate.parts[*part], Part::Term(_));
        // The terms are the first parts.
        let terms = Vec::from_iter(footprint.parts.iter().copied().filter(is_term));
        let all = |of: fn(&Term) -> &Vec<usize>| {
            Vec::from_iter(BTreeSet::from_iter(
                terms.iter().flat_map(|&t| of(&surrogate.terms[t])).copied(),
            ))
        };
        Self {
            variables: all(|own| &own.variables),
            pairs: all(|own| &own.pairs),
            coordinates: all(|own| &own.coordinates),
            terms,
        }
    }
}

/// What a gradient is worked out in.
#[derive(Clone)]
pub struct Room {
    own: Vec<Own>,
    pairs: Vec<Pair>,
    covariances: Vec<Lanes>,
    by_covariance: Vec<Lanes>,
    coordinates: Vec<f64>,
    /// Each coordinate's standard value, and the derivative of that.
    standard: Vec<[f64; 2]>,
    lower: Triangle,
}

impl Room {
    pub fn new(surrogate: &Surrogate) -> Self {
        let (size, pairs) = (surrogate.mode.len(), surrogate.pairs.len());
        Self {
            own: vec![Own::default(); surrogate.layout.variables.len()],
            pairs: vec![Pair::default(); pairs],
            covariances: vec![[0.0; BANDS]; pairs],
            by_covariance: vec![[0.0; BANDS]; pairs],
            coordinates: vec![0.0; size],
            standard: vec![[0.0; 2]; size],
            lower: Triangle::default(),
        }
    }
}

#[inline(always)]
fn inner(a: &Lanes, b: &Lanes) -> f64 {
    (0..BANDS).map(|lane| a[lane] * b[lane]).sum()
}

impl Term {
    #[inline(always)]
    fn add_slopes<const N: usize>(&self, weights: &[f64], room: &mut Room) {
        let (lower, mut pairs) = (&mut room.lower[..N], self.pairs.iter());
        bands::factorise(self.pairs.iter().map(|&pair| &room.covariances[pair]), lower);
        bands::slopes::<N>((lower, &self.usual), weights.arrays(), |lanes| {
            if let Some(&pair) = pairs.next() {
                (0..BANDS).for_each(|b| room.by_covariance[pair][b] += lanes[b]);
            }
        });
    }

    /// Those of the quadratic go to `gradient`, in the standard coordinates.
    #[inline(always)]
    fn add_gradient(&self, weights: &[f64], room: &mut Room, gradient: &mut [f64]) {
        match self.variables.len() {
            1 => self.add_slopes::<1>(weights, room),
            2 => self.add_slopes::<2>(weights, room),
            3 => self.add_slopes::<3>(weights, room),
            4 => self.add_slopes::<4>(weights, room),
            5 => self.add_slopes::<5>(weights, room),
            _ => self.add_slopes::<{ bands::MOST_MEMBERS }>(weights, room),
        }
        let (linear, square) = weights[self.band_weights()..].split_at(self.coordinates.len());
        for ((&k, own), row) in self.coordinates.iter().zip(linear).zip(square.chunks(linear.len()))
        {
            let bent = self.coordinates.iter().zip(row).map(|(&l, x)| x * room.standard[l][0]);
            gradient[k] += own + bent.sum::<f64>();
        }
    }
}

impl Surrogate {
    /// Also puts its scale and share among the `coordinates`.
    #[inline(always)]
    fn own(&self, i: usize, pooled: &[f64], coordinates: &mut [f64]) -> Own {
        let (layout, slots) = (&self.layout, &self.layout.variables[i]);
        let decay = |step: f64| layout.priors.decay[i].value(pooled[slots.decay] + step);
        let smoothness = |k: usize, step: f64| layout.priors.smoothness[i].value(pooled[k] + step);
        let estimated = slots.smoothness.map(|k| smoothness(k, 0.0));
        let shape = Shape {
            decay: decay(0.0),
            smoothness: estimated.or(layout.options.smoothness[i]).unwrap_or(f64::NAN),
        };
        let stepped = [
            Some((slots.decay, Shape { decay: decay(STEP), ..shape })),
            slots.smoothness.map(|k| (k, Shape { smoothness: smoothness(k, STEP), ..shape })),
        ];
        let root = |slot: Option<usize>| slot.map_or(0.0, |k| (0.5 * pooled[k]).exp());
        let mut sd = [root(slots.scale), root(slots.share)];
        let is_shared = layout.is_shared(slots.share);
        sd[1] *= if is_shared { sd[0] } else { 1.0 };
        let short = layout.short_range_share(shape);
        let (rough, nugget) = (short * sd[0] * sd[0], sd[1] * sd[1]);
        slots.scale.into_iter().for_each(|k| coordinates[k] = (rough + nugget).ln());
        slots
            .share
            .filter(|_| !is_shared)
            .into_iter()
            .for_each(|k| coordinates[k] = (nugget / rough).ln());
        Own { sd, shape, stepped, short, spatial: rough / (rough + nugget), by_logs: [0.0; 2] }
    }

    #[inline(always)]
    fn profile(&self, [a, b]: [Shape; 2], is_cross: bool) -> Lanes {
        let kernel = self.layout.options.kernel;
        let (shape, factor) = if is_cross { kernel.cross(a, b) } else { (a, 1.0) };
        self.bands.profile(kernel, shape).map(|own| factor * own)
    }

    #[inline(always)]
    fn fill(&self, region: &Region, pooled: &[f64], room: &mut Room) {
        region.coordinates.iter().for_each(|&k| room.coordinates[k] = pooled[k]);
        for &i in &region.variables {
            room.own[i] = self.own(i, pooled, &mut room.coordinates);
        }
        for &k in &region.coordinates {
            room.standard[k] = self.axes[k].standard_with_slope(room.coordinates[k]);
        }
        for &at in &region.pairs {
            let (i, j) = self.pairs[at];
            let (a, b) = (&room.own[i], &room.own[j]);
            let correlation = |slot: Option<usize>| {
                slot.map_or(f64::from(i == j), |k| 1.0 - 2.0 / ((2.0 * pooled[k]).exp() + 1.0))
            };
            let Pair { sd, correlations, profile } = Pair {
                sd: from_fn(|kind| a.sd[kind] * b.sd[kind]),
                correlations: self.pair_slots[at].map(correlation),
                profile: self.profile([a.shape, b.shape], i != j),
            };
            room.covariances[at] =
                profile.map(|own| sd[0] * correlations[0] * own + sd[1] * correlations[1]);
            (room.pairs[at], room.by_covariance[at]) =
                (Pair { sd, correlations, profile }, [0.0; BANDS]);
        }
    }

    /// From the derivatives in the pairs' covariances.
    #[inline(always)]
    fn add_pairs(&self, region: &Region, room: &mut Room, gradient: &mut [f64]) {
        for &at in &region.pairs {
            let ((i, j), pair) = (self.pairs[at], room.pairs[at]);
            let (by, slots) = (room.by_covariance[at], self.pair_slots[at]);
            let sums = [inner(&by, &pair.profile), by.iter().sum()];
            for kind in 0..2 {
                let (slope, r) = (pair.sd[kind] * sums[kind], pair.correlations[kind]);
                slots[kind].into_iter().for_each(|k| gradient[k] += slope * (1.0 - r * r));
                [i, j].into_iter().for_each(|end| room.own[end].by_logs[kind] += 0.5 * slope * r);
            }
            let (ends, sill) = ([&room.own[i], &room.own[j]], pair.sd[0] * pair.correlations[0]);
            for end in 0..1 + usize::from(i != j) {
                for &(k, shape) in ends[end].stepped.iter().flatten() {
                    let stepped = inner(&by, &self.profile([shape, ends[1 - end].shape], i != j));
                    gradient[k] += sill * (stepped - sums[0]) / STEP;
                }
            }
        }
        for &i in &region.variables {
            self.finish(&self.layout.variables[i], &room.own[i], gradient);
        }
    }

    /// Takes the derivatives in one variable's scale and share to the pooled scale.
    #[inline(always)]
    fn finish(&self, slots: &Slots, own: &Own, gradient: &mut [f64]) {
        let is_shared = self.layout.is_shared(slots.share);
        let [scale, share] = [slots.scale, slots.share.filter(|_| !is_shared)]
            .map(|slot| slot.map_or(0.0, |k| std::mem::take(&mut gradient[k])));
        let by_rough = scale * own.spatial - share;
        let by_nugget = own.by_logs[1] + scale - by_rough;
        for &(k, shape) in own.stepped.iter().flatten() {
            gradient[k] +=
                by_rough * (self.layout.short_range_share(shape) / own.short - 1.0) / STEP;
        }
        let by_variance = own.by_logs[0] + by_rough + if is_shared { by_nugget } else { 0.0 };
        slots.scale.into_iter().for_each(|k| gradient[k] = by_variance);
        slots.share.into_iter().for_each(|k| gradient[k] += by_nugget);
    }

    /// Sets `gradient` at the coordinates of the region's footprint. Every variable must have a scale.
    pub fn likelihood_gradient(
        &self,
        region: &Region,
        pooled: &[f64],
        room: &mut Room,
        gradient: &mut [f64],
    ) {
        vectorised!(|| {
            self.fill(region, pooled, room);
            region.coordinates.iter().for_each(|&k| gradient[k] = 0.0);
            for &t in &region.terms {
                self.terms[t].add_gradient(&self.weights[t], room, gradient);
            }
            region.coordinates.iter().for_each(|&k| gradient[k] *= room.standard[k][1]);
            self.add_pairs(region, room, gradient);
        });
    }
}
