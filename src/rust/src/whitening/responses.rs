//! The effects' columns of a layered triangle, in the rows of the cells.
//!
//! Those are as long as the data, but rows with the same weights respond alike. To an effect that lasts they give one
//! value. To a pair of waves they give a wave, which is a sum of the row's own cosine and sine. So a row's response is
//! its loading on each effect times a *term* of its class.

use super::layered::{Effect, Layered};
use crate::linalg::*;

pub struct Responses {
    pub whole: Layered,
    /// By class and then effect, as a sum over the effects' nodes.
    terms: SparseRows,
}

/// Adds to `terms` the sums of some `parts` by node.
fn push_merged(terms: &mut SparseRows, parts: impl Iterator<Item = (usize, f64)>) {
    let mut parts = Vec::from_iter(parts);
    parts.sort_unstable_by_key(|own| own.0);
    for same in parts.chunk_by(|a, b| a.0 == b.0) {
        terms.push(same[0].0, same.iter().map(|own| own.1).sum());
    }
    terms.end_row();
}

impl Responses {
    pub fn new(whole: &Layered) -> Self {
        let (stencils, mut terms) = (&*whole.stencils, SparseRows::default());
        let Some((lasting, waves)) = stencils.effects.split_first() else {
            return Self { whole: whole.clone(), terms };
        };
        for &row in &stencils.examples {
            let Some(cell) = (row as usize).checked_sub(stencils.head()) else {
                stencils.effects.iter().for_each(|_| terms.end_row());
                continue;
            };
            let (reads, weights) = whole.row(row as usize);
            let entries = || reads.iter().map(|&read| read as usize - stencils.head()).zip(weights);
            push_merged(&mut terms, entries().map(|(read, weight)| (lasting.of(read).0, -weight)));
            for pair in waves.chunks(2) {
                let [cosine, sine] = [0, 1].map(|k| pair[k].of(cell).1);
                for j in 0..2 {
                    let turned = |(read, weight): (usize, &f64)| {
                        let [(a, x), (b, z)] = [0, 1].map(|k| pair[k].of(read));
                        // Of the angle from the row's own phase.
                        let (along, across) = (x * cosine + z * sine, z * cosine - x * sine);
                        let parts = [[along, across], [-across, along]][j];
                        [(a, -weight * parts[0]), (b, -weight * parts[1])]
                    };
                    push_merged(&mut terms, entries().flat_map(turned));
                }
            }
        }
        Self { whole: whole.clone(), terms }
    }

    /// Calls `visit` with each cell's row, each of its terms and its loading on that.
    #[inline(always)]
    fn for_each(&self, mut visit: impl FnMut(usize, usize, f64)) {
        let stencils = &*self.whole.stencils;
        let (head, count) = (stencils.head(), stencils.effects.len());
        for (j, Effect { loadings, .. }) in stencils.effects.iter().enumerate() {
            for (cell, &class) in stencils.classes[head..].iter().enumerate() {
                visit(head + cell, class as usize * count + j, *loadings.get(cell).unwrap_or(&1.0));
            }
        }
    }

    /// `field += self * x`
    pub fn spread<const K: usize>(&self, x: &[[f64; K]], field: &mut [[f64; K]]) {
        vectorised!(|| {
            let mut terms = Bundle::<K>::zeros(self.terms.count());
            for (k, to) in terms.iter_mut().enumerate() {
                self.terms.row(k).for_each(|(node, weight)| add_times(to, weight, x[node]));
            }
            let terms = &*terms;
            self.for_each(|row, k, loading| add_times(&mut field[row], loading, terms[k]));
        });
    }

    /// `out += self' * field`
    pub fn gather<const K: usize>(&self, field: &[[f64; K]], out: &mut [[f64; K]]) {
        vectorised!(|| {
            let mut all = Bundle::<K>::zeros(self.terms.count());
            let sums = &mut *all;
            self.for_each(|row, k, loading| add_times(&mut sums[k], loading, field[row]));
            for (k, &sum) in sums.iter().enumerate() {
                self.terms.row(k).for_each(|(node, weight)| add_times(&mut out[node], weight, sum));
            }
        });
    }

    /// A few rows whose cross products are about those of all, on the nodes that are `wanted`.
    pub fn condensed(&self, wanted: impl Fn(usize) -> bool) -> SparseRows {
        let (mut squares, mut found) = (vec![0.0; self.terms.count()], SparseRows::default());
        self.for_each(|_, k, loading| squares[k] += loading * loading);
        for (k, length) in squares.iter().map(|own| own.sqrt()).enumerate() {
            let entries = self.terms.row(k).filter(|entry| wanted(entry.0));
            entries.for_each(|(node, weight)| found.push(node, length * weight));
            found.end_row();
        }
        found
    }
}
