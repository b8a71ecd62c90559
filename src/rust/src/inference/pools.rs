//! The updates of the pools that need no covariance parameter to move.

use crate::control::Outcome;
use crate::latent::{Data, Hidden};
use crate::linalg::*;
use crate::parameters::*;
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

/// Neal's slice sampler, shrinking from an interval of this `width`.
pub fn slice(log_density: impl Fn(f64) -> f64, start: f64, width: f64, rng: &mut impl Rng) -> f64 {
    let level = log_density(start) + rng.random::<f64>().ln();
    let mut lower = start - width * rng.random::<f64>();
    let mut upper = lower + width;
    for _ in 0..60 {
        let value = lower + (upper - lower) * rng.random::<f64>();
        if log_density(value) > level {
            return value;
        }
        (lower, upper) = if value < start { (value, upper) } else { (lower, value) };
    }
    start
}

/// Each pool's mean and shape given its members.
pub fn update_given_members(
    (data, layout): (&Data, &Layout),
    coordinates: &mut [f64],
    hidden: &Hidden,
    rng: &mut impl Rng,
) {
    for (pool, (prior, slots)) in layout.priors.pools.iter().zip(&layout.pools).enumerate() {
        let value = |member: &Member| match *member {
            Member::Coefficient(i, j) => hidden[i][data.variables[i].unpenalised().start + j],
            _ => layout.at(coordinates).member(member)[0],
        };
        let values: Vec<f64> = prior.members.iter().map(value).collect();
        for k in slots.shape().chain([slots.mean]) {
            let log_density = |value: f64| {
                let moved = layout.at(coordinates).with([(k, value)]);
                log_series_density(moved.pool(pool), &values)
                    + prior.mean.log_density(moved.get(slots.mean))
                    + moved.log_shape_prior(pool)
            };
            coordinates[k] = slice(log_density, coordinates[k], 2.0, rng);
        }
    }
}

/// The log likelihood `linear' x - x' precision x / 2` of changes x in all coefficients.
pub struct CoefficientLikelihood {
    /// Where each variable's start.
    pub firsts: Vec<usize>,
    /// The lower triangle of the precision.
    pub entries: Vec<(usize, usize, f64)>,
    pub linear: Vec<f64>,
}

impl CoefficientLikelihood {
    pub fn flat(data: &Data) -> Self {
        let mut firsts = vec![0];
        data.variables
            .iter()
            .enumerate()
            .for_each(|(i, own)| firsts.push(firsts[i] + own.coefficients));
        Self { entries: Vec::new(), linear: vec![0.0; firsts[data.variables.len()]], firsts }
    }

    /// Its unknowns are the coefficients in order, and the pools' means follow.
    fn hierarchy(mut self, data: &Data, position: &Position, hidden: &Hidden) -> Hierarchy {
        for (i, variable) in data.variables.iter().enumerate() {
            for (j, ridge) in data.ridges(position, i).into_iter().enumerate() {
                self.entries.push((self.firsts[i] + j, self.firsts[i] + j, ridge * ridge));
                self.linear[self.firsts[i] + j] -=
                    ridge * ridge * hidden[i][variable.free.len() + j];
            }
        }
        let mut pools = Vec::new();
        for (pool, prior) in position.layout.priors.pools.iter().enumerate() {
            let (Prior::Normal { mean, sd }, true) = (prior.mean, prior.holds_coefficients())
            else {
                continue;
            };
            let (place, now) = (self.linear.len(), position.pool(pool).mean);
            self.entries.push((place, place, sd.powi(-2)));
            self.linear.push((mean - now) / (sd * sd));
            let deviation = |member: &Member| {
                let &Member::Coefficient(i, j) = member else { return None };
                let (own, j) = (&data.variables[i], data.variables[i].terms.len() + j);
                let slopes = vec![(self.firsts[i] + j, 1.0), (place, -1.0)];
                Some(Deviation { offset: hidden[i][own.free.len() + j] - now, slopes })
            };
            pools.push((pool, prior.members.iter().filter_map(deviation).collect()));
        }
        Hierarchy::new(&self.entries, self.linear, pools)
    }

    /// Moves the pools of coefficients with their members integrated out, and then draws those and the pools'
    /// means. Returns each variable's changes.
    pub fn update_pools(
        self,
        (data, layout): (&Data, &Layout),
        coordinates: &mut [f64],
        hidden: &mut Hidden,
        rng: &mut impl Rng,
    ) -> Option<Vec<Vec<f64>>> {
        let hierarchy = self.hierarchy(data, &layout.at(coordinates), hidden);
        let start = hierarchy.solve(&layout.at(coordinates))?;
        // A lone pool is cheap to solve for, and has more steps.
        let solved = hierarchy.walk(layout, coordinates, start, (1.0, 10), rng).solved;
        let white = standard_normal(solved.size(), 1, rng);
        let mut changes = solved.colour(white.values().to_vec()).into_iter();
        let mut found = Vec::new();
        for (variable, hidden) in data.variables.iter().zip(hidden) {
            found.push(Vec::from_iter(changes.by_ref().take(variable.coefficients)));
            add_multiple(&mut hidden[variable.of_coefficients()], 1.0, &found[found.len() - 1]);
        }
        hierarchy
            .pools()
            .zip(changes)
            .for_each(|(pool, change)| coordinates[layout.pools[pool].mean] += change);
        Some(found)
    }
}

/// The pools' means are not integrated out, and would pin the level of a shared field. So a constant is drawn
/// that moves from all intercepts to the field, which only the priors of the field and of those means can tell.
/// `whiten` takes columns over the field's points to white noise.
pub fn shift_level(
    (data, layout): (&Data, &Layout),
    (field, whiten): (usize, impl FnOnce(Matrix) -> Outcome<Matrix>),
    (coordinates, hidden): (&mut [f64], &mut Hidden),
    rng: &mut impl Rng,
) -> Outcome<()> {
    let size = data.points_of(field).len();
    let white = whiten(Matrix::from_columns([vec![1.0; size], hidden[field][..size].to_vec()]))?;
    let intercepts = &data.source.shared[field - data.shared().start].intercepts;
    let [mut precision, mut pull] = [0, 1].map(|j| dot(white.column(0), white.column(j)));
    for &(pool, loading) in intercepts {
        if let Prior::Normal { mean, sd } = layout.priors.pools[pool].mean {
            precision += (loading / sd).powi(2);
            pull -= loading * (coordinates[layout.pools[pool].mean] - mean) / (sd * sd);
        }
    }
    let level = rng.sample::<f64, _>(StandardNormal) / precision.sqrt() - pull / precision;
    let level = if intercepts.is_empty() { 0.0 } else { level };
    hidden[field][..white.rows()].iter_mut().for_each(|value| *value += level);
    for &(pool, loading) in intercepts {
        coordinates[layout.pools[pool].mean] -= loading * level;
        for member in &layout.priors.pools[pool].members {
            if let &Member::Coefficient(i, j) = member {
                hidden[i][data.variables[i].unpenalised().start + j] -= loading * level;
            }
        }
    }
    Ok(())
}
