//! What to predict.

use crate::control::Outcome;
use crate::kernel::{spread_order, Dynamic, Neighbours, Point};
use crate::latent::Data;
use crate::linalg::Matrix;
use crate::whitening::NewNodes;
use rayon::prelude::*;
use std::collections::BTreeMap;

/// What to predict of one process that is extended alone: free cells, and then other points.
pub struct Targets {
    /// Reference sites.
    pub slots: Vec<usize>,
    pub points: Vec<Point>,
    /// A row for each of `slots`, and then for each of `points`.
    pub covariates: Matrix,
}

/// What to predict of one variable at the new sites.
pub struct NewCells {
    /// Places among the new sites. They increase, unless they are to be drawn.
    pub sites: Vec<usize>,
    pub covariates: Matrix,
}

/// Sites that join the reference set, so that all variables are correlated there.
#[derive(Default)]
pub struct NewSites {
    /// Replicates that have nuggets of their own are repeated points.
    pub points: Vec<Point>,
    /// By variable.
    pub cells: Vec<NewCells>,
    /// If only their nearest neighbours are to inform them.
    pub near: Option<Neighbours>,
    /// In a model in time: the points' times, and what informs them instead.
    pub times: Vec<f64>,
    pub nodes: Option<NewNodes>,
    /// Whether their nuggets are unrelated to any other, and so are noise.
    pub is_apart: bool,
}

/// The results are each process's targets, and then each variable's cells at the new sites. Each of
/// those is a *group*.
#[derive(Default)]
pub struct Request {
    pub targets: Vec<Targets>,
    pub new: NewSites,
    /// Measurements, rather than the smooth surface.
    pub with_nugget: bool,
    /// The neighbours of each process's points, unless it is kriged from all its sites.
    near: Vec<Option<Neighbours>>,
    /// The distinct points at which the shared fields are wanted and have no value, with any neighbours.
    /// Their white noise belongs to the site, so at one of their own points they are known.
    pub(super) shared_points: Vec<Point>,
    pub(super) shared_near: Option<Neighbours>,
    /// By group, each result's place among the shared fields' own points and then those; and last each new site's.
    pub(super) shared_places: Vec<Vec<usize>>,
}

pub struct Group<'a> {
    pub variable: usize,
    pub covariates: &'a Matrix,
    pub slots: &'a [usize],
    /// Its other results are at the `chosen` among these points, or at all.
    pub points: &'a [Point],
    pub chosen: Option<&'a [usize]>,
    pub near: Option<&'a Neighbours>,
}

impl Group<'_> {
    /// The place among the points of a result that has one.
    pub fn point_of(&self, result: usize) -> usize {
        let k = result - self.slots.len();
        self.chosen.map_or(k, |chosen| chosen[k])
    }
}

impl NewSites {
    /// How many innovations a variable has in a draw.
    pub fn innovations(&self) -> usize {
        self.nodes.as_ref().map_or(self.points.len(), NewNodes::count)
    }

    /// For draws they are in max-min order, each given those before it.
    fn put_in_order(&mut self) -> Outcome<()> {
        let order = spread_order(&self.points)?;
        let mut place = vec![0; order.len()];
        order.iter().enumerate().for_each(|(k, &site)| place[site] = k);
        self.points = order.iter().map(|&site| self.points[site]).collect();
        let sites = self.cells.iter_mut().flat_map(|own| &mut own.sites);
        sites.for_each(|site| *site = place[*site]);
        Ok(())
    }
}

