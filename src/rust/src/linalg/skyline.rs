//! A symmetric matrix kept from each row's first entry to its diagonal, which is all
//! that its Cholesky factor fills. It suits a series in time with a few dense last rows.

#[derive(Clone)]
pub struct Skyline {
    /// Where each row begins in `values`, and then where they end.
    starts: Vec<usize>,
    values: Vec<f64>,
}

fn inner(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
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
        for i in 0..self.starts.len() - 1 {
            let (done, rest) = self.values.split_at_mut(self.starts[i]);
            let length = self.starts[i + 1] - self.starts[i] - 1;
            for place in 0..length {
                let j = i - length + place;
                let (pivot, other) = done[self.starts[j]..self.starts[j + 1]].split_last()?;
                let shared = place.min(other.len());
                let known = inner(&rest[place - shared..place], &other[other.len() - shared..]);
                rest[place] = (rest[place] - known) / pivot;
            }
            let square = rest[length] - inner(&rest[..length], &rest[..length]);
            rest[length] = (square > 0.0).then(|| square.sqrt())?;
        }
        Some(self)
    }

    pub fn log_diagonal(&self) -> f64 {
        self.starts[1..].iter().map(|&end| self.values[end - 1].ln()).sum()
    }

    /// `x = L^-1 x`
    pub fn solve(&self, x: &mut [f64]) {
        for i in 0..x.len() {
            let (row, last) = (self.row(i), self.row(i).len() - 1);
            x[i] = (x[i] - inner(&row[..last], &x[i - last..i])) / row[last];
        }
    }

    /// `x = L^-T x`
    pub fn solve_transposed(&self, x: &mut [f64]) {
        for i in (0..x.len()).rev() {
            let (row, last) = (self.row(i), self.row(i).len() - 1);
            x[i] /= row[last];
            let solved = x[i];
            super::add_multiple(&mut x[i - last..i], -solved, row);
        }
    }

    /// `L' x`
    pub fn multiply_transposed(&self, x: &[f64]) -> Vec<f64> {
        let mut result = vec![0.0; x.len()];
        for (i, &value) in x.iter().enumerate() {
            super::add_multiple(&mut result[i + 1 - self.row(i).len()..], value, self.row(i));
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
        let dense = cholesky(Matrix::from_fn(6, 6, entry)).unwrap();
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
}
