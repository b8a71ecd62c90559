//! What one observation tells about its Gaussian value, and what follows from a normal prior.

use super::curve::Curve;
use super::normal::{relax, Interval, Normal, Standard};
use rand::Rng;

#[derive(Clone, Copy)]
pub enum Evidence {
    Exact { value: f64, log_jacobian: f64 },
    Between(f64, f64),
    Count(Curve),
}

/// The observation's log density or probability, and the value's moments given it.
pub struct Tilted {
    pub log_mass: f64,
    pub mean: f64,
    pub variance: f64,
}

impl Standard {
    fn exact(value: f64, prior: Normal) -> Self {
        Self::normal(prior.log_density(value), value, prior, Normal { mean: value, sd: 0.0 })
    }

    fn count(curve: Curve, value: f64, prior: Normal, near: Normal) -> Self {
        Self::normal(
            curve.log_density(value, prior) + (near.sd / prior.sd).ln(),
            value,
            prior,
            near,
        )
    }
}

fn interval(lower: f64, upper: f64, prior: Normal) -> Interval {
    Interval::new(prior.score(lower), prior.score(upper))
}

impl Evidence {
    pub fn is_exact(&self) -> bool {
        matches!(self, Self::Exact { .. })
    }

    pub fn tilt(&self, prior: Normal) -> Tilted {
        let [log_mass, mean, variance] = match *self {
            Self::Exact { value, log_jacobian } => {
                [prior.log_density(value) + log_jacobian, value, 0.0]
            }
            Self::Between(lower, upper) => {
                let [log_mass, mean, variance] = interval(lower, upper, prior).moments();
                [log_mass, prior.at(mean), variance.max(0.0) * prior.sd.powi(2)]
            }
            Self::Count(curve) => curve.moments(prior),
        };
        Tilted { log_mass, mean, variance }
    }

    /// The probabilities of a smaller observation, and of one that is no larger.
    pub fn ranks(&self, prior: Normal) -> [f64; 2] {
        match *self {
            Self::Exact { value, .. } => [prior.below(value); 2],
            Self::Between(lower, upper) => [lower, upper].map(|limit| prior.below(limit)),
            Self::Count(curve) => {
                let upper = curve.at_most(|x| prior.below(x), prior.sd);
                [(upper - curve.moments(prior)[0].exp()).max(0.0), upper]
            }
        }
    }

    /// A draw of the value, or a step from it that keeps its distribution.
    pub fn redraw(&self, value: f64, prior: Normal, rng: &mut impl Rng) -> f64 {
        match *self {
            Self::Exact { value, .. } => value,
            // Well inside its limits, a step is seldom refused.
            Self::Between(lower, upper)
                if (prior.mean - lower).min(upper - prior.mean) > 0.8 * prior.sd =>
            {
                Some(relax(value, prior, rng)).filter(|x| lower < *x && *x < upper).unwrap_or(value)
            }
            Self::Between(lower, upper) => prior.at(interval(lower, upper, prior).draw(rng)),
            Self::Count(curve) => curve.step(value, prior, rng),
        }
    }

    /// The value in a standard form, whose distribution hardly depends on the `prior`.
    pub fn standardise(&self, value: f64, prior: Normal) -> (f64, Standard) {
        match *self {
            Self::Exact { value, .. } => (0.0, Standard::exact(value, prior)),
            Self::Between(lower, upper) => {
                interval(lower, upper, prior).share_at(prior.score(value))
            }
            Self::Count(curve) => {
                let near = curve.approximate(prior);
                (near.score(value), Standard::count(curve, value, prior, near))
            }
        }
    }

    /// The value from its standard `form`.
    pub fn restore(&self, form: f64, prior: Normal) -> (f64, Standard) {
        match *self {
            Self::Exact { value, .. } => (value, Standard::exact(value, prior)),
            Self::Between(lower, upper) => {
                let (score, own) = interval(lower, upper, prior).at_share(form);
                (prior.at(score), own)
            }
            Self::Count(curve) => {
                let near = curve.approximate(prior);
                (near.at(form), Standard::count(curve, near.at(form), prior, near))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_slopes_of_a_standard_form_are_its_derivatives() {
        let (inf, prior) = (f64::INFINITY, Normal { mean: 0.3, sd: 1.4 });
        let between = [(-1.0, inf), (-inf, 0.8), (-0.5, 2.0), (-3.0, 0.6)]
            .map(|(a, b)| Evidence::Between(a, b));
        for evidence in
            between.into_iter().chain([Evidence::Exact { value: 0.5, log_jacobian: 0.0 }])
        {
            let (form, here) = evidence.standardise(0.5, prior);
            let moved = [
                Normal { mean: prior.at(1e-6), ..prior },
                Normal { sd: prior.sd * (1.0 + 1e-6), ..prior },
            ];
            for (k, (value, there)) in
                moved.map(|own| evidence.restore(form, own)).into_iter().enumerate()
            {
                assert!(
                    ((there.log_density - here.log_density) / 1e-6 - here.slopes[k]).abs() < 1e-3
                );
                assert!(((value - 0.5) / 1e-6 / prior.sd - here.follows[k]).abs() < 1e-3);
            }
        }
    }
}
