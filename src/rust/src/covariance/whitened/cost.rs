//! The memory and time of the inside-out model, and whether to factorise its gaps.

use super::hidden::{PROBES, WIDEST_BLOCK};
use super::sampler::{rounds_for, Extent, Schedule, LEAST_VARIABLES, PERIOD, ROUGH_NEIGHBOURS};
use crate::covariance::cost::{Cost, Job, Limit, Problem, MOST_SITES};
use crate::whitening::MOST_MEMBERS;

const MOST_VARIABLES: usize = 2000;
/// The covariance of the estimates is a dense matrix.
const MOST_ESTIMATES: usize = 12_000;
/// Roughly how many steps conjugate gradients take.
const STEPS: f64 = 25.0;
/// The operations up to which the gaps are factorised, which is exact: for one density, for one
/// point of a search, and for all of a prediction.
const FOR_DENSITY: f64 = 1e12;
const FOR_SEARCH: f64 = 5e9;
const FOR_PREDICTION: f64 = 1e11;

/// About how many shapes a variable has in a model in time.
const SHAPES_IN_TIME: f64 = 10.0;

/// Numbers held, and operations.
#[derive(Clone, Copy)]
struct Work(f64, f64);

impl std::ops::Add for Work {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0, self.1 + other.1)
    }
}

impl Work {
    fn times(self, held: f64, done: f64) -> Self {
        Self(held * self.0, done * self.1)
    }
}

struct Sizes<'a> {
    problem: &'a Problem,
    n: f64,
    q: f64,
    /// The entries in a row of a whitener.
    width: f64,
    is_dense: bool,
}

