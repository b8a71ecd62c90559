//! One variable at new sites, given its own values on the reference set and at its
//! remote sites. The other variables inform it through the former.

use crate::control::{proceed, Failure, Outcome};
use crate::covariance::{Family, Point, Term};
use crate::linalg::*;
use crate::model::{Conditional, Model};
use rayon::prelude::*;

/// How many targets are kriged at once.
const BATCH: usize = 256;

/// What to predict of one variable: free cells, then other points.
pub struct Targets {
    /// Reference sites at which the variable is free.
    pub slots: Vec<usize>,
    pub points: Vec<Point>,
    /// A row for each of `slots`, then for each of `points`.
    pub covariates: Matrix,
    /// A measurement, rather than the smooth surface.
    pub with_nugget: bool,
}

pub struct Kriging<'a> {
    model: &'a Model,
    variable: usize,
    targets: &'a Targets,
    term: Term,
    /// The variable's pieces, each given those before. Empty without points.
    pieces: Vec<(usize, Conditional)>,
}

impl<'a> Kriging<'a> {
    pub fn new(
        model: &'a Model,
        family: &dyn Family,
        variable: usize,
        targets: &'a Targets,
    ) -> Outcome<Self> {
        let members: Vec<usize> =
            [variable].into_iter().chain(model.data.variables[variable].remote).collect();
        let mut pieces: Vec<(usize, Conditional)> = Vec::new();
        for k in (0..members.len()).filter(|_| !targets.points.is_empty()) {
            let above: Vec<_> = pieces.iter().map(|(_, conditional)| conditional).collect();
            pieces
                .push((members[k], model.data.conditional(family, &members[..=k], &above, false)?));
        }
        let mut term = family.term(variable, variable);
        term.nugget *= f64::from(targets.with_nugget);
        Ok(Self { model, variable, targets, term, pieces })
    }

    /// A column per target from `first`, holding its covariates: the start of the
    /// map from the hidden vector to its mean.
    fn regression(&self, first: usize, count: usize) -> Matrix {
        let variable = &self.model.data.variables[self.variable];
        let mut map = Matrix::zeros(variable.width(), count);
        let covariates = self.targets.covariates.transposed().subcols(first, count);
        map.view_mut()
            .subrows_mut(variable.free.len(), variable.coefficients)
            .copy_from(covariates);
        map
    }

    /// The map to the free cells, and the variance that they have beyond it.
    fn cells(&self) -> (Matrix, f64) {
        let mut map = self.regression(0, self.targets.slots.len());
        let free = &self.model.data.variables[self.variable].free;
        for (j, slot) in self.targets.slots.iter().enumerate() {
            map[(free.partition_point(|other| other < slot), j)] = 1.0;
        }
        (map, if self.model.data.latent { self.term.nugget } else { 0.0 })
    }

    /// The map to some of the points, and their whitened covariances with each piece.
    fn points(&self, first: usize, points: &[Point]) -> (Matrix, Vec<Matrix>) {
        let mut map = self.regression(self.targets.slots.len() + first, points.len());
        let with = |(piece, _): &(usize, Conditional)| {
            self.term.between(&self.model.data.pieces[*piece].sites.points, points)
        };
        let mut white: Vec<Matrix> = self.pieces.iter().map(with).collect();
        if let Some(factor) = self.pieces.last().and_then(|(_, last)| last.factor.as_ref()) {
            factor.whiten(&mut white);
        }
        let width = map.rows();
        for (k, (_, conditional)) in self.pieces.iter().enumerate() {
            for member in 0..=k {
                let rows = conditional.rows.white.transposed().subrows(member * width, width);
                add_product(map.view_mut(), 1.0, rows, white[k].view());
            }
        }
        (map, white)
    }

    /// Means and standard deviations, from those of the hidden vector.
    pub fn moments(&self, mode: &[f64], covariance: &Matrix) -> Outcome<Vec<[f64; 2]>> {
        let size = covariance.rows();
        let through = |map: &Matrix, beyond: &dyn Fn(usize) -> f64| -> Vec<[f64; 2]> {
            let spread = product(covariance.view(), map.view().subrows(0, size));
            let variance = |j: usize| dot(&map.column(j)[..size], spread.column(j)) + beyond(j);
            (0..map.cols())
                .map(|j| [dot(map.column(j), mode), variance(j).max(0.0).sqrt()])
                .collect()
        };
        let (map, beyond) = self.cells();
        let mut found = through(&map, &|_| beyond);
        let batch = |(index, points): (usize, &[Point])| {
            proceed()?;
            let (map, white) = self.points(index * BATCH, points);
            let explained = |j: usize| {
                white.iter().map(|block| dot(block.column(j), block.column(j))).sum::<f64>()
            };
            Ok(through(&map, &|j| self.term.sill + self.term.nugget - explained(j)))
        };
        let batches: Vec<_> =
            self.targets.points.par_chunks(BATCH).enumerate().map(batch).collect::<Outcome<_>>()?;
        found.extend(batches.into_iter().flatten());
        proceed().map(|()| found)
    }

    /// A joint draw given the hidden vector.
    pub fn draw(&self, hidden: &[f64], rng: &mut impl rand::Rng) -> Outcome<Vec<f64>> {
        let hidden = Matrix::from_column(hidden);
        let (map, beyond) = self.cells();
        let mut cells = product(map.transposed(), hidden.view());
        add_multiple(
            cells.values_mut(),
            beyond.sqrt(),
            standard_normal(map.cols(), 1, rng).values(),
        );

        let points = &self.targets.points;
        let (map, white) = self.points(0, points);
        let mut residual = self.term.between(points, points);
        for block in &white {
            add_outer(residual.view_mut(), -1.0, block.transposed());
        }
        // Repeated points, and points on the reference set, leave it only semidefinite.
        let factor = [1e-13, 1e-10, 1e-7].into_iter().find_map(|jitter| {
            let mut padded = residual.clone();
            padded.add_to_diagonal(self.term.nugget + jitter * self.term.sill);
            cholesky(padded)
        });
        proceed()?;
        let lower = factor.ok_or(Failure::Singular(vec![self.variable]))?;
        let mut values = product(map.transposed(), hidden.view());
        add_product(
            values.view_mut(),
            1.0,
            lower.view(),
            standard_normal(points.len(), 1, rng).view(),
        );
        proceed().map(|()| [cells.values(), values.values()].concat())
    }
}
