//! The gradient of the marginal likelihood, and an approximate information matrix.
//!
//! By Fisher's identity the gradient is the conditional expectation of each node's.
//! For a set with covariance C and values z that is tr(G dC) / 2, where
//! G = C^-1 E[z z'] C^-1 - C^-1; a node has its set's G less its prefix's.

use crate::control::{proceed, Failure, Outcome};
use crate::covariance::{distances, Family, Point, Quantity, Term, ORIGIN};
use crate::linalg::*;
use crate::model::{Collapsed, Conditionals, Covariance, Model, Position, Scope};

/// One term's share of the gradient and the information.
pub struct Score {
    pub coordinates: Vec<usize>,
    pub gradient: Vec<f64>,
    pub information: Matrix,
}

impl Score {
    pub fn add_information(&self, weight: f64, sum: &mut SparseSymmetric) {
        sum.add_block(&self.coordinates, weight, &self.information);
    }
}

/// What the scores need at one point.
pub struct Scorer<'a> {
    pub model: &'a Model,
    pub position: Position<'a>,
    pub conditionals: &'a Conditionals,
    pub scope: &'a Scope,
    pub collapsed: &'a Collapsed,
    /// The hidden vectors' conditional covariance within cliques.
    pub covariance: Covariance<'a>,
}

/// The derivative of a block in one of its components other than the nugget.
pub fn block_derivative(
    term: &Term,
    component: usize,
    gaps: &Matrix,
    rows: &[Point],
    cols: &[Point],
) -> Matrix {
    match component {
        0 => term.at(Quantity::Value, 1.0, gaps),
        1 => term.at(Quantity::Slope, term.sill, gaps),
        2 => term.at(Quantity::BySmoothness, term.sill, gaps),
        _ => {
            let (axis, slope) =
                (component - Term::NUGGET - 1, term.at(Quantity::Slope, term.sill, gaps));
            Matrix::from_fn(rows.len(), cols.len(), |i, j| {
                let lag = rows[i][axis] - cols[j][axis] + term.shift[axis];
                slope[(i, j)] * lag / gaps[(i, j)].powi(2).max(f64::MIN_POSITIVE)
            })
        }
    }
}

