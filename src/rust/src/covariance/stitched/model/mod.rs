//! Data on a decomposable graph, and what a likelihood must compute of them.

mod as_any;
mod collapsed;
mod field_evidence;
mod freed;
mod likelihood;
mod posterior;
mod score;

pub use collapsed::{Collapsed, Precision};
pub use field_evidence::FieldEvidence;
pub use freed::Freed;
pub use likelihood::{
    CoefficientTerm, Conditionals, Evaluation, Keep, Likelihood, Model, Overlay, Reusable,
};
pub use score::{Gradient, Score};
