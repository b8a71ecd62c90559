//! The predictive distribution of a Gaussian value: an equal mixture of normals, with one for
//! each draw of the parameters.

use super::normal::{invert_tail, tail, Normal};
use super::tails::Normals;

/// The mean, the standard deviation, the ends of an interval, and the median or NaN.
pub type Summary = [f64; 5];

/// The distribution of `centre + scale * z`, and what is asked of it.
pub struct Mixture<'a> {
    /// The mean and standard deviation of z in each.
    pub components: &'a [[f64; 2]],
    pub centre: f64,
    pub scale: f64,
    /// The family's: one vector for all components, or one for each.
    pub parameters: &'a [Vec<f64>],
    /// The probability of the central interval.
    pub level: f64,
    pub with_median: bool,
}

/// A distribution function, from its normal scores at points that spread out from its mean.
pub struct Table {
    mean: f64,
    pub spread: f64,
    scores: Vec<f64>,
}

/// The points on each side, and their spacing in the inverse hyperbolic sine.
const REACH: f64 = 20.0;
const SPACING: f64 = 0.15;

impl Table {
    pub fn below(&self, x: f64) -> f64 {
        let place = ((x - self.mean) / self.spread).asinh() / SPACING + REACH;
        let first = place.floor().clamp(0.0, 2.0 * REACH - 1.0);
        let [a, b] = [first, first + 1.0].map(|k| (SPACING * (k - REACH)).sinh());
        let [low, high] = [0, 1].map(|k| self.scores[first as usize + k]);
        tail(-low - (high - low) * ((x - self.mean) / self.spread - a) / (b - a))
    }
}

/// The mean and standard deviation of an equal mixture, from each part's mean and variance.
fn pooled(parts: impl Iterator<Item = [f64; 2]>) -> [f64; 2] {
    let parts: Vec<_> = parts.collect();
    let count = parts.len() as f64;
    let centre = parts.iter().map(|[mean, _]| mean).sum::<f64>() / count;
    let square = |[mean, variance]: &[f64; 2]| (mean - centre).powi(2) + variance;
    [centre, (parts.iter().map(square).sum::<f64>() / count).sqrt()]
}

impl Mixture<'_> {
    pub fn normals(&self) -> impl Iterator<Item = Normal> + '_ {
        let own = |&[mean, sd]: &[f64; 2]| Normal {
            mean: self.centre + self.scale * mean,
            sd: self.scale * sd,
        };
        self.components.iter().map(own)
    }

    pub fn parameters(&self, component: usize) -> &[f64] {
        &self.parameters[component % self.parameters.len()]
    }

    fn moments(&self) -> [f64; 2] {
        pooled(self.components.iter().map(|&[mean, sd]| [mean, sd * sd]))
    }

    pub fn quantile(&self, probability: f64) -> f64 {
        let ([mean, sd], score) = (self.moments(), -invert_tail(probability));
        self.centre
            + self.scale * quantile(self.components, probability, score, mean + score * sd, sd)
    }

    /// From each component's mean and variance, and the quantiles of the whole.
    pub fn summary(
        &self,
        moments: impl Fn(usize, Normal) -> [f64; 2],
        quantile: impl Fn(f64) -> f64,
    ) -> Summary {
        let [mean, sd] = pooled(self.normals().enumerate().map(|(k, own)| moments(k, own)));
        let [lower, upper] = [-1.0, 1.0].map(|side| quantile((1.0 + side * self.level) / 2.0));
        [mean, sd, lower, upper, if self.with_median { quantile(0.5) } else { f64::NAN }]
    }

    /// The probability of a value above the `limit` of its component, which may be infinite.
    pub fn above(&self, limit: impl Fn(usize) -> f64) -> f64 {
        let of_one = |(k, own): (usize, Normal)| match own.sd > 0.0 {
            true => tail(own.score(limit(k))),
            false => f64::from(own.mean > limit(k)),
        };
        self.normals().enumerate().map(of_one).sum::<f64>() / self.components.len() as f64
    }

    pub fn tabulate(&self) -> Table {
        let ([mean, sd], least) = (self.moments(), 1e-9 / self.scale);
        let (normals, spread) = (Normals::new(self.components, least), sd.max(least));
        let score = |k: i32| {
            let x = mean + spread * (SPACING * f64::from(k)).sinh();
            let side = f64::from(k).signum();
            side * invert_tail(normals.beyond(x, side)[0])
        };
        Table {
            mean: self.centre + self.scale * mean,
            spread: self.scale * spread,
            scores: (-REACH as i32..=REACH as i32).map(score).collect(),
        }
    }
}

/// Newton's method from `guess`, falling back on bisection.
fn quantile(components: &[[f64; 2]], probability: f64, score: f64, guess: f64, scale: f64) -> f64 {
    let own = components.iter().map(|[mean, sd]| mean + score * sd);
    let (mut lower, mut upper) =
        own.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| (low.min(x), high.max(x)));
    if lower == upper {
        return lower;
    }
    let normals = Normals::new(components, (1e-12 * scale).max(f64::MIN_POSITIVE));
    let mut x = guess.max(lower).min(upper);
    for _ in 0..80 {
        let [below, density] = normals.beyond(x, -1.0);
        let excess = below - probability;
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

#[cfg(test)]
mod tests {
    use super::*;

    fn summarise(components: &[[f64; 2]], level: f64) -> [f64; 4] {
        let all = Mixture {
            components,
            centre: 0.0,
            scale: 1.0,
            parameters: &[Vec::new()],
            level,
            with_median: false,
        };
        let [mean, sd, lower, upper, _] = crate::observation::FAMILIES[0].1.summarise(&all);
        [mean, sd, lower, upper]
    }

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
