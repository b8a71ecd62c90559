//! Coordinates in which a pool's members follow its shape.
//!
//! A member is replaced by the value that it would have, with the same innovations, if its pool had
//! a fixed *usual* shape. The prior of those values is free of the shape, so there is no funnel.

use super::{Layout, Member, Parameters, Position};

/// A pool whose members are coordinates on the pooled scale.
pub struct Uncentred {
    pub pool: usize,
    pub members: Vec<usize>,
    mean: usize,
    /// The usual weights of the first member, and of the others.
    usual: [[f64; 2]; 2],
}

fn weights(position: &Position, pool: usize) -> [[f64; 2]; 2] {
    let process = position.pool(pool);
    [process.weights(true), process.weights(false)]
}

impl Uncentred {
    /// Those of a layout, with their shapes at `usual`.
    pub fn all(layout: &Layout, usual: &[f64]) -> Vec<Self> {
        let coordinate = |member: &Member| match member {
            Member::Variance(i) => layout.variables[*i].scale,
            Member::Nugget(i) => layout.variables[*i].share,
            _ => <[usize; 1]>::try_from(layout.of_member(member)).ok().map(|[k]| k),
        };
        let of_pool = |(pool, prior): (usize, &super::Pool)| {
            let members = prior.members.iter().map(coordinate).collect::<Option<_>>()?;
            Some(Self {
                pool,
                members,
                mean: layout.pools[pool].mean,
                usual: weights(&layout.at(usual), pool),
            })
        };
        layout.priors.pools.iter().enumerate().filter_map(of_pool).collect()
    }

    /// Keeps the innovations under one set of weights for another.
    fn reshape(&self, values: &mut [f64], from: [[f64; 2]; 2], to: [[f64; 2]; 2]) {
        let (mean, mut before) = (values[self.mean], [0.0; 2]);
        for (place, &k) in self.members.iter().enumerate() {
            let (from, to, deviation) = (from[place.min(1)], to[place.min(1)], values[k] - mean);
            let innovation = from[0] * deviation + from[1] * before[0];
            before = [deviation, (innovation - to[1] * before[1]) * (1.0 / to[0])];
            values[k] = mean + before[1];
        }
    }

    /// From the pooled scale. Returns the log Jacobian of the way back.
    pub fn enter(&self, layout: &Layout, values: &mut [f64]) -> f64 {
        let own = weights(&layout.at(values), self.pool);
        self.reshape(values, own, self.usual);
        self.log_jacobian(own)
    }

    /// To the pooled scale, with the log Jacobian.
    pub fn leave(&self, layout: &Layout, values: &mut [f64]) -> f64 {
        let own = weights(&layout.at(values), self.pool);
        self.reshape(values, self.usual, own);
        self.log_jacobian(own)
    }

    fn log_jacobian(&self, own: [[f64; 2]; 2]) -> f64 {
        let log_ratio = |kind: usize| (self.usual[kind][0] / own[kind][0]).ln();
        log_ratio(0) + (self.members.len() - 1) as f64 * log_ratio(1)
    }

    /// Takes a `gradient` at `pooled` to these coordinates, and adds that of the members' prior.
    pub fn pull_back(&self, layout: &Layout, pooled: &[f64], gradient: &mut [f64]) {
        let (position, slots) = (layout.at(pooled), layout.pools[self.pool]);
        let (rho, own) = (position.pool(self.pool).autocorrelation, weights(&position, self.pool));
        let deviation = |place: usize| pooled[self.members[place]] - pooled[self.mean];
        // What the later members pass back, through their deviations and through their innovations.
        let (mut carried, mut later, mut sums) = (0.0, 0.0, [0.0; 3]);
        for (place, &k) in self.members.iter().enumerate().rev() {
            let (slope, kind) = (gradient[k], place.min(1));
            let before = place.checked_sub(1).map_or(0.0, deviation);
            let fresh = deviation(place) - rho * before;
            carried = slope + rho * carried;
            let by_innovation = carried * (1.0 / own[kind][0]) - fresh * own[kind][0];
            gradient[k] = self.usual[kind][0] * by_innovation + self.usual[1][1] * later;
            later = by_innovation;
            sums[0] += slope - gradient[k];
            sums[1] += slope * deviation(place);
            sums[2] += kind as f64 * carried * ((1.0 - rho * rho) * before - rho * fresh);
        }
        [self.mean]
            .into_iter()
            .chain(slots.shape())
            .zip(sums)
            .for_each(|(k, sum)| gradient[k] += sum);
    }
}
