//! The hidden values' posterior by a block Cholesky factorisation, on a triangulation of the graph.
//!
//! Each process, which is a variable's own field or a shared field, reads a *stack* of hidden vectors: those that
//! `Data::with_shared()` lists.

use super::super::shapes::Shapes;
use super::system::{Row, System};
use crate::control::{proceed, Failure, Outcome};
use crate::graph::{Decomposition, Graph};
use crate::latent::{Hidden, Integrate, Variable};
use crate::linalg::*;
use crate::whitening::{Triangle, Whitener};
use rayon::prelude::*;
use std::collections::BTreeMap;

pub struct Direct<'a> {
    system: &'a System<'a>,
    /// The variables and then the shared fields in the order of elimination, and each one's place in it.
    pub order: Vec<usize>,
    pub place: Vec<usize>,
    /// Each process's map from its stack to its whitened values; and their products, for `i <= j` on the graph.
    designs: Vec<Matrix>,
    grams: BTreeMap<(usize, usize), Matrix>,
}

pub struct Factor {
    pub lower: BlockCholesky,
    /// By variable, how many of its hidden values are in it.
    sizes: Vec<usize>,
}

/// What the uncertainty of all that is integrated adds to the cross products on the graph and to the shapes'
/// gradient; and by variable, the variances of the penalised coefficients.
pub struct Uncertainty {
    pub squares: Matrix,
    pub slopes: Vec<f64>,
    pub variances: Vec<Vec<f64>>,
}

impl Uncertainty {
    pub fn none(shapes: &Shapes) -> Self {
        let (count, variables) = (shapes.of_variable.len(), &shapes.model.data.variables);
        let variances = variables[..count].iter().map(|own| vec![0.0; own.terms.len()]).collect();
        Self { squares: Matrix::zeros(count, count), slopes: vec![0.0; shapes.count()], variances }
    }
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

impl System<'_> {
    fn whitener(&self, i: usize) -> &Whitener {
        self.whiteners.get(i).unwrap_or_else(|| &self.shared[i - self.whiteners.len()])
    }

    /// A process and those that it is coupled with, each with its weight.
    fn row(&self, i: usize) -> Vec<(usize, f64)> {
        if self.data.shared().contains(&i) {
            return vec![(i, 1.0)];
        }
        self.coupling.row(i).collect()
    }

    /// The members of a process's stack, each with the column at which it starts.
    fn stack(&self, i: usize) -> impl Iterator<Item = (usize, usize)> + '_ {
        let members = self.data.with_shared(vec![i]).into_iter().enumerate();
        members.map(|(k, member)| (member, k * self.data.source.shared_points.len()))
    }

    /// Some `weights` times a process's map from its stack.
    fn design(&self, i: usize, weights: &Triangle) -> Matrix {
        let Variable { free, design, coefficients, loadings, .. } = &self.data.variables[i];
        let covariates = Matrix::copy_of(design.view().subcols(0, *coefficients));
        let own = weights.columns(free).to_dense(&weights.times_all(&covariates));
        let size = self.data.source.shared_points.len();
        let mut all = Matrix::zeros(own.rows(), loadings.cols() * size + own.cols());
        all.view_mut().subcols_mut(loadings.cols() * size, own.cols()).copy_from(own.view());
        for (row, k) in (0..own.rows()).flat_map(|row| (0..loadings.cols()).map(move |k| (row, k)))
        {
            weights.in_row(row, |site, x| {
                self.data.point_at[site]
                    .iter()
                    .for_each(|at| all[(row, k * size + at)] -= x * loadings[(site, k)]);
            });
        }
        all
    }
}

