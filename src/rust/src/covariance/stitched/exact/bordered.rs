//! The moments of values x at a site, when `x | h` has the precision Q and the mean
//! `Q^-1 (c + B h)`, and the hidden values h have the precision H.
//!
//! Q, B and H are sparse on one graph, but `Q^-1 B` is dense, and forming it would cost the
//! square of the number of variables. The matrix `[[H, -t B'], [-t B, Q]]` is sparse too, and
//! its inverse has the blocks `t Cov(x, h)` and `Q^-1 + t^2 Q^-1 B H^-1 B' Q^-1`, up to higher
//! powers of t. So one elimination and one pass of Takahashi's recursion, each carried to that
//! order, give the moments at a cost linear in the variables.
//!
//! Variables are numbered in the order of elimination, and every entry has a value for each
//! of a batch of sites.

use crate::control::{proceed, Failure, Outcome};
use crate::linalg::*;
use std::collections::BTreeMap;

/// A number for each site.
type Numbers = Vec<f64>;

/// Entries on the graph of a symmetric matrix.
#[derive(Default)]
pub struct Entries(BTreeMap<(usize, usize), Numbers>);

impl Entries {
    pub fn get(&self, a: usize, b: usize) -> &[f64] {
        &self.0[&(a.max(b), a.min(b))]
    }

    pub fn get_mut(&mut self, a: usize, b: usize) -> &mut Numbers {
        self.0.entry((a.max(b), a.min(b))).or_default()
    }
}

/// By a value and a hidden vector, a matrix with a column for each site.
pub type Couplings = BTreeMap<(usize, usize), Matrix>;

pub struct Bordered<'a> {
    factor: &'a BlockCholesky,
    count: usize,
    /// Q, c and B.
    pub precision: Entries,
    pub pull: Vec<Numbers>,
    couplings: Couplings,
}

pub struct Moments {
    pub mean: Vec<Numbers>,
    /// The covariance of x given h, and that of its mean.
    pub given: Entries,
    pub between: Entries,
    pub with_hidden: Couplings,
}

/// A value's regression on the later ones, and on the later hidden vectors.
struct Step {
    pivot: Numbers,
    /// The part of the pivot in t^2, negated.
    pivot_change: Numbers,
    /// For each parent: the slope, its part in t^2, and the slopes on its hidden vector.
    parents: Vec<(usize, Numbers, Numbers, Matrix)>,
    /// For the variable and then each parent, its coupling with the variable's own hidden
    /// vector, whitened.
    white: Vec<Matrix>,
}

/// `target += scale * a * b`, site by site.
fn add_each(target: &mut [f64], scale: f64, a: &[f64], b: &[f64]) {
    target.iter_mut().zip(a).zip(b).for_each(|((to, a), b)| *to += scale * a * b);
}

/// Adds each site's column of `source`, times that site's number.
fn add_columns(target: &mut Matrix, scales: &[f64], source: &Matrix) {
    for (site, &scale) in scales.iter().enumerate() {
        add_multiple(target.column_mut(site), scale, source.column(site));
    }
}

/// Adds the inner product of each site's columns.
fn add_inner(target: &mut [f64], a: &Matrix, b: &Matrix) {
    target.iter_mut().enumerate().for_each(|(site, to)| *to += dot(a.column(site), b.column(site)));
}

fn divided(values: &[f64], by: &[f64], scale: f64) -> Numbers {
    values.iter().zip(by).map(|(value, by)| scale * value / by).collect()
}

impl<'a> Bordered<'a> {
    /// Zeros for `count` sites, on the pattern of the factor of H, which has `size` blocks.
    pub fn zeros(factor: &'a BlockCholesky, size: usize, count: usize) -> Self {
        let (mut precision, mut couplings) = (Entries::default(), Couplings::new());
        let zeros = |j: usize| Matrix::zeros(factor.column(j).0.rows(), count);
        for j in 0..size {
            for &p in factor.column(j).1.keys().chain([&j]) {
                *precision.get_mut(p, j) = vec![0.0; count];
                couplings.extend([((p, j), zeros(j)), ((j, p), zeros(p))]);
            }
        }
        Self { factor, count, precision, pull: vec![vec![0.0; count]; size], couplings }
    }

    fn take(&mut self, value: usize, hidden: usize) -> Matrix {
        self.couplings.remove(&(value, hidden)).expect("the pattern has no fill")
    }

    pub fn coupling(&mut self, value: usize, hidden: usize) -> &mut Matrix {
        self.couplings.get_mut(&(value, hidden)).expect("the pattern has no fill")
    }

