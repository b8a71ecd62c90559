//! Nearly exact whiteners, as combinations of a few that are known.
//!
//! The weights change smoothly with a form, so a few dozen whiteners nearly span all of them. A form's *combination*
//! is found by regression from a sample of its rows (after Everson and Sirovich, 1995). Once each field has been
//! multiplied by the basis, it is whitened under any form at a tenth of the usual cost.

use super::geometry::Geometry;
use super::pattern::Pattern;
use super::triangle::{mean_log, Form, Whitener, Whiteners};
use super::weights::Nearest;
use crate::control::{proceed, Outcome};
use crate::linalg::wide::{Aligned, Load, WIDE};
use crate::linalg::*;
use pulp::bytemuck::{cast_slice, cast_slice_mut};
use pulp::{Simd, WithSimd};
use rayon::prelude::*;
use std::sync::Arc;

/// The rows that are computed for each form, and those from which the regression is learnt.
const SAMPLE: usize = WIDE;
const TRAINING: usize = 256;
const LEAST_SITES: usize = 128;
/// A basis grows until no form has more than this share of its length outside it.
const TOLERANCE: f64 = 4e-4;
pub const MOST_MEMBERS: usize = 48;
/// The fields that share each weight while it is in a register, and the batches of rows that one thread takes.
const GROUP: usize = 4;
const CHUNK: usize = 32;

/// The multiple of each member.
pub type Combination = Vec<f64>;

pub struct Basis {
    pattern: Arc<Pattern>,
    sample: Nearest,
    /// From the weights of the sample to a combination.
    regression: Matrix,
    members: Whiteners,
    /// Theirs, with a column for each.
    diagonals: Matrix,
}

/// Fields that have been multiplied by a basis. Their use is limited by the speed of memory, so they are in single
/// precision, which is far finer than the basis is.
pub struct Projected<'a> {
    pub basis: &'a Basis,
    /// For each, by batch of rows and then by member.
    fields: Vec<Matrix>,
}

type Singles = [f32; WIDE];

impl Projected<'_> {
    pub fn sites(&self) -> usize {
        self.basis.pattern.counts.len()
    }

    fn batches(&self, i: usize) -> impl Iterator<Item = &[Singles]> {
        cast_slice::<f64, f32>(self.fields[i].values()).arrays().chunks(self.basis.members.len())
    }

    /// Field `i`, whitened by a `combination`.
    pub fn whiten(&self, i: usize, combination: &[f64], out: &mut [f64]) {
        let weights = Vec::from_iter(combination.iter().map(|&x| x as f32));
        vectorised!(|| {
            for (batch, out) in self.batches(i).zip(out.chunks_mut(WIDE)) {
                let mut sums = [0.0; WIDE];
                for (member, &weight) in batch.iter().zip(&weights) {
                    for lane in 0..WIDE {
                        sums[lane] += weight * member[lane];
                    }
                }
                for (to, sum) in out.iter_mut().zip(sums) {
                    *to = f64::from(sum);
                }
            }
        });
    }

    /// The inner product of `x` with field `i` under each member.
    pub fn products(&self, i: usize, x: &[f64]) -> Vec<f64> {
        let mut sums = vec![[0.0; WIDE]; self.basis.members.len()];
        vectorised!(|| {
            for (batch, x) in self.batches(i).zip(x.chunks(WIDE)) {
                let mut own = [0.0; WIDE];
                for (to, &x) in own.iter_mut().zip(x) {
                    *to = x as f32;
                }
                for (sum, member) in sums.iter_mut().zip(batch) {
                    for lane in 0..WIDE {
                        sum[lane] += own[lane] * member[lane];
                    }
                }
            }
        });
        sums.iter().map(|own: &Singles| f64::from(own.iter().sum::<f32>())).collect()
    }
}