impl Sizes<'_> {
    fn nearest(&self, width: f64) -> Work {
        let rows = self.problem.settings.shapes as f64 * self.n;
        Work(rows * width, rows * width * width * (width / 8.0 + 4.0))
    }

    /// All whiteners, with or without their slopes.
    fn whitening(&self, with_slopes: bool) -> Work {
        let (n, shapes, more) =
            (self.n, self.problem.settings.shapes as f64, f64::from(with_slopes));
        if let Some(classes) = self.problem.classes {
            let own = self.nearest(self.width).times(classes as f64 / n, classes as f64 / n);
            return own.times(1.0 + SHAPES_IN_TIME * more, 4.0 + 4.0 * more);
        }
        if !self.is_dense {
            return self.nearest(self.width).times(1.0 + 2.5 * more, 1.0 + more);
        }
        let passing = (1.0 + 2.0 * more) * shapes.min(self.problem.threads as f64);
        Work(
            n * n * (shapes * (1.0 + 2.5 * more) + passing),
            shapes * n * n * (n * (0.7 + 3.0 * more) + 10.0),
        )
    }

    /// The whitened designs, and the matrices between the variables.
    fn system(&self) -> Work {
        let (gaps, hidden) = (self.problem.sum(|own| own.free), self.problem.sum(|own| own.width));
        let numbers = 1.6 * gaps * self.width
            + self.n * (hidden - gaps + 4.0 * self.q)
            + 8.0 * self.q.powi(2);
        Work(
            numbers,
            20.0 * numbers
                + self.q * (self.n * (10.0 * self.width + self.q) + 2.0 * self.q.powi(2)),
        )
    }

    fn direct(&self) -> Work {
        let (problem, sets) = (self.problem, || self.problem.parts.signed_sets());
        let shared = problem.shared as f64;
        let on_graph = |power: i32| -> f64 {
            sets()
                .map(|(set, sign)| {
                    sign * (problem.width(set) + shared * set.len() as f64).powi(power)
                })
                .sum()
        };
        let blocks: f64 = sets().map(|(set, sign)| sign * (set.len() as f64).powi(3)).sum();
        let designs = self.n * problem.sum(|own| own.width + shared);
        Work(
            2.0 * (designs + on_graph(2)),
            on_graph(3) / 3.0 + self.n * on_graph(2) / 2.0 + 500.0 * blocks,
        )
    }

    /// One solution with this many `lanes`.
    fn iterative(&self, lanes: f64) -> Work {
        let (problem, cells) = (self.problem, self.n * self.q);
        let (gaps, hidden) = (problem.sum(|own| own.free), problem.sum(|own| own.width));
        let together = (2.0 * gaps / self.n + 1.0).min(WIDEST_BLOCK as f64);
        let roots =
            if self.is_dense { problem.sum(|own| own.free.powi(2)) } else { gaps * self.width };
        let coefficients = hidden - gaps;
        let held = gaps * together + roots + coefficients * (2.0 * self.n + coefficients);
        let step = (1.0 + lanes / 4.0) * 15.0 * (gaps * self.width + held / 4.0)
            + lanes * cells * (self.q.min(100.0) + 20.0) / 2.0;
        let (steps, step) = match problem.shared > 0 || problem.classes.is_some() {
            false => (if gaps > 0.0 { STEPS } else { 2.0 }, step),
            true => (2.0 * STEPS, step + (1.0 + lanes / 4.0) * 15.0 * cells * self.width),
        };
        Work(
            held + lanes * (5.0 * cells + 8.0 * hidden),
            steps * step + coefficients.powi(3) / 20.0,
        )
    }

    fn schedule(&self, is_learnt: bool) -> Schedule {
        let Problem { sites, variables, shared, .. } = self.problem;
        Schedule::new(Extent {
            sites: *sites,
            variables: variables.len(),
            gaps: self.problem.sum(|own| own.free - own.noisy) as usize,
            standard: variables.iter().filter(|own| own.is_mostly_uncertain).count(),
            has_shared: *shared > 0,
            is_learnt,
        })
    }

    fn sampling(&self, is_learnt: bool) -> Work {
        let rough = if self.is_dense {
            self.nearest(ROUGH_NEIGHBOURS as f64)
        } else {
            self.nearest(self.width)
        };
        let own = self.problem.settings.shapes as f64 * 2.0;
        let Schedule { hidden, between, paths, walk, turns, .. } = self.schedule(is_learnt);
        let [hidden, between, paths, walk] =
            [hidden, between, paths, walk].map(|own| 1.0 / own as f64);
        let kept = self.whitening(self.is_dense).times(1.0, 0.0)
            + self.whitening(false).times(2.0, paths + walk);
        let turn = Work(
            12.0 * self.q.powi(2) + 8.0 * own * own,
            self.q.powi(2) * if is_learnt { 400.0 * self.q } else { 50.0 * self.q + 8000.0 },
        );
        let mut forces = rough.times(7.0, 8.0);
        if self.problem.classes.is_some() {
            let products =
                Work(SHAPES_IN_TIME * self.n * self.q, 60.0 * self.n * self.q * self.width);
            forces = (self.whitening(true) + products).times(2.0, 3.0);
        } else if own >= 2.0 * LEAST_VARIABLES as f64 {
            let basis = MOST_MEMBERS as f64 * self.n * (self.q / 2.0 + ROUGH_NEIGHBOURS as f64);
            forces = rough.times(4.0, 2.5) + Work(basis, 0.0);
        }
        // Conjugate gradients slow down as the gaps run together.
        let seen = 1.0 - self.problem.sum(|own| own.free) / (self.n * self.q);
        let joint = self.system() + self.iterative(1.0).times(1.0, 0.7 / seen.clamp(0.15, 0.7));
        let forces = forces + Work(0.0, 1.5e6 * self.q);
        (kept + forces.times(1.0, paths) + joint.times(1.0, hidden)).times(1.0, 2.6)
            + turn.times(1.0, between * turns as f64)
            + self.completing(turn)
    }

    /// The rounds of uncertain values, each with a `turn` of the coupling.
    fn completing(&self, turn: Work) -> Work {
        let most = self.problem.variables.iter().map(|own| own.uncertain).max().unwrap_or(0);
        let rounds = rounds_for((self.problem.sites, self.q as usize), most, self.is_dense);
        let entries = self.n * self.q * self.width;
        let round =
            Work(4.0 * entries, 40.0 * entries + 3000.0 * self.n * self.q) + turn.times(0.0, 1.0);
        let in_standard_form =
            f64::from(2 * most >= self.problem.sites) * rounds.div_ceil(PERIOD) as f64;
        round.times(f64::from(most > 0), (rounds * most.min(1)) as f64)
            + Work(0.0, 30_000.0 * in_standard_form * self.n * self.q)
    }

    /// One batch of probes leaves the estimates a tenth of a standard error from the exact ones when a fifth
    /// is missing, and more are cheap for small data.
    fn search_batches(&self) -> f64 {
        (1e5 / (self.n * self.q)).round().clamp(1.0, 8.0)
    }

    fn optimising(&self, is_iterative: bool) -> Result<Work, Limit> {
        let count =
            self.problem.edges + self.problem.variables.len() + 2 * self.problem.settings.shapes;
        Limit::check("estimates", count, MOST_ESTIMATES)?;
        let (count, threads) = (count as f64, self.problem.threads as f64);
        let batches = self.search_batches();
        let hidden = if is_iterative {
            self.iterative(8.0).times(batches, batches / 2.0)
        } else {
            self.direct().times(1.0, 4.0)
        };
        let search = (self.whitening(true) + self.system() + hidden).times(1.0, 40.0);
        let missing = self.problem.sum(|own| own.free).powi(2) / self.n;
        let errors =
            Work(5.0 * count * count + 4.0 * missing + 8.0 * self.n * self.q, count.powi(3));
        Ok(search + errors + self.iterative(8.0).times(threads, self.q / 4.0))
    }
}

