//! The memory and time of the nearest-neighbour likelihood, and whether to factorise its gaps.

use super::super::sampler::{surrogate_numbers, EXACT_PERIOD};
use super::precision::SEARCH_PROBES;
use crate::covariance::cost::{Cost, Job, Limit, Problem};

/// The operations up to which all hidden values are factorised, which is exact: for one density,
/// for one point of a search, and for all of a prediction.
const FOR_DENSITY: f64 = 2e11;
const FOR_SEARCH: f64 = 3e9;
const FOR_PREDICTION: f64 = 1e11;
/// Roughly how many steps conjugate gradients take: for gaps alone, with noise or shared fields,
/// and with both.
const STEPS: [f64; 3] = [60.0, 200.0, 1500.0];
/// The most numbers in a factor.
const LARGEST_FACTOR: f64 = 2.5e8;

/// The numbers and operations of a sparse factor of some `variables`' hidden values. Its widest
/// separator either cuts the region in two or cuts the graph.
fn factor(problem: &Problem, variables: f64, with_shared: bool) -> (f64, f64) {
    let (n, m) = (problem.sites as f64, problem.settings.neighbours as f64);
    let shared = f64::from(with_shared) * problem.shared as f64 / n;
    let share = problem.sum(|own| own.free) / (n * problem.variables.len() as f64);
    let across_region = (share * variables + shared) * (3.0 * (n * m).sqrt()).min(n);
    let across_graph = (share * (problem.widest() as f64).min(variables) + shared) * n;
    let (unknowns, widest) = (n * (share * variables + shared), across_region.min(across_graph));
    (unknowns * widest, unknowns * widest * widest / 4.0)
}

pub fn cost(problem: &Problem, job: Job) -> Result<Cost, Limit> {
    let (n, q) = (problem.sites as f64, problem.variables.len() as f64);
    let m = problem.settings.neighbours.min(problem.sites - 1) as f64;
    let gaps = if job == Job::Simulate { 0.0 } else { problem.sum(|own| own.free) };
    let unknown = if problem.shared > 0 { 1.0 } else { gaps / (n * q) };
    let columns = problem.sum(|own| own.width - own.free) / q;
    let (mut each, mut largest, mut operations, mut entries) = (0.0, 0.0f64, 0.0, 0.0);
    for members in problem.with_parents().into_iter().chain((problem.shared > 0).then_some(1)) {
        let (members, size) =
            (members as f64, m + 1.0 + (members - 1) as f64 * (4.0 * m / 3.0 + 2.0));
        // The weights; and the rows of unknowns with their transpose, at 1.5 numbers an entry.
        let unknowns = unknown * size + columns * members;
        each += n * (1.1 * size + 6.0 * unknowns + 6.0);
        (largest, entries) = (largest.max(size), entries + n * unknowns);
        operations += n * (size * size * (size / 3.0 + 15.0) + 50.0 * unknowns * unknowns);
    }
    let shared = n * (m + 30.0 + q * (4.0 * columns + 4.0))
        + problem.threads as f64 * 40.0 * largest * largest;
    let (whole, hidden, draws) =
        (factor(problem, q, true), gaps + problem.shared as f64, problem.draws as f64);
    // Where most is hidden, so is most of each variance, and it takes more probes.
    let most_probes = if 3.0 * hidden > n * q { 1000.0 } else { 200.0 };
    let probes = problem.probes((4e7 / hidden).clamp(200.0, most_probes) as usize);
    let is_noisy = problem.sum(|own| own.noisy) > 0.0;
    let steps = STEPS[usize::from(is_noisy) + usize::from(problem.shared > 0)];
    // An evaluation that takes `passes` over a factor, or else this many `probes`.
    let posterior = |passes: f64, probes: usize, most: f64| {
        let (probes, lanes) = (probes as f64, problem.threads as f64 * 8.0);
        let iterative = (
            probes * hidden + lanes * (2.0 * n * q + 7.0 * hidden),
            steps * 40.0 * entries * (1.0 + probes / 8.0),
        );
        let is_large = whole.0 > LARGEST_FACTOR || passes * whole.1 > most.max(iterative.1);
        let is_iterative = problem.iterative.unwrap_or(is_large);
        let (numbers, more) = if is_iterative { iterative } else { (whole.0, passes * whole.1) };
        (each + numbers, operations + more, is_iterative)
    };
    let (numbers, work, is_iterative) = match job {
        Job::Density => posterior(1.0, 32, FOR_DENSITY),
        Job::Simulate => (each, operations, false),
        Job::Optimise | Job::Prepare { .. } => posterior(4.0, SEARCH_PROBES[1], FOR_SEARCH),
        Job::Sample { shares, .. } => {
            let block = factor(
                problem,
                if shares { q } else { q.min(problem.widest() as f64 + 1.0) },
                false,
            );
            let (numbers, work, is_iterative) = posterior(4.0, SEARCH_PROBES[1], FOR_SEARCH);
            (
                numbers.max(each + 2.0 * block.0) + each,
                work + (4.0 + 2.0 * problem.standard_moves()) * (operations + block.1 * q),
                is_iterative,
            )
        }
        Job::Approximate => {
            let (numbers, work, is_iterative) = posterior(4.0, SEARCH_PROBES[1], FOR_SEARCH);
            (numbers + each, (work + 4.0 * operations) / EXACT_PERIOD as f64, is_iterative)
        }
        Job::Predict { .. } => {
            let (numbers, work, is_iterative) = posterior(3.0, probes, FOR_PREDICTION / draws);
            (numbers + 10.0 * hidden, work, is_iterative)
        }
        Job::LeaveOut => posterior(1.0, 1, FOR_PREDICTION / draws),
        Job::Draw { joined, together, .. } => {
            let (numbers, work, is_iterative) =
                posterior(1.0, together, FOR_PREDICTION * together as f64 / draws);
            (
                numbers + problem.drawn(joined, together),
                work * (1.0 + joined as f64 / n),
                is_iterative,
            )
        }
        Job::Covariance => return Ok(Cost::default()),
    };
    let cost = match job {
        Job::Optimise => Cost::of(shared + numbers, 0.0, 100.0 * work),
        Job::Prepare { surrogate } => Cost::of(
            shared + numbers + f64::from(surrogate) * surrogate_numbers(&problem.with_parents()),
            0.0,
            150.0 * work,
        ),
        _ => Cost::of(shared, numbers, work),
    };
    Ok(Cost { probes: usize::from(is_iterative) * probes, ..cost })
}
