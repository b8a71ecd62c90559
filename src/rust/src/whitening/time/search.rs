//! A value's neighbours in space and time.
//!
//! No one metric suits, since how far a day is depends on the parameters. So time is cut into *windows*: the value's
//! own step, and then ever longer runs of steps. Each gives some of the neighbours. The first gives the nearest in
//! space. The others give the same sites again, since what tells most of a value is how its neighbours have changed.

use super::map::Map;
use super::panel::Panel;
use crate::kernel::Tree;
use std::collections::HashMap;
use std::ops::Range;

/// A window has at least so many values, and twice those of the windows before it.
const LEAST_WINDOW: usize = 8;
/// The shares of the own step and of each window after it. Where there are more windows, they have the last.
const SHALLOW: [f64; 4] = [11.0, 13.0, 4.0, 2.0];
const DEEP: [f64; 4] = [10.0, 9.0, 5.0, 3.0];

struct Window {
    values: Range<usize>,
    is_later: bool,
    share: f64,
}

impl Window {
    /// How far a value is from its nearer end.
    fn depth(&self, value: usize) -> usize {
        if self.is_later {
            value - self.values.start
        } else {
            self.values.end - 1 - value
        }
    }
}

/// How many neighbours each window gives, by Sainte-Lague's rule.
fn quotas(windows: &[Window], count: usize) -> Vec<usize> {
    let mut found = vec![0; windows.len()];
    for _ in 0..count {
        let claim = |k: usize| windows[k].share / (found[k] as f64 + 0.5);
        let open = (0..windows.len()).rev().filter(|&k| found[k] < windows[k].values.len());
        let Some(best) = open.max_by(|&a, &b| claim(a).total_cmp(&claim(b))) else { break };
        found[best] += 1;
    }
    found
}

pub struct Search<'a> {
    panel: &'a Panel,
    map: &'a Map,
    count: usize,
    /// Whether the windows reach to the ends of the panel.
    is_deep: bool,
    /// By site, its values; and the sites that have any, with their tree.
    visits: Vec<Vec<usize>>,
    visited: Vec<usize>,
    tree: Tree,
    /// On a grid, what was found for a site and some windows, all counted from its step.
    memory: Option<HashMap<Vec<isize>, Vec<isize>>>,
}

impl<'a> Search<'a> {
    /// For up to `count` neighbours among the values of a panel.
    pub fn new(panel: &'a Panel, map: &'a Map, count: usize, is_deep: bool) -> Self {
        let mut visits = vec![Vec::new(); map.points.len()];
        panel.sites.iter().enumerate().for_each(|(value, &site)| visits[site as usize].push(value));
        let visited = Vec::from_iter((0..visits.len()).filter(|&site| !visits[site].is_empty()));
        let tree = Tree::of(&Vec::from_iter(visited.iter().map(|&site| map.points[site])));
        let is_deep = is_deep || count + 1 >= panel.count();
        let memory = (!is_deep && panel.times.len() > 1 && panel.is_grid()).then(HashMap::new);
        Self { panel, map, count, is_deep, visits, visited, tree, memory }
    }

    fn share(&self, window: usize) -> f64 {
        let shares = if self.is_deep { DEEP } else { SHALLOW };
        shares[window.min(shares.len() - 1)]
    }

    /// Those on one side of an `edge` between steps, which have this part of their shares.
    fn windows(&self, edge: usize, is_later: bool, part: f64) -> Vec<Window> {
        let (starts, mut found, mut near) = (&self.panel.starts, Vec::new(), edge);
        while self.is_deep || found.len() + 1 < SHALLOW.len() {
            let least = LEAST_WINDOW.max(2 * near.abs_diff(edge));
            let far = match is_later {
                true => starts.partition_point(|&own| own < near + least).min(starts.len() - 1),
                false => starts.partition_point(|&own| own + least <= near).saturating_sub(1),
            };
            let values = near.min(starts[far])..near.max(starts[far]);
            if values.is_empty() {
                break;
            }
            near = starts[far];
            found.push(Window { values, is_later, share: part * self.share(found.len() + 1) });
        }
        found
    }

