//! A cheap approximation of the likelihood, used only to propose.
//!
//! In the eigenvectors of a typical Matérn matrix every variable's covariance is nearly
//! diagonal. The data then become one small, nearly independent, vector per eigenvector.

use crate::control::Outcome;
use crate::covariance::stitched::model::Model;
use crate::kernel::{Point, Sites, Term};
use crate::latent::Hidden;
use crate::linalg::*;
use crate::parameters::{Parameters, Position};
use crate::record::Value;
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
fn fill_gaps(model: &Model, nugget: f64, i: usize, hidden: &Hidden, rng: &mut impl Rng) -> Matrix {
    let mut values = Matrix::from_column(&model.data.process(i, hidden));
    let input = &model.data.source.inputs[i];
    if input.noisy && model.data.source.latent {
        let mut errors = standard_normal(values.rows(), 1, rng);
        for (&slot, error) in input.slots.iter().zip(model.data.errors(i, hidden)) {
            errors[(slot, 0)] = error / nugget.sqrt();
        }
        add_multiple(values.values_mut(), nugget.sqrt(), errors.values());
    }
    values
}

/// Contrasts of the sites, of unit length, the smoothest first.
pub trait Contrasts {
    fn project(&self, values: &Matrix) -> Vec<f64>;

    /// Their variances under a covariance.
    fn variances(&self, term: &Term) -> Vec<f64>;
}

pub struct Eigenvectors {
    sites: Sites,
    /// A column for each.
    basis: Matrix,
}

impl Eigenvectors {
    pub fn new(points: &[Point], basis: Matrix) -> Self {
        Self { sites: Sites::new(points.to_vec()), basis }
    }
}

impl Contrasts for Eigenvectors {
    fn project(&self, values: &Matrix) -> Vec<f64> {
        product(self.basis.transposed(), values.view()).values().to_vec()
    }

    fn variances(&self, term: &Term) -> Vec<f64> {
        let image = product(term.block(&self.sites, &self.sites).view(), self.basis.view());
        (0..image.cols()).map(|k| dot(self.basis.column(k), image.column(k))).collect()
    }
}

impl Screen {
    pub fn new(
        model: &Model,
        position: &Position,
        hidden: &Hidden,
        basis: &dyn Contrasts,
        rng: &mut impl Rng,
    ) -> Outcome<Self> {
        let (sites, size) = (model.data.reference(), model.size());
        let [mut values, mut spectrum, mut white] =
            [(); 3].map(|()| Matrix::zeros(sites.len(), size));
        let mut coverage = Vec::new();
        for i in 0..size {
            crate::control::proceed()?;
            let term = Term { nugget: 0.0, ..position.term(i, i) };
            let nugget = position.marginal(i).nugget;
            let filled = fill_gaps(model, nugget, i, hidden, rng);
            values.column_mut(i).copy_from_slice(&basis.project(&filled));
            let short = term.sill * position.layout.short_range_share(term.shape());
            for (k, variance) in basis.variances(&term).into_iter().enumerate() {
                let signal = variance.max(1e-10 * term.sill);
                spectrum[(k, i)] = signal / short;
                white[(k, i)] = values[(k, i)] / (signal + nugget).sqrt();
            }
            coverage.push(
                (model.data.observed(i).1.len() as f64 / values.rows() as f64).clamp(0.3, 1.0),
            );
        }
        let bands = Self::band_rows(values.rows()).map(|rows| {
            let band = white.view().subrows(rows.start, rows.len());
            let mut sums = product(band.transpose(), band);
            sums.add_to_diagonal(1.0);
            Matrix::square(size, |i, j| sums[(i, j)] / (sums[(i, i)] * sums[(j, j)]).sqrt())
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

impl Screen {
    pub fn read(saved: &Value) -> Self {
        Self {
            values: saved["values"].matrix(),
            spectrum: saved["spectrum"].matrix(),
            coverage: saved["coverage"].numbers().to_vec(),
            bands: ["smooth", "rough"].map(|name| saved[name].matrix()),
        }
    }
}
