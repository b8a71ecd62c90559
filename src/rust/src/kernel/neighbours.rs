//! The max-min ordering of sites, and each one's nearest neighbours, by k-d trees.

use super::Point;
use crate::control::{proceed, Outcome};
use kdtree::distance::squared_euclidean;
use rayon::prelude::*;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

const FINITE: &str = "R passes finite coordinates";

pub struct Tree(kdtree::KdTree<f64, u32, Point>);

impl Tree {
    pub fn of(points: &[Point]) -> Self {
        let mut tree = Self(kdtree::KdTree::with_capacity(3, 24));
        // Sorted points would make a deep tree, so they are added in a scattered order.
        let bits = points.len().next_power_of_two().ilog2();
        let scattered = (0..1usize << bits)
            .map(|k| k.reverse_bits().checked_shr(usize::BITS - bits).unwrap_or(0));
        scattered.filter(|&i| i < points.len()).for_each(|i| tree.add(points[i], i));
        tree
    }

    fn add(&mut self, point: Point, index: usize) {
        self.0.add(point, index as u32).expect(FINITE);
    }

    /// The nearest first, with their squared distances.
    fn nearest(&self, point: &Point, count: usize) -> impl Iterator<Item = (f64, u32)> + '_ {
        let found = self.0.nearest(point, count, &squared_euclidean).expect(FINITE);
        found.into_iter().map(|(square, &index)| (square, index))
    }

    /// All points from the nearest on, each after its `tied_gap()`.
    pub fn outward<'a>(&'a self, point: &'a Point) -> impl Iterator<Item = (u64, u32)> + 'a {
        let found = self.0.iter_nearest(point, &squared_euclidean).expect(FINITE);
        found.map(|(square, &index)| (rounded(square).to_bits(), index))
    }
}

fn centre_of(points: &[Point]) -> Point {
    [0, 1, 2].map(|d| points.iter().map(|p| p[d]).sum::<f64>() / points.len() as f64)
}

/// A squared distance to seven digits, so that those which are equal on a grid tie in any units.
fn rounded(square: f64) -> f64 {
    f64::from_bits((square.to_bits() + (1 << 28)) >> 29 << 29)
}

/// A number that has the order of distances, and their ties.
pub fn tied_gap(a: &Point, b: &Point) -> u64 {
    rounded(squared_euclidean(a, b)).to_bits()
}

/// The most central point, then each time the one farthest from those before it.
fn max_min_order(points: &[Point], tree: &Tree) -> Outcome<Vec<usize>> {
    let first = tree.nearest(&centre_of(points), 1).next().map(|found| found.1);
    farthest_in_turn(points, tree, first, |square| square)
}

/// The same order, in which the earlier of `points` wins a tie.
pub fn tied_order(points: &[Point]) -> Outcome<Vec<usize>> {
    let centre = centre_of(points);
    let gap = |&k: &u32| tied_gap(&points[k as usize], &centre);
    farthest_in_turn(points, &Tree::of(points), (0..points.len() as u32).min_by_key(gap), rounded)
}

fn farthest_in_turn(
    points: &[Point],
    tree: &Tree,
    first: Option<u32>,
    round: fn(f64) -> f64,
) -> Outcome<Vec<usize>> {
    let Some(first) = first else { return Ok(Vec::new()) };
    let gap = |point: &Point| round(squared_euclidean(&points[first as usize], point));
    let others = (0..points.len() as u32).filter(|&other| other != first);
    let rest = widest_gaps((points, tree), points.iter().map(gap).collect(), others, round);
    [Ok(first as usize)].into_iter().chain(rest).collect()
}

/// Each time, the one of the `open` points that is farthest from all before it. They start with
/// these squared `gaps`.
fn widest_gaps<'a>(
    (points, tree): (&'a [Point], &'a Tree),
    mut gaps: Vec<f64>,
    open: impl Iterator<Item = u32>,
    round: fn(f64) -> f64,
) -> impl Iterator<Item = Outcome<usize>> + 'a {
    // The bits of numbers that are not negative have their order.
    let mut waiting = BinaryHeap::from_iter(open.map(|k| (gaps[k as usize].to_bits(), Reverse(k))));
    std::iter::from_fn(move || loop {
        let (bits, Reverse(index)) = waiting.pop()?;
        let (gap, chosen) = (f64::from_bits(bits), index as usize);
        // Gaps only shrink, so an entry that is out of date goes back with its own.
        if gaps[chosen] != gap {
            waiting.push((gaps[chosen].to_bits(), Reverse(index)));
            continue;
        }
        if gap > 0.0 {
            for (square, &other) in
                tree.0.within(&points[chosen], gap, &squared_euclidean).expect(FINITE)
            {
                gaps[other as usize] = gaps[other as usize].min(round(square));
            }
        }
        return Some(proceed().map(|()| chosen));
    })
}

/// Up to `count` of the `points`, each the farthest from the `known` ones and those before it.
pub fn fill_gaps(known: &[Point], points: &[Point], count: usize) -> Outcome<Vec<usize>> {
    let (taken, tree) = (Tree::of(known), Tree::of(points));
    let gap = |point: &Point| taken.nearest(point, 1).next().map_or(f64::MAX, |own| rounded(own.0));
    let (gaps, open) = (points.par_iter().map(gap).collect(), 0..points.len() as u32);
    widest_gaps((points, &tree), gaps, open, rounded).take(count).collect()
}

/// The points' positions in max-min order.
pub fn spread_order(points: &[Point]) -> Outcome<Vec<usize>> {
    max_min_order(points, &Tree::of(points))
}

