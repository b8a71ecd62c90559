//! The coupling Q on any graph, and the graph itself.
//!
//! The correlations are those of a G-Wishart precision U Q U, with `delta` degrees of freedom and
//! the identity as its scale. The diagonal U is drawn afresh for each sweep. Given it, the moves
//! below are conjugate, and only the variances' own priors are left to an acceptance test.
//!
//! A unit variable's variance cannot move, but every conjugate move changes it, so within a sweep it is free. Where
//! they can, its values and coefficients *follow* that scale (Liu and Wu, 1999). Otherwise it stands for nothing: it
//! has the distribution that its own sum of squares would give it, and the test has the likelihood of the coupling
//! scaled back. That mixes half as well.

use super::super::coupling::Coupling;
use super::flips::{choose_twins, ColumnRegression};
use super::given::Given;
use super::graph_prior::Learnt;
use crate::control::{proceed, Outcome};
use crate::graph::Graph;
use crate::linalg::*;
use crate::observation::RELAXATION;
use rand::{Rng, RngExt};
use rand_distr::{ChiSquared, Exp1, StandardNormal};

/// Sums of squares are raised by this share. Without it, a variable that follows exactly from others would have no
/// proper posterior. With it, such a variable is taken to have an error of a thousandth of its standard deviation.
const RIDGE: f64 = 1e-6;

/// What a sweep moves, beside single columns.
pub struct Blocks {
    pub twins: bool,
    pub cliques: bool,
}

struct Sweep<'a, 'b, R> {
    given: &'a mut Given<'b>,
    precision: Matrix,
    covariance: Matrix,
    /// The squares of U, and the logs of U.
    scales: Vec<f64>,
    logs: Vec<f64>,
    log_weight: f64,
    /// Before a chain starts, how far flips trust the likelihood. The variances' priors are then ignored.
    climbing: Option<f64>,
    /// Whether a column that keeps its edges is over-relaxed.
    relaxes: bool,
    rng: &'a mut R,
}

fn chi_squared(freedom: f64, rng: &mut impl Rng) -> f64 {
    ChiSquared::new(freedom).map_or(f64::NAN, |own| rng.sample(own))
}

impl<'a, 'b, R: Rng> Sweep<'a, 'b, R> {
    fn new(
        given: &'a mut Given<'b>,
        coupling: &Coupling,
        climbing: Option<f64>,
        rng: &'a mut R,
    ) -> Self {
        let (precision, covariance) = (coupling.precision.clone(), coupling.covariance());
        let degree = |i: usize| coupling.graph.neighbours(i).len() as f64;
        let scale = |i: usize| chi_squared(given.delta + degree(i), rng) / precision[(i, i)];
        let scales: Vec<f64> = (0..precision.rows()).map(scale).collect();
        let logs = scales.iter().map(|own| 0.5 * own.ln()).collect();
        let mut sweep = Self {
            given,
            precision,
            covariance,
            scales,
            logs,
            log_weight: 0.0,
            climbing,
            relaxes: false,
            rng,
        };
        for i in sweep.given.held() {
            let variance =
                sweep.given.squares[(i, i)] / chi_squared(sweep.given.sites as f64, sweep.rng);
            sweep.rescale(i, (variance / sweep.covariance[(i, i)]).sqrt());
        }
        sweep.log_weight = sweep.weigh(|_| 0.0);
        sweep
    }

    /// Multiplies a variable's standard deviation, and leaves U Q U as it is.
    fn rescale(&mut self, i: usize, factor: f64) {
        for j in 0..self.scales.len() {
            for at in [(i, j), (j, i)] {
                (self.precision[at], self.covariance[at]) =
                    (self.precision[at] / factor, self.covariance[at] * factor);
            }
        }
        (self.scales[i], self.logs[i]) =
            (self.scales[i] * factor * factor, self.logs[i] + factor.ln());
    }

    /// For each variable with one of these `variances`, its standard deviation over the true one: if its values
    /// are held, and if they follow.
    fn excess(&self, variances: impl Fn(usize) -> f64) -> [Vec<f64>; 2] {
        let mut found = [(); 2].map(|()| vec![1.0; self.scales.len()]);
        for &(i, own) in &self.given.pinned {
            found[usize::from(self.given.following[i].is_some())][i] = (variances(i) / own).sqrt();
        }
        found
    }

