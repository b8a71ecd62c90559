//! For one variable's missing cells or one shared field, a triangular B for which `B' B` is near `A' A`.
//!
//! With dense weights it is exact. With nearest neighbours it has the rows of the missing cells,
//! each scaled up to stand also for the observed cells that read it. That suits scattered gaps
//! and whole empty regions alike.
//!
//! But closely related variables need roots that are alike, and their gaps differ. So a variable whose cells the
//! other variables fix better than its own sites do has only the diagonal, which leaves all to the sites' blocks.

use super::effects::{self, Link};
use super::system::System;
use crate::latent::Variable;
use crate::linalg::*;
use crate::whitening::{as_rows_mut, Columns};
use rayon::prelude::*;

/// That of the whole root over the diagonal, since a mixture of the two kinds is slower than either.
const FAVOUR: f64 = 2.5;

pub enum Root {
    /// B', which is lower triangular.
    Dense(Matrix),
    /// B is a diagonal with these `reciprocals` times a unit triangle, which is the product of some `links`.
    Sparse { reciprocals: Vec<f64>, links: Vec<Link> },
}

impl Root {
    /// `own` is the variable's entry of the coupling, which any soft cells' noise is beside. Its `inflation` is its
    /// variance over that given the other variables.
    pub fn new(columns: &Columns, variable: &Variable, [own, inflation]: [f64; 2]) -> Option<Self> {
        let soft = |k: usize| variable.softness_of(k) / own;
        let whole = Self::whole(columns, variable, soft)?;
        if columns.listed().1 > 0 {
            return Some(whole);
        }
        let square = |k: usize| dot(columns.entries(k), columns.entries(k)) + soft(k);
        let diagonal = Vec::from_iter((0..variable.free.len()).map(square));
        // A step of inverse iteration tells how much less than their diagonal the smoothest cells are held.
        let mut smooth = diagonal.clone();
        whole.solve_transposed::<1>(smooth.arrays_mut());
        whole.solve::<1>(smooth.arrays_mut());
        let squares: f64 = smooth.iter().zip(&diagonal).map(|(x, own)| own * x * x).sum();
        if FAVOUR * squares >= inflation * dot(&smooth, &diagonal) {
            return Some(whole);
        }
        let reciprocals = diagonal.iter().map(|own| 1.0 / own.sqrt()).collect();
        Some(Self::Sparse { reciprocals, links: Vec::new() })
    }

    fn whole(columns: &Columns, variable: &Variable, soft: impl Fn(usize) -> f64) -> Option<Self> {
        let (starts, rows, values) = match columns.listed().0 {
            Columns::Dense(matrix, _) => {
                let mut squares = cross_product(matrix.view());
                (0..squares.rows()).for_each(|k| squares[(k, k)] += soft(k));
                return cholesky(squares).map(Self::Dense);
            }
            Columns::Sparse { starts, rows, values } => (starts, rows, values),
            Columns::Layered { .. } => unreachable!("what is listed is sparse"),
        };
        let effects::Part { mut reciprocals, mut links, following } = match columns {
            Columns::Layered { effects, .. } => effects::part(effects, variable, &soft)?,
            _ => Default::default(),
        };
        for (k, ends) in starts.windows(2).enumerate().skip(reciprocals.len()) {
            let mut square = values[ends[0]].powi(2) + soft(k);
            for at in ends[0] + 1..ends[1] {
                // A soft cell's row is shared between those two roles.
                let later = variable.cell_at(rows[at] as usize);
                let share = later
                    .map_or(0.0, |later| 1.0 / (1.0 + soft(later) / values[starts[later]].powi(2)));
                links.extend(later.map(|later| {
                    (k as u32, later as u32, share * values[at] / values[starts[later]])
                }));
                square += (1.0 - share) * values[at].powi(2);
            }
            reciprocals.push(1.0 / square.sqrt());
        }
        links.extend(following);
        Some(Self::Sparse { reciprocals, links })
    }

