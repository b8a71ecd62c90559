//! A kernel that the crate does not have, and noise that differs between observations, go
//! through fitting and prediction with no change to any other file.

use crate::backend::{Backend, Settings as Options, BACKENDS};
use crate::graph::{Decomposition, Graph};
use crate::kernel::*;
use crate::linalg::*;
use crate::mcmc::{self, Laplace, Plan, Run, Stage, Start};
use crate::mle::{self, Objective, Penalty};
use crate::model::*;
use crate::parameters::{self, Layout, Nugget, Prior, Priors, Role};
use crate::process::{given_blocks, select_covariance};
use crate::random::stream;
use rand::RngExt;
use std::sync::Arc;

/// H(x) = exp(-x^2), which has no smoothness.
struct SquaredExponential;

struct Bell(Quantity);

impl Profile for Bell {
    fn fill(&self, scale: f64, decay: f64, distances: &[f64], out: &mut [f64]) {
        for (to, square) in out.iter_mut().zip(distances.iter().map(|h| (decay * h).powi(2))) {
            let factor = match self.0 {
                Quantity::Value => 1.0,
                Quantity::Slope => -2.0 * square,
                Quantity::BySmoothness => 0.0,
            };
            *to = scale * factor * (-square).exp();
        }
    }
}

impl Kernel for SquaredExponential {
    fn smoothness_range(&self) -> std::ops::RangeInclusive<f64> {
        0.5..=0.5
    }

    fn profile(&self, _: f64, quantity: Quantity) -> Box<dyn Profile> {
        Box::new(Bell(quantity))
    }

    /// Convolutions of one noise in the plane.
    fn cross(&self, a: Shape, b: Shape) -> (Shape, f64) {
        let decay = (2.0 / (a.decay.powi(-2) + b.decay.powi(-2))).sqrt();
        (Shape { decay, ..a }, decay * decay / (a.decay * b.decay))
    }

    fn range(&self, _: f64) -> f64 {
        2f64.sqrt()
    }

    fn spectrum(&self, shape: Shape, frequencies: &mut [f64]) {
        let square = 4.0 * shape.decay.powi(2);
        frequencies.iter_mut().for_each(|value| *value = (square / (square + *value)).powi(2));
    }
}

const SITES: usize = 24;
const EDGES: [(usize, usize); 2] = [(0, 1), (1, 2)];

pub struct Case {
    pub data: Arc<Data>,
    backend: Arc<dyn Backend>,
    pub layout: Layout,
}

pub fn parts() -> Decomposition {
    Decomposition::of(&Graph::new(3, EDGES), 0).unwrap()
}

impl Case {
    fn layout(&self) -> Layout {
        Layout::new(self.layout.options.clone(), self.layout.priors.clone(), &EDGES)
    }

    pub fn stage(&self) -> Option<Stage> {
        Some(self.backend.general()?.stage(parts(), self.layout()))
    }
}

/// Three variables on a path, of which each lacks a value at one site. With `known`, each
/// observation has noise of its own.
pub fn case(backend: &str, latent: bool, known: bool) -> Case {
    let mut rng = stream(&[1]);
    let reference: Vec<Point> = (0..SITES).map(|_| [rng.random(), rng.random(), 0.0]).collect();
    let observations = |values: Vec<f64>| Observations {
        covariates: Matrix::zeros(values.len(), 0),
        values,
        sites: Vec::new(),
    };
    let input = |i: usize| {
        let slots: Vec<usize> = (0..SITES).filter(|&slot| slot != i).collect();
        // Part of the signal is its own, or the top would be at a singular correlation.
        let signal = |[x, y, _]: Point| (4.0 * x).sin() + (5.0 * y + 2.0 * i as f64).sin();
        let value = |&slot: &usize| signal(reference[slot]) + rng.random_range(-0.9..0.9);
        Input {
            on_reference: observations(slots.iter().map(value).collect()),
            variances: slots
                .iter()
                .filter(|_| known)
                .map(|&slot| 0.05 + 0.02 * slot as f64)
                .collect(),
            slots,
            remote_points: Vec::new(),
            remote: observations(Vec::new()),
            noisy: latent || known,
            prior: Matrix::zeros(0, 1),
            terms: Vec::new(),
            pooled: None,
            response: None,
        }
    };
    let inputs = (0..3).map(input).collect();
    let source = Source {
        reference,
        areas: None,
        latent,
        jitter: 1e-6,
        inputs,
        effect: None,
        is_given_effect: false,
        exponents: Vec::new(),
    };
    let (data, shared) = (Arc::new(Data::new(source)), backend == "inside_out");
    let entry = BACKENDS.iter().find(|(name, _)| *name == backend).unwrap().1;
    let backend = (entry.build)(
        data.clone(),
        Options { neighbours: SITES, shapes: 3, memory: 1e9, probes: 0 },
    )
    .unwrap();
    let options = parameters::Options {
        kernel: &SquaredExponential,
        roles: vec![Role::Observed; 3],
        is_unit: vec![false; 3],
        latent,
        nugget: if shared { Nugget::Tied } else { Nugget::Independent },
        smoothness: vec![Some(0.5); 3],
        shared_decay: shared,
        shared_smoothness: shared,
        shared_nugget: shared,
        shift_dimensions: vec![0; 3],
        stretch_dimensions: 0,
        terms: vec![0; 3],
        is_areal: false,
        spacing: 0.1,
    };
    let about = |mean: f64| vec![Prior::LogNormal { mean, sd: 0.5 }; 3];
    let priors = Priors {
        variance: about(0.0),
        nugget: about(-1.5),
        decay: about(1.5),
        smoothness: about(0.0),
        shift: about(0.0),
        spread: about(0.0),
        stretch: Vec::new(),
        delta: [4.0; 2],
        is_wishart: false,
        barrier: 0.0,
        restraint: Vec::new(),
        pools: Arc::default(),
    };
    Case { data, backend, layout: Layout::new(options, priors, &EDGES) }
}

