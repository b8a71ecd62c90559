//! Families of responses. Every cell has a Gaussian value v, which is its regression, process
//! and nugget. A family says what an observation tells about v.

mod gaussian;
mod interface;
mod mixture;

pub use gaussian::Gaussian;
pub use interface::{Family, Working};
pub use mixture::{Mixture, Summary};

/// Every family, under the name by which R asks for it.
pub const FAMILIES: &[(&str, &dyn Family)] = &[("gaussian", &Gaussian)];
