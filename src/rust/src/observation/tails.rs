//! The tails and densities of many normals at once, without branches, for the vector units.

use super::normal::{density, tail};
use crate::kernel::exp_minus;
use crate::linalg::lanes::{Lanes, LANES};
use std::f64::consts::{PI, TAU};
use std::sync::LazyLock;

const TERMS: usize = 16;
/// Beyond this score, a tail and a density are as they are there: about 1e-44.
const FURTHEST: f64 = 14.0;
/// Mills' ratio times `z + BEND` is nearly a polynomial in `1 / (z + BEND)`.
const BEND: f64 = 4.0;
const MIDDLE: f64 = 0.5 * (1.0 / BEND + 1.0 / (FURTHEST + BEND));
const HALF_WIDTH: f64 = 1.0 / BEND - MIDDLE;

/// Its Chebyshev series.
static SERIES: LazyLock<[f64; TERMS]> = LazyLock::new(|| {
    let angle = |k: usize| PI * (k as f64 + 0.5) / TERMS as f64;
    let values: [f64; TERMS] = std::array::from_fn(|k| {
        let z = 1.0 / (MIDDLE + HALF_WIDTH * angle(k).cos()) - BEND;
        (z + BEND) * tail(z) / density(z)
    });
    std::array::from_fn(|j| {
        let sum: f64 = (0..TERMS).map(|k| values[k] * (j as f64 * angle(k)).cos()).sum();
        sum / TERMS as f64 * if j == 0 { 1.0 } else { 2.0 }
    })
});

/// Normals in lanes. Spare lanes have no weight.
pub struct Normals {
    /// The means, the reciprocals of the standard deviations, and the weights.
    lanes: Vec<[Lanes; 3]>,
}

impl Normals {
    /// An equal mixture of `components`, whose standard deviations are at least `least`.
    pub fn new(components: &[[f64; 2]], least: f64) -> Self {
        let weight = 1.0 / components.len() as f64;
        let of_chunk = |chunk: &[[f64; 2]]| {
            let mut own = [[0.0; LANES]; 3];
            for (lane, [mean, sd]) in chunk.iter().enumerate() {
                (own[0][lane], own[1][lane], own[2][lane]) = (*mean, 1.0 / sd.max(least), weight);
            }
            own
        };
        Self { lanes: components.chunks(LANES).map(of_chunk).collect() }
    }

    /// The probability above `x` if `side` is 1, or below it if that is -1; and the density.
    pub fn beyond(&self, x: f64, side: f64) -> [f64; 2] {
        let series = *SERIES;
        vectorised!(|| {
            let (mut masses, mut densities) = ([0.0; LANES], [0.0; LANES]);
            for [means, slopes, weights] in &self.lanes {
                for lane in 0..LANES {
                    let score = side * (x - means[lane]) * slopes[lane];
                    let z = if score.abs() > FURTHEST { FURTHEST } else { score.abs() };
                    let reciprocal = 1.0 / (z + BEND);
                    let place = (reciprocal - MIDDLE) * (2.0 / HALF_WIDTH);
                    let (mut last, mut before) = (0.0, 0.0);
                    for j in (1..TERMS).rev() {
                        (last, before) = (place * last + (series[j] - before), last);
                    }
                    let ratio = (0.5 * place * last + series[0] - before) * reciprocal;
                    let height = exp_minus(0.5 * z * z, false) / TAU.sqrt();
                    let mass = if score < 0.0 { 1.0 - height * ratio } else { height * ratio };
                    masses[lane] += weights[lane] * mass;
                    densities[lane] += weights[lane] * slopes[lane] * height;
                }
            }
            [masses.iter().sum(), densities.iter().sum()]
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tails_keep_their_digits_on_both_sides() {
        let normals = Normals::new(&[[1.0, 2.0]; 11], 0.0);
        for z in (-1390..1390).map(|k| f64::from(k) / 100.0) {
            let [above, height] = normals.beyond(1.0 + 2.0 * z, 1.0);
            assert!((above / tail(z) - 1.0).abs() < 1e-9, "{z}");
            assert!((normals.beyond(1.0 + 2.0 * z, -1.0)[0] / tail(-z) - 1.0).abs() < 1e-9, "{z}");
            assert!((2.0 * height / density(z) - 1.0).abs() < 1e-12, "{z}");
        }
    }
}
