//! The sites, which are points or areas.

use super::super::areas::Areas;
use crate::kernel::{dagar_weights, tied_gap, Point};
use crate::linalg::{add_multiple, Matrix};
use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};

#[derive(Clone)]
pub struct Map {
    pub points: Vec<Point>,
    /// If those stand for areas.
    pub areas: Option<Arc<Areas>>,
    /// By pair of areas, the fewest borders between them.
    borders: Arc<OnceLock<Vec<Vec<u16>>>>,
}

fn borders_between(areas: &Areas) -> Vec<Vec<u16>> {
    let mut beside = areas.earlier.clone();
    for (later, own) in areas.earlier.iter().enumerate() {
        own.iter().for_each(|&earlier| beside[earlier].push(later));
    }
    let from = |first: usize| {
        let (mut found, mut waiting) = (vec![u16::MAX; beside.len()], VecDeque::from([first]));
        found[first] = 0;
        while let Some(area) = waiting.pop_front() {
            for &next in &beside[area] {
                if found[next] == u16::MAX {
                    found[next] = found[area] + 1;
                    waiting.push_back(next);
                }
            }
        }
        found
    };
    (0..beside.len()).map(from).collect()
}

/// DAGAR's covariance, and its slope in the log decay. An area is a multiple of the sum of its earlier neighbours, plus
/// an innovation.
pub fn area_covariance(areas: &Areas, decay: f64) -> [Matrix; 2] {
    let size = areas.earlier.len();
    let mut found = [(); 2].map(|()| Matrix::zeros(size, size));
    for (i, earlier) in areas.earlier.iter().enumerate() {
        let [[own, each], [by_own, by_each]] = dagar_weights(decay, earlier.len(), areas.is_damped);
        let (multiple, rise) = (-each / own, (each * by_own / own - by_each) / own);
        // The covariances of that sum, and last its variance.
        let [sum, slope] = found.each_ref().map(|all| {
            let mut sum = vec![0.0; i];
            earlier.iter().for_each(|&k| add_multiple(&mut sum, 1.0, &all.column(k)[..i]));
            sum.push(earlier.iter().map(|&k| sum[k]).sum());
            sum
        });
        for j in 0..i {
            let entries = [multiple * sum[j], rise * sum[j] + multiple * slope[j]];
            found.iter_mut().zip(entries).for_each(|(all, x)| (all[(j, i)], all[(i, j)]) = (x, x));
        }
        found[0][(i, i)] = multiple * multiple * sum[i] + own.powi(-2);
        found[1][(i, i)] =
            multiple * (2.0 * rise * sum[i] + multiple * slope[i]) - 2.0 * by_own / own.powi(3);
    }
    found
}

impl Map {
    pub fn new(points: Vec<Point>, areas: Option<Arc<Areas>>) -> Self {
        Self { points, areas, borders: Arc::default() }
    }

    /// A number that has the order of the distances between sites.
    pub fn gap(&self, a: usize, b: usize) -> u64 {
        match &self.areas {
            Some(areas) => self.borders.get_or_init(|| borders_between(areas))[a][b].into(),
            None => tied_gap(&self.points[a], &self.points[b]),
        }
    }
}
