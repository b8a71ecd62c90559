//! Dense and sparse linear algebra whose results do not depend on the thread count.

mod block_cholesky;
mod dense;
mod matrix;
mod sparse;

pub use block_cholesky::{BlockCholesky, BlockSymmetric};
pub use dense::*;
pub use matrix::{release_pool, Matrix};
pub use sparse::SparseSymmetric;
