//! Many small Cholesky factorisations at once, one in each lane of a vector.

pub const LANES: usize = 8;
pub type Lanes = [f64; LANES];
/// How many rows are eliminated together, which hides the latency of each sum.
const STEP: usize = 4;

/// `sum + a * b`
#[inline(always)]
pub fn fused(sum: Lanes, a: Lanes, b: Lanes) -> Lanes {
    let mut result = sum;
    for lane in 0..LANES {
        result[lane] = a[lane].mul_add(b[lane], sum[lane]);
    }
    result
}

#[inline(always)]
pub fn times(a: Lanes, b: Lanes) -> Lanes {
    let mut result = a;
    for lane in 0..LANES {
        result[lane] *= b[lane];
    }
    result
}

#[inline(always)]
pub fn negated(a: Lanes) -> Lanes {
    times(a, [-1.0; LANES])
}

#[inline(always)]
pub fn inner(a: &[Lanes], b: &[Lanes]) -> Lanes {
    let mut sum = [0.0; LANES];
    for (&a, &b) in a.iter().zip(b) {
        sum = fused(sum, a, b);
    }
    sum
}

/// Lower factors by rows, with the reciprocals of their diagonals.
pub struct LaneFactor {
    size: usize,
    rows: Vec<Lanes>,
}

impl LaneFactor {
    pub fn new(size: usize) -> Self {
        Self { size, rows: vec![[0.0; LANES]; size * size] }
    }

    #[inline(always)]
    fn row(&self, i: usize, length: usize) -> &[Lanes] {
        &self.rows[i * self.size..][..length]
    }

    /// Factorises `entry(i, j)`, for `j <= i`. False unless every pivot keeps more than
    /// `least` of its entry.
    #[inline(always)]
    pub fn factorise(&mut self, least: f64, entry: impl Fn(usize, usize) -> Lanes) -> bool {
        let (size, mut is_sound) = (self.size, true);
        for j in 0..size {
            let mut reciprocal = [0.0; LANES];
            for top in (j..size).step_by(STEP) {
                let at = |r: usize| (top + r).min(size - 1);
                let (a, b) = (self.row(at(0), j), self.row(at(1), j));
                let (c, d) = (self.row(at(2), j), self.row(at(3), j));
                let mut sums = [entry(at(0), j), entry(at(1), j), entry(at(2), j), entry(at(3), j)];
                let whole = sums[0];
                for (l, &own) in self.row(j, j).iter().enumerate() {
                    let own = negated(own);
                    sums[0] = fused(sums[0], a[l], own);
                    sums[1] = fused(sums[1], b[l], own);
                    sums[2] = fused(sums[2], c[l], own);
                    sums[3] = fused(sums[3], d[l], own);
                }
                if top == j {
                    for lane in 0..LANES {
                        is_sound &= sums[0][lane] > least * whole[lane];
                        reciprocal[lane] = 1.0 / sums[0][lane].sqrt();
                    }
                }
                for (r, sum) in sums.into_iter().enumerate() {
                    self.rows[at(r) * size + j] = times(sum, reciprocal);
                }
            }
            self.rows[j * size + j] = reciprocal;
        }
        is_sound
    }

    /// `x = L^-1 x`, for the leading part of the factor that is as long as `x`.
    #[inline(always)]
    pub fn solve(&self, x: &mut [Lanes]) {
        for i in 0..x.len() {
            let (row, reciprocal) = (self.row(i, i), self.rows[i * self.size + i]);
            x[i] = times(fused(x[i], inner(row, x), [-1.0; LANES]), reciprocal);
        }
    }

    /// `x = L^-T x`, likewise.
    #[inline(always)]
    pub fn solve_transposed(&self, x: &mut [Lanes]) {
        for i in (0..x.len()).rev() {
            x[i] = times(x[i], self.rows[i * self.size + i]);
            let solved = negated(x[i]);
            for (value, &weight) in x.iter_mut().zip(self.row(i, i)) {
                *value = fused(*value, weight, solved);
            }
        }
    }
}
