//! The derivatives of a nearest-neighbour conditional.
//!
//! Let a row have the weights u, and values z with M = E[z z']; and let P be the inverse
//! covariance of what it is given. Its score is a' dC u, with a = P M u + (u' M u - 1) u / 2.
//! With v = dC u, its Fisher information is v' P v + (u' v)^2 / 2.

use super::vecchia::{lags, Batch, Table, Vecchia, CHUNK};
use crate::control::{proceed, Outcome};
use crate::kernel::{Profile, Quantity, Term};
use crate::linalg::lanes::*;
use crate::linalg::{add_multiple, Matrix};
use rayon::prelude::*;

/// The information only steers the optimiser. Beyond the first rows, which are the far
/// apart ones, one batch in this many stands for the others.
const SAMPLED: usize = 16;
const FIRST_ROWS: usize = CHUNK / 2;

/// A pair of members, numbered along the rows of a lower triangle, and one of
/// `Term::components()`.
pub type Component = (usize, usize);

struct Sums {
    gradient: Vec<Lanes>,
    information: Vec<Lanes>,
    /// Work space: a, the weight of each entry of the tables, dC by component, and v.
    scaled: Vec<Lanes>,
    entries: Vec<Lanes>,
    slopes: Vec<Vec<Lanes>>,
    moved: Vec<Vec<Lanes>>,
}

#[inline(always)]
fn differentiate(
    table: &Table,
    batch: &Batch,
    component: usize,
    profile: &dyn Profile,
    out: &mut [Lanes],
) {
    let (term, range) = (&table.term, table.range.clone());
    let (distances, correlations) = (&batch.distances[range.clone()], &batch.correlations[range]);
    match component {
        Term::SILL => out.copy_from_slice(correlations),
        Term::DECAY if term.kernel.is_exponential(term.smoothness) => {
            for ((out, &h), &value) in out.iter_mut().zip(distances).zip(correlations) {
                *out = times(times(h, value), [-term.sill * term.decay; LANES]);
            }
        }
        Term::NUGGET => {
            for (out, (p, q)) in out.iter_mut().zip(&table.pairs) {
                *out = [f64::from(p == q); LANES];
            }
        }
        _ => profile.fill(term.sill, term.decay, distances.as_flattened(), out.as_flattened_mut()),
    }
    if let Some(place) = component.checked_sub(Term::SHIFT) {
        for ((out, h), &(p, q)) in out.iter_mut().zip(distances).zip(&table.pairs) {
            let [x, y, z] = lags(&batch.places, (p, q), term);
            for lane in 0..LANES {
                let rise = term.stretch.slopes([x[lane], y[lane], z[lane]])[place];
                out[lane] *= rise / (h[lane] * h[lane]).max(f64::MIN_POSITIVE);
            }
        }
    }
}

