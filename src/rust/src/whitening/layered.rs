//! A triangle over *nodes* in layers: those of some *effects*, and last the cells.
//!
//! Each cell has a multiple of one node of each effect, and the rest of it is its *own* value. A layer's rows read only
//! its own values, so the whole is `B M`, where M takes the effects out of the cells and B has a block for each layer.
//! Many rows have the same weights.

use crate::linalg::*;
use std::ops::Range;
use std::sync::Arc;

/// What an effect adds to the cells.
pub struct Effect {
    pub nodes: Range<usize>,
    /// By cell.
    pub node_of: Vec<u32>,
    /// Empty if all are 1.
    pub loadings: Vec<f64>,
}

impl Effect {
    /// A cell's node, and its multiple of that.
    #[inline(always)]
    pub fn of(&self, cell: usize) -> (usize, f64) {
        (self.node_of[cell] as usize, self.loadings.get(cell).copied().unwrap_or(1.0))
    }
}

/// Which nodes some rows read, each its own first.
#[derive(Default)]
pub struct Rows {
    /// For each, where its reads end and where its weights start.
    ends: Vec<u32>,
    places: Vec<u32>,
    reads: Vec<u32>,
}

impl Rows {
    pub fn push(&mut self, reads: impl Iterator<Item = usize>, place: usize) {
        self.reads.extend(reads.map(|node| node as u32));
        self.ends.push(self.reads.len() as u32);
        self.places.push(place as u32);
    }

    pub fn count(&self) -> usize {
        self.ends.len()
    }

    /// The nodes that a row reads, and the places of its weights.
    #[inline(always)]
    fn get(&self, row: usize) -> (&[u32], Range<usize>) {
        let first = row.checked_sub(1).map_or(0, |before| self.ends[before] as usize);
        let (reads, place) =
            (&self.reads[first..self.ends[row] as usize], self.places[row] as usize);
        (reads, place..place + reads.len())
    }

    /// Those nodes, and their own among some `weights`.
    #[inline(always)]
    pub fn with<'a>(&'a self, row: usize, weights: &'a [f64]) -> (&'a [u32], &'a [f64]) {
        let (reads, places) = self.get(row);
        (reads, &weights[places])
    }
}

/// All but the weights.
pub struct Stencils {
    /// The first lasts, and the others are pairs of a cosine and a sine.
    pub effects: Vec<Effect>,
    rows: Rows,
    /// Rows with the same weights are a *class*. Each row's; and for each class, one of its rows and their share.
    pub classes: Vec<u32>,
    pub examples: Vec<u32>,
    pub shares: Arc<[f64]>,
    /// By node, where its entries of B start in `by_column`, which has their rows and places.
    starts: Vec<usize>,
    by_column: Vec<[u32; 2]>,
}

impl Stencils {
    pub fn new(effects: Vec<Effect>, rows: Rows) -> Self {
        let mut sorted = Vec::from_iter(rows.places.iter().copied().zip(0u32..));
        sorted.sort_unstable();
        let distinct = || sorted.chunk_by(|a, b| a.0 == b.0);
        let (mut classes, mut starts) = (vec![0; rows.count()], vec![0; rows.count() + 1]);
        for (same, class) in distinct().zip(0..) {
            same.iter().for_each(|own| classes[own.1 as usize] = class);
        }
        rows.reads.iter().for_each(|&node| starts[node as usize + 1] += 1);
        (0..rows.count()).for_each(|node| starts[node + 1] += starts[node]);
        let (mut next, mut by_column) = (starts.clone(), vec![[0; 2]; rows.reads.len()]);
        for row in 0..rows.count() {
            let (reads, places) = rows.get(row);
            for (&node, place) in reads.iter().zip(places) {
                by_column[next[node as usize]] = [row as u32, place as u32];
                next[node as usize] += 1;
            }
        }
        Self {
            classes,
            examples: distinct().map(|own| own[0].1).collect(),
            shares: distinct().map(|own| own.len() as f64 / sorted.len() as f64).collect(),
            effects,
            rows,
            starts,
            by_column,
        }
    }