    /// A site's values in a window, from its nearer end.
    fn visits_in(&self, site: usize, window: &Window) -> impl Iterator<Item = usize> + '_ {
        let own = &self.visits[site];
        let [first, end] = [window.values.start, window.values.end]
            .map(|edge| own.partition_point(|&value| value < edge));
        let is_later = window.is_later;
        (0..end - first).map(move |k| own[if is_later { first + k } else { end - 1 - k }])
    }

    /// The nearest in space, and among equals in time.
    fn nearest(&self, site: usize, window: &Window, count: usize) -> Vec<usize> {
        let mut found = Vec::new();
        // The tree would pass many sites that have no value in a short window.
        if self.map.areas.is_some() || window.values.len().pow(2) < 30 * count * self.visited.len()
        {
            let gap = |value: usize| self.map.gap(site, self.panel.sites[value] as usize);
            found.extend(
                window.values.clone().map(|value| (gap(value), window.depth(value), value)),
            );
        } else {
            for (gap, k) in self.tree.outward(&self.map.points[site]) {
                if found.len() >= count && found.last().is_some_and(|last| last.0 < gap) {
                    break;
                }
                let own = self.visits_in(self.visited[k as usize], window).take(count);
                found.extend(own.map(|value| (gap, window.depth(value), value)));
            }
        }
        found.select_nth_unstable(count - 1);
        found[..count].sort_unstable();
        found[..count].iter().map(|own| own.2).collect()
    }

    fn pick(&self, site: usize, windows: &[Window]) -> Vec<usize> {
        let (mut found, mut leading) = (Vec::new(), 0);
        for (window, quota) in
            windows.iter().zip(quotas(windows, self.count)).filter(|own| own.1 > 0)
        {
            let (nearest, first) = (self.nearest(site, window, quota), found.len());
            let again =
                |&value: &usize| self.visits_in(self.panel.sites[value] as usize, window).next();
            let again = Vec::from_iter(
                found[..leading].iter().filter_map(again).take(quota - 1 - quota / 6),
            );
            for &value in nearest[..1].iter().chain(&again).chain(&nearest) {
                if found.len() < first + quota && !found[first..].contains(&value) {
                    found.push(value);
                }
            }
            leading = if first == 0 { quota } else { leading };
        }
        found
    }

    /// From the values of its `own` step, and the windows `beside` those.
    fn recall(&mut self, site: usize, own: Range<usize>, beside: Vec<Window>) -> Vec<usize> {
        let (base, mut windows) = (own.start as isize, beside);
        windows.insert(0, Window { values: own, is_later: true, share: self.share(0) });
        let Some(memory) = &self.memory else { return self.pick(site, &windows) };
        let edges = windows.iter().flat_map(|own| [own.values.start, own.values.end]);
        let key = Vec::from_iter(edges.map(|edge| edge as isize - base).chain([site as isize]));
        if let Some(known) = memory.get(&key) {
            return known.iter().map(|&own| (base + own) as usize).collect();
        }
        let found = self.pick(site, &windows);
        let relative = found.iter().map(|&own| own as isize - base).collect();
        self.memory.as_mut().map(|own| own.insert(key, relative));
        found
    }

    /// For one of the panel's own values, among those before it.
    pub fn earlier(&mut self, value: usize) -> Vec<usize> {
        let first = self.panel.starts[self.panel.steps[value] as usize];
        self.recall(self.panel.sites[value] as usize, first..value, self.windows(first, false, 1.0))
    }

    /// For any site and time, among all.
    pub fn around(&mut self, (site, time): (usize, f64)) -> Vec<usize> {
        let own = self.panel.at(time);
        let mut beside = self.windows(own.start, false, 0.5);
        beside.extend(self.windows(own.end, true, 0.5));
        beside.sort_by(|a, b| b.share.total_cmp(&a.share));
        self.recall(site, own, beside)
    }
}
