//! Covariance selection on a dense matrix of equal blocks, one per variable.

use crate::control::{proceed, Failure, Outcome};
use crate::graph::{Decomposition, Graph};
use crate::kernel::Sites;
use crate::linalg::*;
use crate::parameters::Parameters;

fn cells(variables: &[usize], block: usize) -> Vec<usize> {
    variables.iter().flat_map(|&v| v * block..(v + 1) * block).collect()
}

fn gather(matrix: &Matrix, rows: &[usize], cols: &[usize]) -> Matrix {
    Matrix::from_fn(rows.len(), cols.len(), |i, j| matrix[(rows[i], cols[j])])
}

fn factor_of(matrix: &Matrix, variables: &[usize], block: usize) -> Outcome<Matrix> {
    let set = cells(variables, block);
    let factor = cholesky(gather(matrix, &set, &set));
    proceed()?;
    factor.ok_or_else(|| Failure::Singular(variables.to_vec()))
}

/// The blocks of the variables and edges, with zeros for stitching to fill.
pub fn given_blocks(parameters: &dyn Parameters, graph: &Graph, sites: &Sites) -> Matrix {
    let block = sites.points.len();
    let mut given = Matrix::zeros(block * graph.size(), block * graph.size());
    for (j, i) in (0..graph.size()).map(|i| (i, i)).chain(graph.edges()) {
        let mut target = given.view_mut().submatrix_mut(i * block, j * block, block, block);
        target.copy_from(parameters.term(i, j).block(sites, sites).view());
    }
    given.mirror_lower();
    given
}

/// Cliques that cover the graph, unless `given` is not positive definite on one of them.
pub fn check_cliques(given: &Matrix, graph: &Graph) -> Outcome<Vec<Vec<usize>>> {
    let cliques = graph.clique_cover();
    for clique in &cliques {
        factor_of(given, clique, given.rows() / graph.size())?;
    }
    Ok(cliques)
}

/// The positive definite matrix that equals `given` on the diagonal blocks and
/// edges, and whose inverse is zero elsewhere. Other blocks of `given` are not read.
pub fn select_covariance(
    given: &Matrix,
    graph: &Graph,
    tolerance: f64,
    most_sweeps: usize,
) -> Outcome<Matrix> {
    let block = given.rows() / graph.size();
    let cliques = check_cliques(given, graph)?;
    let Some(parts) = Decomposition::of(graph, 0) else {
        return scale_proportionally(given, &cliques, block, tolerance, most_sweeps);
    };
    // A variable reaches the earlier ones only through its earlier neighbours.
    let mut result = given.clone();
    for (position, &variable) in parts.order.iter().enumerate() {
        let (parents, others): (Vec<usize>, Vec<usize>) =
            parts.order[..position].iter().partition(|&&other| graph.adjacent(variable, other));
        let lower = factor_of(given, &parents, block)?;
        let [own, parents, others] =
            [&[variable][..], &parents, &others].map(|set| cells(set, block));
        let mut slopes = gather(given, &parents, &own);
        solve_factored(lower.view(), slopes.view_mut());
        let filled = product(gather(&result, &others, &parents).view(), slopes.view());
        for (j, &col) in own.iter().enumerate() {
            for (i, &row) in others.iter().enumerate() {
                result[(row, col)] = filled[(i, j)];
                result[(col, row)] = filled[(i, j)];
            }
        }
    }
    Ok(result)
}

/// Iterative proportional scaling. Each step fits one clique's margin and changes
/// the precision only there, so the zeros of the block-diagonal start survive.
fn scale_proportionally(
    given: &Matrix,
    cliques: &[Vec<usize>],
    block: usize,
    tolerance: f64,
    most_sweeps: usize,
) -> Outcome<Matrix> {
    let size = given.rows();
    let all: Vec<usize> = (0..size).collect();
    let own = |i: usize, j: usize| if i / block == j / block { given[(i, j)] } else { 0.0 };
    let mut result = Matrix::square(size, own);
    let mut error = f64::INFINITY;
    for _ in 0..most_sweeps {
        error = 0.0;
        for clique in cliques {
            let set = cells(clique, block);
            let gap = Matrix::square(set.len(), |i, j| {
                let (i, j) = (set[i], set[j]);
                let gap = given[(i, j)] - result[(i, j)];
                error = error.max(gap.abs() / given[(i, i)].sqrt() / given[(j, j)].sqrt());
                gap
            });
            let lower = factor_of(&result, clique, block)?;
            let mut slopes = gather(&result, &set, &all);
            solve_factored(lower.view(), slopes.view_mut());
            let moved = product(gap.view(), slopes.view());
            add_product(result.view_mut(), 1.0, slopes.transposed(), moved.view());
            result.mirror_lower();
        }
        proceed()?;
        if error < tolerance {
            return Ok(result);
        }
    }
    Err(Failure::NotConverged(error))
}
