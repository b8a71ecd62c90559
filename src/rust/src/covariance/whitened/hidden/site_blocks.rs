//! The precision among the cells that are missing at one site, for columns of A of length 1.
//! Closely related variables that are missing together are what slows conjugate gradients most.

use super::system::System;
use crate::control::{Failure, Outcome};
use crate::linalg::*;
use rayon::prelude::*;

/// A site with more missing cells has several blocks.
pub const WIDEST_BLOCK: usize = 48;
/// The blocks that one thread takes at a time.
const CHUNK: usize = 512;

/// A variable, and the place of its cell in a vector.
type Member = (u32, u32);

pub struct SiteBlocks {
    members: Vec<Vec<Member>>,
    /// For each chunk, the inverses of its blocks.
    inverses: Vec<Vec<f64>>,
    /// By place in a vector, the reciprocal of the length of its column.
    pub scales: Vec<f64>,
}

#[inline(always)]
fn fill_block(system: &System, scales: &[f64], members: &[Member], out: &mut [f64]) {
    let column = |(i, at): Member| {
        let part = &system.parts[i as usize];
        part.cells.entries(at as usize - part.of_cells.start)
    };
    for (a, &own) in members.iter().enumerate() {
        for (b, &other) in members[..=a].iter().enumerate() {
            let mut entry = system.coupling.precision[(other.0 as usize, own.0 as usize)];
            if a != b && entry != 0.0 {
                entry *= short_dot(column(own), column(other))
                    * scales[own.1 as usize]
                    * scales[other.1 as usize];
            }
            (out[a * members.len() + b], out[b * members.len() + a]) = (entry, entry);
        }
    }
}

impl SiteBlocks {
    pub fn new(system: &System) -> Outcome<Self> {
        let mut at_site = vec![Vec::new(); system.shape().0];
        let mut scales = vec![0.0; system.length];
        for (i, (part, variable)) in system.parts.iter().zip(&system.data.variables).enumerate() {
            for (k, (at, &site)) in part.of_cells.clone().zip(&variable.free).enumerate() {
                at_site[site].push((i as u32, at as u32));
                let soft = variable.softness_of(k) / system.coupling.precision[(i, i)];
                scales[at] =
                    1.0 / (dot(part.cells.entries(k), part.cells.entries(k)) + soft).sqrt();
            }
        }
        let members: Vec<Vec<Member>> =
            at_site.iter().flat_map(|own| own.chunks(WIDEST_BLOCK).map(<[_]>::to_vec)).collect();
        let invert = |blocks: &[Vec<Member>]| {
            let mut values = vec![0.0; blocks.iter().map(|own| own.len().pow(2)).sum()];
            let mut rest = &mut values[..];
            for own in blocks {
                let block = take_front(&mut rest, own.len().pow(2));
                let is_definite = vectorised!(|| {
                    fill_block(system, &scales, own, block);
                    invert_small(block, own.len())
                });
                is_definite.then_some(())?;
            }
            Some(values)
        };
        let inverses = members.par_chunks(CHUNK).map(invert).collect::<Option<_>>();
        Ok(Self { inverses: inverses.ok_or(Failure::SINGULAR)?, members, scales })
    }

    /// The diagonal of the inverse, by place in a vector.
    pub fn variances(&self) -> Vec<f64> {
        let mut found = vec![0.0; self.scales.len()];
        let mut entries = self.inverses.iter().flatten();
        for own in &self.members {
            let diagonal = entries.by_ref().take(own.len().pow(2)).enumerate();
            for (k, &value) in diagonal.filter(|entry| entry.0 % (own.len() + 1) == 0) {
                found[own[k / own.len()].1 as usize] = value;
            }
        }
        found
    }

    /// Solves with the blocks, and leaves the coefficients.
    pub fn solve<const K: usize>(&self, x: &mut [[f64; K]]) {
        vectorised!(|| {
            let mut sums = [[0.0; K]; WIDEST_BLOCK];
            for (blocks, inverses) in self.members.chunks(CHUNK).zip(&self.inverses) {
                let mut first = 0;
                for own in blocks {
                    let sums = &mut sums[..own.len()];
                    sums.fill([0.0; K]);
                    for member in own {
                        let value = x[member.1 as usize];
                        let column = &inverses[first..][..own.len()];
                        sums.iter_mut().zip(column).for_each(|(sum, &w)| add_times(sum, w, value));
                        first += own.len();
                    }
                    own.iter().zip(&*sums).for_each(|(member, &sum)| x[member.1 as usize] = sum);
                }
            }
        });
    }

    /// Gives white noise the blocks as its covariance, and returns half their log determinant.
    pub fn colour<const K: usize>(&self, system: &System, x: &mut [[f64; K]]) -> Outcome<f64> {
        let mut half = 0.0;
        for own in &self.members {
            let mut block = Matrix::scratch(own.len(), own.len());
            fill_block(system, &self.scales, own, block.values_mut());
            let lower = cholesky(block).ok_or(Failure::SINGULAR)?;
            half += log_diagonal(&lower);
            for (a, member) in own.iter().enumerate().rev() {
                let term =
                    |lane: usize| (0..=a).map(|b| lower[(a, b)] * x[own[b].1 as usize][lane]).sum();
                x[member.1 as usize] = std::array::from_fn(term);
            }
        }
        Ok(half)
    }
}
