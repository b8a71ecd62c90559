//! Tests of the architecture. Those of the numbers are beside their code, and in R.

pub mod case;
mod layers;
mod seams;
mod shortcuts;
