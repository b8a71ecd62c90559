//! The data as dense linear maps from the hidden vectors. Every Gaussian term is linear in
//! those, so one piece of algebra serves both models, any gaps and any reference set.

use crate::kernel::{Sites, Term};
use crate::latent::{Data, Observations};
use crate::linalg::*;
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
    /// Times the hidden vectors of the shared fields, this is added.
    pub shared: Matrix,
}

pub struct Exact {
    pub reference: Arc<Sites>,
    /// The members of the nodes. Piece `i` is variable `i` on the reference set, or a shared
    /// field on its own sites. The pieces away from the reference set follow.
    pub pieces: Vec<Piece>,
    /// By variable, the piece of its observations away from the reference set.
    pub remote: Vec<Option<usize>>,
    /// By variable, the noise of its observations on it. Shared fields have the first columns.
    pub noise: Vec<Option<Rows>>,
}

/// Some observations' residuals in their own order, and the shared fields' part in them.
fn in_order(data: &Data, i: usize, seen: &Observations) -> (Matrix, Matrix) {
    let (count, cells) = (seen.values.len(), data.variables[i].free.len());
    (seen.residuals(count, cells, |k| k), data.shared_map((i, seen), count, |k| k))
}

fn beside(left: &Matrix, right: &Matrix) -> Matrix {
    let values = [left.values(), right.values()].concat();
    Matrix::from_values(right.rows(), left.cols() + right.cols(), &values)
}

fn own_piece(data: &Data, i: usize, sites: Arc<Sites>) -> Piece {
    let size = sites.points.len();
    let shared = match data.source.inputs.get(i) {
        Some(input) if !input.noisy => {
            data.shared_map((i, &input.on_reference), size, |k| input.slots[k])
        }
        Some(_) => {
            Matrix::zeros(size, data.shared().map(|field| data.variables[field].width()).sum())
        }
        None => Matrix::zeros(size, 0),
    };
    Piece { variable: i, sites, design: data.variables[i].dense_map(), shared }
}

fn noise_rows(data: &Data, i: usize) -> Option<Rows> {
    let input = data.source.inputs.get(i).filter(|input| input.noisy)?;
    let (mut errors, shared) = in_order(data, i, &input.on_reference);
    input.slots.iter().enumerate().for_each(|(k, &slot)| errors[(k, slot)] = -1.0);
    Some(Rows::new(beside(&shared, &errors)))
}

impl Exact {
    pub fn new(data: &Data) -> Self {
        Self::on(data, Arc::new(Sites::new(data.reference().to_vec())))
    }

    /// Where the reference set's distances are at hand.
    pub fn on(data: &Data, reference: Arc<Sites>) -> Self {
        let (count, inputs) = (data.variables.len(), &data.source.inputs);
        let shared =
            data.shared().map(|field| Arc::new(Sites::new(data.points_of(field).to_vec())));
        let sites = inputs.iter().map(|_| reference.clone()).chain(shared);
        let mut pieces: Vec<Piece> =
            sites.enumerate().map(|(i, own)| own_piece(data, i, own)).collect();
        let mut remote = vec![None; count];
        for (i, input) in inputs.iter().enumerate().filter(|own| !own.1.remote_points.is_empty()) {
            let (design, shared) = in_order(data, i, &input.remote);
            let sites = Arc::new(Sites::new(input.remote_points.clone()));
            remote[i] = Some(pieces.len());
            pieces.push(Piece { variable: i, sites, design, shared });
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
