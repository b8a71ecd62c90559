//! Pools whose members are coordinates on the pooled scale, so that their prior has a simple gradient.

use super::{Layout, Member, Parameters, Pool};

pub struct LinearPool {
    pub pool: usize,
    pub members: Vec<usize>,
}

impl LinearPool {
    pub fn all(layout: &Layout) -> Vec<Self> {
        let coordinate = |member: &Member| match member {
            Member::Variance(i) => layout.variables[*i].scale,
            Member::Nugget(i) => layout.variables[*i].share,
            _ => <[usize; 1]>::try_from(layout.of_member(member)).ok().map(|[k]| k),
        };
        let of_pool = |(pool, prior): (usize, &Pool)| {
            Some(Self {
                pool,
                members: prior.members.iter().map(coordinate).collect::<Option<_>>()?,
            })
        };
        layout.priors.pools.iter().enumerate().filter_map(of_pool).collect()
    }

    /// The members before and after a `place`.
    pub fn beside(&self, place: usize) -> [Option<usize>; 2] {
        [place.wrapping_sub(1), place + 1].map(|at| self.members.get(at).copied())
    }

    /// Adds that of the members' log prior, in them and in the pool's mean and shape.
    pub fn add_gradient(&self, layout: &Layout, pooled: &[f64], gradient: &mut [f64]) {
        let (process, slots) = (layout.at(pooled).pool(self.pool), layout.pools[self.pool]);
        for (place, &k) in self.members.iter().enumerate() {
            let beside = self.beside(place).map(|slot| slot.map(|l| pooled[l]));
            let (slope, own) = (process.slope(pooled[k], beside), pooled[k] - process.mean);
            gradient[k] += slope;
            gradient[slots.mean] -= slope;
            let earlier = beside[0].map(|x| x - process.mean).map(|x| [own * x, x * x]);
            slots
                .shape()
                .zip(process.shape_slopes(own * own, earlier))
                .for_each(|(l, x)| gradient[l] += x);
        }
    }
}