    /// Eliminates hidden vector `j`, and then value `j`. `change` is Q's part in t^2, negated.
    fn eliminate(&mut self, j: usize, change: &mut Entries) -> Outcome<Step> {
        let (lower, below) = self.factor.column(j);
        let family: Vec<usize> = [j].into_iter().chain(below.keys().copied()).collect();
        let mut white: Vec<Matrix> = family.iter().map(|&a| self.take(a, j)).collect();
        white.iter_mut().for_each(|own| solve_lower(lower.view(), own.view_mut()));
        for (k, (&a, own)) in family.iter().zip(&white).enumerate() {
            for (&p, block) in below {
                add_product(self.coupling(a, p).view_mut(), -1.0, block.view(), own.view());
            }
            for (&c, other) in family[..=k].iter().zip(&white) {
                add_inner(change.get_mut(a, c), own, other);
            }
        }

        let (pivot, pivot_change) = (self.precision.get(j, j).to_vec(), change.get(j, j).to_vec());
        if !pivot.iter().all(|&value| value > 0.0) {
            return Err(Failure::SINGULAR);
        }
        let pull = self.pull[j].clone();
        let reciprocal = divided(&vec![1.0; self.count], &pivot, 1.0);
        let own: Vec<Matrix> = below.keys().map(|&p| self.take(j, p)).collect();
        let mut parents: Vec<(usize, Numbers, Numbers, Matrix)> = Vec::new();
        for (&a, coupling) in below.keys().zip(&own) {
            let entry = self.precision.get(a, j).to_vec();
            let entry_change = change.get(a, j).to_vec();
            let (slope, mut rest) = (divided(&entry, &pivot, -1.0), entry_change.clone());
            add_each(&mut rest, 1.0, &slope, &pivot_change);
            add_each(&mut self.pull[a], 1.0, &slope, &pull);
            below.keys().zip(&own).for_each(|(&p, x)| add_columns(self.coupling(a, p), &slope, x));
            let mut on_hidden = Matrix::zeros(coupling.rows(), self.count);
            add_columns(&mut on_hidden, &reciprocal, coupling);
            parents.push((a, slope.clone(), divided(&rest, &pivot, 1.0), on_hidden));
            for (c, other, ..) in &parents {
                add_each(self.precision.get_mut(a, *c), 1.0, &entry, other);
                let other_change = change.get(*c, j).to_vec();
                add_each(change.get_mut(a, *c), 1.0, &rest, other);
                add_each(change.get_mut(a, *c), 1.0, &slope, &other_change);
            }
        }
        Ok(Step { pivot, pivot_change, parents, white })
    }

    /// Finds the moments of variable `j` from those of the later ones.
    fn substitute(&self, j: usize, step: &Step, hidden: &BlockSymmetric, found: &mut Moments) {
        let Step { pivot, pivot_change, parents, white } = step;
        let mut mean = divided(&self.pull[j], pivot, 1.0);
        for (p, _, _, slopes) in parents {
            let mut with = Matrix::zeros(slopes.rows(), self.count);
            for (a, slope, _, on_hidden) in parents {
                add_columns(&mut with, slope, &found.with_hidden[&(*a, *p)]);
                add_product(with.view_mut(), 1.0, hidden.block(*p, *a), on_hidden.view());
            }
            found.with_hidden.insert((j, *p), with);
        }
        parents.iter().for_each(|(a, slope, ..)| add_each(&mut mean, 1.0, slope, &found.mean[*a]));
        found.mean[j] = mean;

        // The variable's own entries need those with its parents, so they come last.
        for a in parents.iter().map(|parent| parent.0).chain([j]) {
            let is_own = f64::from(a == j);
            let mut given = divided(&vec![is_own; self.count], pivot, 1.0);
            let mut between = divided(&divided(pivot_change, pivot, is_own), pivot, 1.0);
            for (c, slope, slope_change, on_hidden) in parents {
                add_each(&mut given, 1.0, slope, found.given.get(*c, a));
                add_each(&mut between, 1.0, slope, found.between.get(*c, a));
                add_each(&mut between, 1.0, slope_change, found.given.get(*c, a));
                add_inner(&mut between, on_hidden, &found.with_hidden[&(a, *c)]);
            }
            (*found.given.get_mut(a, j), *found.between.get_mut(a, j)) = (given, between);
        }

        let (lower, below) = self.factor.column(j);
        let family = || [j].into_iter().chain(below.keys().copied());
        for a in family() {
            let mut with = Matrix::zeros(lower.rows(), self.count);
            family()
                .zip(white)
                .for_each(|(c, own)| add_columns(&mut with, found.given.get(c, a), own));
            for (&p, block) in below {
                add_product(
                    with.view_mut(),
                    -1.0,
                    block.transposed(),
                    found.with_hidden[&(a, p)].view(),
                );
            }
            solve_lower_transposed(lower.view(), with.view_mut());
            found.with_hidden.insert((a, j), with);
        }
    }

    /// `hidden` is the inverse of H, whose vectors have a mean of zero here.
    pub fn solve(mut self, hidden: &BlockSymmetric) -> Outcome<Moments> {
        let size = self.pull.len();
        let mut change =
            Entries(self.precision.0.keys().map(|&key| (key, vec![0.0; self.count])).collect());
        let mut steps: Vec<Step> =
            (0..size).map(|j| self.eliminate(j, &mut change)).collect::<Outcome<_>>()?;
        let mut found = Moments {
            mean: vec![Vec::new(); size],
            given: Entries::default(),
            between: Entries::default(),
            with_hidden: Couplings::new(),
        };
        while let Some(step) = steps.pop() {
            self.substitute(steps.len(), &step, hidden, &mut found);
        }
        proceed().map(|()| found)
    }
}
