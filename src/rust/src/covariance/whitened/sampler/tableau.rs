//! A regression from which predictors come and go, by the sweep operator on the rows in use.

use crate::linalg::wide::{Aligned, Block, Load, WIDE};
use crate::linalg::Vectors;
use pulp::{Simd, WithSimd};

/// The most predictors whose change is weighed at once.
pub const MOST_TOGETHER: usize = 4;

/// For a Gram matrix G and cross products s. The *evidence* of the predictors in use is the log of
/// the integral of `exp(s' b - b' G b / 2)` over their slopes b.
pub struct Tableau {
    used: Vec<usize>,
    /// For each predictor, its place among those.
    places: Vec<Option<usize>>,
    /// For each in use, its row of the inverse of G among them, and of the slopes of the rest. Each
    /// has `width` blocks, and a spare one follows.
    rows: Aligned,
    width: usize,
    weights: Vec<f64>,
    slopes: Vec<f64>,
    /// For one that is not in use, its diagonal of G and its s, given those that are.
    variances: Vec<f64>,
    products: Vec<f64>,
}

/// Takes from the `row` a multiple of each of `others`, or a multiple of it from each of them.
struct Elimination<'a> {
    row: &'a mut [Block],
    others: &'a mut [Block],
    weights: &'a [f64],
    is_from_others: bool,
}

impl WithSimd for Elimination<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let width = self.row.len();
        for (k, own) in self.row.iter_mut().enumerate() {
            let mut value = simd.load(own);
            let others = self.others.chunks_exact_mut(width).zip(self.weights);
            if self.is_from_others {
                for (other, &weight) in others {
                    other[k] = simd.load(&other[k]).minus_product(simd.all(weight), value).lanes();
                }
            } else {
                for (other, &weight) in others {
                    value = value.minus_product(simd.all(weight), simd.load(&other[k]));
                }
                *own = value.lanes();
            }
        }
    }
}

impl Tableau {
    pub fn new(variances: Vec<f64>, products: Vec<f64>) -> Self {
        let (places, width) = (vec![None; variances.len()], variances.len().div_ceil(WIDE));
        let (rows, none) = (Aligned::zeros(width * (variances.len() + 1)), Vec::new);
        Self {
            used: Vec::new(),
            places,
            rows,
            width,
            weights: none(),
            slopes: none(),
            variances,
            products,
        }
    }

    #[inline(always)]
    fn row(&self, place: usize) -> &[f64] {
        self.rows.get()[place * self.width..][..self.width].as_flattened()
    }

    #[inline(always)]
    fn row_mut(&mut self, place: usize) -> &mut [f64] {
        self.rows.get_mut()[place * self.width..][..self.width].as_flattened_mut()
    }

    /// Between the spare row and those in use, with a `weight` for each of those.
    #[inline(always)]
    fn eliminate(&mut self, is_from_others: bool, weight: impl Fn(&Self, usize) -> f64) {
        let mut weights = std::mem::take(&mut self.weights);
        weights.clear();
        weights.extend((0..self.used.len()).map(|place| weight(self, place)));
        let (others, rest) = self.rows.get_mut().split_at_mut(self.used.len() * self.width);
        Vectors::Avx512.run(Elimination {
            row: &mut rest[..self.width],
            others,
            weights: &weights,
            is_from_others,
        });
        self.weights = weights;
    }

    pub fn is_used(&self, k: usize) -> bool {
        self.places[k].is_some()
    }

    /// The gain in evidence if each of a `group` came or went. `gram` gives the entries of G.
    #[inline(always)]
    pub fn gain(&self, group: &[usize], gram: impl Fn(usize, usize) -> f64) -> f64 {
        // The group's part of the swept matrix, with minus the inverse among those in use.
        let entry = |k: usize, l: usize| match (self.places[k], self.places[l]) {
            (Some(a), Some(_)) => -self.row(a)[l],
            (Some(a), None) => self.row(a)[l],
            (None, Some(b)) => self.row(b)[k],
            (None, None) if k == l => self.variances[k],
            (None, None) => {
                gram(k, l)
                    - self
                        .used
                        .iter()
                        .enumerate()
                        .map(|(a, &m)| gram(k, m) * self.row(a)[l])
                        .sum::<f64>()
            }
        };
        let (mut swept, mut sides) = ([[0.0; MOST_TOGETHER]; MOST_TOGETHER], [0.0; MOST_TOGETHER]);
        for (a, &k) in group.iter().enumerate() {
            sides[a] = self.places[k].map_or(self.products[k], |place| self.slopes[place]);
            (0..=a).for_each(|b| swept[a][b] = entry(k, group[b]));
        }
        let (mut squares, mut volume) = (0.0, 1.0);
        for (a, &k) in group.iter().enumerate() {
            let pivot = swept[a][a];
            squares += sides[a] * sides[a] / pivot;
            volume *= if self.is_used(k) {
                -pivot * std::f64::consts::TAU
            } else {
                pivot / std::f64::consts::TAU
            };
            for b in a + 1..group.len() {
                let slope = swept[b][a] / pivot;
                sides[b] -= slope * sides[a];
                (a + 1..=b).for_each(|c| swept[b][c] -= slope * swept[c][a]);
            }
        }
        0.5 * (squares - volume.ln())
    }

