//! Data on a graph, and what a back end must compute of them.

mod as_any;
mod coefficients;
mod data;
mod effect;
mod effect_evidence;
mod hidden;
mod likelihood;
mod penalised;
mod pooled;
mod posterior;
mod response;
mod score;
mod source;

pub use coefficients::{Pooled, PriorRow};
pub use data::{Data, Variable};
pub use effect::Effect;
pub use effect_evidence::EffectEvidence;
pub use hidden::{Collapsed, Hidden, Integrate, Precision, Scope};
pub use likelihood::{
    Conditionals, Evaluation, Keep, Likelihood, Model, Overlay, Regression, Reusable,
};
pub use response::{Completion, Exponent, Response};
pub use score::{Gradient, Score, Slopes};
pub use source::{Areas, Input, Observations, Source};