/// Each point's distance to the nearest that differs from it.
pub fn nearest_gaps(points: &[Point]) -> Vec<f64> {
    let tree = Tree::of(points);
    let gap = |point: &Point| {
        let mut found = tree.0.iter_nearest(point, &squared_euclidean).expect(FINITE);
        found.find(|(square, _)| *square > 0.0).map_or(f64::INFINITY, |(square, _)| square.sqrt())
    };
    points.par_iter().map(gap).collect()
}

/// Sets of `width` points, one for each row: its own point, up to `own` neighbours at
/// which its own variable is known, and further ones for the other variables.
pub struct Neighbours {
    pub points: Vec<Point>,
    pub own: usize,
    pub width: usize,
    /// How many points are known before the first row. Each row adds one.
    pub known: usize,
    sets: Vec<u32>,
}

impl Neighbours {
    /// The points in max-min order, each with up to `count` earlier ones. If `crossed`, a
    /// third as many again are the nearest of the rest, earlier or not: another variable is
    /// known everywhere, and its nugget averages out only over several sites.
    pub fn in_order(points: Vec<Point>, count: usize, crossed: bool) -> Outcome<Self> {
        let own = count.min(points.len() - 1);
        let width = (own + 1 + usize::from(crossed) * own.div_ceil(3)).min(points.len());
        let (all, mut earlier) = (Tree::of(&points), Tree::of(&[]));
        let mut sets = Vec::with_capacity(width * points.len());
        for site in max_min_order(&points, &all)? {
            proceed()?;
            let start = sets.len();
            sets.push(site as u32);
            sets.extend(earlier.nearest(&points[site], own).map(|found| found.1));
            sets.resize(start + width, u32::MAX);
            earlier.add(points[site], site);
        }
        sets.par_chunks_mut(width).filter(|set| set[width - 1] == u32::MAX).for_each(|set| {
            let filled = set.iter().take_while(|&&site| site != u32::MAX).count();
            let (taken, rest) = set.split_at_mut(filled);
            let others = all.nearest(&points[taken[0] as usize], width);
            let others = others.filter(|found| !taken.contains(&found.1));
            rest.iter_mut().zip(others).for_each(|(place, found)| *place = found.1);
        });
        Ok(Self { points, own, width, known: 0, sets })
    }

    /// The points in the order given, each with up to `count` earlier ones, of which the earliest
    /// win ties. A set that is short repeats its own point.
    pub fn in_sequence(points: Vec<Point>, count: usize) -> Outcome<Self> {
        let (own, mut tree) = (count.min(points.len() - 1), Tree::of(&[]));
        let mut sets = Vec::with_capacity((own + 1) * points.len());
        for (k, point) in points.iter().enumerate() {
            proceed()?;
            let mut found: Vec<(u64, u32)> = Vec::new();
            for (gap, site) in tree.outward(point) {
                if found.len() >= own && found.last().is_none_or(|last| last.0 < gap) {
                    break;
                }
                found.push((gap, site));
            }
            found.sort_unstable();
            sets.push(k as u32);
            sets.extend(found.iter().map(|near| near.1).take(own));
            sets.resize((k + 1) * (own + 1), k as u32);
            tree.add(*point, k);
        }
        Ok(Self { points, own, width: own + 1, known: 0, sets })
    }

    /// New points, which follow `known`, each with `count` neighbours among those and, if
    /// `in_turn`, among the new ones before it.
    pub fn beyond(known: &[Point], new: &[Point], count: usize, in_turn: bool) -> Outcome<Self> {
        let own = count.min(known.len() + if in_turn { new.len().saturating_sub(1) } else { 0 });
        let (mut tree, mut sets) = (Tree::of(if new.is_empty() { &[] } else { known }), Vec::new());
        for (k, point) in new.iter().enumerate() {
            proceed()?;
            sets.push((known.len() + k) as u32);
            sets.extend(tree.nearest(point, own).map(|found| found.1));
            sets.resize((k + 1) * (own + 1), 0);
            if in_turn {
                tree.add(*point, known.len() + k);
            }
        }
        Ok(Self { points: [known, new].concat(), own, width: own + 1, known: known.len(), sets })
    }

    pub fn rows(&self) -> usize {
        self.sets.len() / self.width
    }

    pub fn set(&self, row: usize) -> &[u32] {
        &self.sets[row * self.width..][..self.width]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::RngExt;

    #[test]
    fn the_order_and_the_sets_agree_with_a_plain_search() {
        let mut rng = crate::random::stream(&[1]);
        let scattered: Vec<Point> = (0..300).map(|_| [rng.random(), rng.random(), 0.0]).collect();
        let grid = (0..300).map(|k| [(k % 10) as f64, (k / 30) as f64, 0.0]).collect();
        for points in [scattered, grid] {
            let found = Neighbours::in_order(points.clone(), 6, true).unwrap();
            let square =
                |a: u32, b: u32| squared_euclidean(&points[a as usize], &points[b as usize]);
            let order: Vec<u32> = (0..300).map(|row| found.set(row)[0]).collect();
            for row in 1..300 {
                let gaps = |site: u32| {
                    let mut gaps: Vec<f64> =
                        order[..row].iter().map(|&k| square(site, k)).collect();
                    gaps.sort_by(f64::total_cmp);
                    gaps
                };
                let own = gaps(order[row]);
                assert!(order[row..].iter().step_by(7).all(|&later| gaps(later)[0] <= own[0]));
                for (place, &site) in found.set(row)[1..=row.min(6)].iter().enumerate() {
                    assert!(order[..row].contains(&site) && square(order[row], site) == own[place]);
                }
                let distinct: std::collections::BTreeSet<_> = found.set(row).iter().collect();
                assert_eq!(distinct.len(), 9);
            }
        }
    }
}