    /// The log of the posterior over the conjugate density, where each variance is more by its `change`.
    fn weigh(&self, change: impl Fn(usize) -> f64) -> f64 {
        let variances =
            Vec::from_iter((0..self.scales.len()).map(|i| self.covariance[(i, i)] + change(i)));
        let (Given { squares, following, .. }, held) = (&*self.given, self.given.held());
        let (mut sum, [excess, followed]) =
            (self.given.log_prior(&variances), self.excess(|i| variances[i]));
        for (i, &own) in excess.iter().enumerate().filter(|_| !held.is_empty()) {
            let terms = self.precision.column(i)[..i].iter().zip(squares.column(i)).zip(&excess);
            sum -= terms
                .map(|((weight, square), other)| weight * square * (own * other - 1.0))
                .sum::<f64>();
            sum -= 0.5 * self.precision[(i, i)] * squares[(i, i)] * (own * own - 1.0);
        }
        for (terms, own) in following.iter().zip(followed) {
            sum += terms.map_or(0.0, |[a, b, c]| (a / own + b) / own - c * own.ln());
        }
        sum - held.iter().map(|&i| 0.5 * squares[(i, i)] / variances[i]).sum::<f64>()
    }

    /// The acceptance test, for a move that has changed these `columns` of the precision from what they were
    /// `before`, and that adds `change` to each variance.
    fn accepts(
        &mut self,
        (columns, before): (&[usize], Matrix),
        change: impl Fn(usize) -> f64,
    ) -> bool {
        let log_weight = self.weigh(change);
        let allowance = if self.climbing.is_some() { f64::INFINITY } else { self.rng.sample(Exp1) };
        if log_weight.is_finite() && log_weight > self.log_weight - allowance {
            self.log_weight = log_weight;
            return true;
        }
        for ((x, &j), k) in
            columns.iter().enumerate().flat_map(|own| (0..before.rows()).map(move |k| (own, k)))
        {
            (self.precision[(k, j)], self.precision[(j, k)]) = (before[(k, x)], before[(k, x)]);
        }
        false
    }

    fn columns_of(&self, set: &[usize]) -> Matrix {
        Matrix::from_fn(self.scales.len(), set.len(), |k, x| self.precision[(k, set[x])])
    }

    /// With what each variable's values must be multiplied by.
    fn finish(mut self, graph: Graph) -> Outcome<(Coupling, Vec<f64>)> {
        let [held, followed] = self.excess(|i| self.covariance[(i, i)]);
        for (i, _) in self.given.pinned.clone() {
            self.rescale(i, (held[i] * followed[i]).recip());
        }
        Ok((Coupling::new(self.precision, graph)?, followed.iter().map(|x| x.recip()).collect()))
    }

    /// A set's cross products, with the prior's.
    fn total(&self, set: &[usize]) -> Matrix {
        let entry = |a: usize, b: usize| {
            let square = self.given.squares[(set[a], set[b])];
            square + f64::from(a == b) * (self.scales[set[a]] + RIDGE * square)
        };
        Matrix::square(set.len(), entry)
    }

    /// The inverse of the covariance of a complete set with this `total`, by Bartlett's factor.
    fn draw_inverse(&mut self, total: &Matrix) -> Option<Matrix> {
        let (count, freedom) = (total.rows(), self.given.sites as f64 + self.given.delta);
        let mut root = Matrix::square(count, |a, b| match a.cmp(&b) {
            std::cmp::Ordering::Less => 0.0,
            std::cmp::Ordering::Equal => {
                chi_squared(freedom + (count - 1 - a) as f64, self.rng).sqrt()
            }
            std::cmp::Ordering::Greater => self.rng.sample(StandardNormal),
        });
        solve_lower_transposed(cholesky(total.clone())?.view(), root.view_mut());
        Some(product(root.view(), root.transposed()))
    }

    /// Adds `sign * root * root'` to the covariance.
    #[inline(always)]
    fn add_outer(&mut self, sign: f64, root: &Matrix) {
        add_product(self.covariance.view_mut(), sign, root.view(), root.transposed());
    }

