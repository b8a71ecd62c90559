//! Piecewise polynomials on a logarithmic grid, indexed by a number's own bits.

use std::f64::consts::PI;

const TERMS: usize = 8;
/// Each doubling of x is cut into 2^3 pieces.
const SPLIT_BITS: u32 = 3;
const PIECE_SHIFT: u32 = 52 - SPLIT_BITS;
const LOWEST: f64 = 1.0 / 65536.0;
pub const HIGHEST: f64 = 128.0;
const FIRST_PIECE: u64 = LOWEST.to_bits() >> PIECE_SHIFT;

pub struct Table(Vec<[f64; TERMS]>);

impl Table {
    /// Interpolates `function` at each piece's Chebyshev points.
    pub fn new(function: impl Fn(f64) -> f64) -> Self {
        let nodes: [f64; TERMS] =
            std::array::from_fn(|k| (PI * (k as f64 + 0.5) / TERMS as f64).cos());
        let fit = |piece: u64| {
            let [from, to] = [piece, piece + 1].map(|p| f64::from_bits(p << PIECE_SHIFT));
            let mut terms = nodes.map(|t| function(from + (to - from) * (t + 1.0) / 2.0));
            // Newton's divided differences, then their expansion in powers of t.
            for k in 1..TERMS {
                for i in (k..TERMS).rev() {
                    terms[i] = (terms[i] - terms[i - 1]) / (nodes[i] - nodes[i - k]);
                }
            }
            for k in (0..TERMS - 1).rev() {
                for i in k..TERMS - 1 {
                    terms[i] -= nodes[k] * terms[i + 1];
                }
            }
            terms
        };
        Self((FIRST_PIECE..HIGHEST.to_bits() >> PIECE_SHIFT).map(fit).collect())
    }

    /// `None` outside the tabulated range.
    #[inline(always)]
    pub fn at(&self, x: f64) -> Option<f64> {
        let bits = x.to_bits();
        let c = self.0.get((bits >> PIECE_SHIFT).wrapping_sub(FIRST_PIECE) as usize)?;
        // The mantissa below the piece's bits, read as a number in [2, 4).
        let within = (bits << (12 + SPLIT_BITS) >> 12) | 2f64.to_bits();
        let t = f64::from_bits(within) - 3.0;
        let t2 = t * t;
        let four = |i: usize| (c[i] + c[i + 1] * t) + (c[i + 2] + c[i + 3] * t) * t2;
        Some(four(0) + four(4) * (t2 * t2))
    }
}
