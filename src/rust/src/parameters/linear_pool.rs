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

    /// Adds that of the members' log prior, in them and in the pool's mean and shape.
    pub fn add_gradient(&self, layout: &Layout, pooled: &[f64], gradient: &mut [f64]) {
        let (process, slots) = (layout.at(pooled).pool(self.pool), layout.pools[self.pool]);
        let (weights, mut sums) = ([process.weights(true), process.weights(false)], [0.0; 3]);
        for (place, &k) in self.members.iter().enumerate() {
            let ([own, earlier], before) = (weights[place.min(1)], self.members[place.max(1) - 1]);
            let deviation = pooled[before] - process.mean;
            let innovation = own * (pooled[k] - process.mean) + earlier * deviation;
            gradient[k] -= own * innovation;
            gradient[before] -= earlier * innovation;
            sums[0] += (own + earlier) * innovation;
            sums[1] += innovation * innovation - 1.0;
            if place > 0 {
                let rho = process.autocorrelation;
                sums[2] += rho * (1.0 - innovation * innovation)
                    + (1.0 - rho * rho) * own * deviation * innovation;
            }
        }
        [slots.mean]
            .into_iter()
            .chain(slots.shape())
            .zip(sums)
            .for_each(|(k, sum)| gradient[k] += sum);
    }
}
