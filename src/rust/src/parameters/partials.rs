//! A scale on which pools of partial correlations are linear too.
//!
//! A `Hierarchy` takes a partial correlation to be linear in its clique's coordinates. Here that tangent
//! defines it, and the correlations follow from it. On this *straight* scale the hierarchy's prior is
//! exact, and every point has positive definite cliques, so a path meets no wall.

use super::{Layout, LinearPool, Member, Pool};
use crate::graph::pairs;
use crate::linalg::{cholesky, dot, solve_factored, Matrix};
use std::collections::BTreeMap;

/// The correlation of the last two of three or more variables, given the others.
struct Link {
    size: usize,
    /// Its edge's coordinate, and those of the other pairs with their places.
    own: usize,
    others: Vec<(usize, (usize, usize))>,
}

/// The inverse hyperbolic tangent of a partial correlation, and its derivatives in a link's coordinates.
struct Tangent {
    value: f64,
    own: f64,
    others: Vec<f64>,
}

impl Link {
    fn new(layout: &Layout, member: &Member) -> Option<Self> {
        let Member::Partial { variables, kind } = member else { return None };
        let (size, slot) = (variables.len(), |edge| layout.edges[&edge][*kind]);
        let places = Vec::from_iter(0..size);
        let all = pairs(variables).zip(pairs(&places)).map(|(edge, at)| Some((slot(edge)?, at)));
        let mut others: Vec<_> = all.collect::<Option<_>>()?;
        let last = others.iter().position(|own| own.1 == (size - 2, size - 1))?;
        Some(Self { size, own: others.remove(last).0, others })
    }

    /// At `values`, whose own coordinate is first set to give the `wanted` value if there is one.
    fn tangent(&self, values: &mut [f64], wanted: Option<f64>) -> Option<Tangent> {
        let (given, mut matrix) = (self.size - 2, Matrix::identity(self.size));
        self.others.iter().for_each(|&(k, (a, b))| matrix[(b, a)] = values[k].tanh());
        let lower = cholesky(Matrix::square(given, |a, b| matrix[(a, b)]))?;
        let crosses = Matrix::from_fn(given, 2, |a, end| matrix[(given + end, a)]);
        let mut slopes = crosses.clone();
        solve_factored(lower.view(), slopes.view_mut());
        let explained = |a: usize, b: usize| dot(crosses.column(a), slopes.column(b));
        let sd = [0, 1].map(|end| (1.0 - explained(end, end)).sqrt());
        if let Some(value) = wanted {
            values[self.own] = (explained(0, 1) + value.tanh() * sd[0] * sd[1]).atanh();
        }
        let whole = values[self.own].tanh();
        let partial = (whole - explained(0, 1)) / (sd[0] * sd[1]);
        // Each variable's weight in the two ends' standardised residuals.
        let weights = |a: usize| {
            let weight =
                |end| if a < given { -slopes[(a, end)] } else { f64::from(a == given + end) };
            [0, 1].map(|end| weight(end) / sd[end])
        };
        let slope = |(a, b): (usize, usize), r: f64| {
            let ([p, q], [u, v]) = (weights(a), weights(b));
            (p * v + q * u - partial * (p * u + q * v)) * (1.0 - r * r) / (1.0 - partial * partial)
        };
        (partial.abs() < 1.0).then(|| Tangent {
            value: partial.atanh(),
            own: slope((given, given + 1), whole),
            others: self.others.iter().map(|&(_, (a, b))| slope((a, b), matrix[(b, a)])).collect(),
        })
    }

    fn with_slopes<'a>(&'a self, at: &'a Tangent) -> impl Iterator<Item = (usize, f64)> + 'a {
        self.others.iter().map(|own| own.0).zip(at.others.iter().copied())
    }
}

