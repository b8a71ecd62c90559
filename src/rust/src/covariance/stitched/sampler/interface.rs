//! What the general sampler needs of a back end, beside its likelihood.

use super::learn::{Contrasts, Eigenvectors};
use crate::control::Outcome;
use crate::latent::Data;
use crate::linalg::Matrix;

pub trait Screening {
    /// For the screen of graphs. R gives a `basis` to the back ends that take this default.
    fn contrasts(&self, data: &Data, basis: Option<Matrix>) -> Outcome<Box<dyn Contrasts + '_>> {
        Ok(Box::new(Eigenvectors::new(data.reference(), basis.expect("R gives a basis"))))
    }
}
