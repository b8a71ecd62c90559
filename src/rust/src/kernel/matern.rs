//! The Matérn correlation H(x) = 2^(1-nu) / Gamma(nu) x^nu K_nu(x) and its derivatives.

use super::exponential::{exp_minus, map_vectorised};
use super::interface::{Kernel, Profile, Quantity, Shape};
use super::table::{Table, HIGHEST};
use crate::linalg::dot;
use statrs::function::gamma::{digamma, ln_gamma};
use std::cell::RefCell;
use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::sync::Arc;

pub struct Matern;

impl Kernel for Matern {
    fn smoothness_range(&self) -> RangeInclusive<f64> {
        0.05..=30.0
    }

    fn profile(&self, smoothness: f64, quantity: Quantity) -> Box<dyn Profile> {
        Box::new(Method::new(smoothness, quantity))
    }

    /// The multivariate Matérn, with the mean smoothness and the mean squared decay.
    fn cross(&self, a: Shape, b: Shape) -> (Shape, f64) {
        let smoothness = (a.smoothness + b.smoothness) / 2.0;
        let (least, most) = (a.decay.min(b.decay), a.decay.max(b.decay));
        let (ratio, mean_square) = (least / most, 0.5 + 0.5 * (least / most).powi(2));
        let decay = most * mean_square.sqrt();
        let half =
            |own: Shape| own.smoothness * (own.decay / decay).ln() - ln_gamma(own.smoothness) / 2.0;
        let attenuation = if a.smoothness == b.smoothness {
            power(ratio / mean_square, smoothness)
        } else {
            (half(a) + half(b) + ln_gamma(smoothness)).exp()
        };
        (Shape { decay, smoothness }, attenuation)
    }

    fn range(&self, smoothness: f64) -> f64 {
        (8.0 * smoothness).sqrt()
    }

    /// The share above the frequency w is `(1 + w^2 / decay^2)^-smoothness`.
    fn spectrum(&self, shape: Shape, frequencies: &mut [f64]) {
        let square = shape.decay * shape.decay;
        let ratios = frequencies.iter_mut().map(|value| (square / (square + *value), value));
        match shape.smoothness {
            0.5 => ratios.for_each(|(ratio, value)| *value = ratio.sqrt()),
            1.5 => ratios.for_each(|(ratio, value)| *value = ratio * ratio.sqrt()),
            other => ratios.for_each(|(ratio, value)| *value = ratio.powf(other)),
        }
    }

    fn short_range_share(&self, shape: Shape, spacing: f64) -> f64 {
        1.0 / power(1.0 + (shape.decay * spacing).powi(-2), shape.smoothness)
    }

    fn is_exponential(&self, smoothness: f64) -> bool {
        smoothness == 0.5
    }
}

/// Quickly, at the usual smoothness.
fn power(base: f64, smoothness: f64) -> f64 {
    if smoothness == 0.5 {
        base.sqrt()
    } else {
        base.powf(smoothness)
    }
}

/// H(x) = E exp(-x^2 / 4G) for G ~ Gamma(nu). In u = log G the integrand decays
/// double-exponentially, so the trapezoidal rule reaches rounding error, and both
/// derivatives are the same sum with other weights.
struct Quadrature {
    quantity: Quantity,
    /// exp(-u) / 4, increasing.
    rates: Vec<f64>,
    weights: Vec<f64>,
}

impl Quadrature {
    fn new(smoothness: f64, quantity: Quantity) -> Self {
        let step = 0.25 / (1.0 + smoothness / 4.0).sqrt();
        let top = (40.0 + smoothness + 9.0 * smoothness.sqrt()).ln();
        let bottom = (smoothness.ln() - 1.0 - 40.0 / smoothness).max(-150.0);
        let (log_gamma, mean_log) = (ln_gamma(smoothness), digamma(smoothness));
        let node = |k: usize| {
            let u = top - k as f64 * step;
            let rate = 0.25 * (-u).exp();
            let factor = match quantity {
                Quantity::Value => 1.0,
                Quantity::Slope => -2.0 * rate,
                Quantity::BySmoothness => u - mean_log,
            };
            (rate, factor * step * (smoothness * u - 0.25 / rate - log_gamma).exp())
        };
        let (rates, weights) = (0..((top - bottom) / step) as usize).map(node).unzip();
        Self { quantity, rates, weights }
    }

    fn at(&self, x: f64) -> f64 {
        if x == 0.0 {
            return f64::from(self.quantity == Quantity::Value);
        }
        if x >= HIGHEST {
            return 0.0;
        }
        let square = x * x;
        let count = self.rates.partition_point(|rate| rate * square < 45.0);
        let mut terms = vec![0.0; count];
        map_vectorised(
            &self.rates,
            &mut terms,
            #[inline(always)]
            move |rate, fused| exp_minus(rate * square, fused),
        );
        let sum = dot(&terms, &self.weights[..count]);
        if self.quantity == Quantity::Slope {
            return sum * square;
        }
        sum
    }
}

