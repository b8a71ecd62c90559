//! The latent Gaussian model, apart from the covariance of the variables' own fields:
//!
//!   value = regression + own field and nugget + sum over shared fields of loading x field

mod coefficients;
mod data;
mod hidden;
mod linear;
mod penalised;
mod posterior;
mod response;
mod shared;
mod source;

pub use coefficients::{Pooled, PriorRow};
pub use data::{Data, Variable};
pub use hidden::{Hidden, Integrate, Scope};
pub use linear::{Linear, Sum, Unknown};
pub use posterior::{HiddenCovariance, Numbering, Probes};
pub use response::{FamilyParameter, Imputation, Response, Working};
pub use shared::{Loading, SharedField};
pub use source::{Input, Observations, Source};
