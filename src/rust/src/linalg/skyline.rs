//! A symmetric matrix kept from each row's first entry to its diagonal, which is all
//! that its Cholesky factor fills. It suits a series in time with a few dense last rows.

use super::{add_multiple, short_dot};

#[derive(Clone)]
pub struct Skyline {
    /// Where each row begins in `values`, and then where they end.
    starts: Vec<usize>,
    values: Vec<f64>,
}

impl Skyline {
    /// Row `i` has the columns from `first[i]` to `i`.
    pub fn zeros(first: &[usize]) -> Self {
        let mut starts = vec![0];
        for (i, first) in first.iter().enumerate() {
            starts.push(starts[i] + i + 1 - first);
        }
        Self { values: vec![0.0; starts[first.len()]], starts }
    }

    fn row(&self, i: usize) -> &[f64] {
        &self.values[self.starts[i]..self.starts[i + 1]]
    }

    /// Its entries, row after row.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    /// Adds to entry (i, j) if it is in the lower triangle.
    pub fn add(&mut self, i: usize, j: usize, value: f64) {
        if j <= i {
            self.values[self.starts[i + 1] - 1 - (i - j)] += value;
        }
    }

    /// Its rows and columns at some `places`, which increase.
    pub fn part(&self, places: &[usize]) -> Self {
        let (mut starts, mut values) = (vec![0], Vec::new());
        for (a, &i) in places.iter().enumerate() {
            let (row, first) = (self.row(i), i + 1 - self.row(i).len());
            values.extend(
                places[places.partition_point(|&j| j < first)..=a].iter().map(|&j| row[j - first]),
            );
            starts.push(values.len());
        }
        Self { starts, values }
    }

    /// The lower factor; `None` unless positive definite.
    pub fn factorise(mut self) -> Option<Self> {
        self.eliminate(0).is_none().then_some(self)
    }

    /// While it is not positive definite, adds `steps` to its diagonal over the row at which that shows.
    pub fn make_definite(&mut self, steps: &[f64]) {
        let (mut factor, mut first, mut last) = (self.clone(), 0, (0, 0.0));
        for _ in 0..20 * steps.len() {
            let Some(i) = factor.eliminate(first) else { return };
            last = (i, if last.0 == i { f64::max(1.0, 1.5 * last.1) } else { 1.0 });
            first = i + 1 - self.row(i).len();
            (first..=i).for_each(|j| self.add(j, j, last.1 * steps[j]));
            let changed = self.starts[first]..self.starts[i + 1];
            factor.values[changed.clone()].copy_from_slice(&self.values[changed]);
        }
    }

    pub fn diagonal(&self, i: usize) -> f64 {
        self.values[self.starts[i + 1] - 1]
    }

    /// Factorises it in place from its row `first`, unless it returns the row at which that fails.
    fn eliminate(&mut self, first: usize) -> Option<usize> {
        for i in first..self.starts.len() - 1 {
            let (done, rest) = self.values.split_at_mut(self.starts[i]);
            let length = self.starts[i + 1] - self.starts[i] - 1;
            for place in 0..length {
                let j = i - length + place;
                let end = self.starts[j + 1] - 1;
                let (pivot, other) = (done[end], &done[self.starts[j]..end]);
                let shared = place.min(other.len());
                let known = short_dot(&rest[place - shared..place], &other[other.len() - shared..]);
                rest[place] = (rest[place] - known) / pivot;
            }
            let square = rest[length] - short_dot(&rest[..length], &rest[..length]);
            if square.is_nan() || square <= 0.0 {
                return Some(i);
            }
            rest[length] = square.sqrt();
        }
        None
    }

    pub fn log_diagonal(&self) -> f64 {
        self.starts[1..].iter().map(|&end| self.values[end - 1].ln()).sum()
    }

    /// `x = L^-1 x`
    pub fn solve(&self, x: &mut [f64]) {
        for i in 0..x.len() {
            let (row, last) = (self.row(i), self.row(i).len() - 1);
            x[i] = (x[i] - short_dot(&row[..last], &x[i - last..i])) / row[last];
        }
    }

    /// `x = L^-T x`
    pub fn solve_transposed(&self, x: &mut [f64]) {
        for i in (0..x.len()).rev() {
            let (row, last) = (self.row(i), self.row(i).len() - 1);
            x[i] /= row[last];
            let solved = x[i];
            add_multiple(&mut x[i - last..i], -solved, row);
        }
    }

