//! Covariance selection among the variables alone, and the inside-out covariance that it gives.

use super::select_covariance;
use crate::control::{proceed, Failure, Outcome};
use crate::graph::{pairs, Decomposition, Graph};
use crate::kernel::Sites;
use crate::linalg::*;
use crate::parameters::FixedParameters;

/// The largest change in a correlation at which to stop, and the most sweeps.
pub type Effort = (f64, usize);
pub const FULL_EFFORT: Effort = (1e-13, 20_000);

/// Raises the determinant one variable at a time, by the regression on its neighbours that has
/// their covariances with it (Wermuth and Scheidt, 1977). Returns the largest change.
fn sweep(matrix: &mut Matrix, neighbours: &[Vec<usize>]) -> Option<f64> {
    let (size, mut largest) = (matrix.rows(), 0.0f64);
    for (j, near) in neighbours.iter().enumerate().filter(|own| own.1.len() + 1 < size) {
        let among = matrix.among(near);
        let mut slopes = Matrix::from_fn(near.len(), 1, |a, _| matrix[(near[a], j)]);
        solve_factored(cholesky(among)?.view(), slopes.view_mut());
        let mut column = vec![0.0; size];
        for (&k, &slope) in near.iter().zip(slopes.values()) {
            add_multiple(&mut column, slope, matrix.column(k));
        }
        near.iter().chain([&j]).for_each(|&k| column[k] = matrix[(k, j)]);
        for (k, value) in column.into_iter().enumerate() {
            largest = largest.max((value - matrix[(k, j)]).abs());
            (matrix[(k, j)], matrix[(j, k)]) = (value, value);
        }
    }
    Some(largest)
}

/// The most entries that a step of Newton's moves, for each variable.
const MOST_JOINT: usize = 4;
/// And in all.
const LARGEST_JOINT: usize = 1000;
/// Sweeps crawl if each changes the matrix by more than this share of what the last one did.
const CRAWL: f64 = 0.7;
/// A variable's *inflation* is its variance over that given the others.
const LEAST_INFLATION: f64 = 8.0;

/// Sweeps crawl among variables that nearly follow from others, since their entries can only move together. This is
/// a damped step of Newton's in those entries. Returns the largest change, and the largest inflation.
fn joint_step(matrix: &mut Matrix, graph: &Graph) -> Option<[f64; 2]> {
    let (inverse, all) = (invert_factored(cholesky(matrix.clone())?.view()), 0..matrix.rows());
    let inflation = |i: usize| inverse[(i, i)];
    let stiff = Vec::from_iter(all.clone().filter(|&i| inflation(i) > LEAST_INFLATION));
    let mut free = Vec::from_iter(pairs(&stiff).filter(|&(i, j)| !graph.adjacent(i, j)));
    let lesser = |&(i, j): &(usize, usize)| inflation(i).min(inflation(j));
    free.sort_by(|a, b| lesser(b).total_cmp(&lesser(a)));
    free.truncate(LARGEST_JOINT.min(MOST_JOINT * all.len()));
    let mut curvature = Matrix::square(free.len(), |a, b| {
        let ((i, j), (k, l)) = (free[a], free[b]);
        inverse[(i, k)] * inverse[(j, l)] + inverse[(i, l)] * inverse[(j, k)]
    });
    (0..free.len()).for_each(|a| curvature[(a, a)] *= 1.0 + 1e-14);
    let slopes = Matrix::from_fn(free.len(), 1, |a, _| inverse[free[a]]);
    let mut step = slopes.clone();
    match cholesky(curvature) {
        Some(lower) => solve_factored(lower.view(), step.view_mut()),
        None => step.values_mut().fill(0.0),
    }
    let length = 1.0 / (1.0 + (2.0 * dot(step.values(), slopes.values()).max(0.0)).sqrt());
    for (&(i, j), change) in free.iter().zip(step.values()) {
        matrix[(i, j)] += length * change;
        matrix[(j, i)] = matrix[(i, j)];
    }
    Some([step.view().norm_max(), all.map(inflation).fold(1.0, f64::max)])
}

/// The correlation matrix that has the entries of `given` on the edges, and whose inverse is zero
/// elsewhere. A sweep needs a positive definite start, so all correlations grow from a small share
/// of their size, each time by as much as that allows.
pub fn complete(given: &Matrix, graph: &Graph, (tolerance, most): Effort) -> Outcome<Matrix> {
    let size = given.rows();
    if Decomposition::of(graph, 0).is_some() {
        return select_covariance(given, graph, 0.0, 0);
    }
    let neighbours: Vec<Vec<usize>> =
        (0..size).map(|i| graph.neighbours(i).iter().copied().collect()).collect();
    let on_graph = |i: usize, j: usize| if graph.adjacent(i, j) { given[(i, j)] } else { 0.0 };
    // `whole` is the completion of `share` times the correlations, with those divided by `share`.
    let (mut whole, mut share, mut change) = (Matrix::square(size, on_graph), 0.0, 1.0);
    let shrunk = |whole: &Matrix, share: f64| {
        Matrix::square(size, |i, j| if i == j { 1.0 } else { share * whole[(i, j)] })
    };
    for _ in 0..most {
        proceed()?;
        if share < 1.0 {
            let is_valid = |&share: &f64| cholesky(shrunk(&whole, share)).is_some();
            let mut tried = (0..40).map(|k| 1.0 - (1.0 - share) * (1.0 - 0.5f64.powi(k)));
            let Some(next) = tried.find(is_valid) else { break };
            share = if next == 1.0 { next } else { share + 0.7 * (next - share) };
        }
        let mut matrix = shrunk(&whole, share);
        let Some(moved) = sweep(&mut matrix, &neighbours) else { break };
        // Only a joint step can tell that a small change is the last. Rounding grows with the inflation.
        let last = std::mem::replace(&mut change, moved);
        if share < 1.0 || moved > CRAWL * last || moved < tolerance {
            let Some([further, inflation]) = joint_step(&mut matrix, graph) else { break };
            if share == 1.0 && moved.max(further) < tolerance * inflation {
                return Ok(matrix);
            }
        }
        whole = Matrix::square(size, |i, j| matrix[(i, j)] / share);
    }
    Err(if share < 1.0 { Failure::NoCompletion } else { Failure::NotConverged(change) })
}

