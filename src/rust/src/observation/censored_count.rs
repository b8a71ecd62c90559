//! A count that is known only to lie between two whole numbers, which it may equal.
//!
//! The Gaussian value is the natural parameter of each family of counts. So the slope of the log
//! likelihood is the count's mean within its limits less its whole mean, and likewise its curvature
//! is the whole variance less that within the limits.

use super::observed::{Count, Observed};

/// Terms below this share of the largest are left out.
const NEGLIGIBLE: f64 = 1e-17;

/// The log likelihood, its slope, and minus its second derivative.
pub fn between(family: &dyn Count, value: f64, observed: Observed) -> [f64; 3] {
    let (value, Observed { lower, upper, trials, .. }) = (value.clamp(-600.0, 600.0), observed);
    let [_, deficit, variance] = family.at(value, observed.at(0.0));
    let (mean, margin) = (-deficit, 10.0 * variance.sqrt() + 40.0);
    if (lower == 0.0 || mean - lower > margin) && upper - mean > margin {
        return [0.0; 3];
    }
    let (centre, odds) = (mean.floor().clamp(lower, upper), value.exp());
    let mut sums = [1.0, 0.0, 0.0];
    for (side, end) in [(1.0, upper), (-1.0, lower)] {
        let (mut count, mut term) = (centre, 1.0);
        while side * (end - count) > 0.0 && term > NEGLIGIBLE {
            let ratio = odds * family.ratio(count.min(count + side), trials);
            term *= if side > 0.0 { ratio } else { ratio.recip() };
            count += side;
            let offset = count - centre;
            sums = [sums[0] + term, sums[1] + term * offset, sums[2] + term * offset * offset];
        }
    }
    let (shift, central) = (sums[1] / sums[0], observed.at(centre));
    [
        family.at(value, central)[0] + family.constant(central) + sums[0].ln(),
        centre + shift - mean,
        (variance - (sums[2] / sums[0] - shift * shift)).max(0.0),
    ]
}

#[cfg(test)]
mod tests {
    use super::super::{logit::Logit, poisson::Poisson};
    use super::*;

    #[test]
    fn it_is_the_sum_of_the_counts_and_has_its_derivatives() {
        let families: [(&dyn Count, f64); 2] = [(&Poisson, f64::INFINITY), (&Logit, 400.0)];
        for (family, most) in families {
            for (lower, upper) in [(0.0, 4.0), (1.0, 9.0), (0.0, 300.0), (21.0, most)] {
                let observed = Observed::new([lower, upper], 400.0);
                for value in [-4.0, -0.5, 1.4, 3.0, 5.6] {
                    let counts = (lower as u32..=upper.min(2e3) as u32).map(f64::from);
                    let logs: Vec<f64> = (counts.map(|count| observed.at(count)))
                        .map(|own| family.at(value, own)[0] + family.constant(own))
                        .collect();
                    let top = logs.iter().copied().fold(f64::MIN, f64::max);
                    let sum = top + logs.iter().map(|own| (own - top).exp()).sum::<f64>().ln();
                    let [down, here, up] =
                        [-1e-5, 0.0, 1e-5].map(|step| between(family, value + step, observed));
                    let expected = [sum, (up[0] - down[0]) / 2e-5, (down[1] - up[1]) / 2e-5];
                    for (found, expected) in here.into_iter().zip(expected) {
                        assert!((found - expected).abs() < 1e-6 * (1.0 + expected.abs()));
                    }
                }
            }
        }
    }
}
