//! Some values in order of time. Those of one time are a *step*.

use std::ops::Range;

#[derive(Default)]
pub struct Panel {
    /// Each value's site and step.
    pub sites: Vec<u32>,
    pub steps: Vec<u32>,
    /// By step. The last start is the end.
    pub times: Vec<f64>,
    pub starts: Vec<usize>,
}

impl Panel {
    /// From each value's site and time.
    pub fn new(values: impl IntoIterator<Item = (usize, f64)>) -> Self {
        let mut found = Self::default();
        for (site, time) in values {
            if found.times.last() != Some(&time) {
                assert!(found.times.last().is_none_or(|&last| last < time), "times must not fall");
                found.times.push(time);
                found.starts.push(found.sites.len());
            }
            found.sites.push(site as u32);
            found.steps.push(found.times.len() as u32 - 1);
        }
        found.starts.push(found.sites.len());
        found
    }

    pub fn count(&self) -> usize {
        self.sites.len()
    }

    /// A value's site and time.
    pub fn get(&self, value: usize) -> (usize, f64) {
        (self.sites[value] as usize, self.times[self.steps[value] as usize])
    }

    pub fn all(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        (0..self.count()).map(|value| self.get(value))
    }

    /// The values at a time. If there are none, it starts where they would.
    pub fn at(&self, time: f64) -> Range<usize> {
        let step = self.times.partition_point(|&own| own < time);
        self.starts[step]..self.starts[step + usize::from(self.times.get(step) == Some(&time))]
    }

    /// If the sites of each step increase.
    pub fn find(&self, (site, time): (usize, f64)) -> Option<usize> {
        let own = self.at(time);
        self.sites[own.clone()].binary_search(&(site as u32)).ok().map(|k| own.start + k)
    }

    /// Whether every step has the same sites.
    pub fn is_grid(&self) -> bool {
        let of = |ends: &[usize]| &self.sites[ends[0]..ends[1]];
        self.starts.windows(2).all(|ends| of(ends) == of(&self.starts))
    }
}
