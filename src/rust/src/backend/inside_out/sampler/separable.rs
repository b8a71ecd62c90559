//! The hidden values where one dense matrix W whitens all variables. Every variable's precision is
//! then a multiple of G = W' W, so its missing cells are cheap to draw given the others'.

use super::super::coupling::Coupling;
use crate::control::{proceed, Failure, Outcome};
use crate::linalg::lanes::vectorised;
use crate::linalg::*;
use crate::model::{Data, Hidden, Variable};
use crate::parameters::Parameters;
use rand::Rng;

/// Related variables that are missing together need more than one pass.
const PASSES: usize = 2;

pub struct Turns<'a> {
    data: &'a Data,
    coupling: &'a Coupling,
    gram: Matrix,
    /// By variable, the factor of G at its gaps.
    factors: Vec<Matrix>,
}

impl<'a> Turns<'a> {
    pub fn new(data: &'a Data, weights: &Matrix, coupling: &'a Coupling) -> Outcome<Self> {
        let mut gram = cross_product(weights.view());
        gram.mirror_lower();
        let factor = |(i, Variable { free, .. }): (usize, &Variable)| {
            let own =
                cholesky(Matrix::from_fn(free.len(), free.len(), |a, b| gram[(free[a], free[b])]));
            proceed()?;
            own.ok_or(Failure::Singular(vec![i]))
        };
        let factors = data.variables.iter().enumerate().map(factor).collect::<Outcome<_>>()?;
        Ok(Self { data, coupling, gram, factors })
    }

    pub fn update(
        &self,
        parameters: &dyn Parameters,
        hidden: &mut Hidden,
        rng: &mut impl Rng,
    ) -> Outcome<()> {
        let mut solved = product(self.gram.view(), self.data.all_residuals(|i| &hidden[i]).view());
        for i in (0..PASSES).flat_map(|_| 0..self.factors.len()) {
            self.draw_cells(i, (&mut hidden[i], &mut solved), rng);
            proceed()?;
        }
        let priors = Vec::from_iter(
            (0..hidden.len()).map(|i| self.data.coefficient_prior(parameters, i, hidden)),
        );
        self.draw_coefficients(hidden, &priors, &self.coupling.pull(&solved), rng)
    }

    /// Keeps `solved` equal to G times the residuals.
    fn draw_cells(
        &self,
        i: usize,
        (hidden, solved): (&mut [f64], &mut Matrix),
        rng: &mut impl Rng,
    ) {
        let (free, sd) = (&self.data.variables[i].free, self.coupling.precision[(i, i)].powf(-0.5));
        let mut change = Matrix::zeros(free.len(), 1);
        for (j, weight) in self.coupling.row(i) {
            let pairs = change.values_mut().iter_mut().zip(free);
            pairs.for_each(|(to, &site)| *to -= sd * weight * solved[(site, j)]);
        }
        draw_from_precision(self.factors[i].view(), &mut change, 0.0, rng);
        add_multiple(hidden, sd, change.values());
        vectorised(
            #[inline(always)]
            || {
                for (&site, step) in free.iter().zip(change.values()) {
                    add_multiple(solved.column_mut(i), sd * step, self.gram.column(site));
                }
            },
        );
    }

    /// How the residuals move with each coefficient of its `owners`, if the gaps follow by kriging.
    fn directions(&self, owners: &[(usize, usize)]) -> Matrix {
        let variables = &self.data.variables;
        let mut found = Matrix::from_fn(self.gram.rows(), owners.len(), |site, a| {
            variables[owners[a].0].design[(site, owners[a].1)]
        });
        let solved = product(self.gram.view(), found.view());
        for (a, &(i, _)) in owners.iter().enumerate() {
            let free = &variables[i].free;
            let mut kriged = Matrix::from_fn(free.len(), 1, |k, _| -solved[(free[k], a)]);
            solve_factored(self.factors[i].view(), kriged.view_mut());
            free.iter().zip(kriged.values()).for_each(|(&site, x)| found[(site, a)] += x);
        }
        found
    }

    /// All at once. `pull` is G times the residuals times the coupling.
    fn draw_coefficients(
        &self,
        hidden: &mut Hidden,
        priors: &[[Matrix; 2]],
        pull: &Matrix,
        rng: &mut impl Rng,
    ) -> Outcome<()> {
        let variables = &self.data.variables;
        let own = |i: usize| (0..variables[i].coefficients).map(move |j| (i, j));
        let owners = Vec::from_iter((0..hidden.len()).flat_map(own));
        let directions = self.directions(&owners);
        let squares =
            product(directions.transposed(), product(self.gram.view(), directions.view()).view());
        let precision = Matrix::from_fn(owners.len(), owners.len(), |a, b| {
            let ((i, j), (other, k)) = (owners[a], owners[b]);
            self.coupling.precision[(i, other)] * squares[(a, b)]
                + if i == other { priors[i][0][(j, k)] } else { 0.0 }
        });
        let mut change = Matrix::from_fn(owners.len(), 1, |a, _| {
            let (i, j) = owners[a];
            -dot(directions.column(a), pull.column(i)) - priors[i][1][(j, 0)]
        });
        let lower = cholesky(precision);
        proceed()?;
        draw_from_precision(
            lower.ok_or(Failure::Singular(Vec::new()))?.view(),
            &mut change,
            0.0,
            rng,
        );
        for (a, (&(i, j), step)) in owners.iter().zip(change.values()).enumerate() {
            let Variable { free, design, .. } = &variables[i];
            for (value, &site) in hidden[i].iter_mut().zip(free) {
                *value += step * (directions[(site, a)] - design[(site, j)]);
            }
            hidden[i][free.len() + j] += step;
        }
        Ok(())
    }
}