/// So many rows, which are closer at the start, where the distances change most.
fn some_rows(pattern: &Pattern, count: usize) -> Nearest {
    let span = (pattern.counts.len() - 1) as f64;
    let row = |k: usize| (span * ((k + 1) as f64 / count as f64).powi(2)).ceil() as usize;
    Nearest(Arc::new(pattern.with_rows(&Vec::from_iter((0..count).map(row)))))
}

/// With a column for each, times the exponential of its `logs`.
fn stacked(whiteners: &Whiteners, logs: &[f64]) -> Matrix {
    let column = |(own, log): (&Arc<Whitener>, &f64)| {
        let scale = (own.log_scale + log).exp();
        own.weights.values().iter().map(|x| scale * x).collect()
    };
    Matrix::from_columns(whiteners.iter().zip(logs).map(column))
}

/// The pivots of a Cholesky factor of these `squares`, as far as they matter.
fn choose(squares: &Matrix) -> Option<Vec<usize>> {
    let (mut left, mut chosen) = (squares.clone(), Vec::new());
    while chosen.len() <= MOST_MEMBERS {
        let share = |k: usize| left[(k, k)] / squares[(k, k)];
        let worst = (0..left.rows()).max_by(|&a, &b| share(a).total_cmp(&share(b)))?;
        if share(worst) < TOLERANCE.powi(2) {
            return Some(chosen);
        }
        let (column, scale) =
            (Matrix::from_column(left.column(worst)), -1.0 / left[(worst, worst)]);
        add_product(left.view_mut(), scale, column.view(), column.transposed());
        chosen.push(worst);
    }
    None
}

/// The least squares coefficients of each of the `targets` on the columns of `design`, with a slight ridge.
fn regress(design: &Matrix, targets: &Matrix) -> Option<Matrix> {
    let mut squares = cross_product(design.view());
    (0..squares.rows()).for_each(|k| squares[(k, k)] *= 1.0 + 1e-13);
    let mut found = product(design.transposed(), targets.view());
    solve_factored(cholesky(squares)?.view(), found.view_mut());
    Some(found)
}

impl Basis {
    /// For forms like these, unless they are too varied or the sites too few to gain by it.
    pub fn new(geometry: &dyn Geometry, forms: &[Form]) -> Outcome<Option<Self>> {
        let Some(pattern) = geometry.pattern().filter(|own| own.counts.len() > LEAST_SITES) else {
            return Ok(None);
        };
        let [sample, training] = [SAMPLE, TRAINING].map(|count| some_rows(pattern, count));
        let found = training.try_whiten(forms)?.into_iter().zip(sample.try_whiten(forms)?);
        let (forms, (trained, sampled)): (Vec<_>, (Whiteners, Whiteners)) =
            forms.iter().zip(found).filter_map(|(form, (a, b))| Some((form, (a?, b?)))).unzip();
        let logs = Vec::from_iter(trained.iter().map(|own| -own.log_scale));
        let [trained, sampled] = [trained, sampled].map(|all| stacked(&all, &logs));
        let Some(chosen) = choose(&product(trained.transposed(), trained.view())) else {
            return Ok(None);
        };
        let members = Vec::from_iter(chosen.iter().map(|&k| forms[k].clone()));
        let spanning = Matrix::from_columns(chosen.iter().map(|&k| trained.column(k).to_vec()));
        let (Some(members), Some(onto), Some(among)) = (
            geometry.try_whiten(&members)?.into_iter().collect::<Option<Whiteners>>(),
            regress(&spanning, &trained),
            regress(&sampled, &Matrix::identity(sampled.rows())),
        ) else {
            return Ok(None);
        };
        let scale = |k: usize| (members[k].log_scale + logs[chosen[k]]).exp();
        let onto = Matrix::from_fn(onto.rows(), onto.cols(), |k, j| scale(k) * onto[(k, j)]);
        Ok(Some(Self {
            pattern: pattern.clone(),
            sample,
            regression: product(onto.view(), among.view()),
            diagonals: Matrix::from_columns(members.iter().map(|own| own.weights.diagonal())),
            members,
        }))
    }

