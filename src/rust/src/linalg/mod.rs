//! Dense and sparse linear algebra whose results do not depend on the thread count.

mod arrays;
mod block_cholesky;
mod buffers;
mod dense;
mod iterative;
pub mod lanes;
mod least_squares;
#[cfg(target_arch = "x86_64")]
mod lines;
mod matrix;
pub mod singles;
mod skyline;
mod sparse;
mod staircase;
mod supernodal;
#[cfg(target_arch = "x86_64")]
mod tiles;
mod vectors;
pub mod wide;

/// Other processors use faer throughout.
#[cfg(not(target_arch = "x86_64"))]
mod tiles {
    pub fn solve_lower(_: faer::MatRef<f64>, _: faer::MatMut<f64>) -> Option<()> {
        None
    }

    pub fn complement(
        _: faer::MatRef<f64>,
        _: faer::MatMut<f64>,
        _: faer::MatMut<f64>,
    ) -> Option<()> {
        None
    }

    pub fn factor(_: faer::MatMut<f64>) -> Option<bool> {
        None
    }
}

pub use arrays::{take_front, Arrays};
pub use block_cholesky::{BlockCholesky, BlockSymmetric};
pub use buffers::release_pool;
pub use dense::*;
pub use iterative::*;
pub use least_squares::LeastSquares;
pub use matrix::Matrix;
pub use skyline::Skyline;
pub use sparse::{conjugate_gradients, SparseSymmetric};
pub use staircase::{add_product_staircase, cross_product};
pub use supernodal::{SparseCholesky, SparseInverse, SparseRows};
pub use vectors::Vectors;
