//! Products and factors, a tile of registers at a time.

use super::panels::{Line, Product, Singles};
use crate::linalg::wide::{run_single, SingleWork, Wide, WIDE};
use std::ops::Range;

impl Singles {
    /// Multiplies a stack on the right by the transposed inverse of the Cholesky factor of its first
    /// rows, of which only the lower triangle is read. False unless those are positive definite.
    pub fn factorise(&mut self, size: usize) -> bool {
        run_single(Factor(self, size))
    }

    /// Adds a product, or subtracts it.
    pub fn add_product<const ADDS: bool>(&mut self, product: Product) {
        run_single(Accumulate::<ADDS, true>(self, product));
    }

    /// Sets as many of its first rows and columns as the product has.
    pub fn set_product<const ADDS: bool>(&mut self, product: Product) {
        run_single(Accumulate::<ADDS, false>(self, product));
    }
}

/// The target's entries at `TALL` panels from `panel` and `STEP` columns from `first`, with the product
/// of `left` and of the part of `right` that has those columns.
#[inline(always)]
fn tile<
    W: Wide<WIDE, f32>,
    const TALL: usize,
    const STEP: usize,
    const ADDS: bool,
    const KEEPS: bool,
>(
    (target, panel, first): (&Singles, usize, usize),
    left: (&Singles, usize, Range<usize>),
    right: &[Line],
) -> [[W; TALL]; STEP] {
    let (mut sums, mut lines) = ([[W::all(0.0); TALL]; STEP], [right; TALL]);
    let right = &right[left.2.clone()];
    for r in 0..TALL {
        let own = &target.panel(panel + r)[first..][..STEP];
        for j in 0..if KEEPS { STEP } else { 0 } {
            sums[j][r] = W::load(&own[j]);
        }
        lines[r] = &left.0.panel(left.1 + r)[left.2.start..][..right.len()];
    }
    let offset = first % WIDE / STEP * STEP;
    for k in 0..right.len() {
        let (mut own, factors) = ([W::all(0.0); TALL], &right[k][offset..][..STEP]);
        for r in 0..TALL {
            own[r] = W::load(&lines[r][k]);
        }
        for j in 0..STEP {
            let factor = W::all(factors[j]);
            for r in 0..TALL {
                sums[j][r] = match ADDS {
                    true => sums[j][r].plus_product(own[r], factor),
                    false => sums[j][r].minus_product(own[r], factor),
                };
            }
        }
    }
    sums
}

#[inline(always)]
fn store<W: Wide<WIDE, f32>, const TALL: usize, const STEP: usize>(
    sums: [[W; TALL]; STEP],
    (target, panel, first): (&mut Singles, usize, usize),
) {
    for (r, panel) in (panel..panel + TALL).enumerate() {
        for (line, sum) in target.panel_mut(panel)[first..][..STEP].iter_mut().zip(&sums) {
            *line = sum[r].lanes();
        }
    }
}

struct Accumulate<'a, const ADDS: bool, const KEEPS: bool>(&'a mut Singles, Product<'a>);

impl<const ADDS: bool, const KEEPS: bool> Accumulate<'_, ADDS, KEEPS> {
    #[inline(always)]
    fn panels<W: Wide<WIDE, f32>, const TALL: usize, const STEP: usize>(&mut self, panel: usize) {
        let Self(target, Product { left, right, columns, is_lower }) = self;
        let start = if left.is_upper { panel * WIDE } else { 0 }.clamp(columns.start, columns.end);
        let width = if *is_lower { right.panels.min(panel + TALL) } else { right.panels };
        for first in (0..target.cols.min(width * WIDE)).step_by(STEP) {
            let sums = tile::<W, TALL, STEP, ADDS, KEEPS>(
                (target, panel, first),
                (left.of, left.first + panel, start..columns.end),
                right.of.panel(right.first + first / WIDE),
            );
            store(sums, (target, panel, first));
        }
    }
}

impl<const ADDS: bool, const KEEPS: bool> SingleWork for Accumulate<'_, ADDS, KEEPS> {
    type Output = ();

    #[inline(always)]
    fn run<W: Wide<WIDE, f32>, const TALL: usize, const STEP: usize>(mut self) {
        let count = self.1.left.panels;
        for panel in 0..count / TALL {
            self.panels::<W, TALL, STEP>(panel * TALL);
        }
        for panel in count / TALL * TALL..count {
            self.panels::<W, 1, STEP>(panel);
        }
    }
}