impl Vecchia<'_> {
    /// `sums.scaled` holds M u, and `counted` is 1 in the lanes that are in use.
    #[inline(always)]
    fn add_gradient(
        &self,
        batch: &Batch,
        wanted: &[(Component, Box<dyn Profile>)],
        counted: Lanes,
        sums: &mut Sums,
    ) {
        let (size, u, a) = (self.size, &batch.weights, &mut sums.scaled);
        let excess = fused([-0.5; LANES], inner(u, a), [0.5; LANES]);
        for (value, &present) in a.iter_mut().zip(&batch.present) {
            *value = times(*value, present);
        }
        batch.factor.solve(&mut a[..size - 1]);
        batch.factor.solve_transposed(&mut a[..size - 1]);
        a[size - 1] = [0.0; LANES];
        for (value, &weight) in a.iter_mut().zip(u) {
            *value = times(fused(*value, excess, weight), counted);
        }
        sums.entries.fill([0.0; LANES]);
        for i in 0..size {
            for (j, &at) in self.index[i * size..][..i].iter().enumerate() {
                let entry = &mut sums.entries[at as usize];
                *entry = fused(fused(*entry, a[i], u[j]), a[j], u[i]);
            }
            sums.entries[self.index[i * size + i] as usize] = times(a[i], u[i]);
        }
        for (k, ((table, component), profile)) in wanted.iter().enumerate() {
            let (table, slopes) = (&self.tables[*table], &mut sums.slopes[k]);
            differentiate(table, batch, *component, &**profile, slopes);
            let slope = inner(slopes, &sums.entries[table.range.clone()]);
            sums.gradient[k] = fused(sums.gradient[k], slope, [1.0; LANES]);
        }
    }

    #[inline(always)]
    fn add_information(
        &self,
        batch: &Batch,
        wanted: &[(Component, Box<dyn Profile>)],
        weight: Lanes,
        sums: &mut Sums,
    ) {
        let (size, u) = (self.size, &batch.weights);
        for (k, ((table, _), _)) in wanted.iter().enumerate() {
            let (start, v) = (self.tables[*table].range.start, &mut sums.moved[k]);
            v.fill([0.0; LANES]);
            for i in 0..size {
                for (j, &at) in self.index[i * size..][..=i].iter().enumerate() {
                    if let Some(&slope) = sums.slopes[k].get((at as usize).wrapping_sub(start)) {
                        v[i] = fused(v[i], slope, u[j]);
                        v[j] = if i == j { v[j] } else { fused(v[j], slope, u[i]) };
                    }
                }
            }
            for (value, &present) in v.iter_mut().zip(&batch.present) {
                *value = times(*value, present);
            }
            batch.factor.solve(v);
            v[size - 1] = times(v[size - 1], [std::f64::consts::FRAC_1_SQRT_2; LANES]);
            for l in 0..=k {
                let sum = &mut sums.information[k + l * wanted.len()];
                *sum = fused(*sum, inner(&sums.moved[k], &sums.moved[l]), weight);
            }
        }
    }

    /// The gradient and the information in some components. `moment(row, out)` gives M u,
    /// in the order of that row's weights.
    pub fn score(
        &self,
        wanted: &[Component],
        moment: &(impl Fn(usize, &mut [f64]) + Sync),
    ) -> Outcome<(Vec<f64>, Matrix)> {
        let with_profile = |&(table, component): &Component| {
            let quantity = if component == Term::SMOOTHNESS {
                Quantity::BySmoothness
            } else {
                Quantity::Slope
            };
            let term = &self.tables[table].term;
            ((table, component), term.kernel.profile(term.smoothness, quantity))
        };
        let wanted: Vec<_> = wanted.iter().map(with_profile).collect();
        let (count, rows) = (wanted.len(), self.sets.rows());
        let chunk = |index: usize| {
            let (mut batch, mut column) = (self.batch(), vec![0.0; self.size]);
            let zeros = |count: usize| vec![[0.0; LANES]; count];
            let mut sums = Sums {
                gradient: zeros(count),
                information: zeros(count * count),
                scaled: zeros(self.size),
                entries: zeros(batch.distances.len()),
                slopes: wanted.iter().map(|own| zeros(self.tables[own.0 .0].range.len())).collect(),
                moved: vec![zeros(self.size); count],
            };
            for first in (index * CHUNK..rows.min((index + 1) * CHUNK)).step_by(LANES) {
                proceed()?;
                for lane in 0..LANES {
                    moment(self.row(first, lane), &mut column);
                    (0..self.size).for_each(|k| sums.scaled[k][lane] = column[self.stored(k)]);
                }
                let counted: Lanes = std::array::from_fn(|lane| f64::from(first + lane < rows));
                let stride = if first < FIRST_ROWS { 1 } else { SAMPLED };
                vectorised!(|| {
                    self.solve(&mut batch, first)?;
                    self.add_gradient(&batch, &wanted, counted, &mut sums);
                    if (first / LANES) % stride == 0 {
                        let weight = times(counted, [stride as f64; LANES]);
                        self.add_information(&batch, &wanted, weight, &mut sums);
                    }
                    Ok(())
                })?;
            }
            let all = sums.gradient.iter().chain(&sums.information);
            Ok(all.map(|lanes| lanes.iter().sum()).collect::<Vec<f64>>())
        };
        let parts: Vec<_> =
            (0..rows.div_ceil(CHUNK)).into_par_iter().map(chunk).collect::<Outcome<_>>()?;
        let mut total = vec![0.0; count * (count + 1)];
        parts.iter().for_each(|part| add_multiple(&mut total, 1.0, part));
        let mut information = Matrix::from_values(count, count, &total.split_off(count));
        information.mirror_lower();
        Ok((total, information))
    }
}