    /// As a geometry's. `None` if any is singular.
    pub fn whiten(&self, forms: &[Form]) -> Outcome<Option<Whiteners<Combination>>> {
        let Some(sampled) =
            self.sample.try_whiten(forms)?.into_iter().collect::<Option<Whiteners>>()
        else {
            return Ok(None);
        };
        let triangles = sampled.iter().flat_map(|own| {
            [&own.weights].into_iter().chain(own.slopes.iter().map(|slope| &slope.0))
        });
        let mut given = Matrix::scratch(self.regression.cols(), triangles.clone().count());
        triangles
            .enumerate()
            .for_each(|(j, own)| given.column_mut(j).copy_from_slice(own.values()));
        let found = product(self.regression.view(), given.view());
        let mut columns = found.values().chunks(found.rows()).map(<[f64]>::to_vec);
        let plain = |own: &Arc<Whitener>| {
            let weights = columns.next().unwrap_or_default();
            let slopes =
                own.slopes.iter().zip(&mut columns).map(|(own, slope)| (slope, own.1)).collect();
            Whitener { weights, log_scale: own.log_scale, slopes }
        };
        let mut all = Vec::from_iter(sampled.iter().map(plain));

        // Each is scaled to a determinant of 1 over all rows.
        let weights = Matrix::from_columns(all.iter().map(|own| own.weights.clone()));
        let mut diagonals = product(self.diagonals.view(), weights.view());
        let excesses = Vec::from_iter((0..all.len()).map(|i| mean_log(diagonals.column(i))));
        let count = diagonals.rows() as f64;
        vectorised!(|| diagonals.values_mut().iter_mut().for_each(|x| *x = 1.0 / (count * *x)));
        let rises = product(self.diagonals.transposed(), diagonals.view());
        for (i, (own, excess)) in all.iter_mut().zip(&excesses).enumerate() {
            let scale = (-excess).exp();
            for (slope, rise) in &mut own.slopes {
                let more = dot(slope, rises.column(i));
                slope
                    .iter_mut()
                    .zip(&own.weights)
                    .for_each(|(to, x)| *to = scale * (*to - more * x));
                *rise += more;
            }
            own.weights.iter_mut().for_each(|x| *x *= scale);
            own.log_scale += excess;
        }
        Ok(excesses
            .iter()
            .all(|own| own.is_finite())
            .then(|| all.into_iter().map(Arc::new).collect()))
    }

    /// `fields` has a column for each.
    pub fn project(&self, fields: &Matrix) -> Outcome<Projected<'_>> {
        let (batches, count) = (fields.rows().div_ceil(WIDE), self.members.len());
        let blank = |_| Matrix::scratch(count * WIDE / 2, batches);
        let mut found = Vec::from_iter((0..fields.cols()).map(blank));
        let mut chunks = Vec::from_iter((0..batches).step_by(CHUNK).map(|_| Vec::new()));
        for own in &mut found {
            let own = cast_slice_mut::<f64, f32>(own.values_mut()).arrays_mut();
            own.chunks_mut(CHUNK * count).zip(&mut chunks).for_each(|(own, all)| all.push(own));
        }
        chunks.into_par_iter().enumerate().try_for_each(|(index, outs)| {
            Vectors::Avx512.run(Projection { basis: self, fields, first: index * CHUNK, outs })
        })?;
        Ok(Projected { basis: self, fields: found })
    }
}

/// Some batches of rows from the `first`. `outs` is by field.
struct Projection<'a> {
    basis: &'a Basis,
    fields: &'a Matrix,
    first: usize,
    outs: Vec<&'a mut [Singles]>,
}