impl Scorer<'_> {
    /// `S` with `S S' = E[h h']` for the stacked hidden vectors. Column 0 is the mean.
    fn second_moment_root(&self, variables: &[usize]) -> Outcome<Matrix> {
        let sizes = &self.collapsed.sizes;
        let mut places: Vec<usize> = variables.iter().map(|i| self.scope.place[i]).collect();
        let stacked = places.clone();
        places.dedup();
        let start = |place: usize| -> usize {
            places.iter().take_while(|&&k| k != place).map(|&k| sizes[k]).sum()
        };
        let size = start(usize::MAX);
        let mut joint = Matrix::zeros(size, size);
        for (a, &k) in places.iter().enumerate() {
            for &l in &places[..=a] {
                joint
                    .view_mut()
                    .submatrix_mut(start(k), start(l), sizes[k], sizes[l])
                    .copy_from(self.covariance.block(k, l));
            }
        }
        let lower = cholesky(joint);
        proceed()?;
        let lower = lower.ok_or_else(|| Failure::Singular(variables.to_vec()))?;
        let mean: Vec<f64> =
            stacked.iter().flat_map(|&k| &self.collapsed.mode[k]).copied().collect();
        let mut root = Matrix::zeros(mean.len(), 1 + size);
        root.column_mut(0).copy_from_slice(&mean);
        let mut row = 0;
        for &k in &stacked {
            root.view_mut()
                .submatrix_mut(row, 1, sizes[k], size)
                .copy_from(lower.view().subrows(start(k), sizes[k]));
            row += self.collapsed.mode[k].len();
        }
        Ok(root)
    }

    /// By coordinate, the derivatives of the components of two pieces' covariance.
    pub fn chains(&self, a: usize, b: usize) -> Vec<(usize, [f64; 7])> {
        let data = &self.model.data;
        let chain =
            |k: usize| (k, self.position.derivative(k, |at| data.term(at, a, b).components()));
        let variables = [a, b].map(|piece| data.pieces[piece].variable);
        self.position.layout.of_set(&variables).into_iter().map(chain).collect()
    }

    pub fn of_node(&self, node: usize) -> Outcome<Score> {
        if let Some(sets) = self.model.data.neighbours() {
            return self.of_nearest_node(sets, node);
        }
        let (model, layout) = (self.model, self.position.layout);
        let (members, variables) = (&model.trie.nodes[node].members, model.variables_of(node));
        let last = members.len() - 1;
        let factor = self.conditionals[&node].factor.as_ref().expect("scores keep every factor");

        // C^-1 times the root of E[z z'], for the set and for its prefix.
        let root = self.second_moment_root(&model.data.with_effect(variables.clone()))?;
        let whiten = |node: usize| {
            let white = &self.conditionals[&node].rows.white;
            product(white.view(), root.view().subrows(0, white.cols()))
        };
        let mut whole: Vec<Matrix> =
            model.prefixes(node).into_iter().chain([node]).map(whiten).collect();
        let mut earlier = whole[..last].to_vec();
        factor.solve_transposed(&mut whole);
        if let Some(prefix) = &factor.prefix {
            prefix.solve_transposed(&mut earlier);
        }
        let map = factor.innovation_map();

        // The information is that of the conditional's mean plus that of its variance,
        // each trace being replaced by its quadratic form in the data.
        let probe = |a: usize| {
            Matrix::from_fn(whole[a].rows(), 2, |i, j| {
                let prefix = earlier.get(a).map_or(0.0, |block| block[(i, 0)]);
                [prefix, (whole[a][(i, 0)] - prefix) * std::f64::consts::FRAC_1_SQRT_2][j]
            })
        };
        let probes: Vec<Matrix> = (0..=last).map(probe).collect();
        let coordinates = layout.of_set(&variables);
        let mut gradient = vec![0.0; coordinates.len()];
        let mut moved: Vec<Matrix> =
            probes.iter().map(|p| Matrix::zeros(p.rows(), 2 * coordinates.len())).collect();

        for (a, b) in (0..=last).flat_map(|a| (0..=a).map(move |b| (a, b))) {
            let mut weights = Matrix::zeros(whole[a].rows(), whole[b].rows());
            for (sign, blocks) in [(1.0, &whole), (-1.0, &earlier), (-1.0, &map)] {
                match blocks.get(a) {
                    Some(block) if a == b => add_outer(weights.view_mut(), sign, block.view()),
                    Some(block) => {
                        add_product(weights.view_mut(), sign, block.view(), blocks[b].transposed())
                    }
                    None => {}
                }
            }
            if a == b {
                (0..weights.rows()).for_each(|i| weights[(i, i)] /= 2.0);
            }
            let chains = self.chains(members[a], members[b]);
            let term = model.data.term(&self.position, members[a], members[b]);
            let [rows, cols] = [a, b].map(|k| &model.data.pieces[members[k]].sites);
            let same_sites = std::sync::Arc::ptr_eq(rows, cols);
            let shifted = (!same_sites || term.shift != ORIGIN)
                .then(|| distances(&rows.points, &cols.points, &term.shift));
            let gaps = shifted.as_ref().unwrap_or(&rows.distances);

            for component in (0..7).filter(|&c| chains.iter().any(|(_, chain)| chain[c] != 0.0)) {
                let (slope, left, right) = if component != Term::NUGGET {
                    let block =
                        block_derivative(&term, component, gaps, &rows.points, &cols.points);
                    let left = product(block.view(), probes[b].view());
                    (
                        dot(weights.values(), block.values()),
                        left,
                        product(block.transposed(), probes[a].view()),
                    )
                } else if same_sites {
                    (
                        (0..weights.rows()).map(|i| weights[(i, i)]).sum(),
                        probes[b].clone(),
                        probes[a].clone(),
                    )
                } else {
                    continue;
                };
                for (k, chain) in &chains {
                    let k = coordinates.partition_point(|other| other < k);
                    gradient[k] += chain[component] * slope;
                    add_scaled(
                        moved[a].view_mut().subcols_mut(2 * k, 2),
                        chain[component],
                        left.view(),
                    );
                    if a != b {
                        add_scaled(
                            moved[b].view_mut().subcols_mut(2 * k, 2),
                            chain[component],
                            right.view(),
                        );
                    }
                }
            }
        }
        factor.whiten(&mut moved);
        let moved =
            Matrix::from_values(2 * moved[last].rows(), coordinates.len(), moved[last].values());
        let information = product(moved.transposed(), moved.view());
        proceed().map(|()| Score { coordinates, gradient, information })
    }

    /// The latent model's measurement errors.
    pub fn of_noise(&self, i: usize) -> Outcome<Option<Score>> {
        let Some(term) = self.model.data.noise_term(&self.position, i) else { return Ok(None) };
        let root = self.second_moment_root(&term.variables)?;
        let errors = product(term.rows.white.view(), root.view());
        let uncertain = &errors.values()[errors.rows()..];
        let spread = dot(uncertain, uncertain);
        let nugget = self.position.marginal(i).nugget;
        let freedom = errors.rows() as f64 - spread / nugget;
        let slope = (dot(errors.column(0), errors.column(0)) / nugget - freedom) / 2.0;
        let curvature = freedom.powi(2) / (2 * errors.rows().max(1)) as f64;
        let coordinates = self.position.layout.of_set(&[i]);
        let chain = |&k: &usize| {
            self.position.derivative(k, |position| [position.marginal(i).nugget.ln()])[0]
        };
        let chain: Vec<f64> = coordinates.iter().map(chain).collect();
        Ok(Some(Score {
            coordinates,
            gradient: chain.iter().map(|d| d * slope).collect(),
            information: Matrix::from_fn(chain.len(), chain.len(), |a, b| {
                curvature * chain[a] * chain[b]
            }),
        }))
    }
}
