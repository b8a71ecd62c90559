//! New sites that join the reference set L.
//!
//! Given the values on L, those at the new sites S have the density
//! `prod_K p(y_K(S) | y_K(L)) / prod_T p(y_T(S) | y_T(L))`, over cliques K and separators T.
//! It is Gaussian, with a precision that is sparse on the graph. Summaries join each site
//! alone, and draws join them all.

mod interface;
pub mod local;
mod sets;
mod summaries;
mod together;

pub use interface::Predicting;
pub use local::draw;
pub use sets::new_term;
pub use summaries::{summarise, Projected};
