//! Nearest-neighbour weights and their derivatives. Several variables are done together, since they have the same
//! distances.

use super::batch::{apply, Batch};
use super::geometry::Geometry;
use super::pattern::Pattern;
use super::triangle::{Direction, Form, Triangle, Whitener};
use crate::control::{proceed, Outcome};
use crate::kernel::{Profile, Quantity, Stretch};
use crate::linalg::wide::{Aligned, Block, Load, WIDE};
use crate::linalg::{take_front, Matrix, Vectors};
use pulp::{Simd, WithSimd};
use rayon::prelude::*;
use std::sync::Arc;

/// The batches that one thread takes at a time.
const CHUNK: usize = 64;

/// A form with its correlation, and its derivatives in the log decay and the smoothness if
/// they are needed.
struct Profiles<'a> {
    form: &'a Form,
    value: Box<dyn Profile>,
    slopes: [Option<Box<dyn Profile>>; 2],
}

/// A direction's change in the stretch, if it has any.
fn stretching(direction: &Direction) -> Option<[f64; 4]> {
    direction[3..].first_chunk().copied().filter(|own| *own != [0.0; 4])
}

impl<'a> Profiles<'a> {
    fn of(form: &'a Form) -> Self {
        let profile = |quantity| form.term.kernel.profile(form.term.smoothness, quantity);
        let slopes = [(0, Quantity::Slope), (1, Quantity::BySmoothness)].map(|(c, quantity)| {
            form.directions
                .iter()
                .any(|own| own[c] != 0.0 || c == 0 && stretching(own).is_some())
                .then(|| profile(quantity))
        });
        Self { form, value: profile(Quantity::Value), slopes }
    }
}

/// A batch of a pattern's rows.
struct Rows<'a> {
    batch: Batch<'a>,
    /// For each pair of places, zero if a row has too few earlier sites.
    present: Vec<Block>,
    /// dC u for the log decay, the smoothness and one change in the stretch.
    moved: [&'a mut [Block]; 3],
}

impl<'a> Rows<'a> {
    fn new(width: usize, mut space: &'a mut [Block]) -> Self {
        let batch = Batch::new(width, &mut space);
        Self { batch, present: Vec::new(), moved: [(); 3].map(|()| take_front(&mut space, width)) }
    }

    #[inline(always)]
    fn locate<S: Simd>(&mut self, simd: S, pattern: &Pattern, batch: usize, stretch: Stretch) {
        let width = pattern.width;
        self.batch.locate(simd, (&pattern.points, &pattern.sites[batch * width..]), stretch);
        self.present.clear();
        if pattern.counts[batch * WIDE] + 1 < width {
            let count =
                |lane: usize| pattern.counts[(batch * WIDE + lane).min(pattern.counts.len() - 1)];
            let lasts =
                (0..width).flat_map(|p| (0..p).map(move |q| if p + 1 == width { q } else { p }));
            self.present.extend(
                lasts.map(|last| std::array::from_fn(|lane| f64::from(last < count(lane)))),
            );
        }
    }

    #[inline(always)]
    fn tabulate<S: Simd>(&mut self, simd: S, profile: &dyn Profile, decay: f64) {
        profile.fill(
            1.0,
            decay,
            self.batch.distances.as_flattened(),
            self.batch.entries.as_flattened_mut(),
        );
        for (entry, present) in self.batch.entries.iter_mut().zip(&self.present) {
            *entry = simd.load(entry).times(simd.load(present)).lanes();
        }
    }

    #[inline(always)]
    fn apply<S: Simd, const BY_DISTANCE: bool>(&mut self, simd: S, c: usize) {
        let Batch { entries, distances, weights, .. } = &self.batch;
        apply::<S, BY_DISTANCE>(simd, [entries, distances, weights], self.moved[c]);
    }

    /// The derivative of the weights, where dC u is these multiples of `moved` and of u.
    #[inline(always)]
    fn differentiate<S: Simd>(&self, simd: S, multiples: [f64; 4], out: &mut [Block]) {
        for (i, to) in out.iter_mut().enumerate() {
            let mut sum = simd.load(&self.batch.weights[i]).times(simd.all(-multiples[3]));
            for c in (0..3).filter(|&c| multiples[c] != 0.0) {
                sum = sum.minus_product(simd.all(multiples[c]), simd.load(&self.moved[c][i]));
            }
            *to = sum.lanes();
        }
        self.batch.differentiate(simd, out);
    }

