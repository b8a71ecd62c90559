//! The predictive distribution of a Gaussian value: an equal mixture of normals, with one for
//! each draw of the parameters.

use statrs::function::erf::{erfc, erfc_inv};
use std::f64::consts::{SQRT_2, TAU};

/// The mean, the standard deviation and the ends of an interval.
pub type Summary = [f64; 4];

/// The distribution of `centre + scale * z`.
pub struct Mixture<'a> {
    /// The mean and standard deviation of z in each.
    pub components: &'a [[f64; 2]],
    pub centre: f64,
    pub scale: f64,
}

impl Mixture<'_> {
    pub fn summarise(&self, level: f64) -> Summary {
        let [mean, sd, lower, upper] = summarise(self.components, level).map(|z| z * self.scale);
        [self.centre + mean, sd, self.centre + lower, self.centre + upper]
    }
}

/// Newton's method from `guess`, falling back on bisection.
fn quantile(components: &[[f64; 2]], probability: f64, score: f64, guess: f64, scale: f64) -> f64 {
    let own = components.iter().map(|[mean, sd]| mean + score * sd);
    let (mut lower, mut upper) =
        own.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| (low.min(x), high.max(x)));
    let mut x = guess.max(lower).min(upper);
    for _ in 0..80 {
        let (mut excess, mut density) = (-probability * components.len() as f64, 0.0);
        for [mean, sd] in components {
            let sd = sd.max(1e-12 * scale).max(f64::MIN_POSITIVE);
            let z = (x - mean) / sd;
            excess += 0.5 * erfc(-z / SQRT_2);
            density += (-0.5 * z * z).exp() / (sd * TAU.sqrt());
        }
        (lower, upper) = if excess > 0.0 { (lower, x) } else { (x, upper) };
        let newton = x - excess / density;
        let inside = (lower..=upper).contains(&newton);
        let next = if inside { newton } else { (lower + upper) / 2.0 };
        // Newton's next error is about the square of this step.
        if (next - x).abs() <= scale * if inside { 1e-4 } else { 1e-8 } {
            return next;
        }
        x = next;
    }
    x
}

/// The mean, the standard deviation and the central interval of probability `level`.
fn summarise(components: &[[f64; 2]], level: f64) -> Summary {
    let count = components.len() as f64;
    let centre = components.iter().map(|[mean, _]| mean).sum::<f64>() / count;
    let square = |[mean, sd]: &[f64; 2]| (mean - centre).powi(2) + sd * sd;
    let sd = (components.iter().map(square).sum::<f64>() / count).sqrt();
    let score = SQRT_2 * erfc_inv(1.0 - level);
    let [lower, upper] = [-1.0, 1.0].map(|side| {
        quantile(
            components,
            (1.0 + side * level) / 2.0,
            side * score,
            centre + side * score * sd,
            sd,
        )
    });
    [centre, sd, lower, upper]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn far_apart_components_each_hold_one_end_of_the_interval() {
        // Half of the mass each, so the 5% tails are their own 10% tails.
        let [mean, sd, lower, upper] = summarise(&[[-50.0, 1.0], [50.0, 3.0]], 0.9);
        assert_eq!(mean, 0.0);
        assert!((sd - 2505f64.sqrt()).abs() < 1e-12);
        assert!((lower + 50.0 + 1.281_551_565_5).abs() < 1e-4);
        assert!((upper - 50.0 - 3.0 * 1.281_551_565_5).abs() < 1e-4);
    }

    #[test]
    fn a_certain_value_is_its_own_interval() {
        assert_eq!(summarise(&[[2.0, 0.0]; 3], 0.95), [2.0, 0.0, 2.0, 2.0]);
    }
}
