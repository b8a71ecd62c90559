//! The hidden values' posterior by a block Cholesky factorisation, on a triangulation of the graph.

use super::super::shapes::Shapes;
use super::super::whitening::Triangle;
use super::system::System;
use crate::control::{proceed, Failure, Outcome};
use crate::graph::{Decomposition, Graph};
use crate::linalg::*;
use crate::model::{Hidden, Integrate, Variable};
use rayon::prelude::*;
use std::collections::BTreeMap;

pub struct Direct<'a> {
    system: &'a System<'a>,
    /// The variables in the order of elimination, and each one's place in it.
    order: Vec<usize>,
    place: Vec<usize>,
    /// Each variable's part of A; and `A_i' A_j`, for `i <= j` on the graph.
    designs: Vec<Matrix>,
    grams: BTreeMap<(usize, usize), Matrix>,
}

pub struct Factor {
    lower: BlockCholesky,
    /// By variable, how many of its hidden values are in it.
    sizes: Vec<usize>,
}

/// What the uncertainty of the cells and the penalised coefficients adds to the cross products on
/// the graph and to the shapes' gradient; and by variable, the variances of those coefficients.
pub struct Uncertainty {
    pub squares: Matrix,
    pub slopes: Vec<f64>,
    pub variances: Vec<Vec<f64>>,
}

impl Factor {
    /// What integrating those values out adds to the log density at their mode.
    pub fn log_volume(&self) -> f64 {
        0.5 * self.sizes.iter().sum::<usize>() as f64 * std::f64::consts::TAU.ln()
            - self.lower.half_log_determinant()
    }
}

/// A perfect ordering of the graph, with edges added if it needs them.
pub fn perfect_order(graph: &Graph) -> Outcome<Vec<usize>> {
    let mut cover = graph.clone();
    loop {
        match Decomposition::of(&cover, 0) {
            Some(parts) => return Ok(parts.order),
            None => drop(cover.triangulate()?),
        }
    }
}

impl<'a> Direct<'a> {
    pub fn new(system: &'a System<'a>) -> Outcome<Self> {
        let graph = &system.coupling.graph;
        let order: Vec<usize> = perfect_order(graph)?.into_iter().rev().collect();
        let mut place = vec![0; order.len()];
        order.iter().enumerate().for_each(|(k, &i)| place[i] = k);
        let designs: Vec<Matrix> =
            system.parts.iter().map(|own| own.to_dense(system.shape().0)).collect();
        let pairs: Vec<_> = (0..order.len()).map(|i| (i, i)).chain(graph.edges()).collect();
        let gram = |&(i, j): &(usize, usize)| {
            let mut found = Matrix::zeros(designs[i].cols(), designs[j].cols());
            add_product(found.view_mut(), 1.0, designs[i].transposed(), designs[j].view());
            ((i, j), found)
        };
        let grams = pairs.par_iter().map(gram).collect();
        proceed().map(|()| Self { system, order, place, designs, grams })
    }

    pub fn factorise(&self, integrate: Integrate) -> Outcome<Factor> {
        let System { data, coupling, ridges, .. } = self.system;
        let with_coefficients = integrate == Integrate::CellsAndCoefficients;
        let sizes: Vec<usize> = data.variables.iter().map(|own| own.unknowns(integrate)).collect();
        let mut precision =
            BlockSymmetric::zeros(&Vec::from_iter(self.order.iter().map(|&i| sizes[i])));
        for (&(i, j), gram) in self.grams.iter().filter(|(&(i, j), _)| sizes[i] * sizes[j] > 0) {
            let weight = coupling.precision[(i, j)] * if i == j { 0.5 } else { 1.0 };
            let block = gram.view().submatrix(0, 0, sizes[i], sizes[j]);
            precision.add_pair(self.place[i], self.place[j], weight, block);
        }
        for (i, variable) in data.variables.iter().enumerate() {
            let own = &mut precision.diagonal[self.place[i]];
            variable.softness.iter().enumerate().for_each(|(k, x)| own[(k, k)] += x);
            let penalised = (variable.free.len()..sizes[i]).zip(&ridges[i]);
            penalised.for_each(|(k, ridge)| own[(k, k)] += ridge * ridge);
        }
        for (i, variable) in data.variables.iter().enumerate().filter(|_| with_coefficients) {
            let (first, count) = (variable.free.len(), variable.coefficients);
            let own = precision.diagonal[self.place[i]].view_mut();
            let prior = variable.prior.view().subcols(0, count);
            add_product(
                own.submatrix_mut(first, first, count, count),
                1.0,
                prior.transpose(),
                prior,
            );
        }
        let lower = precision.factorise();
        proceed()?;
        Ok(Factor { lower: lower.map_err(|k| Failure::Singular(vec![self.order[k]]))?, sizes })
    }

