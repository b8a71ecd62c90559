//! One process at new points, from its own values at the nearest of its sites.

use super::nodes::Nearest;
use crate::control::{proceed, Failure, Outcome};
use crate::kernel::{Neighbours, Point};
use crate::linalg::Matrix;
use crate::model::{Data, Model};
use crate::parameters::Parameters;
use crate::predict::local::JITTER;
use crate::process::{Beyond, Stencil, Vecchia};
use std::collections::BTreeMap;

/// The weights of new points, and the variance that was added to each. A measurement's noise is
/// not in them, and the site effect's white noise always is.
pub fn weights(
    (model, parameters): (&Model, &dyn Parameters),
    i: usize,
    near: &Neighbours,
    with_nugget: bool,
) -> Outcome<(Matrix, f64)> {
    let (term, is_effect) = (model.data.term(parameters, i, i), model.data.effect() == Some(i));
    let beyond = Beyond { with_nugget: with_nugget || is_effect, jitter: JITTER };
    let found = Vecchia::new(near, 1, |_, _| term, Some(beyond)).weights();
    proceed()?;
    Ok((found.map_err(|_| Failure::Singular(vec![i]))?.0, JITTER * term.sill))
}

/// A weighted sum of a process's values at its sites, plus an error of variance `left`.
#[derive(Clone)]
pub struct Kriged {
    pub reads: Vec<(usize, f64)>,
    pub left: f64,
}

impl Kriged {
    pub fn known(site: usize) -> Self {
        Self { reads: vec![(site, 1.0)], left: 0.0 }
    }

    /// Each of the new points of `near`.
    pub fn all(
        at: (&Model, &dyn Parameters),
        i: usize,
        near: &Neighbours,
        with_nugget: bool,
    ) -> Outcome<Vec<Self>> {
        let (weights, jitter) = weights(at, i, near, with_nugget)?;
        let one = |row: usize| {
            let (own, reads) =
                (weights[(0, row)], Stencil { sets: near, weights: &weights }.reads(row, 0));
            Self {
                reads: reads.skip(1).map(|(site, x)| (site, -x / own)).collect(),
                left: own.powi(-2) - jitter,
            }
        };
        Ok((0..near.rows()).map(one).collect())
    }
}

/// Points at which the site effect is wanted. Its white noise belongs to the site, so at one of
/// its own points it is known.
pub struct EffectAt<'a> {
    known: &'a [Point],
    new: Vec<Point>,
    /// Each point's place among the known and then the new.
    pub places: Vec<usize>,
    reach: usize,
}

impl<'a> EffectAt<'a> {
    pub fn new(nearest: &Nearest, data: &'a Data, points: &[Point]) -> Self {
        let known = data.source.effect.as_ref().map_or(&[][..], |effect| &effect.points);
        let key = |point: &Point| point.map(|x| (x + 0.0).to_bits());
        let mut seen: BTreeMap<_, _> =
            known.iter().enumerate().map(|(k, point)| (key(point), k)).collect();
        let mut new = Vec::new();
        let place = |point: &Point| {
            *seen.entry(key(point)).or_insert_with(|| {
                new.push(*point);
                known.len() + new.len() - 1
            })
        };
        Self { places: points.iter().map(place).collect(), known, new, reach: nearest.reach() }
    }

    pub fn neighbours(&self, in_turn: bool) -> Outcome<Neighbours> {
        Neighbours::beyond(self.known, &self.new, self.reach, in_turn)
    }

    pub fn krige(&self, model: &Model, parameters: &dyn Parameters) -> Outcome<Vec<Kriged>> {
        let Some(effect) = model.data.effect() else { return Ok(Vec::new()) };
        let new = Kriged::all((model, parameters), effect, &self.neighbours(false)?, true)?;
        let one = |&at: &usize| {
            at.checked_sub(self.known.len()).map_or_else(|| Kriged::known(at), |k| new[k].clone())
        };
        Ok(self.places.iter().map(one).collect())
    }
}
