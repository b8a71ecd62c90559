//! A small model with a kernel that the crate does not have, and its density from the whole matrix.

use crate::covariance::stitched::sampler::Stage;
use crate::covariance::stitched::{exact::Exact, model::Model};
use crate::covariance::{Settings, COVARIANCES};
use crate::graph::{Decomposition, Graph};
use crate::inference::Covariance;
use crate::kernel::*;
use crate::latent::*;
use crate::linalg::*;
use crate::parameters::{Layout, Member, Nugget, Options, Parameters, Pool, Prior, Priors, Role};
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

pub const SITES: usize = 24;
const EDGES: [(usize, usize); 2] = [(0, 1), (1, 2)];
pub const SETTINGS: Settings = Settings { neighbours: SITES, shapes: 3, memory: 1e9, probes: 0 };

/// Three variables on a path, of which each lacks a value at one site. They have one shape, so that every
/// covariance gives the same model.
#[derive(Clone)]
pub struct Case {
    pub source: Source,
    pub layout: Layout,
}

pub fn parts() -> Decomposition {
    Decomposition::of(&Graph::new(3, EDGES), 0).unwrap()
}

fn input(i: usize, reference: &[Point]) -> Input {
    let slots = Vec::from_iter((0..SITES).filter(|&slot| slot != i));
    let mut rng = stream(&[i as u64]);
    let observations = |values: Vec<f64>, sites: Vec<usize>| Observations {
        covariates: Matrix::zeros(values.len(), 0),
        values,
        sites,
    };
    // Part of the signal is its own, or the top would be at a singular correlation.
    let signal = |[x, y, _]: Point| (4.0 * x).sin() + (5.0 * y + 2.0 * i as f64).sin();
    let value = |&slot: &usize| signal(reference[slot]) + rng.random_range(-0.9..0.9);
    Input {
        on_reference: observations(slots.iter().map(value).collect(), Vec::new()),
        variances: Vec::new(),
        slots,
        remote_points: Vec::new(),
        remote: observations(Vec::new(), Vec::new()),
        noisy: false,
        prior: Matrix::zeros(0, 1),
        terms: Vec::new(),
        pooled: None,
        response: None,
    }
}

impl Case {
    pub fn new() -> Self {
        let mut rng = stream(&[1]);
        let reference = Vec::from_iter((0..SITES).map(|_| [rng.random(), rng.random(), 0.0]));
        let inputs = (0..3).map(|i| input(i, &reference)).collect();
        let options = Options {
            kernel: &SquaredExponential,
            roles: vec![Role::Observed; 3],
            is_unit: vec![false; 4],
            latent: false,
            nugget: Nugget::Tied,
            smoothness: vec![Some(0.5); 3],
            shared_decay: true,
            shared_smoothness: true,
            shared_nugget: true,
            shift_dimensions: vec![0; 4],
            stretch_dimensions: 0,
            terms: vec![0; 4],
            loaded: 0,
            is_areal: false,
            dynamics: Vec::new(),
            spacing: 0.1,
        };
        let about = |mean: f64| vec![Prior::LogNormal { mean, sd: 0.5 }; 4];
        let priors = Priors {
            variance: about(0.0),
            nugget: about(-1.5),
            decay: about(1.5),
            smoothness: about(0.0),
            shift: about(0.0),
            timescale: about(1.0),
            spread: about(0.0),
            stretch: Vec::new(),
            delta: [4.0; 2],
            barrier: 0.0,
            ridge: Vec::new(),
            restraint: vec![0.0; 4],
            pools: Arc::default(),
        };
        Self {
            source: Source { reference, jitter: 1e-6, inputs, ..Source::default() },
            layout: Layout::new(options, priors, &EDGES),
        }
    }

    pub fn with_options(self, change: impl FnOnce(&mut Options)) -> Self {
        let Layout { mut options, priors, .. } = self.layout;
        change(&mut options);
        Self { layout: Layout::new(options, priors, &EDGES), ..self }
    }

    /// Each variable has its own shape, which only the graphical Matern computes as `dense_density()` does.
    pub fn with_own_shapes(self) -> Self {
        self.with_options(|own| {
            own.nugget = Nugget::Independent;
            [own.shared_decay, own.shared_smoothness, own.shared_nugget] = [false; 3];
        })
    }

    /// Whatever the variables do not share is pooled along them, or else exchangeably.
    pub fn with_pools(self, is_ordered: bool) -> Self {
        let Layout { options, mut priors, .. } = self.layout;
        let of_variables = [
            (true, Member::Variance as fn(usize) -> Member),
            (!options.shared_nugget, Member::Nugget),
            (!options.shared_decay, Member::Decay),
            (options.smoothness[0].is_none(), Member::Smoothness),
        ];
        let of_variables =
            of_variables.iter().filter(|own| own.0).map(|own| (0..3).map(own.1).collect());
        let edges = EDGES.map(|(i, j)| Member::Partial { variables: vec![i, j], kind: 0 });
        let pool = |members: Vec<Member>| Pool {
            members,
            mean: Prior::Normal { mean: 0.0, sd: 1.0 },
            spread: Prior::Gamma { shape: 3.0, rate: 6.0 },
            autocorrelation: is_ordered.then_some(Prior::Normal { mean: 0.0, sd: 0.7 }),
        };
        priors.pools = Arc::new(of_variables.chain([edges.into()]).map(pool).collect());
        Self { layout: Layout::new(options, priors, &EDGES), ..self }
    }

