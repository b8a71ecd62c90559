//! The memory and time of the nearest-neighbour likelihood. The sparse factor of the missing
//! cells is left out of the memory, and is checked once its pattern is known.

use super::super::cost::{Cost, Job, Limit, Problem};

pub fn cost(problem: &Problem, job: Job) -> Result<Cost, Limit> {
    let (n, q) = (problem.sites as f64, problem.variables.len() as f64);
    let m = problem.settings.neighbours.min(problem.sites - 1) as f64;
    let gaps = if job == Job::Simulate { 0.0 } else { problem.sum(|own| own.free) };
    let (missing, columns) = (gaps / (n * q), problem.sum(|own| own.width - own.free) / q);
    let (mut each, mut largest, mut operations) = (0.0, 0.0f64, 0.0);
    for members in problem.with_parents() {
        let (members, size) =
            (members as f64, m + 1.0 + (members - 1) as f64 * (4.0 * m / 3.0 + 2.0));
        // The weights; and the rows of unknowns with their transpose, at 1.5 numbers an entry.
        let unknowns = missing * size + columns * members;
        each += n * (1.1 * size + 4.0 * unknowns + 4.0);
        largest = largest.max(size);
        operations += n * (size * size * (size / 3.0 + 15.0) + 50.0 * unknowns * unknowns);
    }
    // Nested dissection of a plane, with a few variables in each separator.
    operations += 30.0 * m * gaps.powf(1.5) * q.min(10.0).powf(0.5);
    let shared = n * (m + 30.0 + q * (4.0 * columns + 4.0))
        + problem.threads as f64 * 40.0 * largest * largest;
    Ok(match job {
        Job::Density | Job::Simulate => Cost::of(shared, each, operations),
        Job::Optimise => Cost::of(shared + each, 0.0, 150.0 * operations),
        Job::Prepare { surrogate } => {
            Cost::of(shared + each + problem.surrogate(surrogate), 0.0, 250.0 * operations)
        }
        Job::Sample | Job::Predict { .. } | Job::LeaveOut => {
            Cost::of(shared, 2.0 * each, 5.0 * operations)
        }
        Job::Draw { joined, together, .. } => Cost::of(
            shared,
            each + problem.drawn(joined, together),
            operations * (1.0 + joined as f64 / n),
        ),
        Job::Covariance => Cost::default(),
    })
}
