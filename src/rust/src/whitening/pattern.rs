//! Which entries a sparse triangle has. All variables share them.

use crate::control::Outcome;
use crate::kernel::{Neighbours, Point};
use crate::linalg::wide::WIDE;

/// Entries are stored by batches of rows, then by their place in a row, then by row. A row's
/// own site has the last place.
pub struct Pattern {
    pub points: Vec<Point>,
    pub width: usize,
    /// How many earlier sites each row has. They take its first places.
    pub counts: Vec<usize>,
    /// The column of each entry. Spare places have a weight of zero.
    pub sites: Vec<[u32; WIDE]>,
    /// By column, where its entries start in `by_column`, which has their rows and positions.
    starts: Vec<usize>,
    by_column: Vec<[u32; 2]>,
}

impl Pattern {
    pub fn new(points: &[Point], neighbours: usize) -> Outcome<Self> {
        let sets = Neighbours::in_sequence(points.to_vec(), neighbours)?;
        let counts = (0..sets.rows()).map(|row| row.min(sets.width - 1)).collect();
        let site = |row: usize, place: usize| sets.set(row)[(place + 1) % sets.width];
        Ok(Self::of(points, (sets.width, counts), site))
    }

    /// From each area's `earlier` neighbours.
    pub fn of_areas(points: &[Point], earlier: &[Vec<usize>]) -> Self {
        let counts = Vec::from_iter(earlier.iter().map(Vec::len));
        let width = 1 + counts.iter().max().unwrap_or(&0);
        Self::of(points, (width, counts), |row, place| {
            *earlier[row].get(place).unwrap_or(&row) as u32
        })
    }

    /// Only some `rows`, which increase and fill whole batches. It has no columns.
    pub fn with_rows(&self, rows: &[usize]) -> Self {
        let width = self.width;
        let of_place = |k: usize| {
            let site = |row: usize| self.sites[row / WIDE * width + k % width][row % WIDE];
            std::array::from_fn(|lane| site(rows[k / width * WIDE + lane]))
        };
        Self {
            points: self.points.clone(),
            width,
            counts: rows.iter().map(|&row| self.counts[row]).collect(),
            sites: (0..rows.len() / WIDE * width).map(of_place).collect(),
            starts: Vec::new(),
            by_column: Vec::new(),
        }
    }

    fn of(
        points: &[Point],
        (width, counts): (usize, Vec<usize>),
        site: impl Fn(usize, usize) -> u32,
    ) -> Self {
        let rows = points.len();
        let site = |row: usize, place: usize| site(row.min(rows - 1), place);
        let of_place =
            |k: usize| std::array::from_fn(|lane| site(k / width * WIDE + lane, k % width));
        let sites = (0..rows.div_ceil(WIDE) * width).map(of_place).collect();
        let mut columns = vec![Vec::new(); rows];
        for (row, &count) in counts.iter().enumerate() {
            for place in (0..count).chain([width - 1]) {
                let position = (row / WIDE * width + place) * WIDE + row % WIDE;
                columns[site(row, place) as usize].push([row as u32, position as u32]);
            }
        }
        let mut starts = vec![0];
        columns.iter().enumerate().for_each(|(k, own)| starts.push(starts[k] + own.len()));
        Self { points: points.to_vec(), width, counts, sites, starts, by_column: columns.concat() }
    }

    /// The row and position of each entry of a column, the diagonal first.
    pub fn column(&self, site: usize) -> &[[u32; 2]] {
        &self.by_column[self.starts[site]..self.starts[site + 1]]
    }

    /// The column and weight of each entry of a row, the diagonal first.
    #[inline(always)]
    pub fn row<'a>(
        &'a self,
        weights: &'a [[f64; WIDE]],
        row: usize,
    ) -> impl Iterator<Item = (usize, f64)> + 'a {
        let (first, lane) = (row / WIDE * self.width, row % WIDE);
        let entries = self.sites[first..][..self.width].iter().zip(&weights[first..][..self.width]);
        entries.rev().map(move |(sites, weights)| (sites[lane] as usize, weights[lane]))
    }
}