impl<'a> Direct<'a> {
    pub fn new(system: &'a System<'a>) -> Outcome<Self> {
        let graph = &system.coupling.graph;
        let order =
            Vec::from_iter(perfect_order(graph)?.into_iter().rev().chain(system.data.shared()));
        let mut place = vec![0; order.len()];
        order.iter().enumerate().for_each(|(k, &i)| place[i] = k);
        let designs: Vec<Matrix> = (0..order.len())
            .into_par_iter()
            .map(|i| system.design(i, &system.whitener(i).weights))
            .collect();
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
        let (system, variables) = (self.system, &self.system.data.variables);
        let sizes: Vec<usize> = variables.iter().map(|own| own.unknowns(integrate)).collect();
        let mut precision =
            BlockSymmetric::zeros(&Vec::from_iter(self.order.iter().map(|&i| sizes[i])));
        for (&(i, j), gram) in &self.grams {
            let weight =
                if i == j { 0.5 * system.row(i)[0].1 } else { system.coupling.precision[(i, j)] };
            for ((a, top), (b, left)) in
                system.stack(i).flat_map(|a| system.stack(j).map(move |b| (a, b)))
            {
                if sizes[a] * sizes[b] > 0 {
                    let block = gram.view().submatrix(top, left, sizes[a], sizes[b]);
                    precision.add_pair(self.place[a], self.place[b], weight, block);
                }
            }
        }
        for (i, variable) in variables.iter().enumerate() {
            let own = &mut precision.diagonal[self.place[i]];
            variable.softness.iter().enumerate().for_each(|(k, x)| own[(k, k)] += x);
        }
        for Row(parts, _) in &system.prior {
            let unknown = |&(at, weight): &(usize, f64)| {
                let i = system.parts.partition_point(|own| own.places().end <= at);
                let entry = at - system.parts[i].of_cells.start;
                (entry < sizes[i]).then_some(((self.place[i], entry), weight))
            };
            let own = Vec::from_iter(parts.iter().filter_map(unknown));
            own.iter().for_each(|&(a, x)| {
                own.iter().for_each(|&(b, z)| precision.add_entry(a, b, x * z))
            });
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
        let target = self.system.to_hidden(&self.system.target(), 0);
        let block = |&i: &usize| Matrix::from_column(&target[i][..factor.sizes[i]]);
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

    /// From the `factor` of all but the coefficients that are not penalised.
    pub fn uncertainty(&self, factor: &Factor, shapes: &Shapes) -> Uncertainty {
        let (system, sizes, inverse) =
            (self.system, &factor.sizes, factor.lower.selected_inverse());
        let (data, mut found) = (system.data, Uncertainty::none(shapes));
        let between = |i: usize, j: usize| {
            let mut all = Matrix::zeros(self.designs[i].cols(), self.designs[j].cols());
            for ((a, top), (b, left)) in
                system.stack(i).flat_map(|a| system.stack(j).map(move |b| (a, b)))
            {
                let block = inverse.block(self.place[a], self.place[b]);
                all.view_mut().submatrix_mut(top, left, sizes[a], sizes[b]).copy_from(block);
            }
            all
        };
        for (&(i, j), gram) in self.grams.iter().filter(|own| !data.shared().contains(&own.0 .0)) {
            found.squares[(j, i)] = dot(between(i, j).values(), gram.values());
        }
        found.squares.mirror_lower();
        let slopes = |i: usize| {
            let mut pull = Matrix::zeros(self.designs[i].rows(), self.designs[i].cols());
            for (j, weight) in system.row(i) {
                add_product(pull.view_mut(), weight, self.designs[j].view(), between(j, i).view());
            }
            let own = system
                .whitener(i)
                .slopes
                .iter()
                .map(|own| -dot(system.design(i, &own.0).values(), pull.values()));
            let mut all = Vec::from_iter(shapes.of_process(i).iter().copied().zip(own));
            let slots = &data.variables[i].slots;
            for (shape, (_, first)) in shapes.loadings_of(i).into_iter().zip(system.stack(i)) {
                let columns = system.whitener(i).weights.columns(slots);
                let term = |(k, &slot): (usize, &usize)| {
                    Some(columns.dot(k, pull.column(first + data.point_at[slot]?)))
                };
                all.push((shape, slots.iter().enumerate().filter_map(term).sum()));
            }
            all
        };
        let slopes: Vec<_> = (0..self.order.len()).into_par_iter().flat_map_iter(slopes).collect();
        slopes.into_iter().for_each(|(shape, slope)| found.slopes[shape] += slope);
        for ((variances, variable), &at) in
            found.variances.iter_mut().zip(&data.variables).zip(&self.place)
        {
            *variances = variable.penalised().map(|k| inverse.diagonal[at][(k, k)]).collect();
        }
        found
    }
}
