//! The blocks of a set's covariance in single precision, and the inner products of a matrix with their
//! derivatives.

use crate::kernel::{exp_minus_single, Quantity, Sites, Term};
use crate::linalg::singles::{Line, Singles};
use crate::linalg::wide::{run_single, SingleWork, Wide, WIDE};
use crate::linalg::{Arrays, Matrix};
use pulp::bytemuck::{cast_slice, cast_slice_mut};

/// It is added to every entry. That keeps slow subnormal numbers out of the factors, and tells a distance of
/// zero from a gap.
const FLOOR: f32 = 1e-9;

/// A function of the distances, with a line of zeros between its columns, so that a line may overhang.
pub struct Gapped {
    size: usize,
    is_lower: bool,
    buffer: Matrix,
}

impl Gapped {
    pub fn new(block: &Matrix, is_lower: bool) -> Self {
        let size = block.rows();
        let mut buffer = Matrix::zeros(((size + WIDE) * size + WIDE).div_ceil(2), 1);
        let columns = cast_slice_mut(buffer.values_mut()).chunks_exact_mut(size + WIDE);
        for (j, column) in columns.take(size).enumerate() {
            let top = if is_lower { j } else { 0 };
            for (to, &from) in column[WIDE + top..].iter_mut().zip(&block.column(j)[top..]) {
                *to = from as f32 + FLOOR;
            }
        }
        Self { size, is_lower, buffer }
    }

    /// `exp(-decay * distance)`, from these distances. Their gaps and their upper triangle, if it is left out,
    /// stay zero.
    fn exponential(&self, decay: f32) -> Self {
        let mut buffer = Matrix::scratch(self.buffer.rows(), 1);
        run_single(Exponential(
            cast_slice(self.buffer.values()),
            decay,
            cast_slice_mut(buffer.values_mut()),
        ));
        Self { buffer, ..*self }
    }

    /// The line of column `j` that starts at `row`, which is counted from a line above the block.
    #[inline(always)]
    fn line(&self, row: usize, j: usize) -> &Line {
        &cast_slice(self.buffer.values())[j * (self.size + WIDE) + row..][..WIDE].arrays()[0]
    }
}

struct Exponential<'a>(&'a [f32], f32, &'a mut [f32]);

impl SingleWork for Exponential<'_> {
    type Output = ();

    #[inline(always)]
    fn run<W: Wide<WIDE, f32>, const TALL: usize, const STEP: usize>(self) {
        for (to, &distance) in self.2.iter_mut().zip(self.0) {
            let value = exp_minus_single(self.1 * distance) + FLOOR;
            *to = if distance > 0.0 { value } else { 0.0 };
        }
    }
}

/// The block of two members of a set, of which the first is not the earlier.
#[derive(Clone, Copy)]
struct Placed<'a>(&'a Gapped, [usize; 2]);

impl Placed<'_> {
    /// Calls `visit` with the panel and the column of each line that the block has in the set's matrix,
    /// and with its row and column in the block, as `Gapped::line()` counts them.
    #[inline(always)]
    fn for_each(self, mut visit: impl FnMut([usize; 2], [usize; 2])) {
        let ([top, left], size) = (self.1.map(|member| member * self.0.size), self.0.size);
        for j in 0..size {
            for panel in
                (top + if self.0.is_lower { j } else { 0 }) / WIDE..(top + size).div_ceil(WIDE)
            {
                visit([panel, left + j], [(panel + 1) * WIDE - top, j]);
            }
        }
    }
}

struct Fill<'a>(&'a mut Singles, Placed<'a>, f32);

impl SingleWork for Fill<'_> {
    type Output = ();

    #[inline(always)]
    fn run<W: Wide<WIDE, f32>, const TALL: usize, const STEP: usize>(self) {
        let Self(matrix, placed, sill) = self;
        placed.for_each(
            #[inline(always)]
            |[panel, col], [row, j]| {
                let to = &mut matrix.panel_mut(panel)[col];
                *to =
                    W::load(to).plus_product(W::load(placed.0.line(row, j)), W::all(sill)).lanes();
            },
        );
    }
}

/// The sums of the products of a matrix with a block, and with that times the distances.
struct Contract<'a>(&'a Singles, Placed<'a>, &'a Gapped);

impl SingleWork for Contract<'_> {
    type Output = [f64; 2];

    #[inline(always)]
    fn run<W: Wide<WIDE, f32>, const TALL: usize, const STEP: usize>(self) -> [f64; 2] {
        let (Self(matrix, placed, distances), mut sums) = (self, [W::all(0.0); 2]);
        placed.for_each(
            #[inline(always)]
            |[panel, col], [row, j]| {
                let (own, line) =
                    (W::load(&matrix.panel(panel)[col]), W::load(placed.0.line(row, j)));
                sums[0] = sums[0].plus_product(own, line);
                sums[1] = sums[1].plus_product(own.times(line), W::load(distances.line(row, j)));
            },
        );
        sums.map(|sum| sum.lanes().into_iter().map(f64::from).sum())
    }
}

/// The covariance of a variable with itself, or of an edge.
pub struct Pair {
    term: Term,
    correlations: Gapped,
    /// Their derivatives in the log decay, unless those follow from them, and in a smoothness that is asked for.
    slopes: [Option<Gapped>; 2],
}

impl Pair {
    /// `distances` are those of the `sites`, of which a variable's own pair has only the lower triangle.
    pub fn new(term: Term, (sites, distances): (&Sites, &Gapped), by_smoothness: bool) -> Self {
        let of =
            |quantity| Gapped::new(&term.at(quantity, 1.0, &sites.distances), distances.is_lower);
        let is_exponential = term.kernel.is_exponential(term.smoothness);
        let correlations = if is_exponential {
            distances.exponential(term.decay as f32)
        } else {
            of(Quantity::Value)
        };
        let slopes = [
            (!is_exponential).then(|| of(Quantity::Slope)),
            by_smoothness.then(|| of(Quantity::BySmoothness)),
        ];
        Self { term, correlations, slopes }
    }

    fn diagonal(&self, [a, b]: [usize; 2]) -> impl Iterator<Item = (usize, usize)> {
        let size = self.correlations.size;
        (0..size).map(move |k| (a * size + k, b * size + k))
    }

    /// Adds it to a set's matrix, as the block of two `members`.
    pub fn fill(&self, matrix: &mut Singles, members: [usize; 2]) {
        run_single(Fill(matrix, Placed(&self.correlations, members), self.term.sill as f32));
        self.diagonal(members).for_each(|at| matrix[at] += self.term.nugget as f32);
    }

    /// Its share of `tr(matrix dC) / 2`, as in `Slopes`. Only the lower triangle is read.
    pub fn contract(&self, matrix: &Singles, members: [usize; 2], distances: &Gapped) -> [f64; 4] {
        let with = |block: &Gapped| run_single(Contract(matrix, Placed(block, members), distances));
        let trace: f64 = self.diagonal(members).map(|at| f64::from(matrix[at])).sum();
        let ([value, weighed], excess) =
            (with(&self.correlations), 0.5 * trace * f64::from(self.correlations.is_lower));
        let [slope, by_smoothness] = self.slopes.each_ref().map(|own| Some(with(own.as_ref()?)[0]));
        let slope = slope.unwrap_or(-self.term.decay * weighed);
        [value - excess, slope, by_smoothness.unwrap_or(0.0), trace - excess]
    }
}
