//! The data as dense linear maps from the hidden vectors. Every Gaussian term is linear in
//! those, so one piece of algebra serves both models, any gaps and any reference set.

use crate::kernel::{Sites, Term};
use crate::linalg::*;
use crate::model::{Data, Observations};
use crate::parameters::Parameters;
use std::sync::Arc;

/// A linear map from hidden vectors to white noise, with the lower triangle of its
/// cross product.
#[derive(Clone)]
pub struct Rows {
    pub white: Matrix,
    pub gram: Matrix,
    /// How many of the first columns are zero.
    pub blank: usize,
}

impl Rows {
    /// Without the cross product.
    pub fn bare(white: Matrix) -> Self {
        Self { white, gram: Matrix::zeros(0, 0), blank: 0 }
    }

    pub fn new(white: Matrix) -> Self {
        let blank =
            (0..white.cols()).take_while(|&j| white.column(j).iter().all(|&x| x == 0.0)).count();
        Self { gram: cross_product(white.view()), white, blank }
    }
}

/// One variable's process on one set of sites: `design` times its hidden vector.
pub struct Piece {
    pub variable: usize,
    pub sites: Arc<Sites>,
    pub design: Matrix,
    /// Times the hidden vector of the site effect, this is added.
    pub effect: Option<Matrix>,
}

pub struct Exact {
    pub reference: Arc<Sites>,
    /// The members of the nodes. Piece `i` is variable `i` on the reference set, or the site
    /// effect on its own sites. The pieces away from the reference set follow.
    pub pieces: Vec<Piece>,
    /// By variable, the piece of its observations away from the reference set.
    pub remote: Vec<Option<usize>>,
    /// By variable, the noise of its observations on it. A site effect has the first columns.
    pub noise: Vec<Option<Rows>>,
}

/// The site effect's part in variable `i`'s residuals. Observation `k` goes in row `row_of(k)`.
fn effect_columns(
    data: &Data,
    i: usize,
    sites: &[usize],
    rows: usize,
    row_of: impl Fn(usize) -> usize,
) -> Option<Matrix> {
    let effect = data.source.effect.as_ref()?;
    let mut columns = Matrix::zeros(rows, effect.points.len() + 1);
    sites
        .iter()
        .enumerate()
        .for_each(|(k, &site)| columns[(row_of(k), site)] = -effect.loadings[i]);
    Some(columns)
}

/// Some observations' residuals in their own order, and the site effect's part in them.
fn in_order(data: &Data, i: usize, seen: &Observations) -> (Matrix, Option<Matrix>) {
    let (count, cells) = (seen.values.len(), data.variables[i].free.len());
    (seen.residuals(count, cells, |k| k), effect_columns(data, i, &seen.sites, count, |k| k))
}

fn beside(left: &Matrix, right: &Matrix) -> Matrix {
    let values = [left.values(), right.values()].concat();
    Matrix::from_values(right.rows(), left.cols() + right.cols(), &values)
}

fn own_piece(data: &Data, i: usize, sites: Arc<Sites>) -> Piece {
    let (variable, size) = (&data.variables[i], sites.points.len());
    let mut design = Matrix::zeros(size, variable.width());
    variable.free.iter().enumerate().for_each(|(k, &slot)| design[(slot, k)] = 1.0);
    design.values_mut()[size * variable.free.len()..].copy_from_slice(variable.design.values());
    let effect = data.source.inputs.get(i).and_then(|input| {
        let direct = if input.noisy { &[][..] } else { &input.on_reference.sites };
        effect_columns(data, i, direct, size, |k| input.slots[k])
    });
    Piece { variable: i, sites, design, effect }
}

fn noise_rows(data: &Data, i: usize) -> Option<Rows> {
    let input = data.source.inputs.get(i).filter(|input| input.noisy)?;
    let (mut errors, effect) = in_order(data, i, &input.on_reference);
    input.slots.iter().enumerate().for_each(|(k, &slot)| errors[(k, slot)] = -1.0);
    Some(Rows::new(match effect {
        Some(effect) => beside(&effect, &errors),
        None => errors,
    }))
}

impl Exact {
    pub fn new(data: &Data) -> Self {
        Self::on(data, Arc::new(Sites::new(data.reference().to_vec())))
    }

    /// Where the reference set's distances are at hand.
    pub fn on(data: &Data, reference: Arc<Sites>) -> Self {
        let (count, inputs) = (data.variables.len(), &data.source.inputs);
        let effect = data.source.effect.iter().map(|own| Arc::new(Sites::new(own.points.clone())));
        let sites = inputs.iter().map(|_| reference.clone()).chain(effect);
        let mut pieces: Vec<Piece> =
            sites.enumerate().map(|(i, own)| own_piece(data, i, own)).collect();
        let mut remote = vec![None; count];
        for (i, input) in inputs.iter().enumerate().filter(|own| !own.1.remote_points.is_empty()) {
            let (design, effect) = in_order(data, i, &input.remote);
            let sites = Arc::new(Sites::new(input.remote_points.clone()));
            remote[i] = Some(pieces.len());
            pieces.push(Piece { variable: i, sites, design, effect });
        }
        Self { reference, pieces, remote, noise: (0..count).map(|i| noise_rows(data, i)).collect() }
    }

    /// The covariance of two pieces. Away from the reference set nothing is stitched, so the
    /// latent model has its nugget there too.
    pub fn term(&self, data: &Data, parameters: &dyn Parameters, a: usize, b: usize) -> Term {
        let (i, j) = (self.pieces[a].variable, self.pieces[b].variable);
        if (i, j) == (a, b) {
            return data.term(parameters, i, j);
        }
        let term = parameters.term(i, j);
        Term { nugget: f64::from(a == b) * (term.nugget + data.source.jitter * term.sill), ..term }
    }
}
