//! The weights of rows in space and time, and their derivatives. Rows whose neighbours lie alike are one *class*.

use super::super::batch::{apply, start, Batch};
use super::super::triangle::Form;
use super::components::{Component, Course, Number, Space};
use super::map::{area_covariance, Map};
use crate::control::{proceed, Outcome};
use crate::kernel::{exp_minus, map_vectorised, Profile, Quantity};
use crate::linalg::wide::{Aligned, Block, WIDE};
use crate::linalg::{add_multiple, take_front, Matrix, Vectors};
use pulp::{Simd, WithSimd};
use rayon::prelude::*;
use std::ops::Range;

/// The classes that one thread takes at a time.
const CHUNK: usize = 16 * WIDE;

/// One of the values of a class.
#[derive(Clone, Copy)]
pub struct Member {
    pub site: u32,
    /// Whether it has no nugget.
    pub is_smooth: bool,
    /// Since the time of the first, which is the row's own.
    pub lag: f64,
}

/// Each has a weight for each of its members.
pub struct Classes {
    pub components: Vec<Component>,
    pub members: Vec<Member>,
    /// By class. The last is the end.
    pub starts: Vec<usize>,
}

/// A form, ready for the components.
pub struct Mixture<'a> {
    form: &'a Form,
    map: &'a Map,
    /// By `Number`: its value; and for each direction, its change.
    values: Vec<f64>,
    changes: Vec<Vec<f64>>,
    /// The kernel, and its slopes in the log decay and the smoothness where those are needed.
    profiles: [Option<Box<dyn Profile>>; 3],
    /// Or for each decay, the covariance of the areas and its slope.
    tables: Vec<(Number, [Matrix; 2])>,
    /// A share of each variance that is added to it.
    jitter: f64,
}

impl<'a> Mixture<'a> {
    pub fn new<'b>(
        form: &'a Form,
        map: &'a Map,
        components: impl Iterator<Item = &'b Component>,
        jitter: f64,
    ) -> Self {
        let mut values = Vec::from_iter(form.numbers().into_iter().chain([1.0]));
        let of_number =
            |k: usize| form.directions.iter().map(|own| *own.get(k).unwrap_or(&0.0)).collect();
        let mut changes: Vec<Vec<f64>> = (0..values.len()).map(of_number).collect();
        values[Number::DECAY.0] = form.term.decay;
        changes[Number::DECAY.0].iter_mut().for_each(|own| *own *= form.term.decay);
        let mut found = Self {
            form,
            map,
            values,
            changes,
            profiles: [None, None, None],
            tables: Vec::new(),
            jitter,
        };
        let Some(areas) = &map.areas else {
            let profile = |own: Quantity| form.term.kernel.profile(form.term.smoothness, own);
            found.profiles = [
                Some(profile(Quantity::Value)),
                (!form.directions.is_empty()).then(|| profile(Quantity::Slope)),
                found.moves(Number::SMOOTHNESS).then(|| profile(Quantity::BySmoothness)),
            ];
            return found;
        };
        for own in components.filter(|own| found.values[own.variance.0] != 0.0) {
            let Space::Field(decay) = own.space else { continue };
            if found.tables.iter().all(|known| known.0 != decay) {
                found.tables.push((decay, area_covariance(areas, found.values[decay.0])));
            }
        }
        found
    }

    fn moves(&self, number: Number) -> bool {
        self.changes[number.0].iter().any(|&own| own != 0.0)
    }

    fn variance(&self, own: &Component) -> f64 {
        own.multiple * self.values[own.variance.0]
    }
}

/// `out[k] = work(a[k], b[k])` for each pair of places, and then for each place with itself.
#[inline(always)]
fn for_pairs(places: &[Block], out: &mut [Block], work: impl Fn(f64, f64) -> f64) {
    let (pairs, own) = out.split_at_mut(start(places.len()));
    for (p, a) in places.iter().enumerate() {
        for (to, b) in pairs[start(p)..][..p].iter_mut().zip(places).chain([(&mut own[p], a)]) {
            for lane in 0..WIDE {
                to[lane] = work(a[lane], b[lane]);
            }
        }
    }
}

