//! What stays fixed while the coupling and the graph move. They depend on the data only through a matrix of cross
//! products, so they can move many times at a cost that is free of the sites.

use super::super::shapes::Shapes;
use crate::inference::augmentation::Field;
use crate::linalg::{dot, product, Matrix};
use crate::parameters::{
    log_series_density, Autoregression, Marginal, Member, Parameters, Position,
};
use crate::whitening::Whiteners;

pub struct Given<'a> {
    /// Of the whitened fields.
    pub squares: Matrix,
    pub sites: usize,
    pub delta: f64,
    position: &'a Position<'a>,
    /// Each variable whose variance is free, with its marginal and what takes the variance that its whitener
    /// leaves to its sill.
    free: Vec<(usize, Marginal, f64)>,
    /// The others, as from `Shapes::pinned()`.
    pub pinned: Vec<(usize, f64)>,
    /// For each of those whose values follow its scale: its coefficients' log prior at u times their size, as the
    /// multiples of u^2, u and log u.
    pub following: Vec<Option<[f64; 3]>>,
    /// The pools of variances and nuggets. Each member is a variable's log variance plus a constant.
    pools: Vec<(Autoregression, Vec<(usize, f64)>)>,
}

impl<'a> Given<'a> {
    pub fn new(
        shapes: &Shapes,
        position: &'a Position<'a>,
        whiteners: &Whiteners,
        squares: Matrix,
    ) -> Self {
        let (layout, log_scale) = (position.layout, |i: usize| 2.0 * whiteners[i].log_scale);
        let is_free = |i: &usize| !layout.options.is_unit[*i];
        let member = |own: &Member| match *own {
            Member::Variance(i) | Member::Nugget(i) if is_free(&i) => Some((
                i,
                position.member(own)[0] - position.marginal(i).variance.ln() + log_scale(i),
            )),
            _ => None,
        };
        let pools = layout.priors.pools.iter().enumerate();
        Self {
            squares,
            sites: shapes.model.data.reference().len(),
            delta: layout.priors.delta[0],
            position,
            free: (0..whiteners.len())
                .filter(is_free)
                .map(|i| (i, position.marginal(i), log_scale(i).exp()))
                .collect(),
            pinned: shapes.pinned(position, whiteners),
            following: vec![None; whiteners.len()],
            pools: pools
                .filter_map(|(k, own)| {
                    Some((position.pool(k), own.members.iter().map(member).collect::<Option<_>>()?))
                })
                .collect(),
        }
    }

    /// After a variable's values have moved. `white` has all whitened fields.
    pub fn renew(&mut self, i: usize, white: &Matrix) {
        vectorised!(|| {
            for j in 0..white.cols() {
                let entry = dot(white.column(i), white.column(j));
                (self.squares[(i, j)], self.squares[(j, i)]) = (entry, entry);
            }
        });
    }

    /// Lets a field's values follow its scale, if its observations cannot tell. `prior` is that of its coefficients.
    pub fn follow(&mut self, field: &Field, prior: impl FnOnce() -> [Matrix; 2]) {
        if self.position.layout.options.is_unit[field.variable] && field.is_scale_free() {
            let (own, [precision, pull]) = (Matrix::from_column(&field.coefficients), prior());
            let square = dot(own.values(), product(precision.view(), own.view()).values());
            let linear = square - dot(own.values(), pull.values());
            self.following[field.variable] = Some([-0.5 * square, linear, own.rows() as f64]);
        }
    }

    /// The pinned variables whose values do not follow.
    pub fn held(&self) -> Vec<usize> {
        self.pinned.iter().map(|own| own.0).filter(|&i| self.following[i].is_none()).collect()
    }

    /// The prior density of the logs of the free ones among the `variances` that the whiteners leave.
    pub fn log_prior(&self, variances: &[f64]) -> f64 {
        let is_pooled = !self.position.layout.pools.is_empty();
        let own = |(i, marginal, factor): &(usize, Marginal, f64)| {
            Shapes::log_own_prior(self.position, (*i, marginal), factor * variances[*i], is_pooled)
        };
        let of_pool = |(process, members): &(Autoregression, Vec<(usize, f64)>)| {
            log_series_density(
                *process,
                &Vec::from_iter(members.iter().map(|&(i, offset)| variances[i].ln() + offset)),
            )
        };
        self.free.iter().map(own).chain(self.pools.iter().map(of_pool)).sum()
    }
}
