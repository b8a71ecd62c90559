//! The terms in which a covariance estimates its memory and time.

use crate::graph::{Decomposition, Graph};
use crate::inference::augmentation::standard_moves;
use crate::latent::Source;

/// Estimates allow this much for the allocator and for what they leave out.
const MARGIN: f64 = 1.2;
/// Of the dense kernels on one core, in operations a second, with their overheads.
const SPEED: f64 = 4e10;
/// The most sites of which any dense matrix is formed.
pub const MOST_SITES: usize = 5000;

/// What R may say of how to compute. A covariance reads what applies to it.
#[derive(Clone, Copy)]
pub struct Settings {
    pub neighbours: usize,
    /// How many of the variables' covariances differ by more than a factor.
    pub shapes: usize,
    /// The bytes that one evaluation may take for what cannot be estimated in advance.
    pub memory: f64,
    /// If not zero, the hidden values are to be solved for iteratively, and a prediction is to
    /// estimate their variances from this many draws.
    pub probes: usize,
}

/// A kind of work. Its unit is one evaluation unless it says otherwise.
#[derive(Clone, Copy, PartialEq)]
pub enum Job {
    Density,
    Simulate,
    /// The whole search for maximum likelihood.
    Optimise,
    /// All that is done before the chains start, with or without training a surrogate.
    Prepare {
        surrogate: bool,
    },
    /// One iteration of one chain, whose variables may share parameters, or pool them, and which may learn the graph.
    Sample {
        shares: bool,
        pools: bool,
        learns: bool,
    },
    /// One iteration of a chain on a surrogate alone.
    Approximate,
    /// Summaries for one draw of the parameters, with or without new sites that join.
    Predict {
        joins: bool,
    },
    /// Joint draws, `together` of which have the same parameters. One process has up to
    /// `away` targets off the reference set, and `joined` new sites join it.
    Draw {
        away: usize,
        joined: usize,
        together: usize,
    },
    LeaveOut,
    /// The stitched covariance of two variables.
    Covariance,
}

#[derive(Default)]
pub struct Cost {
    /// Bytes in all, and for each evaluation or chain that runs at once.
    pub shared: f64,
    pub each: f64,
    /// For the job's unit on one core. Expect it to be within a factor of three.
    pub seconds: f64,
    /// If new sites are too many to draw at once, from how many neighbours each is to be.
    pub neighbours: Option<usize>,
    /// As in `Settings`: not zero if the hidden values are best solved for iteratively.
    pub probes: usize,
}

/// A size that no amount of memory allows.
pub struct Limit {
    /// "reference", "remote", "shared", "away", "variables" or "estimates".
    pub what: &'static str,
    pub count: usize,
    pub most: usize,
}

impl Cost {
    /// From numbers held and operations done.
    pub fn of(shared: f64, each: f64, operations: f64) -> Self {
        let bytes = |numbers: f64| MARGIN * 8.0 * numbers;
        Self {
            shared: bytes(shared),
            each: bytes(each),
            seconds: operations / SPEED,
            ..Self::default()
        }
    }
}

impl Limit {
    pub fn check(what: &'static str, count: usize, most: usize) -> Result<(), Self> {
        if count > most {
            return Err(Self { what, count, most });
        }
        Ok(())
    }
}

/// How much one variable has of each thing.
pub struct Counts {
    /// Free cells, and observations that have noise or are away from the reference set.
    pub free: f64,
    pub noisy: f64,
    pub remote: f64,
    /// Observations that leave their Gaussian values open.
    pub uncertain: usize,
    pub is_mostly_uncertain: bool,
    /// The length of its hidden vector.
    pub width: f64,
}

/// The sizes of a model.
pub struct Problem {
    pub sites: usize,
    pub variables: Vec<Counts>,
    /// How many values the shared fields have together.
    pub shared: usize,
    /// If the model is in time, how many rows of a whitener differ in their weights.
    pub classes: Option<usize>,
    /// Of the graph after any triangulation, and its edges before that.
    pub parts: Decomposition,
    pub edges: usize,
    pub settings: Settings,
    pub threads: usize,
    /// How many times the job's unit is to be done.
    pub draws: usize,
    /// Whether to solve iteratively, if that is not left to the covariance.
    pub iterative: Option<bool>,
}

impl Problem {
    /// For data of which the share `held_out` is taken to be missing too.
    pub fn new(
        source: &Source,
        parts: Decomposition,
        settings: Settings,
        threads: usize,
        (job, held_out): (Job, f64),
    ) -> Self {
        let sites = source.reference.len();
        let counts = source.inputs.iter().map(|input| {
            let seen = (1.0 - held_out) * input.slots.len() as f64;
            // To redraw a variable's uncertain values costs about as much as to integrate them all.
            let is_freed =
                input.response.is_some() && matches!(job, Job::Prepare { .. } | Job::Sample { .. });
            let noisy = if input.noisy || is_freed { seen } else { 0.0 };
            let soft = input.variances.iter().filter(|&&own| own > 0.0).count() as f64;
            let free = sites as f64 - seen + noisy.max(soft.min(seen));
            let remote = input.remote_points.len() as f64;
            let width = free + input.prior.cols() as f64;
            let uncertain = input.response.as_ref().map_or(0, |own| own.uncertain.len());
            let is_mostly_uncertain =
                input.response.as_ref().is_some_and(|own| own.is_mostly_uncertain());
            Counts { free, noisy, remote, uncertain, is_mostly_uncertain, width }
        });
        let shared = source.shared.len() * source.shared_points.len();
        let (variables, edges) = (counts.collect(), Graph::of_cliques(&parts).edges().len());
        Self {
            sites,
            variables,
            shared,
            classes: source.timeline.as_ref().map(|own| own.class_count()),
            parts,
            edges,
            settings,
            threads,
            draws: 1,
            iterative: None,
        }
    }

    /// The probes of each iterative prediction, for at least this many in all.
    pub fn probes(&self, total: usize) -> usize {
        total.div_ceil(self.draws).max(7)
    }

    /// How many moves with its values in standard form a variable has in an iteration, on average.
    pub fn standard_moves(&self) -> f64 {
        let count =
            |own: &Counts| standard_moves(own.uncertain as f64 / own.noisy.max(1.0)).len() as f64;
        self.sum(count) / self.variables.len() as f64
    }

    pub fn sum(&self, of: impl Fn(&Counts) -> f64) -> f64 {
        self.variables.iter().map(of).sum()
    }

    /// The summed length of some variables' hidden vectors.
    pub fn width(&self, set: &[usize]) -> f64 {
        set.iter().map(|&i| self.variables[i].width).sum()
    }

    pub fn widest(&self) -> usize {
        self.parts.cliques.iter().map(Vec::len).max().unwrap_or(1)
    }

    /// For each variable, how many it is with its earlier neighbours.
    pub fn with_parents(&self) -> Vec<usize> {
        let sets = self.parts.with_parents(&Graph::of_cliques(&self.parts));
        sets.iter().map(Vec::len).collect()
    }

    /// The numbers that the values of `together` joint draws take, with `joined` new sites.
    pub fn drawn(&self, joined: usize, together: usize) -> f64 {
        3.0 * (together * self.variables.len() * (self.sites + joined)) as f64
    }
}