    /// The derivatives of a function of this factor in the entries of the matrix, where those in the
    /// factor are `-(a b' + c d')` less those of its `log_diagonal()`.
    pub fn pull_back(&self, [[a, b], [c, d]]: [[&[f64]; 2]; 2]) -> Vec<f64> {
        let mut slopes = vec![0.0; self.values.len()];
        for i in (0..a.len()).rev() {
            let (earlier, rest) = slopes.split_at_mut(self.starts[i]);
            let (row, length) = (self.row(i), self.row(i).len() - 1);
            let (own, reciprocal) = (&mut rest[..=length], 1.0 / row[length]);
            for ((slope, b), d) in own.iter_mut().zip(&b[i - length..]).zip(&d[i - length..]) {
                *slope -= a[i] * b + c[i] * d;
            }
            let by_square = 0.5 * (own[length] - reciprocal) * reciprocal;
            add_multiple(own, -2.0 * by_square, row);
            own[length] = by_square;
            for place in (0..length).rev() {
                let j = i - length + place;
                let shared = place.min(self.row(j).len() - 1);
                let theirs = self.starts[j + 1] - 1 - shared..self.starts[j + 1];
                let slope = own[place] / self.values[theirs.end - 1];
                add_multiple(&mut own[place - shared..place], -slope, &self.values[theirs.clone()]);
                add_multiple(&mut earlier[theirs], -slope, &row[place - shared..]);
                own[place] = slope;
            }
        }
        slopes
    }

    /// `L' x`
    pub fn multiply_transposed(&self, x: &[f64]) -> Vec<f64> {
        let mut result = vec![0.0; x.len()];
        for (i, &value) in x.iter().enumerate() {
            add_multiple(&mut result[i + 1 - self.row(i).len()..], value, self.row(i));
        }
        result
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{cholesky, log_diagonal, solve_factored, Matrix};

    #[test]
    fn a_band_with_a_dense_last_row_agrees_with_the_dense_factor() {
        let first = [0, 0, 2, 1, 3, 0];
        let entry = |i: usize, j: usize| match j >= first[i] && j <= i {
            true => 3.0 * f64::from(i == j) + ((2 * i + j) as f64).sin(),
            false => 0.0,
        };
        let mut matrix = Skyline::zeros(&first);
        (0..6).for_each(|i| (first[i]..=i).for_each(|j| matrix.add(i, j, entry(i, j))));
        let factor = matrix.factorise().unwrap();
        let dense = cholesky(Matrix::square(6, entry)).unwrap();
        assert!((factor.log_diagonal() - log_diagonal(&dense)).abs() < 1e-12);

        let mut x = [1.0, -2.0, 0.5, 3.0, 0.0, 1.5];
        let mut expected = Matrix::from_column(&x);
        solve_factored(dense.view(), expected.view_mut());
        factor.solve(&mut x);
        let white = x;
        factor.solve_transposed(&mut x);
        for (i, back) in factor.multiply_transposed(&x).into_iter().enumerate() {
            assert!((x[i] - expected[(i, 0)]).abs() < 1e-12 && (back - white[i]).abs() < 1e-12);
        }
    }

    fn band(diagonal: f64) -> Skyline {
        let mut matrix = Skyline::zeros(&[0, 0, 0, 1, 3, 3, 4, 0]);
        matrix.values_mut().iter_mut().zip(0..).for_each(|(own, k)| *own = f64::from(k).sin());
        (0..8).for_each(|i| matrix.add(i, i, diagonal));
        matrix
    }

    #[test]
    fn derivatives_go_back_through_the_factor() {
        let [a, b, c, d] = [1.0, 2.0, 3.0, 4.0]
            .map(|rate| Vec::from_iter((1..9).map(|k| f64::cos(rate * f64::from(k)))));
        let value = |at: usize, step: f64| {
            let mut matrix = band(5.0);
            matrix.values_mut()[at] += step;
            let factor = matrix.factorise().unwrap();
            -short_dot(&factor.multiply_transposed(&a), &b)
                - short_dot(&factor.multiply_transposed(&c), &d)
                - factor.log_diagonal()
        };
        for (at, slope) in
            band(5.0).factorise().unwrap().pull_back([[&a, &b], [&c, &d]]).into_iter().enumerate()
        {
            assert!((slope - (value(at, 1e-5) - value(at, -1e-5)) / 2e-5).abs() < 1e-8);
        }
    }

    #[test]
    fn only_a_matrix_that_needs_it_is_made_definite() {
        for diagonal in [-30.0, 0.0, 5.0] {
            let mut matrix = band(diagonal);
            matrix.make_definite(&[0.1; 8]);
            assert_eq!(matrix.values() == band(diagonal).values(), diagonal == 5.0);
            assert!(matrix.factorise().is_some());
        }
    }
}
