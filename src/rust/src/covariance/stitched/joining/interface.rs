//! What predictions need of a likelihood. Each method is as in `Predictor`.

use super::super::model::{Evaluation, Model};
use crate::control::Outcome;
use crate::latent::Hidden;
use crate::parameters::Parameters;
use crate::predict::{GivenOthers, Request};

pub trait Predicting {
    fn neighbours(&self) -> usize;

    fn moments(
        &self,
        model: &Model,
        parameters: &dyn Parameters,
        request: &Request,
    ) -> Outcome<Vec<[f64; 2]>>;

    /// For one draw of the `hidden` values.
    fn given_others(&self, at: Evaluation, hidden: Hidden) -> GivenOthers<'static>;
}
