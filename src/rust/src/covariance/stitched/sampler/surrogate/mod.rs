//! A surrogate of the posterior that costs a microsecond a variable.
//!
//! A surrogate transition is a reversible chain on it, whose end one exact evaluation accepts
//! or rejects. So its errors cost time and never accuracy. It has the exact prior,
//! and a likelihood of terms whose weights are fitted to exact gradients: one term for
//! each variable alone, and one for each given its earlier neighbours.

mod adaptation;
mod bands;
mod flow;
mod gradient;
mod local_flow;
mod patches;
mod paths;
mod regression;
mod surface;
mod train;

pub use adaptation::PathAdaptation;
pub use bands::MOST_MEMBERS;
pub use flow::Flow;
pub use patches::{Patch, Patches};
pub use paths::{Work, PATH_ACCEPTANCE};
pub use surface::{Footprint, SurrogateChain};
pub use train::{surrogate_numbers, train, SurrogateFit};

use super::proposal::{Guide, Laplace};
use super::stage::Stage;
use crate::linalg::Arrays;
use crate::parameters::{CorrelationSet, Layout, Parameters, Position, Warp};
use bands::{Bands, Lanes, Triangle, BANDS};
use std::collections::BTreeMap;
use std::sync::Arc;

/// A coordinate in standard deviations from the mode, on its warped scale.
#[derive(Clone, Copy)]
struct Axis {
    warp: Warp,
    centre: f64,
    scale: f64,
}

impl Axis {
    const MOST: f64 = 6.0;

    /// It levels off, so that far out only the bands and the prior shape the tails.
    fn standard(&self, warped: f64) -> f64 {
        let distance = (warped - self.centre) / self.scale;
        distance / (1.0 + (distance / Self::MOST).powi(2)).sqrt()
    }

    /// From the coordinate itself, and with the derivative in it.
    #[inline(always)]
    fn standard_with_slope(&self, value: f64) -> [f64; 2] {
        let [warped, slope] = self.warp.with_slope(value);
        let distance = (warped - self.centre) / self.scale;
        let shrink = 1.0 / (1.0 + (distance / Self::MOST).powi(2)).sqrt();
        [distance * shrink, shrink.powi(3) * slope / self.scale]
    }
}

/// The last of `variables` given the others. Its weights are those of the bands' features,
/// and then the vector and the matrix of a quadratic in its standard coordinates.
struct Term {
    variables: Vec<usize>,
    coordinates: Vec<usize>,
    /// The lower triangle of its covariance, by rows, as places among the pairs.
    pairs: Vec<usize>,
    /// The factor of that covariance at the mode.
    usual: Vec<[Lanes; MOST_MEMBERS]>,
}

impl Term {
    fn band_weights(&self) -> usize {
        BANDS * bands::feature_count(self.variables.len())
    }

    fn weight_count(&self) -> usize {
        self.band_weights() + self.coordinates.len() * (self.coordinates.len() + 1)
    }

    #[inline(always)]
    fn features(&self, covariances: &[Lanes], room: &mut Triangle, visit: impl FnMut(Lanes)) {
        let lower = &mut room[..self.usual.len()];
        bands::factorise(self.pairs.iter().map(|&pair| &covariances[pair]), lower);
        bands::features(lower, &self.usual, visit);
    }

    fn value(
        &self,
        weights: &[f64],
        covariances: &[Lanes],
        standard: &[f64],
        room: &mut Triangle,
    ) -> f64 {
        let (of_bands, rest) = weights.split_at(self.band_weights());
        let (mut rows, mut sums) = (of_bands.arrays::<BANDS>().iter(), [0.0; BANDS]);
        self.features(covariances, room, |lanes| {
            rows.next()
                .into_iter()
                .for_each(|row| (0..BANDS).for_each(|b| sums[b] += row[b] * lanes[b]))
        });
        let (linear, square) = rest.split_at(self.coordinates.len());
        let mut total: f64 = sums.iter().sum();
        for (a, (&k, row)) in self.coordinates.iter().zip(square.chunks(linear.len())).enumerate() {
            let earlier = self.coordinates[..a].iter().zip(row).map(|(&l, x)| x * standard[l]);
            total += standard[k] * (linear[a] + 0.5 * row[a] * standard[k] + earlier.sum::<f64>());
        }
        total
    }
}

