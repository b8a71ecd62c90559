//! A process's values as linear functions of the unknowns.
//! An unknown is a place in the scope and an entry of that variable's hidden vector.

use crate::model::{Data, Hidden, Scope, Variable};
use std::ops::Range;

pub type Unknown = (usize, usize);

/// How one process depends on the unknowns of a scope.
pub struct Linear<'a> {
    pub variable: &'a Variable,
    place: Option<usize>,
    /// The entries of those of its coefficients that are unknown.
    coefficients: Range<usize>,
    /// The site effect's place and loading, and its point at each reference site.
    effect: Option<(usize, f64, &'a [usize])>,
}

impl<'a> Linear<'a> {
    pub fn new(
        data: &'a Data,
        i: usize,
        (scope, sizes): (&Scope, &[usize]),
        effect_points: &'a [usize],
    ) -> Self {
        let (variable, place) = (&data.variables[i], scope.place.get(&i).copied());
        let placed = |(effect, loading)| Some((*scope.place.get(&effect)?, loading, effect_points));
        let coefficients = variable.free.len()..place.map_or(0, |k| sizes[k]);
        Self { variable, place, coefficients, effect: data.effect_in(i).and_then(placed) }
    }

    pub fn has_unknowns_at_sites(&self) -> bool {
        self.effect.is_some() || self.place.is_some() && !self.variable.free.is_empty()
    }

    /// The site effect at a reference site, with its loading.
    #[inline(always)]
    pub fn effect_at(&self, site: usize) -> Option<(Unknown, f64)> {
        self.effect.map(|(place, loading, points)| ((place, points[site]), loading))
    }

    /// The unknown in its value at a site, apart from coefficients, with its weight.
    #[inline(always)]
    pub fn at_site(&self, site: usize) -> Option<(Unknown, f64)> {
        match self.variable.cell_at(site) {
            Some(cell) => Some(((self.place?, cell), 1.0)),
            None => self.effect_at(site).map(|(unknown, loading)| (unknown, -loading)),
        }
    }

    /// Each column of its design whose coefficient is unknown.
    pub fn coefficients(&self) -> impl Iterator<Item = (usize, Unknown)> + '_ {
        self.coefficients.clone().filter_map(|entry| Some((self.place?, entry))).enumerate()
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
            parts.extend(
                reads().filter_map(|(site, x)| self.at_site(site).map(|(at, own)| (at, x * own))),
            );
        }
        for (j, unknown) in self.coefficients() {
            let column = self.variable.design.column(j);
            parts.push((
                unknown,
                covariate(j) + reads().map(|(site, x)| x * column[site]).sum::<f64>(),
            ));
        }
    }
}

/// A process on its sites, less any site effect's part.
pub fn process(data: &Data, i: usize, hidden: &Hidden) -> Vec<f64> {
    if data.effect() == Some(i) {
        return data.residuals(i, &hidden[i]);
    }
    data.process(i, hidden)
}