    /// Takes the spare row's square, over `pivot`, from the rest's variances and products.
    #[inline(always)]
    fn explain(&mut self, pivot: f64, product: f64) {
        let row = self.rows.get()[self.used.len() * self.width..].as_flattened();
        let scale = 1.0 / pivot;
        for ((variance, other), entry) in self.variances.iter_mut().zip(&mut self.products).zip(row)
        {
            (*variance, *other) =
                (*variance - scale * entry * entry, *other - scale * entry * product);
        }
    }

    /// `fill` writes its row of G.
    #[inline(always)]
    pub fn add(&mut self, k: usize, fill: impl FnOnce(&mut [f64])) {
        let (last, pivot, product) = (self.used.len(), self.variances[k], self.products[k]);
        fill(self.row_mut(last));
        self.eliminate(false, |own, a| own.row(last)[own.used[a]]);
        for a in 0..last {
            let (at, entry) = (self.used[a], self.row(a)[k]);
            self.row_mut(last)[at] = -entry;
        }
        self.explain(pivot, product);
        self.row_mut(last).iter_mut().for_each(|entry| *entry *= 1.0 / pivot);
        self.eliminate(true, |own, a| own.row(a)[k]);
        for a in 0..last {
            let weight = self.weights[a] * (1.0 / pivot);
            self.row_mut(a)[k] = -weight;
            self.slopes[a] -= weight * product;
        }
        self.row_mut(last)[k] = 1.0 / pivot;
        self.places[k] = Some(last);
        self.used.push(k);
        self.slopes.push(product / pivot);
    }

    #[inline(always)]
    pub fn remove(&mut self, k: usize) {
        let Some(place) = self.places[k].take() else { return };
        self.used.swap_remove(place);
        let (last, slope, width) = (self.used.len(), self.slopes.swap_remove(place), self.width);
        if place < last {
            self.places[self.used[place]] = Some(place);
            let (others, rest) = self.rows.get_mut().split_at_mut(last * width);
            others[place * width..][..width].swap_with_slice(&mut rest[..width]);
        }
        let variance = 1.0 / self.row(last)[k];
        self.eliminate(true, |own, a| own.row(a)[k] * variance);
        for a in 0..last {
            self.row_mut(a)[k] = -self.weights[a];
            self.slopes[a] -= self.weights[a] * slope;
        }
        self.explain(-self.row(last)[k], slope);
        (self.variances[k], self.products[k]) = (variance, slope * variance);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::*;
    use rand::seq::SliceRandom;

    #[test]
    fn gains_are_those_of_the_integrals() {
        let mut rng = crate::random::stream(&[1]);
        let (root, products) = (standard_normal(7, 9, &mut rng), standard_normal(7, 1, &mut rng));
        let gram = product(root.view(), root.transposed());
        let evidence = |set: &[usize]| {
            let lower = cholesky(gram.among(set)).unwrap();
            let mut white = Matrix::from_fn(set.len(), 1, |a, _| products[(set[a], 0)]);
            solve_lower(lower.view(), white.view_mut());
            0.5 * (dot(white.values(), white.values())
                + set.len() as f64 * std::f64::consts::TAU.ln())
                - log_diagonal(&lower)
        };
        let mut tableau =
            Tableau::new((0..7).map(|k| gram[(k, k)]).collect(), products.values().to_vec());
        for trial in 0..200 {
            let mut group = Vec::from_iter(0..7);
            group.shuffle(&mut rng);
            group.truncate(1 + trial % MOST_TOGETHER);
            let expected = evidence(&tableau.used) + tableau.gain(&group, |k, l| gram[(k, l)]);
            for k in group {
                match tableau.is_used(k) {
                    true => tableau.remove(k),
                    false => tableau.add(k, |row| row[..7].copy_from_slice(gram.column(k))),
                }
            }
            assert!((evidence(&tableau.used) - expected).abs() < 1e-8);
        }
    }
}
