//! The memory and time of the separable model.

use super::super::cost::{Cost, Job, Limit, Problem, MOST_SITES};

/// The information of one clique has the square of its number of correlations.
const WIDEST_OPTIMISED: usize = 66;

pub fn cost(problem: &Problem, job: Job) -> Result<Cost, Limit> {
    Limit::check("reference", problem.sites, MOST_SITES)?;
    let (n, q) = (problem.sites as f64, problem.variables.len() as f64);
    let (hidden, own) = (problem.sum(|own| own.width), problem.sum(|own| own.width.powi(2)));
    let on_graph = |power: i32| -> f64 {
        problem.parts.signed_sets().map(|(set, sign)| sign * problem.width(set).powi(power)).sum()
    };
    let (shared, of_sites) = (n * n + n * hidden, 8.0 * n * n + 3.0 * own);
    let factorising = n * n * (n / 3.0 + 10.0 + q);
    // The sampler draws one variable's cells at a time, and the other jobs all together.
    let each = of_sites + 2.5 * on_graph(2) / 2.0 + n * hidden;
    let density = 3.0 * factorising + on_graph(3) / 3.0;
    Ok(match job {
        Job::Density => Cost::of(shared, each, density),
        Job::Simulate => Cost::of(shared, 2.0 * n * n + 3.0 * n * q, factorising),
        Job::Optimise => {
            Limit::check("clique", problem.widest(), WIDEST_OPTIMISED)?;
            Cost::of(shared + each, 0.0, 200.0 * density)
        }
        Job::Prepare { .. } | Job::Covariance => Cost::default(),
        Job::Sample => {
            Cost::of(shared, of_sites + 4.0 * q * q, 7.0 * factorising + 4.0 * n * hidden)
        }
        Job::Predict { .. } => Cost::of(shared, each + on_graph(2), 3.0 * density),
        Job::Draw { away, joined, together } => {
            Limit::check("away", away, MOST_SITES)?;
            let rows = n + away.max(joined) as f64;
            let more = 3.0 * rows * rows + problem.drawn(joined, together);
            Cost::of(shared, each + more, density + rows.powi(3) / 3.0)
        }
        Job::LeaveOut => Cost::of(shared, each + 6.0 * n * n, density + 3.0 * q * n.powi(3)),
    })
}