/// The inverse of a matrix from `complete()`, with exact zeros.
pub fn invert_on_graph(matrix: &Matrix, graph: &Graph) -> Outcome<Matrix> {
    let lower = cholesky(matrix.clone()).ok_or(Failure::SINGULAR)?;
    let inverse = invert_factored(lower.view());
    let entry = |i: usize, j: usize| f64::from(i == j || graph.adjacent(i, j)) * inverse[(i, j)];
    Ok(Matrix::square(matrix.rows(), entry))
}

/// The correlation matrix P of an inside-out model.
pub fn implied_correlations(
    parameters: &FixedParameters,
    graph: &Graph,
    effort: Effort,
) -> Outcome<Matrix> {
    let mut given = Matrix::identity(graph.size());
    for (i, j) in graph.edges() {
        given[(j, i)] = parameters.edges[&(i, j)][0];
    }
    given.mirror_lower();
    complete(&given, graph, effort)
}

/// The covariance of all cells, whose blocks are `P_ij L_i L_j'`.
pub fn inside_out_covariance(
    parameters: &FixedParameters,
    sites: &Sites,
    effort: Effort,
) -> Outcome<Matrix> {
    use crate::parameters::Parameters;
    let between =
        implied_correlations(parameters, &parameters.graph(parameters.marginals.len()), effort)?;
    let block = sites.points.len();
    let factor = |i: usize| {
        let lower = cholesky(parameters.term(i, i).lower_block(sites));
        proceed().and(lower.ok_or(Failure::Singular(vec![i])))
    };
    let factors = Matrix::stack(&(0..between.rows()).map(factor).collect::<Outcome<Vec<_>>>()?);
    let mut whole = cross_product(factors.transposed());
    for j in 0..whole.cols() {
        (j..whole.rows()).for_each(|i| whole[(i, j)] *= between[(i / block, j / block)]);
    }
    whole.mirror_lower();
    proceed().map(|()| whole)
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::RngExt;

    #[test]
    fn it_agrees_with_proportional_scaling_on_nearly_singular_matrices() {
        let mut rng = crate::random::stream(&[1]);
        for size in 4..14 {
            let mut root = standard_normal(size, size + 1, &mut rng);
            root.column_mut(0).fill(8.0);
            let squares = product(root.view(), root.transposed());
            let given = Matrix::square(size, |i, j| {
                squares[(i, j)] / (squares[(i, i)] * squares[(j, j)]).sqrt()
            });
            let pairs = pairs(&Vec::from_iter(0..size)).collect::<Vec<_>>();
            let graph = Graph::new(size, pairs.into_iter().filter(|_| rng.random_bool(0.5)));
            let expected = select_covariance(&given, &graph, 1e-13, 100_000).unwrap();
            let found = complete(&given, &graph, FULL_EFFORT).unwrap();
            assert!((found.view() - expected.view()).norm_max() < 1e-9);
        }
    }

    #[test]
    fn it_recovers_a_precision_in_which_variables_follow_from_others() {
        let mut rng = crate::random::stream(&[1]);
        let relations: [&[usize]; 4] = [&[0, 1], &[2, 3], &[4, 5], &[6, 7, 8]];
        for _ in 0..20 {
            let mut precision = Matrix::identity(14);
            let others =
                Vec::from_iter(pairs(&Vec::from_iter(0..14)).filter(|_| rng.random_bool(0.3)));
            let sets = others.iter().map(|&(i, j)| (vec![i, j], 1.0));
            for (set, weight) in sets.chain(relations.map(|own| (own.to_vec(), 1e5))) {
                let mut root = Matrix::zeros(14, 1);
                set.iter().for_each(|&i| root[(i, 0)] = rng.random_range(0.5..1.5));
                add_product(precision.view_mut(), weight, root.view(), root.transposed());
            }
            let covariance = invert_factored(cholesky(precision.clone()).unwrap().view());
            let expected = Matrix::square(14, |i, j| {
                covariance[(i, j)] / (covariance[(i, i)] * covariance[(j, j)]).sqrt()
            });
            let graph =
                Graph::new(14, pairs(&Vec::from_iter(0..14)).filter(|&at| precision[at] != 0.0));
            let found = complete(&expected, &graph, (FULL_EFFORT.0, 300)).unwrap();
            assert!((found.view() - expected.view()).norm_max() < 1e-7);
        }
    }

    #[test]
    fn a_cycle_that_contradicts_itself_has_no_completion() {
        let graph = Graph::new(4, [(0, 1), (1, 2), (2, 3), (0, 3)]);
        let given = Matrix::square(4, |i, j| if i.abs_diff(j) == 3 { -0.9 } else { 0.9 });
        assert_eq!(complete(&given, &graph, FULL_EFFORT).unwrap_err(), Failure::NoCompletion);
    }
}
