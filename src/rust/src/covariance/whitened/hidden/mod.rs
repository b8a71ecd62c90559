//! The posterior of the missing cells, the coefficients and the shared fields: by a factorisation where they are
//! few, and otherwise by conjugate gradients.

mod direct;
mod effects;
mod iterative;
mod root;
mod site_blocks;
mod system;

pub use direct::{perfect_order, Direct, Uncertainty};
pub use iterative::{Iterative, PROBES};
pub use site_blocks::WIDEST_BLOCK;
pub use system::System;