/// A batch of classes. Its matrices have the entries below the diagonal, and then the diagonal.
struct Lanes<'a> {
    batch: Batch<'a>,
    mixture: &'a Mixture<'a>,
    /// By place: its site; 1 if it is in use; and 1 if it also has a nugget.
    sites: &'a mut [Block],
    masks: [&'a mut [Block]; 2],
    /// Matrices: the lags, and the products of each mask; and two for work.
    lags: &'a mut [Block],
    paired: [&'a mut [Block]; 2],
    spare: &'a mut [Block],
    change: &'a mut [Block],
    /// A matrix times u; and for each direction -dC u, which becomes the derivative of u.
    moved: &'a mut [Block],
    slopes: &'a mut [Block],
}

impl<'a> Lanes<'a> {
    fn size(width: usize, directions: usize) -> usize {
        Batch::size(width) + 5 * start(width + 1) + (4 + directions) * width
    }

    fn new(width: usize, mixture: &'a Mixture, space: &mut &'a mut [Block]) -> Self {
        let batch = Batch::new(width, space);
        let [lags, first, second, spare, change] =
            [(); 5].map(|()| take_front(space, start(width + 1)));
        let [sites, used, whole, moved] = [(); 4].map(|()| take_front(space, width));
        let slopes = take_front(space, mixture.form.directions.len() * width);
        Self {
            batch,
            mixture,
            sites,
            masks: [used, whole],
            lags,
            paired: [first, second],
            spare,
            change,
            moved,
            slopes,
        }
    }

    /// The place of a class's member.
    #[inline(always)]
    fn place(&self, member: usize) -> usize {
        member.checked_sub(1).unwrap_or(self.batch.width - 1)
    }

    #[inline(always)]
    fn locate<S: Simd>(&mut self, simd: S, classes: &[&[Member]]) {
        let mut sites = vec![[0; WIDE]; self.batch.width];
        self.masks.iter_mut().chain([&mut self.moved]).for_each(|places| places.fill([0.0; WIDE]));
        for (lane, members) in classes.iter().enumerate() {
            for (k, own) in members.iter().enumerate() {
                let place = self.place(k);
                (sites[place][lane], self.moved[place][lane]) = (own.site, own.lag);
                (self.masks[0][place][lane], self.masks[1][place][lane]) =
                    (1.0, f64::from(!own.is_smooth));
            }
        }
        self.sites.iter_mut().zip(&sites).for_each(|(to, own)| *to = own.map(f64::from));
        self.batch.locate(simd, (&self.mixture.map.points, &sites), self.mixture.form.term.stretch);
        for_pairs(self.moved, self.lags, |a, b| (a - b).abs());
        (0..2).for_each(|k| for_pairs(self.masks[k], self.paired[k], |a, b| a * b));
    }

    /// A component's correlation, or with an `order` of 1 or 2 its slope in the log decay or the smoothness.
    #[inline(always)]
    fn tabulate(&mut self, own: &Component, order: usize, out: &mut [Block]) {
        let (Mixture { values, profiles, tables, .. }, count) =
            (self.mixture, start(self.batch.width));
        match (own.space, &profiles[order]) {
            (Space::Common, _) => out.fill([1.0; WIDE]),
            (Space::Own, _) => for_pairs(self.sites, out, |a, b| f64::from(a == b)),
            (Space::Field(decay), Some(profile)) => {
                let distances = self.batch.distances.as_flattened();
                profile.fill(1.0, values[decay.0], distances, out[..count].as_flattened_mut());
                out[count..].fill([f64::from(order == 0); WIDE]);
            }
            (Space::Field(decay), None) => {
                let table =
                    &tables.iter().find(|own| own.0 == decay).expect("each decay has one").1[order];
                for_pairs(self.sites, out, |a, b| table[(a as usize, b as usize)]);
            }
        }
        let (lags, course) = (self.lags.as_flattened(), self.spare.as_flattened_mut());
        match own.course {
            Course::Fading(timescale) => {
                let rate = values[timescale.0].max(1e-100).recip();
                map_vectorised(lags, course, move |lag, fused| exp_minus(rate * lag, fused));
            }
            Course::Cycle(frequency) => {
                map_vectorised(lags, course, move |lag, _| (frequency * lag).cos())
            }
            Course::Lasting => course.fill(1.0),
            Course::Alone => {
                course.iter_mut().enumerate().for_each(|(k, to)| *to = f64::from(k >= count * WIDE))
            }
        }
        let all = course.iter().zip(self.paired[usize::from(own.is_nugget)].as_flattened());
        out.as_flattened_mut().iter_mut().zip(all).for_each(|(to, (a, b))| *to *= a * b);
    }

    /// Finds u from the components' `correlations`. False if their sum is singular.
    #[inline(always)]
    fn regress<S: Simd>(
        &mut self,
        simd: S,
        components: &[Component],
        correlations: &[&mut [Block]],
    ) -> bool {
        let (entries, diagonal) =
            (self.batch.entries.as_flattened_mut(), self.batch.diagonal.as_flattened_mut());
        entries.fill(0.0);
        diagonal
            .iter_mut()
            .zip(self.masks[0].as_flattened())
            .for_each(|(to, used)| *to = 1.0 - used);
        for (own, correlation) in components.iter().zip(correlations) {
            let (below, on) = correlation.as_flattened().split_at(entries.len());
            add_multiple(entries, self.mixture.variance(own), below);
            add_multiple(diagonal, self.mixture.variance(own) * (1.0 + self.mixture.jitter), on);
        }
        self.batch.regress(simd)
    }

    /// Takes from each direction's slopes what it owes to one number, in which dC is a multiple of `moved`.
    #[inline(always)]
    fn charge(&mut self, number: Number, multiple: f64) {
        let all = self.slopes.chunks_mut(self.batch.width).zip(&self.mixture.changes[number.0]);
        for (to, change) in all.filter(|own| *own.1 != 0.0) {
            add_multiple(to.as_flattened_mut(), -multiple * change, self.moved.as_flattened());
        }
    }

    /// `moved` becomes a matrix times u.
    #[inline(always)]
    fn apply<S: Simd>(&mut self, simd: S, matrix: &[Block]) {
        let (weights, own) = (&*self.batch.weights, &matrix[start(self.batch.width)..]);
        apply::<S, false>(simd, [matrix, matrix, weights], self.moved);
        let terms = own.as_flattened().iter().zip(weights.as_flattened());
        self.moved.as_flattened_mut().iter_mut().zip(terms).for_each(|(to, (a, b))| *to += a * b);
    }

    /// The slopes that are owed to the decay, the smoothness and the stretch of a field.
    #[inline(always)]
    fn charge_field<S: Simd>(
        &mut self,
        simd: S,
        (own, decay): (&Component, Number),
        correlation: &[Block],
    ) {
        let (mixture, change) = (self.mixture, std::mem::take(&mut self.change));
        let (variance, term) = (mixture.variance(own), &mixture.form.term);
        let is_stretched = Number::STRETCH.iter().any(|&own| mixture.moves(own));
        if mixture.tables.is_empty() && term.kernel.is_exponential(term.smoothness) && !is_stretched
        {
            apply::<S, true>(
                simd,
                [correlation, self.batch.distances, self.batch.weights],
                self.moved,
            );
            self.charge(decay, -variance);
        } else {
            self.tabulate(own, 1, change);
            self.apply(simd, change);
            self.charge(decay, variance / mixture.values[decay.0]);
        }
        for (k, number) in
            Number::STRETCH.into_iter().enumerate().filter(|own| mixture.moves(own.1))
        {
            self.batch.entries.copy_from_slice(&change[..start(self.batch.width)]);
            self.batch.restretch(simd, std::array::from_fn(|at| f64::from(at == k)));
            apply::<S, false>(
                simd,
                [self.batch.entries, self.batch.entries, self.batch.weights],
                self.moved,
            );
            self.charge(number, variance);
        }
        if mixture.moves(Number::SMOOTHNESS) {
            self.tabulate(own, 2, change);
            self.apply(simd, change);
            self.charge(Number::SMOOTHNESS, variance);
        }
        self.change = change;
    }

    #[inline(always)]
    fn differentiate<S: Simd>(
        &mut self,
        simd: S,
        components: &[Component],
        correlations: &[&mut [Block]],
    ) {
        self.slopes.fill([0.0; WIDE]);
        for (own, correlation) in components.iter().zip(correlations) {
            if self.mixture.moves(own.variance) {
                self.apply(simd, correlation);
                self.charge(own.variance, own.multiple);
            }
            match own.course {
                Course::Fading(timescale) if self.mixture.moves(timescale) => {
                    apply::<S, true>(
                        simd,
                        [correlation, self.lags, self.batch.weights],
                        self.moved,
                    );
                    self.charge(
                        timescale,
                        self.mixture.variance(own) / self.mixture.values[timescale.0].powi(2),
                    );
                }
                _ => {}
            }
            if let Space::Field(decay) = own.space {
                self.charge_field(simd, (own, decay), correlation);
            }
        }
        for own in self
            .slopes
            .chunks_mut(self.batch.width)
            .filter(|own| own.iter().any(|x| *x != [0.0; WIDE]))
        {
            self.batch.differentiate(simd, own);
        }
    }
}

/// Some classes, with their part of the weights and then of each derivative.
struct Chunk<'a> {
    classes: &'a Classes,
    own: Range<usize>,
    mixture: &'a Mixture<'a>,
    outs: Vec<&'a mut [f64]>,
}