impl WithSimd for Projection<'_> {
    type Output = Outcome<()>;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Outcome<()> {
        let Basis { pattern, members, .. } = self.basis;
        let (width, count) = (pattern.width, self.fields.cols());
        let mut space = Aligned::zeros((GROUP + members.len()) * width);
        let (values, weights) = space.get_mut().split_at_mut(GROUP * width);
        for batch in 0..self.outs[0].len() / members.len() {
            proceed()?;
            let start = (self.first + batch) * width;
            for (to, member) in weights.chunks_mut(width).zip(members) {
                to.copy_from_slice(&member.weights.values().arrays()[start..][..width]);
            }
            for first in (0..count).step_by(GROUP) {
                for (values, sites) in values.chunks_mut(GROUP).zip(&pattern.sites[start..]) {
                    for (to, i) in values.iter_mut().zip(first..count) {
                        let field = self.fields.column(i);
                        to.iter_mut().zip(sites).for_each(|(to, &site)| *to = field[site as usize]);
                    }
                }
                for (k, weights) in weights.chunks(width).enumerate() {
                    let mut sums = [simd.all::<WIDE>(0.0); GROUP];
                    for (weight, values) in weights.iter().zip(values.chunks_exact(GROUP)) {
                        for g in 0..GROUP {
                            sums[g] =
                                sums[g].plus_product(simd.load(weight), simd.load(&values[g]));
                        }
                    }
                    for (sum, i) in sums.into_iter().zip(first..count) {
                        let out = &mut self.outs[i][batch * members.len() + k];
                        for (to, x) in out.iter_mut().zip(sum.lanes()) {
                            *to = x as f32;
                        }
                    }
                }
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::{Stretch, Term, KERNELS, ORIGIN};
    use rand::RngExt;

    #[test]
    fn combinations_whiten_nearly_as_the_geometry_does() {
        let mut rng = crate::random::stream(&[1]);
        let points = Vec::from_iter((0..555).map(|_| [rng.random(), rng.random(), 0.0]));
        let geometry = super::super::geometry(&points, None, 10).unwrap();
        let directions =
            [(0, 1.0), (2, 0.1)].map(|(at, own)| std::array::from_fn(|k| f64::from(k == at) * own));
        let mut form = |directions: &[super::super::triangle::Direction]| {
            let [decay, nugget] =
                [0.0..4.0, -4.0..2.0].map(|logs| f64::exp(rng.random_range(logs)));
            let (kernel, stretch) = (KERNELS[0].1, Stretch::NONE);
            let term =
                Term { kernel, sill: 1.0, decay, smoothness: 0.5, nugget, shift: ORIGIN, stretch };
            Form { directions: directions.to_vec(), ..Form::of(term) }
        };
        let basis =
            Basis::new(&*geometry, &Vec::from_iter((0..150).map(|_| form(&[])))).unwrap().unwrap();
        let forms = Vec::from_iter((0..7).map(|_| form(&directions)));
        let fields = standard_normal(555, 7, &mut rng);
        let projected = basis.project(&fields).unwrap();
        let pairs = basis
            .whiten(&forms)
            .unwrap()
            .unwrap()
            .into_iter()
            .zip(geometry.whiten(&forms).unwrap());
        for (i, (found, exact)) in pairs.enumerate() {
            let error = |combination: &[f64], triangle: &super::super::Triangle| {
                let (mut gaps, other) = (vec![0.0; 555], fields.column((i + 1) % 7));
                projected.whiten(i, combination, &mut gaps);
                let product = dot(&projected.products(i, other), combination);
                assert!((product - dot(&gaps, other)).abs() < 1e-3);
                add_multiple(&mut gaps, -1.0, &triangle.times(fields.column(i)));
                (dot(&gaps, &gaps) / 555.0).sqrt()
            };
            assert!(error(&found.weights, &exact.weights) < 2e-3);
            assert!((found.log_scale - exact.log_scale).abs() < 1e-3);
            for ((slope, rise), (triangle, exact)) in found.slopes.iter().zip(&exact.slopes) {
                assert!(error(slope, triangle) < 5e-3 && (rise - exact).abs() < 2e-3);
            }
        }
    }
}
