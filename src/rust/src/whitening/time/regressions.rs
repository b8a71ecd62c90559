//! The regressions of some layers of nodes on their neighbours.

use super::super::layered::Rows;
use super::super::triangle::Form;
use super::classes::{Classes, Member, Mixture};
use super::components::Component;
use super::map::Map;
use super::panel::Panel;
use crate::control::{proceed, Outcome};
use crate::linalg::Matrix;
use std::collections::HashMap;

/// The values of a panel as nodes, which are numbered from the `first`.
#[derive(Clone, Copy)]
pub struct Nodes<'a> {
    pub panel: &'a Panel,
    pub first: usize,
    /// Whether they have no nugget.
    pub is_smooth: bool,
}

impl Nodes<'_> {
    /// A value's node, and what it is to a row at this `time`.
    pub fn member(&self, value: usize, time: f64) -> (usize, Member) {
        let (site, own) = self.panel.get(value);
        (
            self.first + value,
            Member { site: site as u32, is_smooth: self.is_smooth, lag: own - time },
        )
    }
}

/// By layer.
#[derive(Default)]
pub struct Regressions(Vec<Classes>);

impl Regressions {
    fn weight_count(&self) -> usize {
        self.0.iter().map(|own| own.members.len()).sum()
    }

    /// Adds a row for each of a layer's `nodes`. `neighbours` gives a value's own, with its time.
    pub fn add_layer(
        &mut self,
        (nodes, components): (Nodes, &[Component]),
        mut neighbours: impl FnMut(usize, f64, &mut Vec<(usize, Member)>),
        rows: &mut Rows,
    ) -> Outcome<()> {
        let mut classes =
            Classes { components: components.to_vec(), members: Vec::new(), starts: vec![0] };
        let (mut known, mut own, mut key) =
            (HashMap::<Vec<u64>, usize>::new(), Vec::new(), Vec::new());
        let before = self.weight_count();
        for (value, (_, time)) in nodes.panel.all().enumerate() {
            proceed()?;
            own.clear();
            own.push(nodes.member(value, time));
            neighbours(value, time, &mut own);
            // Lags that agree in single precision are the same but for rounding.
            let bits = |(_, own): &(usize, Member)| {
                u64::from((own.lag as f32).to_bits()) << 32
                    | u64::from(own.site) << 1
                    | u64::from(own.is_smooth)
            };
            key.clear();
            key.extend(own.iter().map(bits));
            let place = known.get(&key).copied().unwrap_or_else(|| {
                let place = classes.members.len();
                classes.members.extend(own.iter().map(|own| own.1));
                classes.starts.push(classes.members.len());
                known.insert(key.clone(), place);
                place
            });
            rows.push(own.iter().map(|own| own.0), before + place);
        }
        self.0.push(classes);
        Ok(())
    }

    /// The weights, and then their derivative in each direction. `None` if they are singular.
    pub fn weigh(&self, form: &Form, map: &Map, jitter: f64) -> Outcome<Option<Vec<Matrix>>> {
        let mixture =
            Mixture::new(form, map, self.0.iter().flat_map(|own| &own.components), jitter);
        let blank = |_| Matrix::scratch(self.weight_count(), 1);
        let mut found = Vec::from_iter((0..=form.directions.len()).map(blank));
        let mut outs = Vec::from_iter(found.iter_mut().map(Matrix::values_mut));
        for classes in &self.0 {
            if !classes.weigh(&mixture, &mut outs)? {
                return Ok(None);
            }
        }
        Ok(Some(found))
    }
}