impl WithSimd for Chunk<'_> {
    type Output = Outcome<bool>;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Self::Output {
        let (Classes { members, starts, .. }, mixture) = (self.classes, self.mixture);
        let all = Vec::from_iter(self.own.map(|class| &members[starts[class]..starts[class + 1]]));
        let components = Vec::from_iter(
            self.classes.components.iter().copied().filter(|own| mixture.variance(own) != 0.0),
        );
        let widest = |some: &[&[Member]]| some.iter().map(|own| own.len()).fold(1, usize::max);
        let size = Lanes::size(widest(&all), self.outs.len() - 1)
            + components.len() * start(widest(&all) + 1);
        let (mut whole, mut is_sound) = (Aligned::zeros(size), true);
        for some in all.chunks(WIDE) {
            proceed()?;
            let (width, mut space) = (widest(some), whole.get_mut());
            let mut lanes = Lanes::new(width, mixture, &mut space);
            let mut correlations =
                Vec::from_iter(space.chunks_mut(start(width + 1)).take(components.len()));
            lanes.locate(simd, some);
            for (own, out) in components.iter().zip(&mut correlations) {
                lanes.tabulate(own, 0, out);
            }
            is_sound &= lanes.regress(simd, &components, &correlations);
            if self.outs.len() > 1 {
                lanes.differentiate(simd, &components, &correlations);
            }
            let found = [&*lanes.batch.weights].into_iter().chain(lanes.slopes.chunks(width));
            for (out, found) in self.outs.iter_mut().zip(found) {
                for (lane, own) in some.iter().enumerate() {
                    let own = take_front(out, own.len()).iter_mut().enumerate();
                    own.for_each(|(k, to)| *to = found[lanes.place(k)][lane]);
                }
            }
        }
        Ok(is_sound)
    }
}

impl Classes {
    /// Takes its part off the front of each of `outs`, and writes the weights and their derivatives there. False if
    /// they are singular.
    pub fn weigh(&self, mixture: &Mixture, outs: &mut [&mut [f64]]) -> Outcome<bool> {
        let count = self.starts.len() - 1;
        let chunk = |first: usize| {
            let own = first..count.min(first + CHUNK);
            let length = self.starts[own.end] - self.starts[own.start];
            Chunk {
                classes: self,
                own,
                mixture,
                outs: outs.iter_mut().map(|out| take_front(out, length)).collect(),
            }
        };
        let chunks = Vec::from_iter((0..count).step_by(CHUNK).map(chunk));
        let sound = chunks.into_par_iter().map(|own| Vectors::Avx512.run(own));
        Ok(sound.collect::<Outcome<Vec<bool>>>()?.into_iter().all(|own| own))
    }
}
