//! The weights of a nearest-neighbour conditional, applied to values.

use crate::kernel::Neighbours;
use crate::linalg::Matrix;

/// A node's weights on its members' values, with a column for each row.
#[derive(Clone, Copy)]
pub struct Stencil<'a> {
    pub sets: &'a Neighbours,
    pub weights: &'a Matrix,
}

impl<'a> Stencil<'a> {
    /// The sites at which one row reads one member, with their weights.
    #[inline(always)]
    pub fn reads(&self, row: usize, member: usize) -> impl Iterator<Item = (usize, f64)> + 'a {
        let weights = &self.weights.column(row)[member * self.sets.width..];
        self.sets.set(row).iter().zip(weights).map(|(&site, &weight)| (site as usize, weight))
    }

    /// For each row, its weighted sum of one member's `values`.
    pub fn contrast(&self, member: usize, values: &[f64]) -> Vec<f64> {
        let sum = |row: usize| self.reads(row, member).map(|(site, x)| x * values[site]).sum();
        (0..self.sets.rows()).map(sum).collect()
    }

    /// Fills in the last member's `values` row by row, from the innovations that are
    /// left after the other members' parts.
    pub fn generate(&self, member: usize, innovations: &[f64], values: &mut [f64]) {
        for (row, innovation) in innovations.iter().enumerate() {
            let mut reads = self.reads(row, member);
            let Some((site, own)) = reads.next() else { continue };
            values[site] = (innovation - reads.map(|(k, x)| x * values[k]).sum::<f64>()) / own;
        }
    }
}
