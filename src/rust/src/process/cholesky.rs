//! The Cholesky factor of a set's covariance, grown one block row at a time.

use crate::control::{proceed, Outcome};
use crate::kernel::{Sites, Term};
use crate::linalg::*;
use std::sync::Arc;

/// A smaller conditional variance is within the kernel's own error.
const LEAST_VARIANCE_SHARE: f64 = 1e-13;

/// The last block row of the factor; the rows above belong to the prefix.
pub struct SetCholesky {
    pub prefix: Option<Arc<SetCholesky>>,
    cross: Vec<Matrix>,
    diagonal: Matrix,
}

/// Takes a block row's terms in the earlier members out of `target`.
fn subtract_earlier(target: &mut Matrix, cross: &[Matrix], white: &[Matrix]) {
    for (block, earlier) in cross.iter().zip(white) {
        add_product(target.view_mut(), -1.0, block.view(), earlier.view());
    }
}

impl SetCholesky {
    /// Adds a member to `prefix`, given its covariances with the earlier members
    /// and the lower triangle of its own. `None` unless positive definite.
    fn extend(
        prefix: Option<Arc<SetCholesky>>,
        mut cross: Vec<Matrix>,
        mut own: Matrix,
    ) -> Option<Self> {
        let least_pivot = (LEAST_VARIANCE_SHARE * own.values().first().unwrap_or(&0.0)).sqrt();
        let rows = prefix.as_ref().map_or_else(Vec::new, |factor| factor.rows());
        for (j, row) in rows.iter().enumerate() {
            proceed().ok()?;
            let (done, rest) = cross.split_at_mut(j);
            let block = &mut rest[0];
            for (mine, theirs) in done.iter().zip(&row.cross) {
                add_product(block.view_mut(), -1.0, mine.view(), theirs.transposed());
            }
            schur_complement(row.diagonal.view(), block.view_mut(), own.view_mut());
        }
        let diagonal = cholesky(own)?;
        let is_sound = (0..diagonal.rows()).all(|i| diagonal[(i, i)] > least_pivot);
        is_sound.then_some(Self { prefix, cross, diagonal })
    }

    /// The factor of `members`, from that of all but the last; `None` unless positive definite.
    /// `term` is the covariance of two of them.
    pub fn grow<'a>(
        prefix: Option<Arc<Self>>,
        members: &[usize],
        sites: impl Fn(usize) -> &'a Sites,
        term: impl Fn(usize, usize) -> Term,
    ) -> Outcome<Option<Arc<Self>>> {
        proceed()?;
        let (earlier, last) = (&members[..members.len() - 1], members[members.len() - 1]);
        let with = |&other: &usize| term(last, other).block(sites(last), sites(other));
        let own = term(last, last).lower_block(sites(last));
        let factor = Self::extend(prefix, earlier.iter().map(with).collect(), own);
        proceed().map(|()| factor.map(Arc::new))
    }

    /// The block rows, first to last.
    fn rows(&self) -> Vec<&SetCholesky> {
        let mut rows: Vec<_> =
            std::iter::successors(Some(self), |row| row.prefix.as_deref()).collect();
        rows.reverse();
        rows
    }

    /// `x = L^-1 x`, for a block of columns per member.
    pub fn whiten(&self, x: &mut [Matrix]) {
        for (j, row) in self.rows().into_iter().enumerate() {
            let (white, rest) = x.split_at_mut(j);
            subtract_earlier(&mut rest[0], &row.cross, white);
            solve_lower(row.diagonal.view(), rest[0].view_mut());
        }
    }

    /// The last block row of `L^-1 [S, diag(D_1, .., D_k)]`, from the rows above, `D_k`,
    /// and the last block of the columns `S` that all members share, if there are any.
    pub fn whiten_design(&self, above: &[&Matrix], shared: &Matrix, design: &Matrix) -> Matrix {
        let before = above.last().unwrap_or(&shared).cols();
        let mut white = Matrix::scratch(design.rows(), before + design.cols());
        let (earlier, own) = white.values_mut().split_at_mut(design.rows() * before);
        earlier.fill(0.0);
        own.copy_from_slice(design.values());
        white.view_mut().subcols_mut(0, shared.cols()).copy_from(shared.view());
        for (block, row) in self.cross.iter().zip(above) {
            let target = white.view_mut().subcols_mut(0, row.cols());
            add_product_staircase(target, -1.0, block.view(), row.view());
        }

        solve_lower(self.diagonal.view(), white.view_mut());
        white
    }

    /// `x = L^-T x`
    pub fn solve_transposed(&self, x: &mut [Matrix]) {
        let last = self.cross.len();
        solve_lower_transposed(self.diagonal.view(), x[last].view_mut());
        self.finish_transposed(x);
    }

    fn finish_transposed(&self, x: &mut [Matrix]) {
        let (earlier, last) = x.split_at_mut(self.cross.len());
        for (target, block) in earlier.iter_mut().zip(&self.cross) {
            add_product(target.view_mut(), -1.0, block.transposed(), last[0].view());
        }
        if let Some(prefix) = &self.prefix {
            prefix.solve_transposed(earlier);
        }
    }

    fn below_zeros(&self, last: Matrix) -> Vec<Matrix> {
        let width = last.cols();
        let zeros = self.cross.iter().map(|block| Matrix::zeros(block.cols(), width));
        zeros.chain([last]).collect()
    }

    /// `R'`, where `R` is the last block row of `L^-1`: the map from the members'
    /// values to the last member's standardised innovation.
    pub fn innovation_map(&self) -> Vec<Matrix> {
        let last = Matrix::copy_of(invert_lower(self.diagonal.view()).transposed());
        let mut x = self.below_zeros(last);
        self.finish_transposed(&mut x);
        x
    }

    /// The log density of the last member given the others, at its mean.
    pub fn log_peak(&self) -> f64 {
        -0.5 * self.diagonal.rows() as f64 * std::f64::consts::TAU.ln()
            - log_diagonal(&self.diagonal)
    }

    /// The last member's values, from the others' values and its own innovation.
    pub fn generate(&self, mut earlier: Vec<Matrix>, innovation: &Matrix) -> Matrix {
        if let Some(prefix) = &self.prefix {
            prefix.whiten(&mut earlier);
        }
        let mut values = product(self.diagonal.view(), innovation.view());
        for (block, white) in self.cross.iter().zip(&earlier) {
            add_product(values.view_mut(), 1.0, block.view(), white.view());
        }
        values
    }

    /// The transpose of the last member's own block of the factor.
    pub fn own_transposed(&self) -> Matrix {
        Matrix::copy_of(self.diagonal.transposed())
    }
}
