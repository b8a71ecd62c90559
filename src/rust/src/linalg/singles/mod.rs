//! Matrices in single precision, which is twice as fast and serves for steering.

mod kernels;
mod panels;

pub use panels::{Line, Part, Product, Singles};