/// A summand of the log density.
enum Part {
    Term(usize),
    Prior(usize),
    Correlations(CorrelationSet),
    Pool(usize),
}

pub struct Surrogate {
    layout: Arc<Layout>,
    mode: Vec<f64>,
    axes: Vec<Axis>,
    bands: Bands,
    /// Each variable with itself, and then the edges.
    pairs: Vec<(usize, usize)>,
    /// The coordinates of their correlations.
    pair_slots: Vec<[Option<usize>; 2]>,
    terms: Vec<Term>,
    parts: Vec<Part>,
    /// By coordinate, the pairs and the parts that it changes.
    pairs_of: Vec<Vec<usize>>,
    parts_of: Vec<Vec<usize>>,
    /// By term.
    weights: Vec<Vec<f64>>,
}

/// How many observations each variable has.
fn counts(stage: &Stage) -> Vec<f64> {
    (0..stage.model.size()).map(|i| stage.model.data.observed(i).1.len() as f64).collect()
}

fn typical_count(stage: &Stage) -> f64 {
    counts(stage).iter().sum::<f64>() / stage.model.size() as f64
}

/// For each of `size` coordinates, the items that list it.
fn users(size: usize, items: impl Iterator<Item = Vec<usize>>) -> Vec<Vec<usize>> {
    let mut found = vec![Vec::new(); size];
    items.enumerate().for_each(|(item, used)| used.into_iter().for_each(|k| found[k].push(item)));
    found
}

impl Surrogate {
    /// With no weights yet.
    fn blank(stage: &Stage, laplace: &Laplace, guides: &[Guide]) -> Self {
        let (Stage { model, layout }, mode) = (stage, laplace.mode.clone());
        let axis = |(warp, &t): (Warp, &f64)| Axis { warp, centre: warp.apply(t), scale: 1e-100 };
        let mut axes: Vec<Axis> = Warp::all(layout).into_iter().zip(&mode).map(axis).collect();
        for (k, deviation) in guides.iter().flat_map(Guide::deviations) {
            // Given its neighbours a coordinate varies less than it does in all.
            axes[k].scale = axes[k].scale.max(1.3 * deviation);
        }
        let bands = Bands::new(&model.data, typical_count(stage), layout.options.spacing);
        let alone = (0..model.size()).map(|i| (i, i));
        let pairs: Vec<_> = alone.chain(layout.edges.keys().copied()).collect();
        let places: BTreeMap<_, _> = pairs.iter().copied().zip(0..).collect();
        let covariance = |&(i, j): &(usize, usize)| bands.covariance(&layout.at(&mode).term(i, j));
        let covariances: Vec<Lanes> = pairs.iter().map(covariance).collect();
        let term = |variables: Vec<usize>| {
            let row = |a: usize| {
                let (i, places) = (variables[a], &places);
                variables[..=a].iter().map(move |&j| places[&(i.min(j), i.max(j))])
            };
            let pairs: Vec<usize> = (0..variables.len()).flat_map(row).collect();
            let mut usual = Triangle::default()[..variables.len()].to_vec();
            bands::factorise(pairs.iter().map(|&pair| &covariances[pair]), &mut usual);
            Term { coordinates: layout.of_set(&variables), variables, pairs, usual }
        };
        let with_parents =
            model.parts.with_parents(&model.graph).into_iter().filter(|set| set.len() > 1);
        let terms: Vec<Term> =
            (0..model.size()).map(|i| vec![i]).chain(with_parents).map(term).collect();
        let parts: Vec<Part> = (0..terms.len())
            .map(Part::Term)
            .chain((0..model.size()).map(Part::Prior))
            .chain(layout.correlation_sets(&model.parts).into_iter().map(Part::Correlations))
            .chain((0..layout.pool_terms.len()).map(Part::Pool))
            .collect();
        let inputs = |part: &Part| match part {
            Part::Term(t) => terms[*t].coordinates.clone(),
            Part::Prior(i) => layout.variables[*i].all(),
            Part::Correlations(set) => set.coordinates.clone(),
            Part::Pool(t) => {
                let term = &layout.pool_terms[*t];
                term.coordinates.iter().copied().chain(layout.pools[term.pool].shape()).collect()
            }
        };
        let parts_of = users(layout.size(), parts.iter().map(inputs));
        let pairs_of = users(layout.size(), pairs.iter().map(|&(i, j)| layout.of_set(&[i, j])));
        let weights = terms.iter().map(|term| vec![0.0; term.weight_count()]).collect();
        let pair_slots =
            pairs.iter().map(|pair| layout.edges.get(pair).copied().unwrap_or_default()).collect();
        let layout = layout.clone();
        Self {
            layout,
            mode,
            axes,
            bands,
            pairs,
            pair_slots,
            terms,
            parts,
            pairs_of,
            parts_of,
            weights,
        }
    }