    /// Writes batch `at` of the weights and then of their derivatives. False if they are singular.
    #[inline(always)]
    fn weigh<S: Simd>(
        &mut self,
        simd: S,
        own: &Profiles,
        out: &mut [&mut [Block]],
        at: usize,
    ) -> bool {
        let (width, term) = (self.batch.width, &own.form.term);
        self.tabulate(simd, &*own.value, term.decay);
        self.batch.diagonal.fill([1.0 + term.nugget; WIDE]);
        let is_sound = self.batch.regress(simd);
        out[0][at * width..][..width].copy_from_slice(self.batch.weights);
        let mut by_decay = 1.0;
        for (c, profile) in own.slopes.iter().enumerate() {
            let Some(profile) = profile else { continue };
            if c == 0 && term.kernel.is_exponential(term.smoothness) {
                self.apply::<S, true>(simd, c);
                by_decay = -term.decay;
            } else {
                self.tabulate(simd, &**profile, term.decay);
                self.apply::<S, false>(simd, c);
            }
        }
        for (direction, out) in own.form.directions.iter().zip(&mut out[1..]) {
            let (&[a, b, c, ..], change) = (direction, stretching(direction));
            if let Some((change, profile)) = change.zip(own.slopes[0].as_ref()) {
                self.tabulate(simd, &**profile, term.decay);
                self.batch.restretch(simd, change);
                self.apply::<S, false>(simd, 2);
            }
            let multiples = [a * by_decay, b, f64::from(change.is_some()), c];
            self.differentiate(simd, multiples, &mut out[at * width..][..width]);
        }
        is_sound
    }
}

/// Some batches of rows from the `first`, for each form's matrices.
struct Chunk<'a> {
    pattern: &'a Pattern,
    profiles: &'a [Profiles<'a>],
    first: usize,
    outs: Vec<Vec<&'a mut [Block]>>,
}

impl WithSimd for Chunk<'_> {
    /// Whether each form is positive definite.
    type Output = Outcome<Vec<bool>>;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Self::Output {
        let width = self.pattern.width;
        let mut space = Aligned::zeros(Batch::size(width) + 3 * width);
        let (mut batch, mut sound) =
            (Rows::new(width, space.get_mut()), vec![true; self.outs.len()]);
        for at in 0..self.outs[0][0].len() / width {
            proceed()?;
            batch.locate(simd, self.pattern, self.first + at, self.profiles[0].form.term.stretch);
            for ((own, out), sound) in self.profiles.iter().zip(&mut self.outs).zip(&mut sound) {
                *sound &= batch.weigh(simd, own, out, at);
            }
        }
        Ok(sound)
    }
}

pub struct Nearest(pub Arc<Pattern>);

impl Geometry for Nearest {
    fn pattern(&self) -> Option<&Arc<Pattern>> {
        Some(&self.0)
    }

    fn whiten_distinct(&self, forms: &[&Form]) -> Outcome<Vec<Option<Whitener>>> {
        // So many forms share one pass over the distances.
        let found = forms.par_chunks(6).with_max_len(1).map(|some| whiteners(&self.0, some));
        Ok(found.collect::<Outcome<Vec<_>>>()?.into_iter().flatten().collect())
    }
}

fn whiteners(pattern: &Arc<Pattern>, forms: &[&Form]) -> Outcome<Vec<Option<Whitener>>> {
    let profiles: Vec<Profiles> = forms.iter().map(|form| Profiles::of(form)).collect();
    let (length, width) = (pattern.sites.len(), pattern.width);
    let blank = |form: &&Form| vec![(); 1 + form.directions.len()].into_iter();
    let mut found: Vec<Vec<Matrix>> = forms
        .iter()
        .map(|form| blank(form).map(|()| Matrix::scratch(length * WIDE, 1)).collect())
        .collect();
    // By chunk, then form, then matrix.
    let mut chunks: Vec<Vec<Vec<&mut [Block]>>> = Vec::new();
    chunks.resize_with(length.div_ceil(CHUNK * width), || forms.iter().map(|_| vec![]).collect());
    for (f, own) in found.iter_mut().enumerate() {
        for matrix in own {
            let parts = matrix.lanes_mut(0).chunks_mut(CHUNK * width).zip(&mut chunks);
            parts.for_each(|(part, chunk)| chunk[f].push(part));
        }
    }
    let of_chunk = |(index, outs)| {
        Vectors::Avx512.run(Chunk { pattern, profiles: &profiles, first: index * CHUNK, outs })
    };
    let sound: Vec<Vec<bool>> =
        chunks.into_par_iter().enumerate().map(of_chunk).collect::<Outcome<_>>()?;
    let finish = |(f, own): (usize, Vec<Matrix>)| {
        let mut triangles = own.into_iter().map(|own| Triangle::Nearest(pattern.clone(), own));
        let weights = triangles.next().filter(|_| sound.iter().all(|chunk| chunk[f]))?;
        Some(Whitener::new(weights, triangles.collect()))
    };
    Ok(found.into_iter().enumerate().map(finish).collect())
}
