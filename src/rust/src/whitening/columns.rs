//! Some columns of a triangle: those of a variable's missing cells.

use super::responses::Responses;
use crate::linalg::*;

pub enum Columns {
    /// With the row above which each is zero.
    Dense(Matrix, Vec<usize>),
    /// Each column has its diagonal entry first.
    Sparse { starts: Vec<usize>, rows: Vec<u32>, values: Vec<f64> },
    /// The first are the effects', of which only the part in their `own` layers is listed.
    Layered { own: Box<Columns>, effects: Responses },
}

impl Columns {
    pub fn full(matrix: Matrix) -> Self {
        let tops = vec![0; matrix.cols()];
        Self::Dense(matrix, tops)
    }

    /// From each one's rows, and the positions of their entries among some `weights`.
    pub fn sparse<'a>(
        columns: impl Iterator<Item = &'a [[u32; 2]]> + Clone,
        weights: &[f64],
    ) -> Self {
        let count = columns.clone().map(<[_]>::len).sum();
        let (mut starts, mut rows, mut values) =
            (vec![0], Vec::with_capacity(count), Vec::with_capacity(count));
        for entries in columns {
            rows.extend(entries.iter().map(|entry| entry[0]));
            values.extend(entries.iter().map(|entry| weights[entry[1] as usize]));
            starts.push(rows.len());
        }
        Self::Sparse { starts, rows, values }
    }

    /// What is listed of them, and the first that is listed whole. The methods for one column have only that.
    #[inline(always)]
    pub fn listed(&self) -> (&Self, usize) {
        match self {
            Self::Layered { own, effects } => (own, effects.whole.stencils.head()),
            _ => (self, 0),
        }
    }

    /// The entries of one. Those of a site are in the same rows for every variable.
    #[inline(always)]
    pub fn entries(&self, k: usize) -> &[f64] {
        match self.listed().0 {
            Self::Dense(matrix, tops) => &matrix.column(k)[tops[k]..],
            Self::Sparse { starts, values, .. } => &values[starts[k]..starts[k + 1]],
            Self::Layered { .. } => unreachable!("what is listed is sparse"),
        }
    }

    /// The inner product of one with `x`.
    pub fn dot(&self, k: usize, x: &[f64]) -> f64 {
        let own = self.entries(k);
        let Self::Sparse { starts, rows, .. } = self.listed().0 else {
            return dot(own, &x[x.len() - own.len()..]);
        };
        scattered_dot::<1>(own, &rows[starts[k]..starts[k + 1]], x.arrays())[0]
    }

    /// Adds a multiple of one to `x`.
    pub fn add_to(&self, k: usize, scale: f64, x: &mut [f64]) {
        let (own, size) = (self.entries(k), x.len());
        let Self::Sparse { starts, rows, .. } = self.listed().0 else {
            return vectorised!(|| add_multiple(&mut x[size - own.len()..], scale, own));
        };
        own.iter()
            .zip(&rows[starts[k]..])
            .for_each(|(weight, &row)| x[row as usize] += scale * weight);
    }

    /// Followed by the columns of `beside`.
    pub fn to_dense(&self, beside: &Matrix) -> Matrix {
        let (count, first) = match self.listed() {
            (Self::Dense(matrix, _), first) => (matrix.cols(), first),
            (Self::Sparse { starts, .. }, first) => (starts.len() - 1, first),
            _ => unreachable!("what is listed is sparse"),
        };
        let mut all = Matrix::zeros(beside.rows(), count + beside.cols());
        all.view_mut().subcols_mut(count, beside.cols()).copy_from(beside.view());
        for k in 0..first {
            let unit = Vec::from_iter((0..first).map(|at| [f64::from(at == k)]));
            self.spread(&unit, all.lanes_mut(k));
        }
        (first..count).for_each(|k| self.add_to(k, 1.0, all.column_mut(k)));
        all
    }

    /// `field += self * x`
    pub fn spread<const K: usize>(&self, x: &[[f64; K]], field: &mut [[f64; K]]) {
        vectorised!(|| match self {
            Self::Layered { own, effects } => {
                own.spread(x, field);
                effects.spread(x, field);
            }
            Self::Dense(_, tops) => {
                for (k, &x) in x.iter().enumerate() {
                    let entries = field[tops[k]..].iter_mut().zip(self.entries(k));
                    entries.for_each(|(to, &weight)| add_times(to, weight, x));
                }
            }
            Self::Sparse { starts, rows, values } => {
                for (ends, &x) in starts.windows(2).zip(x) {
                    let entries = rows[ends[0]..ends[1]].iter().zip(&values[ends[0]..ends[1]]);
                    for (&row, &weight) in entries {
                        add_times(&mut field[row as usize], weight, x);
                    }
                }
            }
        });
    }

    /// `out = self' * field`
    pub fn gather<const K: usize>(&self, field: &[[f64; K]], out: &mut [[f64; K]]) {
        let (starts, rows, values) = match self {
            Self::Dense(..) if K == 1 => {
                let found = (0..).map(|k| [self.dot(k, field.as_flattened()); K]);
                return out.iter_mut().zip(found).for_each(|(to, own)| *to = own);
            }
            Self::Dense(matrix, _) => {
                let (count, mut found) = (out.len(), Matrix::zeros(K, out.len()));
                let field =
                    faer::MatRef::from_column_major_slice(field.as_flattened(), K, field.len());
                add_product(found.view_mut(), 1.0, field, matrix.view().subcols(0, count));
                return out.as_flattened_mut().copy_from_slice(found.values());
            }
            Self::Layered { own, effects } => {
                own.gather(field, out);
                return effects.gather(field, out);
            }
            Self::Sparse { starts, rows, values } => (starts, rows, values),
        };
        vectorised!(|| {
            for (ends, out) in starts.windows(2).zip(out) {
                *out = scattered_dot(&values[ends[0]..ends[1]], &rows[ends[0]..ends[1]], field);
            }
        });
    }
}