fn cases() -> impl Iterator<Item = Case> {
    let plain = BACKENDS.iter().map(|(name, _)| case(name, false, false));
    plain.chain([case("exact", true, true), case("exact", false, true)])
}

/// From the whole stitched matrix.
fn dense_density(Case { data, layout, .. }: &Case, coordinates: &[f64]) -> f64 {
    let (position, sites, graph) =
        (layout.at(coordinates), Sites::new(data.reference().to_vec()), layout.graph());
    let mut given = given_blocks(&position, &graph, &sites);
    for i in 0..3 {
        let own = data.term(&position, i, i).block(&sites, &sites);
        given.view_mut().submatrix_mut(i * SITES, i * SITES, SITES, SITES).copy_from(own.view());
    }
    let stitched = select_covariance(&given, &graph, 0.0, 0).unwrap();
    let (mut rows, mut values, mut noise) = (Vec::new(), Vec::new(), Vec::new());
    for (i, input) in data.source.inputs.iter().enumerate() {
        rows.extend(input.slots.iter().map(|slot| i * SITES + slot));
        values.extend(&input.on_reference.values);
        noise.extend(data.noise(&position, i).1);
    }
    let entry = |a: usize, b: usize| stitched[(rows[a], rows[b])] + f64::from(a == b) * noise[a];
    let lower = cholesky(Matrix::from_fn(rows.len(), rows.len(), entry)).unwrap();
    let mut white = Matrix::from_column(&values);
    solve_lower(lower.view(), white.view_mut());
    let constant = rows.len() as f64 * std::f64::consts::TAU.ln();
    -0.5 * (constant + dot(white.values(), white.values())) - log_diagonal(&lower)
}

pub fn dense_slope(case: &Case, at: &[f64], k: usize) -> f64 {
    let [down, up] = [-1e-4, 1e-4].map(|step| {
        let mut moved = at.to_vec();
        moved[k] += step;
        dense_density(case, &moved)
    });
    (up - down) / 2e-4
}

#[test]
fn every_likelihood_has_the_dense_density_and_its_gradient() {
    for (stage, case) in cases().filter_map(|case| Some((case.stage()?, case))) {
        let start = mle::starting_point(&stage.model, &stage.layout).unwrap();
        let at: Vec<f64> =
            start.iter().enumerate().map(|(k, x)| x + 0.3 * (k as f64).sin()).collect();
        let point =
            Objective::new(&stage.model, &stage.layout, Penalty::Prior).at(at.clone()).unwrap();
        assert!((point.local.log_likelihood - dense_density(&case, &at)).abs() < 1e-4);
        for (k, slope) in point.local.likelihood_gradient.iter().enumerate() {
            assert!((slope - dense_slope(&case, &at, k)).abs() < 1e-3, "{k}: {slope}");
        }
    }
}

#[test]
fn every_back_end_finds_the_top_of_the_dense_density() {
    for case in cases() {
        let found = case
            .backend
            .estimate(
                parts(),
                case.layout(),
                &crate::mle::Search {
                    most_iterations: 200,
                    start: None,
                    detail: crate::mle::Detail::Uncertainty,
                },
            )
            .unwrap();
        assert!(
            (found.log_likelihood.value - dense_density(&case, &found.coordinates)).abs() < 1e-4
        );
        for k in 0..found.coordinates.len() {
            let slope = dense_slope(&case, &found.coordinates, k);
            assert!(slope.abs() < 2e-2, "{k}: {slope} at {:?}", found.coordinates);
        }
    }
}

#[test]
fn every_back_end_samples_near_the_mode() {
    for case in cases() {
        // The exact back end has the mode of a model for which this one needs none.
        let core = || {
            (BACKENDS[0].1.build)(
                case.data.clone(),
                Options { neighbours: 0, shapes: 3, memory: 1e9, probes: 0 },
            )
        };
        let stage = case
            .stage()
            .unwrap_or_else(|| core().unwrap().general().unwrap().stage(parts(), case.layout()));
        let mode =
            mle::posterior_mode(&stage.model, &stage.layout, None, crate::mle::Detail::Uncertainty)
                .unwrap();
        let expected = stage.layout.at(&mode.coordinates).numbers();
        let laplace = Laplace {
            mode: mode.coordinates,
            curvature: mode.curvature,
            information: mode.information,
        };
        let surrogate = mcmc::train(&stage, &laplace, true).unwrap();
        assert!(surrogate.is_some());
        let plan = Plan {
            rounds: Default::default(),
            laplace: Some(laplace),
            surrogate,
            rules: None,
            screen: None,
        };
        let settings = mcmc::Settings {
            seed: 1,
            warmup: 50,
            thin: 1,
            keep_cells: false,
            learns_graph: false,
            completion_period: 1,
        };
        let run = Run { settings, chains: vec![Start::Afresh(1)], until: 250, at_once: 1 };
        let (_, draws) = &case.backend.sample(parts(), case.layout(), plan, run).unwrap()[0];
        // The first variable's variance, decay and nugget.
        for k in [0, 1, 3] {
            let logs = draws.numbers.iter().map(|draw| (draw[k] / expected[k]).ln());
            let (sum, squares) =
                logs.fold((0.0, 0.0), |(a, b), x| (a + x / 200.0, b + x * x / 200.0));
            assert!(sum.abs() < 0.3 && squares - sum * sum > 0.01, "{k}: {sum} {squares}");
        }
    }
}
