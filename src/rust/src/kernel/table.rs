//! Piecewise polynomials on a logarithmic grid, indexed by a number's own bits.

use std::f64::consts::PI;
use std::sync::OnceLock;

const TERMS: usize = 8;
/// Each doubling of x is cut into 2^3 pieces.
const SPLIT_BITS: u32 = 3;
const PIECE_SHIFT: u32 = 52 - SPLIT_BITS;
const LOWEST: f64 = 1.0 / 65536.0;
pub const HIGHEST: f64 = 128.0;
const FIRST_PIECE: u64 = LOWEST.to_bits() >> PIECE_SHIFT;

/// A piece is fitted when it is first read. An estimated smoothness needs a new table at every step,
/// and the distances between sites reach only some of the pieces.
pub struct Table(Vec<OnceLock<[f64; TERMS]>>);

/// Interpolates `function` at the Chebyshev points of a piece.
fn fit(piece: u64, function: impl Fn(f64) -> f64) -> [f64; TERMS] {
    let nodes: [f64; TERMS] = std::array::from_fn(|k| (PI * (k as f64 + 0.5) / TERMS as f64).cos());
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
}

impl Table {
    pub fn new() -> Self {
        Self((FIRST_PIECE..HIGHEST.to_bits() >> PIECE_SHIFT).map(|_| OnceLock::new()).collect())
    }

    /// The table's one `function`, which is called directly outside the tabulated range.
    #[inline(always)]
    pub fn at(&self, x: f64, function: impl Fn(f64) -> f64) -> f64 {
        match self.slot(x).and_then(OnceLock::get) {
            Some(terms) => evaluate(terms, x),
            None => self.unfitted_at(x, function),
        }
    }

    /// Out of line, so that the callers' loops hold only the polynomial.
    #[cold]
    #[inline(never)]
    fn unfitted_at(&self, x: f64, function: impl Fn(f64) -> f64) -> f64 {
        match self.slot(x) {
            Some(slot) => evaluate(slot.get_or_init(|| fit(piece_of(x), function)), x),
            None => function(x),
        }
    }

    #[inline(always)]
    fn slot(&self, x: f64) -> Option<&OnceLock<[f64; TERMS]>> {
        self.0.get(piece_of(x).wrapping_sub(FIRST_PIECE) as usize)
    }
}

#[inline(always)]
fn piece_of(x: f64) -> u64 {
    x.to_bits() >> PIECE_SHIFT
}

#[inline(always)]
fn evaluate(c: &[f64; TERMS], x: f64) -> f64 {
    // The mantissa below the piece's bits, read as a number in [2, 4).
    let within = (x.to_bits() << (12 + SPLIT_BITS) >> 12) | 2f64.to_bits();
    let t = f64::from_bits(within) - 3.0;
    let t2 = t * t;
    let four = |i: usize| (c[i] + c[i + 1] * t) + (c[i + 2] + c[i + 3] * t) * t2;
    four(0) + four(4) * (t2 * t2)
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::cell::Cell;

    #[test]
    fn only_the_pieces_that_are_read_are_fitted_and_each_once() {
        let (table, calls) = (Table::new(), Cell::new(0));
        let sine = |x: f64| {
            calls.set(calls.get() + 1);
            x.sin()
        };
        for x in [1.01, 0.3, 1.02, 0.3] {
            assert!((table.at(x, sine) - x.sin()).abs() < 1e-13);
        }
        assert_eq!(calls.get(), 2 * TERMS);
        for x in [0.0, LOWEST / 2.0, HIGHEST] {
            assert_eq!(table.at(x, sine), x.sin());
        }
    }
}
