//! Dense and sparse linear algebra whose results do not depend on the thread count.

#[macro_use]
mod vectors;

mod arrays;
mod block_cholesky;
mod buffers;
mod dense;
mod iterative;
pub mod lanes;
mod least_squares;
mod lines;
mod matrix;
mod skyline;
mod sparse;
mod staircase;
mod supernodal;
mod tiles;
pub mod wide;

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
