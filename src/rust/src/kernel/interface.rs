//! What a kernel must give: a correlation H(x; smoothness) at x = decay * distance.

use std::ops::RangeInclusive;

#[derive(Clone, Copy, PartialEq)]
pub enum Quantity {
    Value,
    /// The derivative in log x.
    Slope,
    BySmoothness,
}

#[derive(Clone, Copy, Default)]
pub struct Shape {
    pub decay: f64,
    pub smoothness: f64,
}

/// One quantity at one smoothness, ready for many distances.
pub trait Profile: Sync {
    /// `out[i] = scale * quantity(decay * distances[i])`
    fn fill(&self, scale: f64, decay: f64, distances: &[f64], out: &mut [f64]);
}

pub trait Kernel: Send + Sync {
    /// The smoothnesses at which it is valid and accurate.
    fn smoothness_range(&self) -> RangeInclusive<f64>;

    fn profile(&self, smoothness: f64, quantity: Quantity) -> Box<dyn Profile>;

    /// The shape of two variables' cross-covariance, and the factor of at most 1 that makes
    /// the whole valid whenever their correlations are positive definite.
    fn cross(&self, first: Shape, second: Shape) -> (Shape, f64);

    /// The x at which the correlation has fallen to about 0.13: the range times the decay.
    fn range(&self, smoothness: f64) -> f64;

    /// Replaces each squared frequency by the share of the variance above it, in the plane.
    /// It only guides proposals, so it may be rough.
    fn spectrum(&self, shape: Shape, frequencies: &mut [f64]);

    /// The share of the variance at distances under `spacing`. It sets the coordinates of
    /// the parameters, which saved chains depend on.
    fn short_range_share(&self, shape: Shape, spacing: f64) -> f64 {
        let mut share = [spacing.powi(-2)];
        self.spectrum(shape, &mut share);
        share[0]
    }

    /// Whether H is exp(-x), whose slope follows from its value.
    fn is_exponential(&self, _smoothness: f64) -> bool {
        false
    }
}
