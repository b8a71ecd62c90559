//! The Gaussian terms of the density, as functions of the hidden vectors.

use super::{Hidden, Rows, Scope};
use crate::linalg::*;

/// `constant - precision / 2 * |rows * hidden vectors of the variables|^2`
pub struct Quadratic<'a> {
    pub variables: Vec<usize>,
    pub rows: &'a Rows,
    pub precision: f64,
    pub constant: f64,
}

impl Quadratic<'_> {
    pub(super) fn innovation<'h>(&self, hidden: impl Fn(usize) -> &'h [f64]) -> Matrix {
        let stacked: Vec<f64> = self.variables.iter().flat_map(|&i| hidden(i)).copied().collect();
        product(self.rows.white.view(), Matrix::from_column(&stacked).view())
    }
}

/// A Gaussian density whose precision has a dense block for each edge.
pub trait Terms {
    /// Adds the precision and the gradient, in as many of each of the scope's hidden
    /// values as `step` has rows.
    fn assemble(
        &self,
        scope: &Scope,
        hidden: &Hidden,
        precision: &mut BlockSymmetric,
        step: &mut [Matrix],
    );

    fn log_density<'h>(&self, hidden: impl Fn(usize) -> &'h [f64] + Copy) -> f64;
}

impl Terms for Vec<Quadratic<'_>> {
    fn assemble(
        &self,
        scope: &Scope,
        hidden: &Hidden,
        precision: &mut BlockSymmetric,
        step: &mut [Matrix],
    ) {
        let sizes: Vec<usize> = step.iter().map(Matrix::rows).collect();
        for term in self.iter().filter(|_| !sizes.is_empty()) {
            let innovation = term.innovation(|i| &hidden[i]);
            let (mut start, mut earlier) = (0, Vec::new());
            for &i in &term.variables {
                if let Some(&k) = scope.place.get(&i) {
                    let block = |from: usize, l: usize| {
                        term.rows.gram.view().submatrix(start, from, sizes[k], sizes[l])
                    };
                    for j in term.rows.blank.saturating_sub(start)..sizes[k] {
                        let below = &term.rows.gram.column(start + j)[start + j..];
                        add_multiple(
                            &mut precision.diagonal[k].column_mut(j)[j..],
                            term.precision,
                            below,
                        );
                    }
                    for &(from, l) in &earlier {
                        precision.add_pair(k, l, term.precision, block(from, l));
                    }
                    let own = term.rows.white.transposed().subrows(start, sizes[k]);
                    add_product(step[k].view_mut(), -term.precision, own, innovation.view());
                    earlier.push((start, k));
                }
                start += hidden[i].len();
            }
        }
    }

    fn log_density<'h>(&self, hidden: impl Fn(usize) -> &'h [f64] + Copy) -> f64 {
        let of_term = |term: &Quadratic| {
            let innovation = term.innovation(hidden);
            term.constant - 0.5 * term.precision * dot(innovation.values(), innovation.values())
        };
        self.iter().map(of_term).sum()
    }
}

/// A term as `|innovation + design * change in the variables' coefficients|^2`.
pub struct Regression {
    pub variables: Vec<usize>,
    pub design: Matrix,
    pub innovation: Matrix,
    pub precision: f64,
}
