//! Sparse least squares, by faer's supernodal Cholesky factorisation.

use super::dense::*;
use super::{scattered_dot, Arrays, Matrix};
use crate::control::{proceed, Failure, Outcome};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::supernodal::SupernodalLltRef;
use faer::sparse::linalg::cholesky::*;
use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Par, Side};

/// A sparse matrix by rows. An entry that is zero still counts in the pattern.
#[derive(Default)]
pub struct SparseRows {
    ends: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl SparseRows {
    pub fn push(&mut self, column: usize, value: f64) {
        self.columns.push(column as u32);
        self.values.push(value);
    }

    pub fn end_row(&mut self) {
        self.ends.push(self.values.len());
    }

    pub fn append(&mut self, other: &Self) {
        self.ends.extend(other.ends.iter().map(|end| end + self.values.len()));
        self.columns.extend(&other.columns);
        self.values.extend(&other.values);
    }

    pub fn count(&self) -> usize {
        self.ends.len()
    }

    #[inline(always)]
    pub fn row(&self, i: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
        let range = i.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[i];
        let columns = self.columns[range.clone()].iter().map(|&column| column as usize);
        columns.zip(self.values[range].iter().copied())
    }

    /// The inner product of `x` with a row, without its `first` few entries.
    #[inline(always)]
    pub fn dot(&self, i: usize, first: usize, x: &[f64]) -> f64 {
        let range = i.checked_sub(1).map_or(0, |before| self.ends[before]) + first..self.ends[i];
        scattered_dot::<1>(&self.values[range.clone()], &self.columns[range], x.arrays())[0]
    }

    /// Gives the entries of a row new values, from their columns.
    pub fn set_row(&mut self, i: usize, value: impl Fn(usize) -> f64) {
        let range = i.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[i];
        range.for_each(|at| self.values[at] = value(self.columns[at] as usize));
    }

    pub fn transposed(&self, width: usize) -> Self {
        // Each row's start, which moves to its end as it fills.
        let mut ends = vec![0; width + 1];
        self.columns.iter().for_each(|&column| ends[column as usize + 1] += 1);
        (1..=width).for_each(|j| ends[j] += ends[j - 1]);
        let (mut columns, mut values) = (vec![0; ends[width]], vec![0.0; ends[width]]);
        for i in 0..self.ends.len() {
            for (j, value) in self.row(i) {
                (columns[ends[j]], values[ends[j]]) = (i as u32, value);
                ends[j] += 1;
            }
        }
        ends.pop();
        Self { ends, columns, values }
    }

    /// The factor of its cross product, unless that needs more than `memory` bytes.
    pub fn factorise_gram(&self, transposed: &Self, memory: f64) -> Outcome<SparseCholesky> {
        let size = transposed.ends.len();
        let (mut starts, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
        let (mut sums, mut visited) = (vec![0.0; size], vec![usize::MAX; size]);
        // With its entries in order, a row's part in the lower triangle is what follows its cursor.
        let (sorted, mut found) = (transposed.transposed(self.count()), vec![0; size + 1]);
        let mut cursors = [&[0], &sorted.ends[..]].concat();
        for j in 0..size {
            let mut count = 0;
            for (row, weight) in transposed.row(j) {
                while (sorted.columns[cursors[row]] as usize) < j {
                    cursors[row] += 1;
                }
                let later = cursors[row]..sorted.ends[row];
                for (&i, value) in sorted.columns[later.clone()].iter().zip(&sorted.values[later]) {
                    let i = i as usize;
                    found[count] = i;
                    count += usize::from(std::mem::replace(&mut visited[i], j) != j);
                    sums[i] += weight * value;
                }
            }
            found[..count].sort_unstable();
            rows.extend(&found[..count]);
            values.extend(found[..count].iter().map(|&i| std::mem::take(&mut sums[i])));
            starts.push(rows.len());
            proceed()?;
        }
        drop(sorted);
        let pattern = SymbolicSparseColMatRef::new_checked(size, size, &starts, None, &rows);
        SparseCholesky::new(SparseColMatRef::new(pattern, &values), memory)
    }
}

/// Columns of the factor with one pattern: a dense triangle on top of the rows `below`.
struct Supernode {
    first: usize,
    below: Vec<usize>,
    values: Matrix,
}

/// A lower triangle in the order of elimination.
#[derive(Default)]
pub struct SparseCholesky {
    /// Each unknown's place in that order, and the supernode of each place.
    places: Vec<usize>,
    owners: Vec<usize>,
    nodes: Vec<Supernode>,
}

impl SparseCholesky {
    fn new(lower: SparseColMatRef<usize, f64>, memory: f64) -> Outcome<Self> {
        if lower.nrows() == 0 {
            return Ok(Self::default());
        }
        let settings = CholeskySymbolicParams {
            supernodal_flop_ratio_threshold: SupernodalThreshold(-1.0),
            ..Default::default()
        };
        let symbolic = factorize_symbolic_cholesky(
            lower.symbolic(),
            Side::Lower,
            SymmetricOrdering::Amd,
            settings,
        )
        .map_err(|_| Failure::TooLarge(f64::INFINITY))?;
        // The factor, and beside it a copy or its inverse.
        let needed = 20.0 * symbolic.len_val() as f64;
        if needed > memory {
            return Err(Failure::TooLarge(needed));
        }
        proceed()?;
        let mut values = vec![0.0; symbolic.len_val()];
        let need = symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
        let (mut buffer, plain) = (MemBuffer::new(need), Default::default());
        let stack = MemStack::new(&mut buffer);
        symbolic
            .factorize_numeric_llt(
                &mut values,
                lower,
                Side::Lower,
                plain,
                Par::Seq,
                stack,
                Default::default(),
            )
            .map_err(|_| Failure::SINGULAR)?;
        let (SymbolicCholeskyRaw::Supernodal(raw), Some(order)) = (symbolic.raw(), symbolic.perm())
        else {
            unreachable!("a negative threshold forces supernodes");
        };
        let mut factor = Self { places: order.arrays().1.to_vec(), ..Self::default() };
        for index in 0..raw.n_supernodes() {
            let node = SupernodalLltRef::new(raw, &values).supernode(index);
            let mut values = Matrix::copy_of(node.val());
            (0..values.cols()).for_each(|j| values.column_mut(j)[..j].fill(0.0));
            factor.owners.extend(std::iter::repeat_n(index, values.cols()));
            factor.nodes.push(Supernode {
                first: node.start(),
                below: node.pattern().to_vec(),
                values,
            });
        }
        Ok(factor)
    }

    pub fn half_log_determinant(&self) -> f64 {
        let own = |node: &Supernode| {
            (0..node.values.cols()).map(|j| node.values[(j, j)].ln()).sum::<f64>()
        };
        self.nodes.iter().map(own).sum()
    }

    /// `x = (L L')^-1 x`
    pub fn solve(&self, x: &mut [f64]) {
        let mut work = vec![0.0; x.len()];
        self.places.iter().zip(&*x).for_each(|(&place, &value)| work[place] = value);
        for Supernode { first, below, values } in &self.nodes {
            for j in 0..values.cols() {
                let (own, rest) = values.column(j).split_at(values.cols());
                let solved = work[first + j] / own[j];
                add_multiple(&mut work[first + j..], -solved, &own[j..]);
                work[first + j] = solved;
                below.iter().zip(rest).for_each(|(&i, weight)| work[i] -= weight * solved);
            }
        }
        x.copy_from_slice(&work);
        self.solve_transposed(x);
    }

    /// Takes white noise to a vector with the covariance `(L L')^-1`.
    pub fn solve_transposed(&self, x: &mut [f64]) {
        let mut work = x.to_vec();
        for Supernode { first, below, values } in self.nodes.iter().rev() {
            for j in (0..values.cols()).rev() {
                let (own, rest) = values.column(j).split_at(values.cols());
                let later =
                    (first + j + 1..).zip(&own[j + 1..]).chain(below.iter().copied().zip(rest));
                let known: f64 = later.map(|(i, weight)| weight * work[i]).sum();
                work[first + j] = (work[first + j] - known) / own[j];
            }
        }
        x.iter_mut().zip(&self.places).for_each(|(value, &place)| *value = work[place]);
    }

    /// The rows of `L'` from the last, with the unknowns in their own order.
    pub fn triangle(&self) -> SparseRows {
        let (mut unknowns, mut rows) = (vec![0; self.places.len()], SparseRows::default());
        self.places.iter().enumerate().for_each(|(unknown, &place)| unknowns[place] = unknown);
        for Supernode { first, below, values } in self.nodes.iter().rev() {
            for j in (0..values.cols()).rev() {
                let places = (first + j..first + values.cols()).chain(below.iter().copied());
                places.zip(&values.column(j)[j..]).for_each(|(at, &x)| rows.push(unknowns[at], x));
                rows.end_row();
            }
        }
        rows
    }

    /// The inverse on the pattern of the factor (Takahashi's recursion).
    pub fn selected_inverse(&self) -> SparseInverse<'_> {
        let mut blocks = vec![Matrix::zeros(0, 0); self.nodes.len()];
        for (index, Supernode { below, values, .. }) in self.nodes.iter().enumerate().rev() {
            let (width, count) = (values.cols(), below.len());
            let (lower, side) = values.view().split_at_row(width);
            let mut slopes = Matrix::copy_of(side);
            solve_lower_transposed(lower, slopes.view_mut().transpose_mut());
            let mut block = Matrix::zeros(width + count, width);
            let (mut own, mut cross) = block.view_mut().split_at_row_mut(width);
            // The later unknowns' covariance is gathered a supernode at a time.
            let mut start = 0;
            for run in below.chunk_by(|&a, &b| self.owners[a] == self.owners[b]) {
                let (owner, rest) = (self.owners[run[0]], &below[start..]);
                let rows: Vec<usize> = rest.iter().map(|&i| self.nodes[owner].row_of(i)).collect();
                let known = Matrix::from_fn(rows.len(), run.len(), |i, j| {
                    blocks[owner][(rows[i], rows[j])]
                });
                let target = cross.as_mut().subrows_mut(start, rest.len());
                add_product(target, -1.0, known.view(), slopes.view().subrows(start, run.len()));
                let (beyond, length) = (start + run.len(), rest.len() - run.len());
                let above = known.transposed().subcols(run.len(), length);
                let target = cross.as_mut().subrows_mut(start, run.len());
                add_product(target, -1.0, above, slopes.view().subrows(beyond, length));
                start = beyond;
            }
            own.copy_from(invert_factored(lower).view());
            add_product(own, -1.0, slopes.transposed(), cross.as_ref());
            blocks[index] = block;
        }
        SparseInverse { factor: self, blocks }
    }
}

impl Supernode {
    fn row_of(&self, place: usize) -> usize {
        let width = self.values.cols();
        match place - self.first {
            row if row < width => row,
            _ => width + self.below.binary_search(&place).expect("the entry is in the pattern"),
        }
    }
}

pub struct SparseInverse<'a> {
    factor: &'a SparseCholesky,
    blocks: Vec<Matrix>,
}

