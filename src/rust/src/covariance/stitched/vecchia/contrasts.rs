//! For learning the graph: with many sites, the nearest-neighbour innovations of a typical
//! covariance stand for its eigenvectors.

use super::super::sampler::learn::Contrasts;
use super::super::sampler::Screening;
use super::nodes::Nearest;
use crate::control::Outcome;
use crate::kernel::{Matern, Neighbours, Term, ORIGIN};
use crate::latent::Data;
use crate::linalg::{dot, Matrix};
use crate::process::{Stencil, Vecchia};

struct Innovations<'a> {
    sets: &'a Neighbours,
    weights: Matrix,
}

impl Contrasts for Innovations<'_> {
    fn project(&self, values: &Matrix) -> Vec<f64> {
        Stencil { sets: self.sets, weights: &self.weights }.contrast(0, values.values())
    }

    fn variances(&self, term: &Term) -> Vec<f64> {
        let sets = self.sets;
        let variance = |row: usize| {
            let set = sets.set(row)[..=sets.own].iter();
            let points: Vec<_> = set.map(|&site| sets.points[site as usize]).collect();
            let (block, own) = (term.between(&points, &points), self.weights.column(row));
            (0..own.len()).map(|k| own[k] * dot(block.column(k), own)).sum()
        };
        (0..sets.rows()).map(variance).collect()
    }
}

impl Screening for Nearest {
    fn contrasts(&self, _: &Data, _: Option<Matrix>) -> Outcome<Box<dyn Contrasts + '_>> {
        let typical = Term {
            kernel: &Matern,
            sill: 1.0,
            decay: 5.0,
            smoothness: 0.5,
            nugget: 0.01,
            shift: ORIGIN,
            stretch: crate::kernel::Stretch::NONE,
        };
        let (mut weights, _) = Vecchia::new(&self.sets, 1, |_, _| typical, None).weights()?;
        for row in 0..self.sets.rows() {
            let length = dot(weights.column(row), weights.column(row)).sqrt();
            weights.column_mut(row).iter_mut().for_each(|weight| *weight /= length);
        }
        Ok(Box::new(Innovations { sets: &self.sets, weights }))
    }
}
