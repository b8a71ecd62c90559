//! The memory and time of the exact likelihood.

use super::super::sampler::{surrogate_numbers, EXACT_PERIOD, MOST_MEMBERS};
use crate::covariance::cost::{Cost, Job, Limit, Problem, MOST_SITES};

/// New sites are drawn at once while one clique has at most this many values there, and the
/// precision of all of them this many entries. Beyond that they are drawn in turn.
const MOST_JOINED_VALUES: f64 = 6000.0;
const MOST_JOINED_ENTRIES: f64 = 2.5e8;
const JOINING_NEIGHBOURS: usize = 30;

/// Numbers held, and the operations of one density.
struct Parts {
    /// The data as dense maps.
    data: f64,
    /// The factors of all nodes; of the largest; and of those that the threads build at once.
    factors: f64,
    largest: f64,
    busiest: f64,
    /// Whitened designs, their cross products, and the hidden values' precision.
    designs: f64,
    /// The work space of one node's score.
    scoring: f64,
    operations: f64,
}

fn triangle(size: usize) -> f64 {
    (size * (size + 1) / 2) as f64
}

impl Parts {
    fn of(problem: &Problem) -> Self {
        let (n, shared) = (problem.sites as f64, problem.shared as f64);
        let (mut factors, mut designs, mut scoring, mut operations) =
            (Vec::new(), 0.0, 0.0f64, 0.0);
        for clique in &problem.parts.cliques {
            let (k, hidden) = (clique.len() as f64, shared + problem.width(clique));
            factors.push(triangle(clique.len()) * n * n);
            designs += (k + 1.0) / 2.0 * n * hidden + (k / 3.0 + 1.2) * hidden * hidden;
            scoring = scoring.max(k * n * hidden);
            // Filling an entry of a covariance takes as long as some 20 operations.
            let rows = k * n;
            operations += rows * rows * (rows / 3.0 + 10.0 + hidden / 2.0)
                + (n + hidden / 3.0) * hidden * hidden;
        }
        for own in problem.variables.iter().filter(|own| own.remote > 0.0) {
            let hidden = 2.0 * own.width + shared;
            factors.push(own.remote * (own.remote + n));
            designs += hidden * (own.remote + hidden);
            scoring = scoring.max(own.remote * own.width);
            operations += own.remote * (n + own.remote + hidden).powi(2);
        }
        factors.sort_by(|a, b| b.total_cmp(a));
        let maps = problem.sum(|own| {
            (n + own.noisy + own.remote + 2.0 * own.width) * (own.width + shared)
                + own.remote.powi(2)
        });
        Self {
            data: n * n + 3.0 * shared * shared + maps,
            factors: factors.iter().sum(),
            largest: factors[0],
            busiest: factors.iter().take(problem.threads).sum(),
            designs,
            scoring,
            operations,
        }
    }

    /// For an evaluation that keeps no factors, and has this many copies of the designs.
    fn passing(&self, copies: f64, evaluations: f64) -> Cost {
        let shared = self.data + self.busiest - self.largest;
        Cost::of(shared, copies * self.designs + self.largest, evaluations * self.operations)
    }

    /// For one that keeps them all.
    fn keeping(&self, more: f64, evaluations: f64) -> Cost {
        let each = self.factors + 2.0 * self.designs + more;
        Cost::of(self.data + self.busiest, each, evaluations * self.operations)
    }

    fn optimising(&self, problem: &Problem, more: f64, evaluations: f64) -> Cost {
        let scoring = 2.0 * self.busiest + 4.0 * problem.threads as f64 * self.scoring;
        let all = self.data + self.factors + 1.5 * self.designs + scoring + more;
        Cost::of(all, 0.0, evaluations * self.operations)
    }
}

fn drawing(problem: &Problem, parts: &Parts, [away, joined, together]: [usize; 3]) -> Cost {
    let (n, m, widest) = (problem.sites as f64, joined as f64, problem.widest() as f64);
    let entries = m * m * problem.parts.cliques.iter().map(|set| triangle(set.len())).sum::<f64>();
    let in_turn =
        widest > 1.0 && (widest * m > MOST_JOINED_VALUES || entries > MOST_JOINED_ENTRIES);
    let (mut numbers, mut rows) = (3.0 * (away as f64).powi(2), away as f64);
    if joined > 0 && !in_turn {
        rows = widest * (n + m);
        numbers = 3.0 * rows * rows + if widest > 1.0 { entries } else { 0.0 };
    }
    let (plain, count) = (parts.passing(2.0, 1.0), problem.parts.cliques.len() as f64);
    let own = Cost::of(0.0, numbers + problem.drawn(joined, together), count * rows.powi(3));
    let neighbours = in_turn.then_some(JOINING_NEIGHBOURS);
    Cost { each: plain.each + own.each, seconds: plain.seconds + own.seconds, neighbours, ..plain }
}

pub fn cost(problem: &Problem, job: Job) -> Result<Cost, Limit> {
    Limit::check("reference", problem.sites, MOST_SITES)?;
    let remote = problem.variables.iter().map(|own| own.remote as usize).max().unwrap_or(0);
    Limit::check("remote", remote, MOST_SITES)?;
    Limit::check("shared", problem.shared, MOST_SITES)?;
    let (parts, n) = (Parts::of(problem), problem.sites as f64);
    let blocks = problem.variables.len() as f64 * n * n;
    Ok(match job {
        Job::Density => parts.passing(1.0, 1.0),
        Job::Simulate => Cost::of(
            n * (n + problem.sum(|own| own.width)),
            parts.largest,
            problem.parts.cliques.iter().map(|set| (set.len() as f64 * n).powi(3) / 3.0).sum(),
        ),
        Job::Optimise => parts.optimising(problem, 0.0, 150.0),
        Job::Prepare { surrogate } => parts.optimising(
            problem,
            f64::from(surrogate) * surrogate_numbers(&problem.with_parents()),
            250.0,
        ),
        Job::Sample { pools: true, .. } if problem.widest() <= MOST_MEMBERS => {
            parts.keeping(0.0, 1.5 + 1.5 * problem.standard_moves())
        }
        Job::Sample { .. } => parts.keeping(0.0, 0.8 + 1.5 * problem.standard_moves()),
        Job::Approximate => parts.keeping(0.0, 0.8 / EXACT_PERIOD as f64),
        Job::Predict { joins: false } => parts.passing(2.0, 1.5),
        Job::Predict { joins: true } => parts.keeping(0.0, 1.5),
        Job::Draw { away, joined, together } => {
            Limit::check("away", away, MOST_SITES)?;
            drawing(problem, &parts, [away, joined, together])
        }
        Job::LeaveOut => parts.keeping(blocks + 4.0 * n * n, 4.0),
        Job::Covariance => Cost::of(parts.data, parts.largest + blocks, 3.0 * parts.operations),
    })
}
