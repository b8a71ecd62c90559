//! Geometric anisotropy: a range that depends on the direction.

use super::sites::Point;
use std::f64::consts::PI;

/// A lag x has the squared length `x' M x`. These are the entries xx, xy, yy and zz of M. Its
/// horizontal block has a determinant of 1, so a decay is the geometric mean of those along the
/// two horizontal axes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stretch(pub [f64; 4]);

impl Stretch {
    pub const NONE: Self = Self([1.0, 0.0, 1.0, 1.0]);
    pub const NUMBERS: usize = 3;

    /// `(u, v)` is minus the log of the ratio of the ranges, in the direction of twice the angle,
    /// which is smooth at isotropy. `w` is the log of the vertical range over the mean horizontal
    /// one.
    pub fn at([u, v, w]: [f64; 3]) -> Self {
        let size = u.hypot(v);
        let slope = if size > 0.0 { size.sinh() / size } else { 1.0 };
        Self([size.cosh() - u * slope, -v * slope, size.cosh() + u * slope, (-2.0 * w).exp()])
    }

    /// The angle of the longest horizontal range, from 0 to pi; and the shortest horizontal range
    /// and the vertical one, each over that.
    pub fn numbers(&self) -> [f64; Self::NUMBERS] {
        let [xx, xy, yy, zz] = self.0;
        let (along, across) = ((yy - xx) / 2.0, -xy);
        let ratio = (-along.hypot(across).asinh()).exp();
        [(across.atan2(along) / 2.0).rem_euclid(PI), ratio, (ratio / zz).sqrt()]
    }

    pub fn from_numbers([angle, ratio, vertical]: [f64; Self::NUMBERS]) -> Self {
        let (size, (sine, cosine)) = (-ratio.ln(), (2.0 * angle).sin_cos());
        Self::at([size * cosine, size * sine, vertical.ln() + size / 2.0])
    }

    /// The same entries of an upper triangular root of M.
    pub fn root(&self) -> [f64; 4] {
        let first = self.0[0].sqrt();
        [first, self.0[1] / first, 1.0 / first, self.0[3].sqrt()]
    }

    /// Takes points to a space in which the covariance is isotropic.
    pub fn map(&self) -> impl Fn(&Point) -> Point {
        let [xx, xy, yy, zz] = self.root();
        move |&[x, y, z]| [xx * x + xy * y, yy * y, zz * z]
    }

    /// The derivatives of half a lag's squared length: in the lag, and then in the entries of M.
    #[inline(always)]
    pub fn slopes(&self, [x, y, z]: Point) -> [f64; 7] {
        let [xx, xy, yy, zz] = self.0;
        [xx * x + xy * y, xy * x + yy * y, zz * z, x * x / 2.0, x * y, y * y / 2.0, z * z / 2.0]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::RngExt;

    #[test]
    fn the_numbers_are_the_angle_and_the_ratios_of_the_ranges() {
        let mut rng = crate::random::stream(&[]);
        for _ in 0..200 {
            let given = [0.01..3.1, 0.01..0.99, 0.01..50.0].map(|own| rng.random_range(own));
            let (stretch, (sine, cosine)) = (Stretch::from_numbers(given), given[0].sin_cos());
            let [along, across, up] = [[cosine, sine, 0.0], [-sine, cosine, 0.0], [0.0, 0.0, 1.0]]
                .map(|lag| stretch.map()(&lag).iter().map(|x| x * x).sum::<f64>().sqrt());
            let found = [along * across, along / across, along / up];
            let pairs = found.into_iter().zip([1.0, given[1], given[2]]);
            for (a, b) in pairs.chain(stretch.numbers().into_iter().zip(given)) {
                assert!((a / b - 1.0).abs() < 1e-9, "{given:?}: {a} for {b}");
            }
        }
    }
}
