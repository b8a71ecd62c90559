//! The graphical lasso of several Hermitian matrices at once, with one penalty on all the entries
//! of a pair (Jung, Hannak and Goertz, 2015). Each matrix is a band of frequencies, in a lane.
//!
//! With shares n that sum to 1, it minimises `sum n (tr(S K) - log|K|) + sum penalty_ij |K_ij|`,
//! where `|K_ij|^2` is the sum over bands of n times the squared modulus. It does so a column of K
//! at a time, and within that a pair at a time, so K stays positive definite.

use crate::control::{proceed, Outcome};
use crate::linalg::lanes::{fused, negated, times, Lanes, LANES};
use crate::linalg::Matrix;
use std::array::from_fn;

const MOST_SWEEPS: usize = 2000;
const MOST_PASSES: usize = 100;

/// A complex number for each band.
#[derive(Clone, Copy, Default)]
pub struct Banded {
    pub real: Lanes,
    pub imaginary: Lanes,
}

impl Banded {
    #[inline(always)]
    fn scaled(self, by: Lanes) -> Self {
        Self { real: times(self.real, by), imaginary: times(self.imaginary, by) }
    }

    #[inline(always)]
    fn conjugate(self) -> Self {
        Self { imaginary: negated(self.imaginary), ..self }
    }

    #[inline(always)]
    fn plus(self, other: Self, scale: Lanes) -> Self {
        Self {
            real: fused(self.real, other.real, scale),
            imaginary: fused(self.imaginary, other.imaginary, scale),
        }
    }

    #[inline(always)]
    fn square(self) -> Lanes {
        fused(times(self.real, self.real), self.imaginary, self.imaginary)
    }
}

/// `target += source * scale`
#[inline(always)]
fn add_times(target: &mut [Banded], source: &[Banded], scale: Banded) {
    for (to, from) in target.iter_mut().zip(source) {
        let turned = Banded { real: negated(from.imaginary), imaginary: from.real };
        *to = to.plus(*from, scale.real).plus(turned, scale.imaginary);
    }
}

/// Matrices with a unit diagonal, by columns.
pub struct Spectra {
    pub size: usize,
    pub entries: Vec<Banded>,
    pub shares: Lanes,
}

/// K and its inverse.
#[derive(Clone)]
pub struct Inverses {
    precision: Vec<Banded>,
    covariance: Vec<Banded>,
    log_determinant: Lanes,
}

impl Spectra {
    #[inline(always)]
    fn mean(&self, values: Lanes) -> f64 {
        times(self.shares, values).iter().sum()
    }

    /// The minimum on the empty graph.
    pub fn start(&self) -> Inverses {
        let entry = |k: usize| Banded {
            real: [f64::from(k % (self.size + 1) == 0); LANES],
            ..Banded::default()
        };
        let precision = Vec::from_iter((0..self.entries.len()).map(entry));
        Inverses { covariance: precision.clone(), precision, log_determinant: [0.0; LANES] }
    }

    /// The x that minimises `sum n (curvature |x|^2 + 2 Re(slope* x)) + 2 penalty |x|`.
    #[inline(always)]
    fn shrink(&self, slope: Banded, curvature: Lanes, penalty: f64) -> Banded {
        let squares = slope.square();
        if self.mean(squares) <= penalty * penalty {
            return Banded::default();
        }
        // Newton's steps rise to its length, at which `sum` is 1.
        let mut length = f64::from(penalty == 0.0);
        for _ in 0..if penalty > 0.0 { 30 } else { 0 } {
            let scales: Lanes = from_fn(|b| 1.0 / (curvature[b] * length + penalty));
            let terms = times(squares, times(scales, scales));
            let sum = self.mean(terms);
            let step = sum * (sum.sqrt() - 1.0) / self.mean(times(terms, times(scales, curvature)));
            length += step;
            if step <= 1e-9 * length {
                break;
            }
        }
        slope.scaled(from_fn(|b| -length / (curvature[b] * length + penalty)))
    }

