//! A model and its coordinates on one graph.

use super::super::model::{Collapsed, Conditionals, Keep, Model, Reusable};
use crate::control::Outcome;
use crate::graph::{Decomposition, Graph};
use crate::latent::Hidden;
use crate::parameters::Layout;
use std::sync::Arc;

#[derive(Clone)]
pub struct Stage {
    pub model: Arc<Model>,
    pub layout: Arc<Layout>,
}

/// A graph with its parameters and their factorisations.
pub struct Place {
    pub stage: Stage,
    pub coordinates: Vec<f64>,
    pub conditionals: Conditionals,
}

/// All hidden vectors integrated out at one place.
pub struct Integral {
    model: Arc<Model>,
    coordinates: Vec<f64>,
    collapsed: Collapsed,
}

impl Integral {
    pub fn new(place: &Place, collapsed: Collapsed) -> Self {
        Self { model: place.stage.model.clone(), coordinates: place.coordinates.clone(), collapsed }
    }

    /// Unless the data, the graph or the parameters have changed.
    pub fn at(self, place: &Place) -> Option<Collapsed> {
        (Arc::ptr_eq(&self.model, &place.stage.model) && self.coordinates == place.coordinates)
            .then_some(self.collapsed)
    }
}

impl Stage {
    /// Factorised at some `coordinates`, with the help of what is `known` there.
    pub fn place(
        self,
        coordinates: Vec<f64>,
        known: Option<&Reusable>,
        keep: Keep,
    ) -> Outcome<Place> {
        let conditionals = self.model.factorise_from(&self.layout.at(&coordinates), known, keep)?;
        Ok(Place { stage: self, coordinates, conditionals })
    }

    /// Without any shared fields, given their values among `hidden`.
    pub fn given_shared(&self, hidden: &Hidden) -> Self {
        let model = self.model.given_shared(hidden).map_or_else(|| self.model.clone(), Arc::new);
        Self { model, layout: self.layout.clone() }
    }

    /// The same data on another decomposable graph. Its sets are sorted, so that those
    /// which two graphs share are the same nodes, whatever else differs.
    pub fn on(&self, graph: &Graph) -> Self {
        let mut parts = Decomposition::of(graph, 0).expect("the sampler keeps graphs decomposable");
        parts.cliques.iter_mut().chain(&mut parts.separators).for_each(|set| set.sort_unstable());
        let layout =
            Layout::new(self.layout.options.clone(), self.layout.priors.clone(), &graph.edges());
        Self { model: Arc::new(self.model.on(parts)), layout: Arc::new(layout) }
    }

    /// Where each coordinate is on `other`, unless its edge is missing there.
    pub fn places_in(&self, other: &Stage) -> Vec<Option<usize>> {
        let mut places: Vec<_> = (0..self.layout.size()).map(Some).collect();
        for (edge, slots) in &self.layout.edges {
            for (kind, slot) in slots.iter().enumerate() {
                slot.iter().for_each(|&k| {
                    places[k] = other.layout.edges.get(edge).and_then(|theirs| theirs[kind])
                });
            }
        }
        places
    }

    /// The coordinates of `other` on this graph, with zeros for new edges.
    pub fn carry(&self, other: &Stage, coordinates: &[f64]) -> Vec<f64> {
        self.places_in(other)
            .into_iter()
            .map(|place| place.map_or(0.0, |k| coordinates[k]))
            .collect()
    }
}