    /// Draws a block's columns, which have entries at the `predictors`. The covariance must be that
    /// of the rest given the block, and the result is the root of what the block adds to it.
    #[inline(always)]
    fn draw_entries(
        &mut self,
        (block, total): (&[usize], &Matrix),
        (predictors, relaxation): (&[usize], f64),
    ) -> Option<Matrix> {
        let (size, squares) = (self.scales.len(), &self.given.squares);
        let regression = ColumnRegression { block, total, given: &self.covariance, squares };
        let places: Vec<_> = predictors.iter().map(|&p| regression.split(p)).collect();
        let gram =
            Matrix::square(places.len(), |a, b| regression.gram(predictors[a], predictors[b]));
        let mut entries =
            Matrix::from_fn(places.len(), 1, |a, _| -squares[(places[a].1, block[places[a].0])]);
        draw_from_precision(cholesky(gram)?.view(), &mut entries, relaxation, self.rng);
        for (entry, &(x, k)) in entries.values_mut().iter_mut().zip(&places) {
            *entry += relaxation * self.precision[(k, block[x])];
        }
        // With A the covariance, B the entries and C the block's, the root is (A B, -I) C^(1/2).
        let mut through = Matrix::zeros(size, block.len());
        for (&(x, k), &entry) in places.iter().zip(entries.values()) {
            add_multiple(through.column_mut(x), entry, self.covariance.column(k));
        }
        let mut own = self.draw_inverse(total)?;
        let mut root = through.clone();
        block
            .iter()
            .enumerate()
            .for_each(|(y, &j)| (0..block.len()).for_each(|x| root[(j, x)] = -f64::from(x == y)));
        solve_lower(cholesky(own.clone())?.view(), root.view_mut().transpose_mut());
        let before = self.columns_of(block);

        for (&j, k) in block.iter().flat_map(|j| (0..size).map(move |k| (j, k))) {
            (self.precision[(k, j)], self.precision[(j, k)]) = (0.0, 0.0);
        }
        for (&(x, k), &entry) in places.iter().zip(entries.values()) {
            (self.precision[(k, block[x])], self.precision[(block[x], k)]) = (entry, entry);
            (0..block.len()).for_each(|y| own[(x, y)] += entry * through[(k, y)]);
        }
        for (x, y) in (0..block.len()).flat_map(|x| (0..block.len()).map(move |y| (x, y))) {
            self.precision[(block[x], block[y])] = own[(x.max(y), x.min(y))];
        }
        self.accepts((block, before), |k| (0..block.len()).map(|x| root[(k, x)].powi(2)).sum())
            .then_some(root)
    }

    /// Moves the columns of one variable or of two that are joined, and their other edges if those
    /// are `learnt` (Wang, 2015). Returns how many edges flipped.
    #[inline(always)]
    fn draw_columns(
        &mut self,
        block: &[usize],
        graph: &Graph,
        learnt: Option<(&mut Learnt, &[[usize; 2]])>,
    ) -> Option<usize> {
        let (size, total) = (self.scales.len(), self.total(block));
        let mut before = Matrix::from_fn(size, block.len(), |k, x| self.covariance[(k, block[x])]);
        let lower = cholesky(Matrix::square(block.len(), |x, y| before[(block[x], y)]))?;
        solve_lower(lower.view(), before.view_mut().transpose_mut());
        self.add_outer(-1.0, &before);
        let regression = ColumnRegression {
            block,
            total: &total,
            given: &self.covariance,
            squares: &self.given.squares,
        };
        let (predictors, flipped) = match learnt {
            Some((learnt, twins)) => {
                let trust = self.climbing.unwrap_or(1.0);
                let flipped = regression.flip(learnt, twins, (&self.logs, trust), self.rng);
                (regression.predictors(|j| learnt.neighbours(j)), Some((learnt, flipped)))
            }
            None => (regression.predictors(|j| graph.neighbours(j).iter().copied()), None),
        };
        let relaxes = self.relaxes && flipped.as_ref().is_none_or(|own| own.1.is_empty());
        let after =
            self.draw_entries((block, &total), (&predictors, f64::from(relaxes) * RELAXATION));
        self.add_outer(1.0, after.as_ref().unwrap_or(&before));
        let (learnt, flipped) = flipped?;
        flipped.iter().filter(|_| after.is_none()).for_each(|&(j, k)| learnt.flip(j, k));
        after.map(|_| flipped.len())
    }

    /// Every variable's column, and then the twins' if they are wanted. Returns how many edges flipped.
    fn columns(
        &mut self,
        graph: &Graph,
        mut learnt: Option<&mut Learnt>,
        with_twins: bool,
    ) -> Outcome<usize> {
        let twins = if learnt.as_ref().is_some_and(|own| own.allows_any()) {
            choose_twins(&self.given.squares, self.rng)
        } else {
            Vec::new()
        };
        let (singles, mut count) = (Vec::from_iter(0..self.scales.len()), 0);

        let pairs = twins.iter().filter(|_| with_twins).map(|own| &own[..]);
        for block in singles.chunks(1).chain(pairs) {
            proceed()?;
            if block.len() == 1
                || learnt.as_ref().is_some_and(|own| own.adjacent(block[0], block[1]))
            {
                let learnt = learnt.as_deref_mut().map(|own| (own, &twins[..]));
                count += vectorised!(|| self.draw_columns(block, graph, learnt).unwrap_or(0));
            }
        }
        Ok(count)
    }

