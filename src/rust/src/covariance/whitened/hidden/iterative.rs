//! The hidden values' posterior by conjugate gradients.
//!
//! The rough precision of the cells is `B' J B`, where B has each variable's root and J the blocks
//! of the sites. A coefficient moves together with the kriging of its covariate into the gaps, and
//! all coefficients are one more block. A shared field is a block too, and the gaps move against it. A draw is the mean plus `K^-1 b`, for b of covariance K.

use super::super::coupling::{fill_sheet, squares_of};
use super::root::Root;
use super::site_blocks::SiteBlocks;
use super::system::{Row, System};
use crate::control::{proceed, Failure, Outcome};
use crate::latent::{Hidden, Integrate, Variable};
use crate::linalg::lanes::LANES;
use crate::linalg::*;
use crate::random::stream;
use crate::whitening::Columns;
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use rayon::prelude::*;

/// A batch solves for the mean, and for this many deviations from it.
pub const PROBES: usize = LANES - 1;

/// That of each value of a draw, in its standard deviations.
const DRAW_ERROR: f64 = 1e-5;
/// Tolerances shrink once a variable's variance is more than this many times that given the others.
const SAFE_INFLATION: f64 = 50.0;

pub struct Iterative<'a> {
    pub system: &'a System<'a>,
    /// Of each variable's cells, and of each shared field.
    roots: Vec<Root>,
    shared: Vec<Root>,
    pub blocks: SiteBlocks,
    /// By variable, how its cells move with its coefficients; and the coefficients' places and
    /// the factor of their precision.
    fills: Vec<Columns>,
    coefficients: Vec<usize>,
    lower: Matrix,
    /// What tolerances are multiplied by. The coefficients of closely related variables are far freer to move
    /// together than the rough precision says, which hides their errors.
    caution: f64,
}

const ALL: Integrate = Integrate::CellsAndCoefficients;

/// The system in which each coefficient is unknown only in the lanes in which it has a 1.
struct Masked<'a, const K: usize>(&'a Iterative<'a>, Vec<[f64; K]>);

impl<const K: usize> Masked<'_, K> {
    fn mask(&self, mut x: Bundle<K>) -> Bundle<K> {
        let all = self.0.coefficients.iter().zip(&self.1);
        all.for_each(|(&at, own)| (0..K).for_each(|k| x[at][k] *= own[k]));
        x
    }
}

impl<const K: usize> Operator<K> for Masked<'_, K> {
    fn multiply(&self, x: &Bundle<K>) -> Bundle<K> {
        self.mask(self.0.system.multiply(x))
    }

    fn precondition(&self, x: &Bundle<K>) -> Bundle<K> {
        let Iterative { system, roots, shared, blocks, fills, coefficients, lower, .. } = self.0;
        let mut x = x.clone();
        self.0.at_gaps(|cell, field, weight| {
            let own = x[cell];
            add_multiple(&mut x[field], weight, &own)
        });
        for (root, places) in shared.iter().zip(&system.of_shared) {
            root.solve_transposed(&mut x[places.clone()]);
            root.solve(&mut x[places.clone()]);
        }
        system.for_each_part(&mut x, |i, own| {
            let (cells, rest) = own.split_at_mut(system.parts[i].of_cells.len());
            let mut more = vec![[0.0; K]; rest.len()];
            fills[i].gather(cells, &mut more);
            add_multiple(rest.as_flattened_mut(), 1.0, more.as_flattened());
            roots[i].solve_transposed(cells);
        });
        blocks.solve(&mut x);
        let mut own =
            Matrix::from_fn(coefficients.len(), K, |a, k| self.1[a][k] * x[coefficients[a]][k]);
        solve_factored(lower.view(), own.view_mut());
        coefficients
            .iter()
            .enumerate()
            .for_each(|(a, &at)| x[at] = std::array::from_fn(|k| self.1[a][k] * own[(a, k)]));
        system.for_each_part(&mut x, |i, own| {
            let (cells, rest) = own.split_at_mut(system.parts[i].of_cells.len());
            roots[i].solve(cells);
            fills[i].spread(rest, cells);
        });
        self.0.at_gaps(|cell, field, weight| {
            let own = x[field];
            add_multiple(&mut x[cell], weight, &own)
        });
        x
    }
}