pub fn cost(problem: &Problem, job: Job) -> Result<Cost, Limit> {
    let (n, q, neighbours) =
        (problem.sites as f64, problem.variables.len() as f64, problem.settings.neighbours);
    let is_dense = neighbours == 0;
    Limit::check("variables", problem.variables.len(), MOST_VARIABLES)?;
    Limit::check("reference", problem.sites, if is_dense { MOST_SITES } else { usize::MAX })?;
    let width = if is_dense { n } else { n.min(neighbours as f64 + 1.0) };
    let sizes = Sizes { problem, n, q, width, is_dense };
    let (direct, draws) = (sizes.direct(), problem.draws as f64);
    // The posterior of the hidden values, if factorising takes `passes` and iterating `batches`.
    let posterior = |passes: f64, batches: f64, most: f64| {
        let at_once = batches.min(problem.threads as f64);
        let iterative = sizes.iterative(8.0).times(at_once, batches);
        let is_iterative = problem.iterative.unwrap_or(passes * direct.1 > most.max(iterative.1));
        let own = if is_iterative { iterative } else { direct.times(1.0, passes) };
        (sizes.whitening(false) + sizes.system() + own, is_iterative)
    };
    let (work, is_iterative) = match job {
        Job::Density => {
            posterior(1.0, crate::linalg::determinant_batches(n * q) as f64, FOR_DENSITY)
        }
        Job::Simulate | Job::Covariance => (sizes.whitening(false) + sizes.system(), false),
        Job::Optimise => {
            let has_gaps = problem.sum(|own| own.free) > 0.0 || problem.shared > 0;
            // Wide cliques with many gaps take many more points.
            let most = if problem.widest() > 4 { FOR_SEARCH / 10.0 } else { FOR_SEARCH };
            let is_iterative = has_gaps && posterior(4.0, 1.0, most).1;
            (sizes.optimising(is_iterative)?, is_iterative)
        }
        Job::Prepare { .. } | Job::Approximate => (Work(0.0, 0.0), false),
        Job::Sample { learns, .. } => (sizes.sampling(learns), false),
        Job::Predict { .. } => {
            let batches = problem.probes(200).div_ceil(PROBES) as f64;
            let (work, is_iterative) = posterior(3.0, batches, FOR_PREDICTION / draws);
            let roots = f64::from(is_iterative)
                * 2.0
                * batches
                * PROBES as f64
                * problem.sum(|own| own.width);
            (
                work + Work(roots + f64::from(is_dense) * problem.threads as f64 * 800.0 * n, 0.0),
                is_iterative,
            )
        }
        Job::Draw { away, joined, together } => {
            Limit::check("away", away, if is_dense { MOST_SITES } else { usize::MAX })?;
            let (work, is_iterative) = posterior(
                1.0,
                together.div_ceil(8) as f64,
                FOR_PREDICTION / (draws / together as f64).ceil(),
            );
            let new = away.max(joined) as f64;
            let each = if is_dense { 4.0 * new * (n + new) } else { 3.0 * new * width };
            (work + Work(each + problem.drawn(joined, together), q * each * width), is_iterative)
        }
        Job::LeaveOut => {
            let (work, is_iterative) = posterior(1.0, 1.0, FOR_PREDICTION / draws);
            (
                work + Work(
                    4.0 * n * width,
                    n * width * problem.sum(|own| own.width + width / 3.0),
                ),
                is_iterative,
            )
        }
    };
    let shared = n * (4.0 * width + 30.0 + 3.0 * problem.sum(|own| own.width - own.free + 1.0));
    let (shared, each) =
        if job == Job::Optimise { (shared + work.0, 0.0) } else { (shared, work.0) };
    let probes = match job {
        Job::Optimise => PROBES * sizes.search_batches() as usize,
        _ => problem.probes(200),
    };
    Ok(Cost { probes: usize::from(is_iterative) * probes, ..Cost::of(shared, each, work.1) })
}