struct Factor<'a>(&'a mut Singles, usize);

impl Factor<'_> {
    /// A step of columns from `first` in some panels. Those that hold the diagonal set the `corner`: its
    /// columns, with the reciprocals of its diagonal.
    #[inline(always)]
    fn panels<W: Wide<WIDE, f32>, const TALL: usize, const STEP: usize, const IS_DIAGONAL: bool>(
        &mut self,
        (panel, first): (usize, usize),
        corner: &mut [[f32; STEP]; STEP],
    ) {
        let Self(stack, size) = self;
        let start = panel.saturating_sub(stack.inverse(*size).first) * WIDE;
        let sums = tile::<W, TALL, STEP, false, true>(
            (stack, panel, first),
            (stack, panel, start..first),
            stack.panel(first / WIDE),
        );
        store(sums, (stack, panel, first));
        for panel in panel..panel + TALL {
            let (lines, mut solved) =
                (&mut stack.panel_mut(panel)[first..][..STEP], [W::all(0.0); STEP]);
            for j in 0..STEP {
                let mut rest = W::load(&lines[j]);
                for i in 0..j {
                    rest = rest.minus_product(solved[i], W::all(corner[i][j]));
                }
                if IS_DIAGONAL {
                    let line = rest.lanes();
                    let column = &line[first % WIDE / STEP * STEP..][..STEP];
                    let reciprocal = if first + j < *size { 1.0 / column[j].sqrt() } else { 0.0 };
                    for i in 0..STEP {
                        corner[j][i] = column[i] * reciprocal;
                    }
                    corner[j][j] = reciprocal;
                }
                solved[j] = rest.times(W::all(corner[j][j]));
                lines[j] = solved[j].lanes();
            }
        }
    }
}

impl SingleWork for Factor<'_> {
    type Output = bool;

    #[inline(always)]
    fn run<W: Wide<WIDE, f32>, const TALL: usize, const STEP: usize>(mut self) -> bool {
        let (top, mut corner) = (self.0.inverse(self.1).first, [[0.0; STEP]; STEP]);
        for first in (0..self.1).step_by(STEP) {
            // Below these, the inverse is still zero.
            let (mut panel, end) = (first / WIDE + 1, top + first / WIDE + 1);
            self.panels::<W, 1, STEP, true>((panel - 1, first), &mut corner);
            if !(0..STEP).all(|j| corner[j][j].is_finite()) {
                return false;
            }
            while panel + TALL <= end {
                self.panels::<W, TALL, STEP, false>((panel, first), &mut corner);
                panel += TALL;
            }
            for panel in panel..end {
                self.panels::<W, 1, STEP, false>((panel, first), &mut corner);
            }
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::*;

    #[test]
    fn a_stack_gives_the_inverse_and_solves_at_every_size() {
        let mut rng = crate::random::stream(&[1]);
        for ((vectors, _), size) in
            Vectors::ALL.iter().flat_map(|&own| (1..70).map(move |size| (own, size)))
        {
            vectors.allow();
            let (root, sides) =
                (standard_normal(size, 3 * size + 3, &mut rng), standard_normal(size, 3, &mut rng));
            let (matrix, mut stack) =
                (product(root.view(), root.transposed()), Singles::stack(size, 3));
            for j in 0..size {
                (j..size).for_each(|i| stack[(i, j)] = matrix[(i, j)] as f32);
                (0..3).for_each(|i| stack[(size + i, j)] = sides[(j, i)] as f32);
            }
            assert!(stack.factorise(size));
            let (mut found, upper) = (Singles::zeros(size, size), stack.inverse(size));
            let own = Product { left: upper, right: upper, columns: 0..size, is_lower: true };
            found.add_product::<true>(own);

            let (lower, mut white) = (cholesky(matrix).unwrap(), sides);
            let inverse = invert_factored(lower.view());
            solve_lower(lower.view(), white.view_mut());
            for j in 0..size {
                assert!(
                    (j..size).all(|i| (f64::from(found[(i, j)]) - inverse[(i, j)]).abs() < 1e-6)
                );
                assert!(
                    (0..3).all(|i| (f64::from(stack[(size + i, j)]) - white[(j, i)]).abs() < 1e-5)
                );
            }
        }
        assert!(!Singles::stack(2, 0).factorise(2));
    }
}
