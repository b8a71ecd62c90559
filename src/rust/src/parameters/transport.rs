//! Coordinates in which the pools have no funnel.
//!
//! Given the pools' shapes, a `Hierarchy` makes its unknowns Gaussian. Their *white* values under that
//! approximation are nearly free of the shapes, whether the data say much of each member or little.

use super::hierarchy::{Deviation, Gaussian, Hierarchy, Solved};
use super::{Parameters, Position};

/// The precision and the linear term are linear in four products of each pool's weights.
const PRODUCTS: usize = 4;

/// What one of those is multiplied by: the places and values that are not zero, in each of the two.
type Basis = [Vec<(usize, f64)>; 2];

pub struct Transport {
    likelihood: Gaussian,
    bases: Vec<(usize, [Basis; PRODUCTS])>,
}

fn products(position: &Position, pool: usize) -> [f64; PRODUCTS] {
    let process = position.pool(pool);
    let [own, earlier] = process.weights(false);
    [process.spread.powi(-2), own * own, earlier * earlier, own * earlier]
}

impl Transport {
    pub fn new(hierarchy: &Hierarchy) -> Self {
        let basis = |members: &[Deviation], parts: &[(f64, [f64; 2], f64)]| {
            let mut sum = hierarchy.likelihood.clone();
            sum.precision.values_mut().fill(0.0);
            sum.linear.fill(0.0);
            parts.iter().for_each(|&(first, later, sign)| {
                _ = sum.add_series(members, [[first, 0.0], later], sign)
            });
            [sum.precision.values(), &sum.linear].map(|values| {
                values.iter().copied().enumerate().filter(|own| own.1 != 0.0).collect()
            })
        };
        let of_pool = |(pool, members): &(usize, Vec<Deviation>)| {
            let [own, earlier] = [[1.0, 0.0], [0.0, 1.0]];
            let parts: [&[_]; PRODUCTS] = [
                &[(1.0, [0.0; 2], 1.0)],
                &[(0.0, own, 1.0)],
                &[(0.0, earlier, 1.0)],
                &[(0.0, [1.0; 2], 1.0), (0.0, own, -1.0), (0.0, earlier, -1.0)],
            ];
            (*pool, parts.map(|parts| basis(members, parts)))
        };
        Self {
            likelihood: hierarchy.likelihood.clone(),
            bases: hierarchy.pools.iter().map(of_pool).collect(),
        }
    }

    /// As `Hierarchy::solve()`, without the marginal density.
    pub fn solve(&self, position: &Position) -> Option<Solved> {
        let mut whole = self.likelihood.clone();
        for (pool, bases) in &self.bases {
            for (weight, basis) in products(position, *pool).into_iter().zip(bases) {
                for (values, entries) in
                    [whole.precision.values_mut(), &mut whole.linear].into_iter().zip(basis)
                {
                    entries.iter().for_each(|&(at, value)| values[at] += weight * value);
                }
            }
        }
        whole.solve()
    }

    /// Takes the `force` on the `unknowns` to that on their white values. Adds to the shapes' `gradient` what
    /// comes of moving the unknowns with them, and of the Jacobian.
    pub fn pull_back(
        &self,
        (position, solved): (&Position, &Solved),
        (unknowns, force): (&[f64], &mut [f64]),
        gradient: &mut [f64],
    ) {
        solved.factor.solve(force);
        let mut by_linear = force.to_vec();
        solved.factor.solve_transposed(&mut by_linear);
        let by_precision =
            solved.factor.pull_back([[unknowns, force], [&by_linear, &solved.white_mean]]);
        for (pool, bases) in &self.bases {
            let slopes = bases.each_ref().map(|basis| {
                let with = |slopes: &[f64], k: usize| {
                    basis[k].iter().map(|&(at, x)| x * slopes[at]).sum::<f64>()
                };
                with(&by_precision, 0) + with(&by_linear, 1)
            });
            let (weights, rho) = (products(position, *pool), position.pool(*pool).autocorrelation);
            let mut sums = [
                0.0,
                weights[1] * (2.0 * rho * (slopes[1] + slopes[2]) - (1.0 + rho * rho) * slopes[3]),
            ];
            (0..PRODUCTS).for_each(|k| sums[0] -= 2.0 * weights[k] * slopes[k]);
            position.layout.pools[*pool].shape().zip(sums).for_each(|(k, sum)| gradient[k] += sum);
        }
    }
}
