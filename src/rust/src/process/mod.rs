//! Stitching: dense and nearest-neighbour factors of a set of variables, and the whole matrix.
//! The lasso on spectra, which selects a graph, is here too.

mod cholesky;
mod completion;
mod generate;
mod group_lasso;
mod selection;
mod stencil;
mod vecchia;
mod vecchia_score;

pub use cholesky::SetCholesky;
pub use completion::{
    complete, implied_correlations, inside_out_covariance, invert_on_graph, FULL_EFFORT,
};
pub use generate::Stitched;
pub use group_lasso::{Banded, Spectra};
pub use selection::{check_cliques, given_blocks, select_covariance};
pub use stencil::Stencil;
pub use vecchia::{Beyond, Vecchia};
