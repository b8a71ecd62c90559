//! One variable at new sites, given its own values on the reference set and at its
//! remote sites. The other variables inform it through the former.

use super::factorise::Conditional;
use super::pieces::Exact;
use crate::control::{proceed, Failure, Outcome};
use crate::kernel::{Point, Term};
use crate::linalg::*;
use crate::model::Model;
use crate::parameters::Parameters;
use crate::predict::{Streams, Targets};

/// Some targets as `map' * hidden vector`, plus errors with the variances `beyond`.
pub struct Projection {
    pub map: Matrix,
    pub beyond: Vec<f64>,
}

/// The site effect's white noise belongs to the site, not to a measurement. So it is in the
/// covariance of the effect's `own` points with any that repeat them.
pub fn add_site_noise(block: &mut Matrix, noise: f64, own: &[Point], points: &[Point]) {
    for (j, point) in points.iter().enumerate() {
        let same = own.iter().position(|other| other == point);
        same.into_iter().for_each(|i| block[(i, j)] += noise);
    }
}

pub struct Kriging<'a> {
    exact: &'a Exact,
    model: &'a Model,
    variable: usize,
    targets: &'a Targets,
    term: Term,
    /// The length of the site effect's hidden vector, which stands before its own.
    shared: usize,
    /// The variable's pieces, each given those before. Empty without points.
    pieces: Vec<(usize, Conditional)>,
}

impl<'a> Kriging<'a> {
    pub fn new(
        exact: &'a Exact,
        model: &'a Model,
        parameters: &dyn Parameters,
        variable: usize,
        targets: &'a Targets,
    ) -> Outcome<Self> {
        let members: Vec<usize> = [variable].into_iter().chain(exact.remote[variable]).collect();
        let mut pieces: Vec<(usize, Conditional)> = Vec::new();
        for k in (0..members.len()).filter(|_| !targets.points.is_empty()) {
            let above: Vec<_> = pieces.iter().map(|(_, conditional)| conditional).collect();
            let prefix = above.last().and_then(|prefix| prefix.factor.clone());
            let factor = exact.extend((&model.data, parameters), &members[..=k], prefix)?;
            let conditional = exact.conditional(factor, &members[..=k], &above, false);
            pieces.push((members[k], conditional));
        }
        let mut term = parameters.term(variable, variable);
        term.nugget *= f64::from(targets.with_nugget || model.data.effect() == Some(variable));
        let shared = exact.pieces[variable].effect.as_ref().map_or(0, Matrix::cols);
        Ok(Self { exact, model, variable, targets, term, shared, pieces })
    }

    /// A column per target from `first`, holding its covariates: the start of the
    /// map from the hidden vector to its mean.
    fn regression(&self, first: usize, count: usize) -> Matrix {
        let variable = &self.model.data.variables[self.variable];
        let mut map = Matrix::zeros(self.shared + variable.width(), count);
        let covariates = self.targets.covariates.transposed().subcols(first, count);
        map.view_mut()
            .subrows_mut(self.shared + variable.free.len(), variable.coefficients)
            .copy_from(covariates);
        map
    }

    /// The map to the free cells, and the variance that they have beyond it.
    fn cells(&self) -> (Matrix, f64) {
        let mut map = self.regression(0, self.targets.slots.len());
        let free = &self.model.data.variables[self.variable].free;
        for (j, slot) in self.targets.slots.iter().enumerate() {
            map[(self.shared + free.partition_point(|other| other < slot), j)] = 1.0;
        }
        (map, if self.model.data.source.latent { self.term.nugget } else { 0.0 })
    }

    /// The map to some of the points, and their whitened covariances with each piece.
    fn points(&self, first: usize, points: &[Point]) -> (Matrix, Vec<Matrix>) {
        let mut map = self.regression(self.targets.slots.len() + first, points.len());
        let with = |(piece, _): &(usize, Conditional)| {
            let own = &self.exact.pieces[*piece].sites.points;
            let mut block = self.term.between(own, points);
            if self.model.data.effect() == Some(self.variable) {
                add_site_noise(&mut block, self.term.nugget, own, points);
            }
            block
        };
        let mut white: Vec<Matrix> = self.pieces.iter().map(with).collect();
        if let Some(factor) = self.pieces.last().and_then(|(_, last)| last.factor.as_ref()) {
            factor.whiten(&mut white);
        }
        let width = self.model.data.variables[self.variable].width();
        for (k, (_, conditional)) in self.pieces.iter().enumerate() {
            let (rows, shared) = (conditional.rows.white.transposed(), self.shared);
            let (mut above, mut own) = map.view_mut().split_at_row_mut(shared);
            add_product(above.as_mut(), 1.0, rows.subrows(0, shared), white[k].view());
            for first in (0..=k).map(|member| shared + member * width) {
                add_product(own.as_mut(), 1.0, rows.subrows(first, width), white[k].view());
            }
        }
        (map, white)
    }

    pub fn project_cells(&self) -> Projection {
        let (map, beyond) = self.cells();
        Projection { beyond: vec![beyond; map.cols()], map }
    }

    /// For `count` of the points from `first`.
    pub fn project_points(&self, first: usize, count: usize) -> Projection {
        let (map, white) = self.points(first, &self.targets.points[first..][..count]);
        let left = |j: usize| {
            let explained = white.iter().map(|block| dot(block.column(j), block.column(j)));
            self.term.sill + self.term.nugget - explained.sum::<f64>()
        };
        Projection { map, beyond: (0..count).map(left).collect() }
    }

    /// A joint draw given each column of `hidden`.
    pub fn draw(&self, hidden: &Matrix, streams: &mut Streams) -> Outcome<Matrix> {
        let (map, beyond) = self.cells();
        let mut cells = product(map.transposed(), hidden.view());
        add_multiple(cells.values_mut(), beyond.sqrt(), streams.normals(map.cols()).values());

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
        add_product(values.view_mut(), 1.0, lower.view(), streams.normals(points.len()).view());
        proceed().map(|()| Matrix::stack(&[cells, values]))
    }
}
