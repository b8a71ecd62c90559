//! A cheap stand-in for the likelihood, used only to propose.
//!
//! In the eigenvectors of a typical Matérn matrix every variable's covariance is nearly
//! diagonal. The data then become one small, nearly independent, vector per eigenvector.

use crate::control::Outcome;
use crate::covariance::{Family, Term};
use crate::linalg::*;
use crate::model::{Hidden, Model, Position};
use rand::Rng;

pub struct Screen {
    /// The data, with gaps filled by one draw: a row per eigenvector, smoothest first.
    pub values: Matrix,
    /// The Matérn variance of each value, per unit of variance at short range.
    pub spectrum: Matrix,
    /// The share of each variable's values that were observed.
    pub coverage: Vec<f64>,
    /// The variables' correlations over the smooth eigenvectors, and over the rest.
    pub bands: [Matrix; 2],
}

/// One variable's residuals on the reference set, nugget included.
fn fill_gaps(model: &Model, nugget: f64, i: usize, hidden: &[f64], rng: &mut impl Rng) -> Matrix {
    let (variable, hidden) = (&model.data.variables[i], Matrix::from_column(hidden));
    let mut values = product(model.data.pieces[i].design.view(), hidden.view());
    if let Some(noise) = &variable.noise {
        let seen = product(noise.white.view(), hidden.view());
        let mut errors = standard_normal(values.rows(), 1, rng);
        for (&slot, error) in variable.slots.iter().zip(seen.values()) {
            errors[(slot, 0)] = error / nugget.sqrt();
        }
        add_multiple(values.values_mut(), nugget.sqrt(), errors.values());
    }
    values
}

impl Screen {
    /// `basis` has an orthonormal column per eigenvector.
    pub fn new(
        model: &Model,
        position: &Position,
        hidden: &Hidden,
        basis: &Matrix,
        rng: &mut impl Rng,
    ) -> Outcome<Self> {
        let (sites, size) = (&model.data.reference, model.size());
        let [mut values, mut spectrum, mut white] =
            [(); 3].map(|()| Matrix::zeros(basis.cols(), size));
        let mut coverage = Vec::new();
        for i in 0..size {
            crate::control::proceed()?;
            let term = Term { nugget: 0.0, ..position.term(i, i) };
            let nugget = position.marginal(i).nugget;
            let filled = fill_gaps(model, nugget, i, &hidden[i], rng);
            values
                .column_mut(i)
                .copy_from_slice(product(basis.transposed(), filled.view()).values());
            let image = product(term.block(sites, sites).view(), basis.view());
            let short = term.sill * position.layout.short_range_share(term.decay, term.smoothness);
            for k in 0..basis.cols() {
                let signal = dot(basis.column(k), image.column(k)).max(1e-10 * term.sill);
                spectrum[(k, i)] = signal / short;
                white[(k, i)] = values[(k, i)] / (signal + nugget).sqrt();
            }
            coverage.push(
                (model.data.observed(i).1.len() as f64 / basis.rows() as f64).clamp(0.3, 1.0),
            );
        }
        let bands = Self::band_rows(basis.cols()).map(|rows| {
            let band = white.view().subrows(rows.start, rows.len());
            let mut sums = product(band.transpose(), band);
            sums.add_to_diagonal(1.0);
            Matrix::from_fn(size, size, |i, j| sums[(i, j)] / (sums[(i, i)] * sums[(j, j)]).sqrt())
        });
        Ok(Self { values, spectrum, coverage, bands })
    }

    fn band_rows(count: usize) -> [std::ops::Range<usize>; 2] {
        [0..count / 3, count / 3..count]
    }

    /// The gain in log likelihood from joining `i` and `j`, whose common neighbours are
    /// `given`. It is a difference of a function of the graph.
    pub fn gain(&self, i: usize, j: usize, given: &[usize]) -> f64 {
        let member =
            |a: usize| given.get(a).copied().unwrap_or(if a == given.len() { i } else { j });
        let of_band = |(band, rows): (&Matrix, std::ops::Range<usize>)| {
            let rest = condition::<2>(given.len() + 2, |a, b| band[(member(a), member(b))]);
            let square =
                rest.map_or(0.0, |[[first, _], [cross, second]]| cross * cross / (first * second));
            -0.5 * rows.len() as f64 * (1.0 - square).ln()
        };
        self.bands.iter().zip(Self::band_rows(self.values.rows())).map(of_band).sum()
    }

    /// About what an edge's parameters cost in the marginal likelihood.
    pub fn price(&self) -> f64 {
        0.5 * (1.0 + self.values.rows() as f64).ln() + 0.3
    }
}
