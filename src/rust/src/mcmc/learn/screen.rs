//! A cheap stand-in for the likelihood, used only to propose.
//!
//! In the eigenvectors of a typical Matérn matrix every variable's covariance is nearly
//! diagonal. The data then become one small, nearly independent, vector per eigenvector.
//! With many sites, that matrix's nearest-neighbour innovations stand in for those.

use crate::control::Outcome;
use crate::covariance::{Family, Neighbours, Sites, Term, ORIGIN};
use crate::linalg::*;
use crate::model::{Hidden, Model, Position, Stencil};
use crate::process::Vecchia;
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
    let mut values = Matrix::from_column(&model.data.residuals(i, hidden));
    let (variable, hidden) = (&model.data.variables[i], Matrix::from_column(hidden));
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

/// Contrasts of the sites, of unit length, the smoothest first.
pub enum Basis<'a> {
    /// A column for each.
    Dense(Matrix),
    Local(&'a Neighbours, Matrix),
}

impl<'a> Basis<'a> {
    pub fn local(sets: &'a Neighbours) -> Outcome<Self> {
        let typical = Term { sill: 1.0, decay: 5.0, smoothness: 0.5, nugget: 0.01, shift: ORIGIN };
        let (mut weights, _) = Vecchia::new(sets, 1, |_, _| typical, None).weights()?;
        for row in 0..sets.rows() {
            let length = dot(weights.column(row), weights.column(row)).sqrt();
            weights.column_mut(row).iter_mut().for_each(|weight| *weight /= length);
        }
        Ok(Self::Local(sets, weights))
    }

    fn project(&self, values: &Matrix) -> Vec<f64> {
        match self {
            Self::Dense(basis) => product(basis.transposed(), values.view()).values().to_vec(),
            Self::Local(sets, weights) => Stencil { sets, weights }.contrast(0, values.values()),
        }
    }

    fn variances(&self, term: &Term, sites: &Sites) -> Vec<f64> {
        match self {
            Self::Dense(basis) => {
                let image = product(term.block(sites, sites).view(), basis.view());
                (0..basis.cols()).map(|k| dot(basis.column(k), image.column(k))).collect()
            }
            Self::Local(sets, weights) => {
                let variance = |row: usize| {
                    let set = sets.set(row)[..=sets.own].iter();
                    let points: Vec<_> = set.map(|&site| sites.points[site as usize]).collect();
                    let (block, own) = (term.between(&points, &points), weights.column(row));
                    (0..own.len()).map(|k| own[k] * dot(block.column(k), own)).sum()
                };
                (0..sets.rows()).map(variance).collect()
            }
        }
    }
}

impl Screen {
    pub fn new(
        model: &Model,
        position: &Position,
        hidden: &Hidden,
        basis: &Basis,
        rng: &mut impl Rng,
    ) -> Outcome<Self> {
        let (sites, size) = (&model.data.reference, model.size());
        let [mut values, mut spectrum, mut white] =
            [(); 3].map(|()| Matrix::zeros(sites.points.len(), size));
        let mut coverage = Vec::new();
        for i in 0..size {
            crate::control::proceed()?;
            let term = Term { nugget: 0.0, ..position.term(i, i) };
            let nugget = position.marginal(i).nugget;
            let filled = fill_gaps(model, nugget, i, &hidden[i], rng);
            values.column_mut(i).copy_from_slice(&basis.project(&filled));
            let short = term.sill * position.layout.short_range_share(term.decay, term.smoothness);
            for (k, variance) in basis.variances(&term, sites).into_iter().enumerate() {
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
