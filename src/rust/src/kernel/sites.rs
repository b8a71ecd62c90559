//! Sites and the distances between them.

use crate::linalg::Matrix;

/// Unused dimensions are zero.
pub type Point = [f64; 3];
pub const ORIGIN: Point = [0.0; 3];

#[inline(always)]
fn distance(a: &Point, b: &Point, shift: &Point) -> f64 {
    let [x, y, z] = [0, 1, 2].map(|k| a[k] - b[k] + shift[k]);
    (x * x + y * y + z * z).sqrt()
}

/// `|rows[i] - cols[j] + shift|`
pub fn distances(rows: &[Point], cols: &[Point], shift: &Point) -> Matrix {
    Matrix::from_fn(rows.len(), cols.len(), |i, j| distance(&rows[i], &cols[j], shift))
}

/// Sites with their own distances. Replicates are repeated points.
pub struct Sites {
    pub points: Vec<Point>,
    pub distances: Matrix,
}

impl Sites {
    pub fn new(points: Vec<Point>) -> Self {
        let distances = distances(&points, &points, &ORIGIN);
        Self { points, distances }
    }
}

/// `count` well-spread points: the most central, then each time the one farthest
/// from those already taken.
pub fn spread_subset(points: &[Point], count: usize) -> Vec<usize> {
    let centre = [0, 1, 2].map(|k| points.iter().map(|p| p[k]).sum::<f64>() / points.len() as f64);
    let mut merit: Vec<f64> = points.iter().map(|p| -distance(p, &centre, &ORIGIN)).collect();
    let mut gaps = vec![f64::INFINITY; points.len()];
    let mut chosen = Vec::new();
    for _ in 0..count.min(points.len()) {
        let best = (0..points.len()).max_by(|&a, &b| merit[a].total_cmp(&merit[b])).unwrap_or(0);
        for (gap, point) in gaps.iter_mut().zip(points) {
            *gap = gap.min(distance(point, &points[best], &ORIGIN));
        }
        gaps[best] = -1.0;
        merit.copy_from_slice(&gaps);
        chosen.push(best);
    }
    chosen
}
