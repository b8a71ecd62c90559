//! What predictions need of a likelihood. Each method is as in `Predictor`.

use super::super::model::Model;
use crate::control::Outcome;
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

    fn given_others(
        &self,
        model: &Model,
        parameters: &dyn Parameters,
        rng: &mut rand_pcg::Pcg64,
    ) -> Outcome<GivenOthers<'static>>;
}