    /// Draws the covariance of a clique, with the regression of the rest on it fixed. That moves
    /// closely related variables together, which their columns do slowly.
    fn draw_clique(&mut self, set: &[usize]) -> Option<()> {
        let (count, size, drawn) =
            (set.len(), self.scales.len(), self.draw_inverse(&self.total(set))?);
        let before = self.covariance.among(set);
        let mut change = invert_factored(cholesky(drawn.clone())?.view());
        let inverse = invert_factored(cholesky(before.clone())?.view());
        add_multiple(change.values_mut(), -1.0, before.values());
        let with_all = Matrix::from_fn(size, count, |k, a| self.covariance[(k, set[a])]);
        let slopes = product(with_all.view(), inverse.view());
        let moved = product(slopes.view(), change.view());
        let before = self.columns_of(set);
        for (a, b) in (0..count).flat_map(|a| (0..=a).map(move |b| (a, b))) {
            let entry = self.precision[(set[a], set[b])] + drawn[(a, b)] - inverse[(a, b)];
            (self.precision[(set[a], set[b])], self.precision[(set[b], set[a])]) = (entry, entry);
        }
        self.accepts((set, before), |k| (0..count).map(|a| moved[(k, a)] * slopes[(k, a)]).sum())
            .then_some(())?;
        add_product(self.covariance.view_mut(), 1.0, moved.view(), slopes.transposed());
        Some(())
    }
}

/// Returns how many edges flipped.
pub fn update(
    coupling: &mut Coupling,
    (given, mut learnt): (&mut Given, Option<&mut Learnt>),
    (blocks, climbing): (Blocks, Option<f64>),
    rng: &mut impl Rng,
) -> Outcome<usize> {
    let mut sweep = Sweep::new(given, coupling, climbing, rng);
    let flips = sweep.columns(&coupling.graph, learnt.as_deref_mut(), blocks.twins)?;
    let graph = learnt.map_or_else(|| coupling.graph.clone(), |own| own.graph());
    for clique in
        blocks.cliques.then(|| graph.clique_cover()).iter().flatten().filter(|own| own.len() > 1)
    {
        proceed()?;
        sweep.draw_clique(clique);
    }
    *coupling = sweep.finish(graph)?.0;
    Ok(flips)
}

/// An over-relaxed sweep over the columns. Just `before` each, that variable's own values may move. It is given the
/// variable, its column of the coupling and a factor for its values, and must renew what is given. Values and
/// entries that are reflected in turn keep moving one way. Returns as `finish()` does.
pub fn update_in_turn<'b, R: Rng>(
    coupling: &Coupling,
    (given, mut learnt): (&mut Given<'b>, Option<&mut Learnt>),
    (climbing, rng): (Option<f64>, &mut R),
    mut before: impl FnMut((usize, &[f64], f64), &mut Given<'b>, &mut R),
) -> Outcome<(Coupling, Vec<f64>)> {
    let mut sweep =
        Sweep { relaxes: climbing.is_none(), ..Sweep::new(given, coupling, climbing, rng) };
    for i in 0..coupling.graph.size() {
        proceed()?;
        let [excess, followed] = sweep.excess(|j| sweep.covariance[(j, j)]);
        sweep.rescale(i, followed[i].recip());
        let square = sweep.given.squares[(i, i)];
        let entries = sweep.precision.column(i).iter().zip(&excess);
        let column = Vec::from_iter(entries.map(|(own, other)| own * other * excess[i]));
        before((i, &column, followed[i].recip()), sweep.given, sweep.rng);
        if sweep.given.held().contains(&i) {
            sweep.rescale(i, (sweep.given.squares[(i, i)] / square).sqrt());
        }
        if !sweep.given.pinned.is_empty() {
            sweep.log_weight = sweep.weigh(|_| 0.0);
        }
        let learnt = learnt.as_deref_mut().map(|own| (own, &[][..]));
        vectorised!(|| sweep.draw_columns(&[i], &coupling.graph, learnt));
    }
    sweep.finish(learnt.map_or_else(|| coupling.graph.clone(), |own| own.graph()))
}