/// Each after those that it reads.
fn in_order(mut waiting: BTreeMap<usize, Link>) -> Vec<Link> {
    let (mut stack, mut done) = (Vec::<Link>::new(), Vec::new());
    while let Some(link) = stack.pop().or_else(|| Some(waiting.pop_first()?.1)) {
        match link.others.iter().find_map(|own| waiting.remove(&own.0)) {
            Some(earlier) => stack.extend([link, earlier]),
            None => done.push(link),
        }
    }
    done
}

pub struct Partials {
    /// Those that are not linear on the pooled scale. A member stands at its edge's coordinate.
    pub pools: Vec<LinearPool>,
    /// Each with its tangent at the `centre`, where the two scales agree to first order.
    links: Vec<(Link, Tangent)>,
    centre: Vec<f64>,
}

/// What the way back from a point needs: its members' values, and each link's tangent there.
pub struct Bend {
    members: Vec<f64>,
    tangents: Vec<Tangent>,
}

impl Partials {
    /// `None` unless the `centre` is valid.
    pub fn new(layout: &Layout, centre: &[f64]) -> Option<Self> {
        let (mut pools, mut links, mut centre) = (Vec::new(), BTreeMap::new(), centre.to_vec());
        for (pool, Pool { members, .. }) in layout.priors.pools.iter().enumerate() {
            let own: Option<Vec<Link>> = members.iter().map(|one| Link::new(layout, one)).collect();
            if let Some(own) = own.filter(|own| own.iter().any(|link| link.size > 2)) {
                pools.push(LinearPool { pool, members: own.iter().map(|link| link.own).collect() });
                links.extend(
                    own.into_iter().filter(|link| link.size > 2).map(|link| (link.own, link)),
                );
            }
        }
        let at_centre = |link: Link| link.tangent(&mut centre, None).map(|tangent| (link, tangent));
        let links = in_order(links).into_iter().map(at_centre).collect::<Option<_>>()?;
        Some(Self { pools, links, centre })
    }

    /// The value of a link's tangent at `straight`, were its own coordinate at the centre.
    fn of_others(&self, (link, at): &(Link, Tangent), straight: &[f64]) -> f64 {
        let change = |(k, slope): (usize, f64)| slope * (straight[k] - self.centre[k]);
        at.value + link.with_slopes(at).map(change).sum::<f64>()
    }

    /// From the pooled scale, with the log Jacobian of the way back up to a constant.
    pub fn straighten(&self, pooled: &mut [f64]) -> Option<(Vec<f64>, f64)> {
        let (mut straight, mut log_jacobian) = (pooled.to_vec(), 0.0);
        for own @ (link, at) in &self.links {
            let here = link.tangent(pooled, None)?;
            straight[link.own] =
                self.centre[link.own] + (here.value - self.of_others(own, &straight)) / at.own;
            log_jacobian -= here.own.ln();
        }
        Some((straight, log_jacobian))
    }

    /// To the pooled scale, in place.
    pub fn bend(&self, values: &mut [f64]) -> Option<Bend> {
        let mut members = values.to_vec();
        for own @ (link, at) in &self.links {
            members[link.own] =
                self.of_others(own, values) + at.own * (values[link.own] - self.centre[link.own]);
        }
        let tangents =
            self.links.iter().map(|(link, _)| link.tangent(values, Some(members[link.own])));
        Some(Bend { tangents: tangents.collect::<Option<_>>()?, members })
    }

    /// Takes a `gradient` on the pooled scale to the straight one, and adds that of these pools' members.
    pub fn pull_back(&self, layout: &Layout, bend: &Bend, gradient: &mut [f64]) {
        for ((link, _), here) in self.links.iter().zip(&bend.tangents).rev() {
            gradient[link.own] /= here.own;
            link.with_slopes(here).for_each(|(k, slope)| gradient[k] -= slope * gradient[link.own]);
        }
        self.pools.iter().for_each(|pool| pool.add_gradient(layout, &bend.members, gradient));
        for (link, at) in &self.links {
            link.with_slopes(at).for_each(|(k, slope)| gradient[k] += slope * gradient[link.own]);
            gradient[link.own] *= at.own;
        }
    }
}