    /// Each observation has noise of its own.
    pub fn with_noise(mut self, latent: bool) -> Self {
        for input in &mut self.source.inputs {
            input.variances = input.slots.iter().map(|&slot| 0.05 + 0.02 * slot as f64).collect();
            input.noisy = true;
        }
        self.source.latent = latent;
        self.with_own_shapes().with_options(|own| own.latent = latent)
    }

    /// A shared field whose loading is a covariate: a coefficient that varies in space about zero.
    pub fn with_varying_slope(mut self) -> Self {
        for input in &mut self.source.inputs {
            let (seen, slots) = (&mut input.on_reference, &input.slots);
            seen.covariates = Matrix::from_fn(slots.len(), 1, |k, _| (7.0 * slots[k] as f64).sin());
            for (k, &slot) in slots.iter().enumerate() {
                let slope =
                    (5.0 * self.source.reference[slot][0]).cos() + (3.0 * slot as f64).sin();
                seen.values[k] += seen.covariates[(k, 0)] * slope;
            }
            (seen.sites, input.remote.covariates) = (slots.clone(), Matrix::zeros(0, 1));
            input.hold_coefficients(&[0.0]);
        }
        let loadings = [1.0, 0.5, 2.0].map(|slope| Loading { constant: 0.0, slopes: vec![slope] });
        self.source.shared =
            vec![SharedField { loadings: loadings.into(), intercepts: Vec::new() }];
        self.source.shared_points = self.source.reference.clone();
        self.with_options(|own| {
            own.roles.push(Role::Shared);
            own.smoothness.push(Some(0.5));
        })
    }

    pub fn covariance(&self, name: &str) -> Arc<dyn Covariance> {
        let entry = COVARIANCES.iter().find(|own| own.0 == name).unwrap().1;
        (entry.build)(self.source.clone(), SETTINGS).unwrap()
    }

    pub fn exact_stage(&self) -> Stage {
        let data = Data::new(self.source.clone());
        let likelihood = Arc::new(Exact::new(&data));
        Stage {
            model: Model::new(Arc::new(data), likelihood, parts()).into(),
            layout: self.layout.clone().into(),
        }
    }

    /// Some coordinates that are no maximum.
    pub fn somewhere(&self) -> Vec<f64> {
        let mut at = Vec::from_iter((0..self.layout.size()).map(|k| 0.4 * (k as f64).sin()));
        self.layout.variables.iter().for_each(|own| at[own.decay] = 1.5 + 0.1 * own.decay as f64);
        at
    }

    pub fn dense_density(&self, coordinates: &[f64]) -> f64 {
        let (data, position, graph) =
            (Data::new(self.source.clone()), self.layout.at(coordinates), self.layout.graph());
        let sites = Sites::new(data.reference().to_vec());
        let mut given = given_blocks(&position, &graph, &sites);
        for i in 0..3 {
            let own = data.term(&position, i, i).block(&sites, &sites);
            given
                .view_mut()
                .submatrix_mut(i * SITES, i * SITES, SITES, SITES)
                .copy_from(own.view());
        }
        let stitched = select_covariance(&given, &graph, 0.0, 0).unwrap();
        let fields =
            Vec::from_iter(data.shared().map(|i| position.term(i, i).block(&sites, &sites)));
        let (mut cells, mut values) = (Vec::new(), Vec::new());
        for (i, input) in data.source.inputs.iter().enumerate() {
            let loadings = |k: usize| {
                Vec::from_iter(data.source.loadings(i, (&input.on_reference.covariates, k)))
            };
            let own = input.slots.iter().zip(data.noise(&position, i).1).enumerate();
            cells.extend(own.map(|(k, (&slot, noise))| (i * SITES + slot, noise, loadings(k))));
            values.extend(&input.on_reference.values);
        }
        let entry = |a: usize, b: usize| {
            let ((row, noise, left), (column, _, right)) = (&cells[a], &cells[b]);
            let shared = (0..fields.len())
                .map(|k| left[k] * right[k] * fields[k][(row % SITES, column % SITES)]);
            stitched[(*row, *column)] + f64::from(a == b) * noise + shared.sum::<f64>()
        };
        let lower = cholesky(Matrix::square(cells.len(), entry)).unwrap();
        let mut white = Matrix::from_column(&values);
        solve_lower(lower.view(), white.view_mut());
        let constant = cells.len() as f64 * std::f64::consts::TAU.ln();
        -0.5 * (constant + dot(white.values(), white.values())) - log_diagonal(&lower)
    }

    pub fn dense_slope(&self, at: &[f64], k: usize) -> f64 {
        let [down, up] = [-1e-4, 1e-4].map(|step| {
            let mut moved = at.to_vec();
            moved[k] += step;
            self.dense_density(&moved)
        });
        (up - down) / 2e-4
    }
}