impl<'a> Iterative<'a> {
    pub fn new(system: &'a System<'a>) -> Outcome<Self> {
        let System { data, whiteners, coupling, parts, .. } = system;
        let variances = coupling.variances();
        let inflation = |i: usize| variances[i] * coupling.precision[(i, i)];
        let own = |(i, variable): (usize, &Variable)| {
            let mut filled =
                Matrix::copy_of(variable.design.view().subcols(0, variable.coefficients));
            let own = coupling.precision[(i, i)];
            (0..filled.cols()).for_each(|j| {
                let soft = |k: usize| variable.softness_of(k) / own;
                whiteners[i].weights.smooth(&variable.free, soft, filled.column_mut(j))
            });
            let root = Root::new(&parts[i].cells, variable, [own, inflation(i)]);
            proceed()?;
            Ok((root.ok_or(Failure::Singular(vec![i]))?, filled))
        };
        let (roots, filled): (Vec<Root>, Vec<Matrix>) = data.variables[..parts.len()]
            .par_iter()
            .enumerate()
            .map(own)
            .collect::<Outcome<_>>()?;
        let owners: Vec<(usize, usize)> =
            (0..parts.len()).flat_map(|i| (0..filled[i].cols()).map(move |j| (i, j))).collect();
        let squares = squares_of(&fill_sheet::<1>((system.shape().0, owners.len()), |a, out| {
            whiteners[owners[a].0].weights.multiply(filled[owners[a].0].lanes(owners[a].1), out);
        }));
        let mut precision = Matrix::square(owners.len(), |a, b| {
            let ((i, k), (j, l)) = (owners[a], owners[b]);
            let Variable { softness, free, design, .. } = &data.variables[i];
            let moved =
                |site: usize, column: usize| filled[i][(site, column)] - design[(site, column)];
            let soft =
                softness.iter().zip(free).map(|(own, &site)| own * moved(site, k) * moved(site, l));
            coupling.precision[(i, j)] * squares[(a, b)] + if i == j { soft.sum() } else { 0.0 }
        });
        let coefficients =
            Vec::from_iter(parts.iter().flat_map(|part| part.of_coefficients.clone()));
        for Row(parts, _) in &system.prior {
            let own = Vec::from_iter(
                parts.iter().map(|part| (coefficients.partition_point(|&at| at < part.0), part.1)),
            );
            own.iter()
                .for_each(|&(a, x)| own.iter().for_each(|&(b, z)| precision[(a, b)] += x * z));
        }
        let at_gaps = |(own, variable): (&Matrix, &Variable)| {
            Columns::full(Matrix::from_fn(variable.free.len(), own.cols(), |k, j| {
                own[(variable.free[k], j)] - variable.design[(variable.free[k], j)]
            }))
        };
        Ok(Self {
            system,
            roots,
            blocks: SiteBlocks::new(system)?,
            fills: filled.iter().zip(&data.variables).map(at_gaps).collect(),
            shared: (0..system.shared.len()).map(|k| Root::of_shared(system, k)).collect(),
            coefficients,
            lower: cholesky(precision).ok_or(Failure::SINGULAR)?,
            caution: (0..parts.len()).map(|i| SAFE_INFLATION / inflation(i)).fold(1.0, f64::min),
        })
    }

