//! The memory and time of the separable model.

use super::super::cost::{Cost, Job, Limit, Problem, MOST_SITES};
use super::iterative::PROBES_AT_ONCE;

/// The information of one clique has the square of its number of correlations.
const WIDEST_OPTIMISED: usize = 66;

/// Predictions solve iteratively where one factorisation would take more operations: those of
/// 7,000 hidden values in one clique.
const MOST_FACTORISING: f64 = 1.15e11;
/// Roughly how many steps that takes.
const STEPS: f64 = 60.0;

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
    let is_iterative = problem.settings.probes > 0 && on_graph(3) / 3.0 > MOST_FACTORISING;
    // The numbers and operations of the hidden values' posterior, for some draws from it.
    let posterior = |draws: usize, copies: f64| match (is_iterative, draws as f64 + 1.0) {
        (true, columns) => (
            of_sites + 16.0 * columns * n * q,
            3.0 * factorising + STEPS * columns * 2.0 * (n * q * (n + q) + own),
        ),
        _ => (each + (copies - 1.0) * on_graph(2), (2.0 * copies - 1.0) * density),
    };
    let cost = match job {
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
        Job::Predict { .. } => {
            let (numbers, operations) = posterior(PROBES_AT_ONCE, 2.0);
            Cost::of(shared, numbers, operations)
        }
        Job::Draw { away, joined, together } => {
            Limit::check("away", away, MOST_SITES)?;
            let (rows, (numbers, operations)) =
                (n + away.max(joined) as f64, posterior(together, 1.0));
            let more = 3.0 * rows * rows + problem.drawn(joined, together);
            Cost::of(shared, numbers + more, operations + rows.powi(3) / 3.0)
        }
        Job::LeaveOut => {
            let (numbers, operations) = posterior(1, 1.0);
            Cost::of(shared, numbers + 6.0 * n * n, operations + 3.0 * q * n.powi(3))
        }
    };
    Ok(Cost { is_iterative, ..cost })
}
