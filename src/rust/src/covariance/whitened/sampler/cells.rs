//! The missing cells one at a time. A pass is far cheaper than a joint draw, and between draws of
//! the coupling it keeps the cells from holding that to what it was.

use super::super::coupling::weighted_sum;
use super::super::values::Values;
use crate::latent::{Data, Hidden};
use crate::linalg::*;
use crate::whitening::Columns;
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

/// By variable, its whitener's columns at its gaps, and their squared lengths.
pub struct Cells(Vec<(Columns, Vec<f64>)>);

impl Cells {
    pub fn new(data: &Data, values: &Values) -> Self {
        let own = |(i, variable): (usize, &crate::latent::Variable)| {
            let columns = values.whiteners[i].weights.columns(&variable.free);
            let squares = (0..variable.free.len())
                .map(|k| dot(columns.entries(k), columns.entries(k)))
                .collect();
            (columns, squares)
        };
        Self(data.variables[..values.whiteners.len()].iter().enumerate().map(own).collect())
    }

    /// Keeps `white` equal to the whitened residuals.
    pub fn update(
        &self,
        values: &Values,
        (hidden, white): (&mut Hidden, &mut Matrix),
        rng: &mut impl Rng,
    ) {
        for (i, (columns, squares)) in self.0.iter().enumerate().filter(|own| !own.1 .1.is_empty())
        {
            // The innovations less their mean given the other variables'.
            let own = values.coupling.precision[(i, i)];
            let mut left = weighted_sum(white, values.coupling.row(i).map(|(j, x)| (j, x / own)));
            add_multiple(white.column_mut(i), -1.0, &left);
            for (k, (value, square)) in
                hidden[i].iter_mut().zip(squares).enumerate().skip(columns.listed().1)
            {
                let step = rng.sample::<f64, _>(StandardNormal) / (own * square).sqrt()
                    - columns.dot(k, &left) / square;
                columns.add_to(k, step, &mut left);
                *value += step;
            }
            add_multiple(white.column_mut(i), 1.0, &left);
        }
    }
}