impl Request {
    /// With all that can be done once for every draw of the parameters. `neighbours` are how many inform
    /// a point, and how many a new site; zero is all. Draws are made `jointly`.
    pub fn new(
        data: &Data,
        (targets, mut new, with_nugget): (Vec<Targets>, NewSites, bool),
        neighbours: [usize; 2],
        jointly: bool,
    ) -> Outcome<Self> {
        if let Some(timeline) = &data.source.timeline {
            assert!(
                targets.iter().all(|own| own.points.is_empty()),
                "in time, every new cell joins"
            );
            let nodes = || {
                NewNodes::new(
                    timeline,
                    (&new.points, &new.times),
                    with_nugget && !new.is_apart,
                    jointly,
                )
            };
            new.nodes = (!new.points.is_empty()).then(nodes).transpose()?;
            let near = targets.iter().map(|_| None).collect();
            return Ok(Self { targets, new, with_nugget, near, ..Self::default() });
        }
        let search = |known: &[Point], points: &[Point], count: usize| {
            (count > 0).then(|| Neighbours::beyond(known, points, count, jointly)).transpose()
        };
        if jointly && !new.points.is_empty() {
            new.put_in_order()?;
        }
        let (reference, known) = (data.reference(), &data.source.shared_points);
        new.near = search(reference, &new.points, neighbours[1].min(reference.len()))?;
        let own = targets.par_iter().map(|own| search(reference, &own.points, neighbours[0]));
        let near = own.collect::<Outcome<_>>()?;
        let mut request = Self { targets, new, with_nugget, near, ..Self::default() };
        if data.has_shared() {
            (request.shared_points, request.shared_places) = request.locate(reference, known);
            request.shared_near = search(known, &request.shared_points, neighbours[0])?;
        }
        Ok(request)
    }

    fn locate(&self, reference: &[Point], known: &[Point]) -> (Vec<Point>, Vec<Vec<usize>>) {
        let key = |point: &Point| point.map(|x| (x + 0.0).to_bits());
        let (mut seen, mut new) = (BTreeMap::from_iter(known.iter().map(key).zip(0..)), Vec::new());
        let mut place = |point: &Point| {
            *seen.entry(key(point)).or_insert_with(|| {
                new.push(*point);
                known.len() + new.len() - 1
            })
        };
        let of_group = |own: &Group| {
            let point = |t: usize| match own.slots.get(t) {
                Some(&slot) => &reference[slot],
                None => &own.points[own.point_of(t)],
            };
            (0..own.covariates.rows()).map(|t| place(point(t))).collect()
        };
        let mut places = Vec::from_iter(self.groups().iter().map(of_group));
        places.push(self.new.points.iter().map(place).collect());
        (new, places)
    }

    pub fn groups(&self) -> Vec<Group<'_>> {
        let extended =
            self.targets.iter().zip(&self.near).enumerate().map(|(variable, (own, near))| {
                let Targets { slots, points, covariates } = own;
                Group { variable, covariates, slots, points, chosen: None, near: near.as_ref() }
            });
        let NewSites { points, cells, near, .. } = &self.new;
        let joined =
            cells.iter().enumerate().map(|(variable, NewCells { sites, covariates })| Group {
                variable,
                covariates,
                slots: &[],
                points,
                chosen: Some(sites),
                near: near.as_ref(),
            });
        extended.chain(joined).collect()
    }

    /// Whether a process's values at new points have a nugget. A measurement's noise is not in them.
    pub fn stitches_nugget(&self, data: &Data, i: usize) -> bool {
        self.with_nugget && !data.source.latent && !self.new.is_apart || data.shared().contains(&i)
    }

    /// The variance of that noise.
    pub fn noise(
        &self,
        data: &Data,
        parameters: &dyn crate::parameters::Parameters,
        i: usize,
    ) -> f64 {
        let is_noisy = self.with_nugget && !self.stitches_nugget(data, i);
        (parameters.marginal(i).nugget + parameters.dynamics(i)[Dynamic::Replicates])
            * f64::from(is_noisy)
    }

    /// Each shared field's loading in one result of a group.
    pub(super) fn loadings(data: &Data, group: &Group, result: usize) -> Vec<f64> {
        match data.shared().contains(&group.variable) {
            true => data.shared().map(|field| f64::from(field == group.variable)).collect(),
            false => data.source.loadings(group.variable, (group.covariates, result)).collect(),
        }
    }
}
