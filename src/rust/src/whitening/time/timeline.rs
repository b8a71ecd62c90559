//! The cells of a model in time, its effects, and the whiteners that they give.

use super::super::areas::Areas;
use super::super::geometry::Geometry;
use super::super::layered::{Effect, Layered, Rows, Stencils};
use super::super::triangle::{Form, Triangle, Whitener};
use super::components::{of_sites, Component, Course, Harmonic, PASSING};
use super::map::Map;
use super::panel::Panel;
use super::regressions::{Nodes, Regressions};
use super::search::Search;
use crate::control::Outcome;
use crate::kernel::Point;
use rayon::prelude::*;
use std::collections::{BTreeSet, HashSet};
use std::f64::consts::{FRAC_PI_2, TAU};
use std::sync::Arc;

/// What a model has beside its cells.
pub struct Plan {
    /// Whether the sites' terms and their cycles are effects.
    pub has_effects: bool,
    /// The period and the number of each harmonic that sites have.
    pub cycles: Vec<[f64; 2]>,
    pub neighbours: usize,
}

/// The frequency and the phase of the cosine that cells have of an effect, unless they have all of it.
type Wave = Option<[f64; 2]>;

/// The distinct sites of some cells, as the nodes of an effect, without those that are `known`.
pub fn sites_of(cells: &Panel, known: Option<&Panel>) -> Panel {
    let all = BTreeSet::from_iter(&cells.sites).into_iter().map(|&site| (site as usize, 0.0));
    Panel::new(all.filter(|&own| known.is_none_or(|known| known.find(own).is_none())))
}

pub struct Layer {
    wave: Wave,
    pub components: Vec<Component>,
    pub panel: Panel,
    pub first: usize,
    /// Those of each row, and whether they reach far back.
    neighbours: usize,
    is_deep: bool,
}

impl Layer {
    pub fn nodes(&self) -> Nodes<'_> {
        Nodes { panel: &self.panel, first: self.first, is_smooth: false }
    }

    /// Among the values of a `panel`, its own or another.
    pub fn search<'a>(&self, panel: &'a Panel, map: &'a Map) -> Search<'a> {
        Search::new(panel, map, self.neighbours, self.is_deep)
    }

    /// As the effect that some cells have, whose nodes are `among` these. It has the last of those as its own.
    pub fn effect(&self, cells: &Panel, among: &[Nodes]) -> Effect {
        let node = |(site, _): (usize, f64)| {
            let found = among.iter().find_map(|own| Some(own.first + own.panel.find((site, 0.0))?));
            found.expect("every cell has a node") as u32
        };
        let cosines = |[frequency, phase]: [f64; 2]| {
            cells.all().map(|own| (frequency * own.1 - phase).cos()).collect()
        };
        let Nodes { panel, first, .. } = among[among.len() - 1];
        Effect {
            nodes: first..first + panel.count(),
            node_of: cells.all().map(node).collect(),
            loadings: self.wave.map_or_else(Vec::new, cosines),
        }
    }
}

pub struct Timeline {
    pub(super) map: Map,
    pub(super) effects: Vec<Layer>,
    pub(super) cells: Layer,
}

impl Timeline {
    /// Each cell has a site and a time, and their times never fall.
    pub fn new(
        (points, areas): (Vec<Point>, Option<Arc<Areas>>),
        cells: impl IntoIterator<Item = (usize, f64)>,
        Plan { has_effects, cycles, neighbours }: Plan,
    ) -> Self {
        let (cells, mut own) = (Panel::new(cells), PASSING.to_vec());
        let harmonic = |&[period, order]: &[f64; 2]| Harmonic {
            frequency: TAU * order / period,
            multiple: order.powi(-2),
        };
        let (mut effects, mut first) = (Vec::new(), 0);
        let is_exact = neighbours + 1 >= cells.count();
        for harmonic in [None].into_iter().chain(cycles.iter().map(harmonic).map(Some)) {
            if !has_effects {
                own.extend(of_sites(
                    harmonic,
                    harmonic.map_or(Course::Lasting, |one| Course::Cycle(one.frequency)),
                ));
                continue;
            }
            let waves = harmonic.map_or(vec![None], |one| {
                vec![Some([one.frequency, 0.0]), Some([one.frequency, FRAC_PI_2])]
            });
            for wave in waves {
                let (components, panel) =
                    (of_sites(harmonic, Course::Lasting).to_vec(), sites_of(&cells, None));
                let (neighbours, count) =
                    (if is_exact { neighbours } else { neighbours.div_ceil(2) }, panel.count());
                effects.push(Layer { wave, components, panel, first, neighbours, is_deep: false });
                first += count;
            }
        }
        let cells = Layer {
            wave: None,
            components: own,
            panel: cells,
            first,
            neighbours,
            is_deep: !has_effects,
        };
        Self { map: Map::new(points, areas), effects, cells }
    }

    /// How many nodes come before the cells.
    pub fn head(&self) -> usize {
        self.cells.first
    }

    /// About how many rows differ in their weights. On a grid, those of two steps are alike if the last few gaps are.
    pub fn class_count(&self) -> usize {
        const LAGS: usize = 4;
        let Panel { times, sites, .. } = &self.cells.panel;
        if !self.cells.panel.is_grid() {
            return sites.len();
        }
        let lags = if self.cells.is_deep { 4 * LAGS } else { LAGS };
        let gaps = Vec::from_iter(times.windows(2).map(|own| ((own[1] - own[0]) as f32).to_bits()));
        let steps =
            HashSet::<&[u32]>::from_iter(gaps.windows(lags)).len() + lags + self.effects.len() / 2;
        steps.min(times.len()) * (sites.len() / times.len())
    }

    pub fn geometry(&self) -> Outcome<Arc<dyn Geometry>> {
        let (mut regressions, mut rows) = (Regressions::default(), Rows::default());
        for layer in self.effects.iter().chain([&self.cells]) {
            let (nodes, mut search) = (layer.nodes(), layer.search(&layer.panel, &self.map));
            let earlier = |value: usize, time: f64, found: &mut Vec<_>| {
                found.extend(search.earlier(value).into_iter().map(|own| nodes.member(own, time)));
            };
            regressions.add_layer((nodes, &layer.components), earlier, &mut rows)?;
        }
        let effect = |own: &Layer| own.effect(&self.cells.panel, &[own.nodes()]);
        let effects = self.effects.iter().map(effect).collect();
        Ok(Arc::new(InTime {
            map: self.map.clone(),
            regressions,
            stencils: Arc::new(Stencils::new(effects, rows)),
        }))
    }
}

struct InTime {
    map: Map,
    regressions: Regressions,
    stencils: Arc<Stencils>,
}

impl Geometry for InTime {
    fn whiten_distinct(&self, forms: &[&Form]) -> Outcome<Vec<Option<Whitener>>> {
        let triangle =
            |weights| Triangle::Layered(Layered { stencils: self.stencils.clone(), weights });
        let one = |form: &&Form| {
            let mut found =
                self.regressions.weigh(form, &self.map, 0.0)?.into_iter().flatten().map(triangle);
            Ok(found.next().map(|weights| Whitener::new(weights, found.collect())))
        };
        forms.par_iter().with_max_len(1).map(one).collect()
    }
}