    /// For shared field `k`, as if its loadings held at the gaps too. Each site has one whitened value of each
    /// variable. Of their precision, B has the part that goes with the field's value at that site.
    pub fn of_shared(system: &System, k: usize) -> Self {
        let (System { data, whiteners, coupling, .. }, size) = (system, system.of_shared[k].len());
        let loading = |i: usize, site: usize| match data.variables[i].cell_at(site) {
            Some(cell) if data.variables[i].softness_of(cell) == 0.0 => {
                data.source.shared[k].loadings[i].constant
            }
            _ => data.variables[i].loadings[(site, k)],
        };
        let mut sites = vec![Vec::new(); size];
        system
            .shared_places(k)
            .for_each(|(site, at)| sites[at - system.of_shared[k].start].push(site));
        let row = |sums: &mut Vec<f64>, (point, sites): (usize, &Vec<usize>)| {
            let (mut used, mut own) = (Vec::new(), 0.0);
            let mut add = |at: usize, value: f64| {
                used.extend((sums[at] == 0.0).then_some(at));
                sums[at] += value;
            };
            system.shared[k].weights.in_row(point, |at, x| {
                own = if at == point { x } else { own };
                add(at, own * x);
            });
            for &site in sites {
                let reads = |i: usize, visit: &mut dyn FnMut(usize, f64)| {
                    whiteners[i].weights.in_row(site, |at, x| {
                        data.point_at[at]
                            .filter(|&own| own <= point)
                            .iter()
                            .for_each(|&own| visit(own, x * loading(i, at)));
                    });
                };
                let mut here = vec![0.0; whiteners.len()];
                (0..here.len())
                    .for_each(|i| reads(i, &mut |at, x| here[i] += f64::from(at == point) * x));
                for i in 0..here.len() {
                    let pull: f64 = coupling.row(i).map(|(j, weight)| weight * here[j]).sum();
                    reads(i, &mut |at, x| add(at, pull * x));
                }
            }
            let square = std::mem::take(&mut sums[point]);
            let link =
                |at: usize| (at as u32, point as u32, std::mem::take(&mut sums[at]) / square);
            (
                square.powf(-0.5),
                Vec::from_iter(used.into_iter().filter(|&at| at != point).map(link)),
            )
        };
        let rows = sites.par_iter().enumerate().with_min_len(64).map_init(|| vec![0.0; size], row);
        let (reciprocals, links): (_, Vec<_>) = rows.unzip();
        Self::Sparse { reciprocals, links: links.concat() }
    }

    pub fn log_determinant(&self) -> f64 {
        match self {
            Self::Dense(lower) => log_diagonal(lower),
            Self::Sparse { reciprocals, .. } => -reciprocals.iter().map(|x| x.ln()).sum::<f64>(),
        }
    }

    /// `x = B^-T x`
    pub fn solve_transposed<const K: usize>(&self, x: &mut [[f64; K]]) {
        match self {
            Self::Dense(lower) => solve_lower(lower.view(), as_rows_mut(x).transpose_mut()),
            Self::Sparse { reciprocals, links } => vectorised!(|| {
                for &(column, row, value) in links.iter().rev() {
                    let later = x[row as usize];
                    add_times(&mut x[column as usize], -value, later);
                }
                x.iter_mut().zip(reciprocals).for_each(|(x, own)| *x = x.map(|x| x * own));
            }),
        }
    }

    /// `x = B^-1 x`
    pub fn solve<const K: usize>(&self, x: &mut [[f64; K]]) {
        match self {
            Self::Dense(lower) => {
                solve_lower_transposed(lower.view(), as_rows_mut(x).transpose_mut())
            }
            Self::Sparse { reciprocals, links } => vectorised!(|| {
                x.iter_mut().zip(reciprocals).for_each(|(x, own)| *x = x.map(|x| x * own));
                for &(column, row, value) in links {
                    let earlier = x[column as usize];
                    add_times(&mut x[row as usize], -value, earlier);
                }
            }),
        }
    }

    /// `x = B' x`
    pub fn multiply_transposed<const K: usize>(&self, x: &mut [[f64; K]]) {
        match self {
            Self::Dense(lower) => {
                let found = product(as_rows_mut(x).as_ref(), lower.transposed());
                x.as_flattened_mut().copy_from_slice(found.values());
            }
            Self::Sparse { reciprocals, links } => {
                x.iter_mut().zip(reciprocals).for_each(|(x, own)| *x = x.map(|x| x / own));
                for &(column, row, value) in links {
                    let later = x[row as usize];
                    add_times(&mut x[column as usize], value, later);
                }
            }
        }
    }
}