    /// How many nodes come before the cells.
    #[inline(always)]
    pub fn head(&self) -> usize {
        self.effects.last().map_or(0, |own| own.nodes.end)
    }

    /// The row and place of each entry of a column of B, the diagonal first.
    pub fn column(&self, node: usize) -> &[[u32; 2]] {
        &self.by_column[self.starts[node]..self.starts[node + 1]]
    }

    /// Adds a multiple of the effects to the cells: -1 gives `M x`, and 1 undoes that.
    #[inline(always)]
    fn add_effects<const K: usize>(&self, sign: f64, x: &mut [[f64; K]]) {
        let (head, cells) = x.split_at_mut(self.head());
        for effect in &self.effects {
            for (cell, to) in cells.iter_mut().enumerate() {
                let (node, loading) = effect.of(cell);
                add_times(to, sign * loading, head[node]);
            }
        }
    }

    /// The transpose of that.
    #[inline(always)]
    fn add_cells<const K: usize>(&self, sign: f64, x: &mut [[f64; K]]) {
        let (head, cells) = x.split_at_mut(self.head());
        for effect in &self.effects {
            for (cell, &own) in cells.iter().enumerate() {
                let (node, loading) = effect.of(cell);
                add_times(&mut head[node], sign * loading, own);
            }
        }
    }

    fn own_values<const K: usize>(&self, x: &[[f64; K]]) -> Bundle<K> {
        let mut own = Bundle::zeros(x.len());
        own.copy_from_slice(x);
        vectorised!(|| self.add_effects(-1.0, &mut own));
        own
    }
}

#[derive(Clone)]
pub struct Layered {
    pub stencils: Arc<Stencils>,
    /// One column.
    pub weights: Matrix,
}

/// What `Triangle` says of its methods holds for these.
impl Layered {
    /// The nodes and the weights of a row of B.
    #[inline(always)]
    pub fn row(&self, row: usize) -> (&[u32], &[f64]) {
        self.stencils.rows.with(row, self.weights.values())
    }

    pub fn pivots(&self) -> Vec<f64> {
        self.stencils.examples.iter().map(|&row| self.row(row as usize).1[0]).collect()
    }

    pub fn diagonal(&self) -> Vec<f64> {
        (0..self.stencils.rows.count()).map(|row| self.row(row).1[0]).collect()
    }

    #[inline(always)]
    pub fn in_row(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        let ((reads, weights), head) = (self.row(row), self.stencils.head());
        let entries = || reads.iter().map(|&node| node as usize).zip(weights.iter().copied());
        entries().for_each(|(node, weight)| visit(node, weight));
        for effect in self.stencils.effects.iter().filter(|_| row >= head) {
            for (cell, weight) in entries() {
                let (node, loading) = effect.of(cell - head);
                visit(node, -loading * weight);
            }
        }
    }

    pub fn multiply<const K: usize>(&self, x: &[[f64; K]], out: &mut [[f64; K]]) {
        let own = self.stencils.own_values(x);
        vectorised!(|| {
            for (row, to) in out.iter_mut().enumerate() {
                let (reads, weights) = self.row(row);
                *to = scattered_dot(weights, reads, &own);
            }
        });
    }

    /// `out = W' x`, where that is zero at first.
    pub fn add_transposed<const K: usize>(&self, x: &[[f64; K]], out: &mut [[f64; K]]) {
        vectorised!(|| {
            for (row, &own) in x.iter().enumerate() {
                let (reads, weights) = self.row(row);
                for (&node, &weight) in reads.iter().zip(weights) {
                    add_times(&mut out[node as usize], weight, own);
                }
            }
            self.stencils.add_cells(-1.0, out);
        });
    }

    /// The slopes of `pull' W x` in the weights.
    pub fn slopes_between<const K: usize>(&self, pull: &[[f64; K]], x: &[[f64; K]]) -> Vec<f64> {
        let (own, mut found) = (self.stencils.own_values(x), vec![0.0; self.weights.rows()]);
        vectorised!(|| {
            for (row, pull) in pull.iter().enumerate() {
                let (reads, places) = self.stencils.rows.get(row);
                for (to, &node) in found[places].iter_mut().zip(reads) {
                    let products = pull.iter().zip(&own[node as usize]);
                    *to += products.map(|(a, b)| a * b).sum::<f64>();
                }
            }
        });
        found
    }

