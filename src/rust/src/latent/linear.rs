//! A process's values as linear functions of the unknowns.

use super::{Data, Variable};
use std::ops::Range;

/// A block of the hidden values that are integrated, and an entry of that variable's hidden vector.
pub type Unknown = (usize, usize);

/// A constant, plus some unknowns with their weights, plus an error of variance `left`.
#[derive(Default)]
pub struct Sum {
    pub constant: f64,
    pub parts: Vec<(Unknown, f64)>,
    pub left: f64,
}

/// How one process depends on the unknowns.
pub struct Linear<'a> {
    pub variable: &'a Variable,
    block: Option<usize>,
    /// The entries of those of its coefficients that are unknown.
    coefficients: Range<usize>,
    /// Each shared field that is unknown, with its block.
    pub shared: Vec<(usize, usize)>,
    point_at: &'a [Option<usize>],
}

impl<'a> Linear<'a> {
    /// `block_of` gives a variable's block if it is integrated, and how many of its values are.
    pub fn new(
        data: &'a Data,
        i: usize,
        block_of: impl Fn(usize) -> Option<(usize, usize)>,
    ) -> Self {
        let variable = &data.variables[i];
        let fields = data.shared().enumerate().take(variable.loadings.cols());
        Self {
            variable,
            block: block_of(i).map(|own| own.0),
            coefficients: variable.free.len()..block_of(i).map_or(0, |own| own.1),
            shared: fields.filter_map(|(k, field)| Some((k, block_of(field)?.0))).collect(),
            point_at: &data.point_at,
        }
    }

    pub fn has_unknowns_at_sites(&self) -> bool {
        !self.shared.is_empty() || self.block.is_some() && !self.variable.free.is_empty()
    }

    /// The unknown of a site at which it is free.
    #[inline(always)]
    pub fn cell(&self, site: usize) -> Option<Unknown> {
        Some((self.block?, self.variable.cell_at(site)?))
    }

    /// Calls `visit` with each unknown in its value at a site, apart from coefficients, and its weight.
    #[inline(always)]
    pub fn at_site(&self, site: usize, mut visit: impl FnMut(Unknown, f64)) {
        self.cell(site).into_iter().for_each(|cell| visit(cell, 1.0));
        for &(k, block) in &self.shared {
            let loading = self.variable.loadings[(site, k)];
            if let Some(point) = self.point_at[site].filter(|_| loading != 0.0) {
                visit((block, point), -loading);
            }
        }
    }

    /// Each column of its design whose coefficient is unknown.
    pub fn coefficients(&self) -> impl Iterator<Item = (usize, Unknown)> + '_ {
        self.coefficients.clone().filter_map(|entry| Some((self.block?, entry))).enumerate()
    }

    /// The unknowns in a weighted sum of its values plus its regression at `covariate`. The
    /// coefficients come last.
    #[inline(always)]
    pub fn extend<I: Iterator<Item = (usize, f64)>>(
        &self,
        parts: &mut Vec<(Unknown, f64)>,
        reads: impl Fn() -> I,
        covariate: impl Fn(usize) -> f64,
    ) {
        if self.has_unknowns_at_sites() {
            reads().for_each(|(site, x)| self.at_site(site, |at, own| parts.push((at, x * own))));
        }
        for (j, unknown) in self.coefficients() {
            let column = self.variable.design.column(j);
            let through: f64 = reads().map(|(site, x)| x * column[site]).sum();
            parts.push((unknown, covariate(j) + through));
        }
    }
}