impl SparseInverse<'_> {
    /// For two unknowns that some row holds together.
    pub fn get(&self, a: usize, b: usize) -> f64 {
        let (a, b) = (self.factor.places[a], self.factor.places[b]);
        let owner = self.factor.owners[a.min(b)];
        let node = &self.factor.nodes[owner];
        self.blocks[owner][(node.row_of(a.max(b)), a.min(b) - node.first)]
    }

    /// For distinct unknowns that some row holds together. Those of a node share their searches.
    pub fn among(&self, unknowns: &[usize]) -> Matrix {
        let SparseCholesky { places, owners, nodes, .. } = self.factor;
        let mut sorted = Vec::from_iter(unknowns.iter().map(|&own| places[own]).zip(0..));
        sorted.sort_unstable();
        let mut found = Matrix::scratch(sorted.len(), sorted.len());
        let (mut done, mut rows) = (0, Vec::new());
        for run in sorted.chunk_by(|a, b| owners[a.0] == owners[b.0]) {
            let (node, block) = (&nodes[owners[run[0].0]], &self.blocks[owners[run[0].0]]);
            rows.clear();
            rows.extend(sorted[done..].iter().map(|&(place, at)| (node.row_of(place), at)));
            for (k, &(place, b)) in run.iter().enumerate() {
                let column = block.column(place - node.first);
                for &(row, a) in &rows[k..] {
                    (found[(a, b)], found[(b, a)]) = (column[row], column[row]);
                }
            }
            done += run.len();
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::RngExt;

    #[test]
    fn the_factor_and_its_inverse_agree_with_dense_ones() {
        let mut rng = crate::random::stream(&[1]);
        for size in [1, 2, 9, 150] {
            let (mut rows, mut dense) = (SparseRows::default(), Matrix::zeros(2 * size, size));
            for i in 0..2 * size {
                let mut columns =
                    vec![i % size, rng.random_range(0..size), rng.random_range(0..size)];
                columns.sort_unstable();
                columns.dedup();
                for j in columns {
                    dense[(i, j)] = rng.random_range(0.2..1.0);
                    rows.push(j, dense[(i, j)]);
                }
                rows.end_row();
            }
            let transposed = rows.transposed(size);
            assert!(matches!(rows.factorise_gram(&transposed, 1.0), Err(Failure::TooLarge(_))));
            let factor = rows.factorise_gram(&transposed, 1e9).unwrap();
            let lower = cholesky(product(dense.transposed(), dense.view())).unwrap();
            assert!((factor.half_log_determinant() - log_diagonal(&lower)).abs() < 1e-9);
            let (expected, inverse) = (invert_factored(lower.view()), factor.selected_inverse());
            for i in 0..2 * size {
                for (a, b) in rows.row(i).flat_map(|a| rows.row(i).map(move |b| (a.0, b.0))) {
                    assert!((inverse.get(a, b) - expected[(a, b)]).abs() < 1e-9);
                }
                let held = Vec::from_iter(rows.row(i).map(|entry| entry.0));
                let each = |a: usize, b: usize| inverse.get(held[a], held[b]);
                let singly = Matrix::square(held.len(), each);
                assert_eq!(inverse.among(&held).values(), singly.values());
            }
            let mut unit: Vec<f64> = (0..size).map(|i| f64::from(i == 0)).collect();
            factor.solve(&mut unit);
            assert!((0..size).all(|i| (unit[i] - expected[(i, 0)]).abs() < 1e-9));
        }
    }
}