    /// One of the parts, or nothing for a term of the likelihood.
    fn log_prior(&self, part: usize, position: &Position) -> f64 {
        match &self.parts[part] {
            Part::Term(_) => 0.0,
            &Part::Prior(i) => position.log_prior_of(i),
            Part::Correlations(set) => set.log_density(position),
            &Part::Pool(t) => position.log_pooled([t]),
        }
    }

    /// `None` if the weights were fitted to other terms.
    pub fn new(
        stage: &Stage,
        laplace: &Laplace,
        guides: &[Guide],
        weights: Vec<Vec<f64>>,
    ) -> Option<Self> {
        let blank = Self::blank(stage, laplace, guides);
        let fits = blank.weights.iter().map(Vec::len).eq(weights.iter().map(Vec::len));
        fits.then_some(Self { weights, ..blank })
    }
}

#[cfg(test)]
mod tests {
    use super::super::blocks::make_groups;
    use super::super::proposal::make_guides;
    use super::*;
    use crate::covariance::stitched::mle::posterior_mode;
    use crate::inference::{Detail, FurtherRounds, Moving, Pace};
    use crate::parameters::{Nugget, Options};
    use crate::random::stream;
    use crate::tests::case::Case;

    /// The mean acceptance of paths in tiny steps: of all parameters, of the pools, and of a patch.
    fn acceptance(case: Case) -> [f64; 3] {
        let joint = case.exact_stage();
        let found = posterior_mode(&joint.model, &joint.layout, None, Detail::Uncertainty).unwrap();
        let laplace = Laplace::at(found);
        let SurrogateFit { weights, errors } = train(&joint, &laplace, true).unwrap().unwrap();
        let base = joint.given_shared(&joint.model.data.blank_hidden());
        let groups = make_groups(&base, &laplace.curvature, false);
        let surrogate =
            Surrogate::new(&base, &laplace, &make_guides(&base, &laplace, &groups), weights)
                .unwrap();
        let flow = Flow::new(&surrogate, &laplace).unwrap();
        let mut patches =
            Patches::new(&base, surrogate, &groups, &errors, &FurtherRounds::default());
        patches.add_flow(&flow);
        let (surrogate, mut rng, mut sums) = (&patches.surrogate, stream(&[]), [0.0; 3]);
        let mut chain = SurrogateChain::new(surrogate, &laplace.mode);
        let mut work = Work::new(surrogate);
        for _ in 0..20 {
            for (sum, moving) in sums.iter_mut().zip([Moving::All, Moving::Common]) {
                *sum += flow.travel(
                    (surrogate, &mut chain),
                    (moving, Pace::new(0.02, 1.0)),
                    &mut work,
                    &mut rng,
                );
            }
            let precision = flow.path.hierarchy.precision(&base.layout.at(chain.coordinates()));
            sums[2] += patches
                .travel(
                    &patches.colours(0, 0)[0][0],
                    (&precision, 0.02),
                    chain.coordinates(),
                    &mut rng,
                )
                .1;
        }
        sums.map(|sum| sum / 20.0)
    }

    #[test]
    fn short_steps_keep_their_energy_so_the_gradients_and_jacobians_are_right() {
        let own = Case::new().with_own_shapes();
        let smoothness = |own: &mut Options| {
            (own.kernel, own.smoothness) = (crate::kernel::KERNELS[0].1, vec![None; 3]);
        };
        let nugget = |own: &mut Options| (own.nugget, own.shared_nugget) = (Nugget::Tied, true);
        for (number, case) in [
            own.clone().with_varying_slope().with_pools(true),
            own.clone().with_options(smoothness).with_pools(false),
            own.clone()
                .with_noise(true)
                .with_options(|own| own.shared_decay = true)
                .with_pools(true),
            own.with_options(nugget).with_pools(true),
        ]
        .into_iter()
        .enumerate()
        {
            let rates = acceptance(case);
            assert!(rates.iter().all(|&rate| rate > 0.998), "{number}: {rates:?}");
        }
    }
}