/// The cubic that multiplies exp(-x), at the common half-integer smoothnesses.
fn closed_form(smoothness: f64, quantity: Quantity) -> Option<[f64; 4]> {
    const THIRD: f64 = 1.0 / 3.0;
    match (quantity, smoothness) {
        (Quantity::Value, 0.5) => Some([1.0, 0.0, 0.0, 0.0]),
        (Quantity::Value, 1.5) => Some([1.0, 1.0, 0.0, 0.0]),
        (Quantity::Value, 2.5) => Some([1.0, 1.0, THIRD, 0.0]),
        (Quantity::Slope, 0.5) => Some([0.0, -1.0, 0.0, 0.0]),
        (Quantity::Slope, 1.5) => Some([0.0, 0.0, -1.0, 0.0]),
        (Quantity::Slope, 2.5) => Some([0.0, 0.0, -THIRD, -THIRD]),
        _ => None,
    }
}

enum Method {
    Closed([f64; 4]),
    Tabulated(Arc<(Table, Quadrature)>),
}

impl Method {
    fn new(smoothness: f64, quantity: Quantity) -> Self {
        type Recent = VecDeque<(f64, Arc<(Table, Quadrature)>)>;
        const KEPT: usize = 64;
        thread_local! {
            static RECENT: RefCell<Recent> = RefCell::default();
        }
        if let Some(cubic) = closed_form(smoothness, quantity) {
            return Self::Closed(cubic);
        }
        RECENT.with_borrow_mut(|recent| {
            let known =
                recent.iter().find(|(nu, kept)| *nu == smoothness && kept.1.quantity == quantity);
            if let Some((_, kept)) = known {
                return Self::Tabulated(kept.clone());
            }
            let built = Arc::new((Table::new(), Quadrature::new(smoothness, quantity)));
            recent.truncate(KEPT - 1);
            recent.push_front((smoothness, built.clone()));
            Self::Tabulated(built)
        })
    }
}

impl Profile for Method {
    fn fill(&self, scale: f64, decay: f64, distances: &[f64], out: &mut [f64]) {
        match self {
            Method::Closed([1.0, 0.0, 0.0, 0.0]) => map_vectorised(
                distances,
                out,
                #[inline(always)]
                move |h, fused| scale * exp_minus(decay * h, fused),
            ),
            Method::Closed(cubic) => {
                let [a, b, c, d] = cubic.map(|term| scale * term);
                map_vectorised(
                    distances,
                    out,
                    #[inline(always)]
                    move |h, fused| {
                        let x = (decay * h).min(100.0);
                        (a + x * (b + x * (c + x * d))) * exp_minus(x, fused)
                    },
                );
            }
            Method::Tabulated(parts) => {
                let (table, quadrature) = &**parts;
                for (to, &h) in out.iter_mut().zip(distances) {
                    *to = scale * table.at(decay * h, |x| quadrature.at(x));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn evaluate(smoothness: f64, quantity: Quantity, x: f64) -> f64 {
        let mut out = [0.0];
        Matern.profile(smoothness, quantity).fill(1.0, 1.0, &[x], &mut out);
        out[0]
    }

    fn matern(x: f64, smoothness: f64) -> f64 {
        Quadrature::new(smoothness, Quantity::Value).at(x)
    }

    fn grid() -> impl Iterator<Item = f64> {
        (0..600).map(|i| 1e-8 * 1.04f64.powi(i))
    }

    #[test]
    fn the_table_gives_the_closed_form_at_seven_halves() {
        for x in grid() {
            let exact = (1.0 + x + 0.4 * x * x + x.powi(3) / 15.0) * (-x).exp();
            assert!((evaluate(3.5, Quantity::Value, x) - exact).abs() < 1e-12, "{x}");
        }
    }

    #[test]
    fn derivatives_agree_with_finite_differences() {
        const STEP: f64 = 1e-5;
        for nu in [0.2, 0.5, 1.0, 1.5, 2.5, 7.3] {
            for x in grid().step_by(7) {
                let slope = matern(x * STEP.exp(), nu) - matern(x / STEP.exp(), nu);
                let by_nu = matern(x, nu + STEP) - matern(x, nu - STEP);
                assert!((evaluate(nu, Quantity::Slope, x) - slope / (2.0 * STEP)).abs() < 1e-7);
                assert!(
                    (evaluate(nu, Quantity::BySmoothness, x) - by_nu / (2.0 * STEP)).abs() < 1e-7
                );
            }
        }
    }
}