    /// Returns about what that took from the objective.
    #[inline(always)]
    fn improve(&self, found: &mut Inverses, j: usize, penalties: &[f64], tolerance: f64) -> f64 {
        let (size, Inverses { precision, covariance, log_determinant }) = (self.size, found);
        // The covariance becomes the inverse of K without its row and column j.
        let old = covariance[j * size..][..size].to_vec();
        for (column, own) in covariance.chunks_mut(size).zip(&old) {
            add_times(column, &old, own.conjugate().scaled(old[j].real.map(|x| -1.0 / x)));
        }
        let mut solved =
            Vec::from_iter(old.iter().map(|x| x.scaled(old[j].real.map(|x| -1.0 / x))));
        let mut gain = self.mean(old[j].real.map(|x| x - 1.0)).powi(2);
        for _ in 0..MOST_PASSES {
            let mut more = 0.0;
            for k in (0..size).filter(|&k| k != j && penalties[k].is_finite()) {
                let (now, curvature) = (precision[j * size + k], covariance[k * size + k].real);
                let slope = self.entries[j * size + k].plus(solved[k], [1.0; LANES]);
                let new = self.shrink(slope.plus(now, negated(curvature)), curvature, penalties[k]);
                let step = new.plus(now, [-1.0; LANES]);
                let change = self.mean(times(step.square(), curvature));
                if change > 0.0 {
                    add_times(&mut solved, &covariance[k * size..][..size], step);
                    (precision[j * size + k], more) = (new, more + change);
                }
            }
            gain += more;
            if more <= (tolerance / size as f64).max(1e-3 * gain) {
                break;
            }
        }
        solved[j] = Banded { real: [-1.0; LANES], ..Banded::default() };
        let mut diagonal = [1.0; LANES];
        for k in (0..size).filter(|&k| k != j) {
            let own = precision[j * size + k];
            precision[k * size + j] = own.conjugate();
            diagonal = fused(diagonal, own.real, solved[k].real);
            diagonal = fused(diagonal, own.imaginary, solved[k].imaginary);
        }
        precision[j * size + j].real = diagonal;
        for (column, own) in covariance.chunks_mut(size).zip(&solved) {
            add_times(column, &solved, own.conjugate());
        }
        *log_determinant = from_fn(|b| log_determinant[b] + old[j].real[b].ln());
        gain
    }

    /// Sweeps until one gains under the `tolerance`. A pair with an infinite penalty must be zero
    /// already, and stays so.
    pub fn minimise(
        &self,
        found: &mut Inverses,
        penalties: &Matrix,
        tolerance: f64,
    ) -> Outcome<()> {
        for _ in 0..MOST_SWEEPS {
            let mut gain = 0.0;
            for j in 0..self.size {
                proceed()?;
                gain += vectorised!(|| self.improve(found, j, penalties.column(j), tolerance));
            }
            if gain <= tolerance {
                break;
            }
        }
        Ok(())
    }

    /// The objective without its penalty, less that of the empty graph.
    pub fn loss(&self, found: &Inverses) -> f64 {
        let product = |(a, b): (&Banded, &Banded)| {
            self.mean(fused(times(a.real, b.real), a.imaginary, b.imaginary))
        };
        let trace: f64 = self.entries.iter().zip(&found.precision).map(product).sum();
        trace - self.size as f64 - self.mean(found.log_determinant)
    }

    /// Each pair's partial coherence, as a root mean square over the bands.
    pub fn coherences(&self, Inverses { precision, .. }: &Inverses) -> Matrix {
        let at = |i: usize, j: usize| precision[j * self.size + i];
        Matrix::square(self.size, |i, j| {
            let (squares, scales) = (at(i, j).square(), times(at(i, i).real, at(j, j).real));
            self.mean(from_fn(|b| squares[b] / scales[b])).sqrt()
        })
    }

    /// For each of some falling `levels` of the `weights`: the loss and the coherences of the
    /// graph that the lasso selects, refitted with no penalty. It stops once the loss plus the
    /// `price` of each edge has been above its least for `patience` graphs.
    pub fn path(
        &self,
        (weights, levels): (&Matrix, &[f64]),
        (price, patience): (f64, usize),
        tolerance: f64,
    ) -> Outcome<Vec<(f64, Matrix)>> {
        let (size, mut found) = (self.size, self.start());
        let (mut path, mut last) = (Vec::<(f64, Matrix)>::new(), Matrix::zeros(size, size));
        let (mut least, mut since) = (f64::INFINITY, 0);
        for level in levels {
            let penalties = Matrix::square(size, |i, j| level * weights[(i, j)]);
            self.minimise(&mut found, &penalties, tolerance)?;
            let kept = self.coherences(&found);
            let free = |i, j| if kept[(i, j)] > 0.0 { 0.0 } else { f64::INFINITY };
            let free = Matrix::square(size, free);
            if let Some(same) = path.last().filter(|_| free.values() == last.values()) {
                path.push(same.clone());
                continue;
            }
            let mut refitted = found.clone();
            self.minimise(&mut refitted, &free, tolerance)?;
            let edges = (free.values().iter().filter(|&&own| own == 0.0).count() - size) / 2;
            let score = self.loss(&refitted) + price * edges as f64;
            path.push((self.loss(&refitted), self.coherences(&refitted)));
            (least, since, last) =
                (least.min(score), (since + 1) * usize::from(score > least), free);
            if since >= patience {
                break;
            }
        }
        Ok(path)
    }
}