    pub fn solve<const K: usize>(&self, x: &mut [[f64; K]]) {
        vectorised!(|| {
            for row in 0..x.len() {
                let (reads, weights) = self.row(row);
                let earlier = scattered_dot(&weights[1..], &reads[1..], x);
                x[row] = std::array::from_fn(|k| (x[row][k] - earlier[k]) / weights[0]);
            }
            self.stencils.add_effects(1.0, x);
        });
    }

    pub fn solve_transposed<const K: usize>(&self, x: &mut [[f64; K]]) {
        vectorised!(|| {
            self.stencils.add_cells(1.0, x);
            for row in (0..x.len()).rev() {
                let (reads, weights) = self.row(row);
                let solved = x[row].map(|value| value / weights[0]);
                x[row] = solved;
                for (&node, &weight) in reads.iter().zip(weights).skip(1) {
                    add_times(&mut x[node as usize], -weight, solved);
                }
            }
        });
    }

    pub fn fill(
        &self,
        rows: &[usize],
        value: impl Fn(usize) -> f64,
        soft: impl Fn(usize) -> f64,
        x: &mut [f64],
    ) {
        let change = |k: usize, own: &[[f64; 1]]| {
            let (reads, weights) = self.row(rows[k]);
            (value(rows[k]) - scattered_dot(weights, reads, own)[0])
                / (weights[0] + soft(k) / weights[0])
        };
        let first = rows.partition_point(|&row| row < self.stencils.head());
        (0..first).for_each(|k| x[rows[k]] += change(k, x.arrays()));
        let mut own = self.stencils.own_values::<1>(x.arrays());
        for (k, &row) in rows.iter().enumerate().skip(first) {
            let step = change(k, &own);
            (x[row], own[row][0]) = (x[row] + step, own[row][0] + step);
        }
    }

    /// Gives the effect that lasts the means of `x` at the cells that are not `open`. Returns the nodes that it does
    /// not set.
    fn fit_lasting(&self, open: &[usize], x: &mut [f64]) -> Vec<usize> {
        let (head, mut is_held) = (self.stencils.head(), vec![true; x.len()]);
        open.iter().for_each(|&node| is_held[node] = false);
        let (lasting, mut sums) = (&self.stencils.effects[0], vec![[0.0; 2]; head]);
        for cell in (0..x.len() - head).filter(|&cell| is_held[head + cell]) {
            let own = &mut sums[lasting.of(cell).0];
            *own = [own[0] + x[head + cell], own[1] + 1.0];
        }
        lasting.nodes.clone().for_each(|node| x[node] = sums[node][0] / sums[node][1].max(1.0));
        (0..head).filter(|&node| sums[node][1] == 0.0).collect()
    }

    /// What is constant at a site costs far less in an effect than in the cells, unless that effect is slight.
    /// So this takes the best blend of the two. The `rows` start with all of the effects'.
    pub fn smooth(&self, rows: &[usize], soft: impl Fn(usize) -> f64, x: &mut [f64]) {
        let (head, mut change) = (self.stencils.head(), x.to_vec());
        self.fill(rows, |_| 0.0, &soft, x);
        if head == 0 {
            return;
        }
        let gaps = (head..rows.len()).filter(|&k| soft(k) == 0.0).map(|k| rows[k]);
        let unseen = self.fit_lasting(&Vec::from_iter(gaps), &mut change);
        self.fill(&unseen, |_| 0.0, |_| 0.0, &mut change);
        self.fill(&rows[head..], |_| 0.0, |k| soft(head + k), &mut change);
        add_multiple(&mut change, -1.0, x);
        let [white, moved] = [&*x, &change].map(|own| {
            let mut found = Bundle::<1>::zeros(own.len());
            self.multiply(own.arrays(), &mut found);
            found
        });
        let share = -white.dot(&moved)[0] / moved.dot(&moved)[0].max(f64::MIN_POSITIVE);
        add_multiple(x, share.clamp(0.0, 1.0), &change);
    }
}