    /// Adds blocks in the order of elimination to hidden vectors.
    fn added(&self, mut hidden: Hidden, blocks: &[Matrix]) -> Hidden {
        let pairs = self.order.iter().zip(blocks);
        pairs.for_each(|(&i, block)| add_multiple(&mut hidden[i], 1.0, block.values()));
        hidden
    }

    /// From the factor of all hidden values.
    pub fn mode(&self, factor: &Factor) -> Hidden {
        let target = self.system.target().lane(0);
        let block = |&i: &usize| Matrix::from_column(&target[self.system.parts[i].places()]);
        let mut blocks: Vec<Matrix> = self.order.iter().map(block).collect();
        factor.lower.solve(&mut blocks);
        self.added(self.system.data.blank_hidden(), &blocks)
    }

    pub fn draw(&self, factor: &Factor, mode: &Hidden, rng: &mut impl rand::Rng) -> Hidden {
        let noise = |&i: &usize| standard_normal(factor.sizes[i], 1, rng);
        let mut blocks: Vec<Matrix> = self.order.iter().map(noise).collect();
        factor.lower.solve_transposed(&mut blocks);
        self.added(mode.clone(), &blocks)
    }

    /// By variable, R with `R' R` the covariance of its hidden values.
    pub fn roots(&self, factor: &Factor) -> Outcome<Vec<Matrix>> {
        let inverse = factor.lower.selected_inverse();
        let root = |(i, &k): (usize, &usize)| {
            let lower = cholesky(inverse.diagonal[k].clone());
            proceed()?;
            Ok(Matrix::copy_of(lower.ok_or(Failure::Singular(vec![i]))?.transposed()))
        };
        self.place.iter().enumerate().map(root).collect()
    }

    /// From the `factor` of the cells and the penalised coefficients.
    pub fn uncertainty(&self, factor: &Factor, shapes: &Shapes) -> Uncertainty {
        let (system, sizes, inverse) =
            (self.system, &factor.sizes, factor.lower.selected_inverse());
        let (sites, count) = system.shape();
        let mut squares = Matrix::zeros(count, count);
        for (&(i, j), gram) in self.grams.iter().filter(|(&(i, j), _)| sizes[i] * sizes[j] > 0) {
            let covariance = Matrix::copy_of(inverse.block(self.place[i], self.place[j]));
            let own = |k: usize| dot(covariance.column(k), &gram.column(k)[..sizes[i]]);
            squares[(j, i)] = (0..sizes[j]).map(own).sum();
        }
        squares.mirror_lower();
        let slopes = |i: usize| -> Vec<f64> {
            let mut pull = Matrix::zeros(sites, sizes[i]);
            for (j, weight) in system.coupling.row(i).filter(|own| sizes[i] * sizes[own.0] > 0) {
                let covariance = inverse.block(self.place[j], self.place[i]);
                add_product(
                    pull.view_mut(),
                    weight,
                    self.designs[j].view().subcols(0, sizes[j]),
                    covariance,
                );
            }
            let Variable { free, design, terms, .. } = &system.data.variables[i];
            let penalised = Matrix::copy_of(design.view().subcols(0, terms.len()));
            let slope = |(own, _): &(Triangle, f64)| {
                -dot(own.columns(free).to_dense(&own.times_all(&penalised)).values(), pull.values())
            };
            system.whiteners[i].slopes.iter().map(slope).collect()
        };
        let slopes: Vec<Vec<f64>> = (0..count).into_par_iter().map(slopes).collect();
        let variances = |(own, &at): (&Variable, &usize)| {
            own.penalised().map(|k| inverse.diagonal[at][(k, k)]).collect()
        };
        Uncertainty {
            squares,
            slopes: shapes.sum(|i, a| slopes[i][a]),
            variances: system.data.variables.iter().zip(&self.place).map(variances).collect(),
        }
    }
}