    /// Calls `visit` with the place of each gap, that of each shared field there, and how the first moves with that.
    fn at_gaps(&self, mut visit: impl FnMut(usize, usize, f64)) {
        let System { data, parts, of_shared, .. } = self.system;
        for (field, places) in data.source.shared.iter().zip(of_shared) {
            for ((variable, part), loading) in data.variables.iter().zip(parts).zip(&field.loadings)
            {
                let gaps = variable.free.iter().enumerate();
                for (k, &site) in gaps.filter(|own| variable.softness_of(own.0) == 0.0) {
                    data.point_at[site].iter().for_each(|at| {
                        visit(part.of_cells.start + k, places.start + at, -loading.constant)
                    });
                }
            }
        }
    }

    pub fn mode(&self, tolerance: Tolerance) -> Outcome<Hidden> {
        Ok(self
            .system
            .to_hidden(&self.solve((self.system.target(), None), [ALL], tolerance)?.values, 0))
    }

    /// In each lane, the coefficients that are not `unknown` are zero.
    pub fn solve<const K: usize>(
        &self,
        (target, start): (Bundle<K>, Option<Bundle<K>>),
        unknown: [Integrate; K],
        tolerance: Tolerance,
    ) -> Outcome<Solution<K>> {
        let mask = |own: &'a Variable| {
            let entries = own.free.len()..own.width() - 1;
            entries.map(move |k| unknown.map(|lane| f64::from(k < own.unknowns(lane))))
        };
        let operator = Masked(self, self.system.data.variables.iter().flat_map(mask).collect());
        solve_iteratively(&operator, operator.mask(target), start, tolerance.times(self.caution))
    }

    /// The squared error, in posterior standard deviations, at which each value has `error`.
    pub fn tolerance(&self, error: f64) -> Tolerance {
        Tolerance::Absolute(error * error * self.system.length as f64)
    }

    /// The right sides of the mean and of the probes of one batch.
    pub fn probing(&self, mut rng: impl Rng) -> Bundle<LANES> {
        let is_soft = self.system.has_soft_cells();
        let mut targets =
            self.system.perturbation(is_soft, |_, out| fill_with_signs(out, &mut rng));
        targets.iter_mut().zip(self.system.target().iter()).for_each(|(to, from)| to[0] = from[0]);
        targets
    }

    /// The right sides of a draw from each of up to `K` streams.
    fn drawing<const K: usize>(&self, streams: &mut [impl Rng]) -> Bundle<K> {
        let mut targets =
            self.system.perturbation(false, |lane, out| match streams.get_mut(lane) {
                Some(rng) => out.fill_with(|| rng.sample(StandardNormal)),
                None => out.fill(0.0),
            });
        let mean = self.system.target();
        targets.iter_mut().zip(mean.iter()).for_each(|(to, from)| *to = to.map(|x| x + from[0]));
        targets
    }

    fn draw_some<const K: usize>(
        &self,
        streams: &mut [impl Rng],
        error: f64,
    ) -> Outcome<Vec<Hidden>> {
        let found =
            self.solve::<K>((self.drawing(streams), None), [ALL; K], self.tolerance(error))?;
        Ok((0..streams.len()).map(|lane| self.system.to_hidden(&found.values, lane)).collect())
    }

    /// A draw from each stream.
    pub fn draw(&self, streams: &mut [impl Rng + Send]) -> Outcome<Vec<Hidden>> {
        if streams.len() == 1 {
            return self.draw_some::<1>(streams, DRAW_ERROR);
        }
        let found =
            streams.par_chunks_mut(LANES).map(|some| self.draw_some::<LANES>(some, DRAW_ERROR));
        Ok(found.collect::<Outcome<Vec<_>>>()?.concat())
    }

    /// One that is good enough to start from.
    pub fn rough_draw(&self, rng: &mut impl Rng) -> Outcome<Hidden> {
        Ok(self.draw_some::<1>(&mut [rng], 0.05)?.remove(0))
    }

    /// Replaces `hidden` by a draw. The solution is rough, and a Metropolis-Hastings test makes the
    /// move exact all the same (Gilavert, Moussaoui and Idier, 2015).
    pub fn update(&self, hidden: &mut Hidden, rng: &mut impl Rng) -> Outcome<()> {
        let mut target = self.drawing::<1>(&mut [&mut *rng]);
        let mut change = self.system.to_vector(hidden);
        target.add([1.0], &self.system.multiply(&change));
        let Solution { mut values, residual, .. } =
            self.solve((target, None), [ALL], Tolerance::Absolute(4e-3))?;
        values.add([-1.0], &change);
        change.add([-1.0], &values);
        if rng.random::<f64>().ln() < -residual.dot(&change)[0] {
            *hidden = self.system.to_hidden(&values, 0);
        }
        Ok(())
    }

    /// What integrating the cells and the shared fields out adds to the log density at their mode, from some batches.
    pub fn log_volume(&self, batches: usize) -> Outcome<Estimated> {
        let system = self.system;
        let batch = |number: usize| {
            let mut x = Bundle::<LANES>::zeros(system.length);
            fill_with_signs(x.as_flattened_mut(), &mut stream(&[number as u64, 1]));
            let half = self.blocks.colour(system, &mut x)?;
            system.for_each_part(&mut x, |i, own| {
                self.roots[i].multiply_transposed(&mut own[..system.parts[i].of_cells.len()]);
            });
            for (root, places) in self.shared.iter().zip(&system.of_shared) {
                root.multiply_transposed(&mut x[places.clone()]);
            }
            self.at_gaps(|cell, field, weight| {
                let own = x[cell];
                add_multiple(&mut x[field], -weight, &own)
            });
            let found =
                self.solve((x, None), [Integrate::Cells; LANES], Tolerance::Relative(1e-6))?;
            Ok(found.log_determinants().map(|rest| rest + 2.0 * half))
        };
        let found: Vec<_> = (0..batches).into_par_iter().map(batch).collect::<Outcome<_>>()?;
        let constant = 0.5 * system.cell_count() as f64 * std::f64::consts::TAU.ln()
            - self.roots.iter().chain(&self.shared).map(Root::log_determinant).sum::<f64>();
        Ok(Estimated::mean_of(found.as_flattened()).scaled(-0.5, constant))
    }

    /// What integrating the penalised coefficients out adds to that.
    pub fn log_penalised_volume(&self) -> Outcome<f64> {
        if !self.system.data.has_penalised() {
            return Ok(0.0);
        }
        let lower = cholesky(self.coefficient_covariance(1e-6)?).ok_or(Failure::SINGULAR)?;
        let (precision, variables) = (invert_factored(lower.view()), &self.system.data.variables);
        let kinds =
            variables.iter().flat_map(|own| (0..own.coefficients).map(|j| j < own.terms.len()));
        let own = Vec::from_iter(kinds.enumerate().filter_map(|(a, is_own)| is_own.then_some(a)));
        let block = precision.among(&own);
        let lower = cholesky(block).ok_or(Failure::SINGULAR)?;
        Ok(0.5 * own.len() as f64 * std::f64::consts::TAU.ln() - log_diagonal(&lower))
    }

    /// The covariance of all coefficients, to this relative `error`.
    pub fn coefficient_covariance(&self, error: f64) -> Outcome<Matrix> {
        let places = &self.coefficients;
        let batch = |some: &[usize]| {
            let units = Bundle::from_fn(self.system.length, |lane, at| {
                f64::from(some.get(lane) == Some(&at))
            });
            let found = self.solve::<LANES>(
                (units, None),
                [ALL; LANES],
                Tolerance::Relative(error * error),
            )?;
            Ok(Matrix::from_fn(some.len(), places.len(), |lane, a| found.values[places[a]][lane]))
        };
        let rows: Vec<Matrix> = places.par_chunks(LANES).map(batch).collect::<Outcome<_>>()?;
        let mut found = Matrix::stack(&rows);
        found.mirror_lower();
        Ok(found)
    }
}
