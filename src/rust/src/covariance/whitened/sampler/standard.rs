//! One variable's coefficients, scale and shapes, with its values in standard form.

use super::super::conditioner::Columns;
use super::chain::{Design, PRIOR_INFORMATION};
use crate::control::{proceed, Outcome};
use crate::inference::augmentation::*;
use crate::parameters::Parameters;
use crate::whitening::Whitener;
use rand_pcg::Pcg64;
use std::rc::Rc;
use std::sync::Arc;

/// A variable's parameters, other than its coefficients.
struct Place<'a> {
    design: &'a Design<'a>,
    variable: usize,
    shapes: Vec<f64>,
    /// All of the layout's.
    coordinates: Vec<f64>,
    whitener: Arc<Whitener>,
    /// It has slopes, and is rough if the other is dense.
    guide: Arc<Whitener>,
}

impl Place<'_> {
    fn has_scale(&self) -> bool {
        !self.design.shapes.layout.options.is_unit[self.variable]
    }

    /// After `changes` in any log scale and then in its own shapes.
    fn moved_shapes(&self, changes: &[f64]) -> Vec<f64> {
        let (mut moved, own) = (self.shapes.clone(), self.design.shapes.own(self.variable));
        own.into_iter()
            .zip(&changes[usize::from(self.has_scale())..])
            .for_each(|(k, x)| moved[k] += x);
        moved
    }

    /// The changes to the coordinates, and the log of what the innovations are multiplied by, if the whitener's log
    /// scale has this `rise`. At one scale the total variance stays. For areas the variance of the innovations,
    /// which their data fix far better, stays instead.
    fn follow(&self, changes: &[f64], rise: f64) -> (Vec<(usize, f64)>, f64) {
        let (all, i) = (&self.design.shapes, self.variable);
        let placed = all.place(&self.moved_shapes(changes));
        let [old, new] = [&self.coordinates, &placed].map(|own| all.layout.at(own).marginal(i));
        let held = old.variance * (2.0 * rise).exp();
        let sill = match all.layout.options.is_areal && self.has_scale() {
            true => held,
            false => (old.variance + old.nugget) / (1.0 + new.nugget / new.variance),
        };
        let sill = sill * if self.has_scale() { (2.0 * changes[0]).exp() } else { 1.0 };
        (all.changes(&placed, i, sill), 0.5 * (sill / held).ln())
    }

    fn log_prior(&self, changes: Vec<(usize, f64)>) -> f64 {
        self.design
            .shapes
            .layout
            .at(&self.coordinates)
            .with(changes)
            .log_prior_around(self.variable)
    }

    fn tangents(&self) -> Vec<Tangent<'_>> {
        const STEP: f64 = 1e-3;
        let (all, i) = (&self.design.shapes, self.variable);
        let own = all.own(i);
        let slopes =
            all.of_variable[i].iter().zip(&self.guide.slopes).filter(|pair| own.contains(pair.0));
        let slopes = Vec::from_iter(
            self.has_scale().then_some(None).into_iter().chain(slopes.map(|own| Some(own.1))),
        );
        let here = self.log_prior(Vec::new());
        let tangent = |a: usize| {
            let [below, above] = [-STEP, STEP].map(|step| {
                let changes = Vec::from_iter((0..slopes.len()).map(|b| f64::from(a == b) * step));
                let (changes, log_factor) =
                    self.follow(&changes, slopes[a].map_or(0.0, |own| step * own.1));
                [self.log_prior(changes), log_factor]
            });
            let [slope, log_factor] = [0, 1].map(|k| (above[k] - below[k]) / (2.0 * STEP));
            let bend = (2.0 * here - above[0] - below[0]) / (STEP * STEP);
            Tangent {
                root: slopes[a].map(|own| &own.0),
                log_factor,
                prior: [slope, bend.max(PRIOR_INFORMATION)],
            }
        };
        (0..slopes.len()).map(tangent).collect()
    }

    /// With the factor of the innovations. `None` unless it is valid.
    fn moved(&self, changes: &[f64]) -> Outcome<Option<(Self, f64)>> {
        let shapes = self.moved_shapes(changes);
        let found = match shapes == self.shapes {
            true => Some([self.whitener.clone(), self.guide.clone()]),
            false => whiteners(self.design, self.variable, &shapes, None)?,
        };
        Ok(found.map(|[whitener, guide]| {
            let (changes, log_factor) =
                self.follow(changes, whitener.log_scale - self.whitener.log_scale);
            let mut coordinates = self.coordinates.clone();
            changes.into_iter().for_each(|(k, value)| coordinates[k] = value);
            (Self { shapes, coordinates, whitener, guide, ..*self }, log_factor.exp())
        }))
    }
}

/// A variable's whitener, which may be `known`, and its guide.
fn whiteners(
    design: &Design,
    i: usize,
    shapes: &[f64],
    known: Option<&Arc<Whitener>>,
) -> Outcome<Option<[Arc<Whitener>; 2]>> {
    let (all, placed) = (&design.shapes, design.shapes.place(shapes));
    if let Some(own) = known
        .filter(|own| all.own(i).is_empty() || design.rough.is_none() && !own.slopes.is_empty())
    {
        return Ok(Some([own.clone(), own.clone()]));
    }
    let form = |with_slopes: bool| all.form(&all.layout.at(&placed), i, with_slopes);
    let guide = design.rough().try_whiten(form(true).as_slice())?.pop().flatten();
    let whitener = match (&design.rough, known) {
        (None, _) => guide.clone(),
        (_, None) => all.model.geometry.try_whiten(form(false).as_slice())?.pop().flatten(),
        (_, known) => known.cloned(),
    };
    Ok(whitener.zip(guide).map(Into::into))
}

/// The `coordinates` are all of the layout's. While a chain `climbs`, only the coefficients move.
pub fn move_own(
    (design, climbs): (&Design, bool),
    ((columns, shapes), coordinates): ((&mut Columns, &mut Vec<f64>), &mut Vec<f64>),
    field: &mut Field,
    (steps, rng): (&mut Steps, &mut Pcg64),
) -> Outcome<()> {
    let (i, count) = (field.variable, field.coefficients.len());
    let Some([whitener, guide]) = whiteners(design, i, shapes, Some(&columns.values.whiteners[i]))?
    else {
        return Ok(());
    };
    let mut place = Place {
        design,
        variable: i,
        shapes: shapes.clone(),
        coordinates: coordinates.clone(),
        whitener,
        guide,
    };
    let mut prior = columns.coefficient_prior(&design.shapes.layout.at(coordinates), i);
    let mut own = columns.own(i);
    let (mut forms, tangents) = (field.standardise(own.given()), place.tangents());
    let (mut scores, size) =
        (field.scores((own.given(), &forms), &prior, &tangents), count + tangents.len());
    field.move_coefficients(
        (own.given(), &mut forms),
        (&mut prior, &mut scores, &tangents),
        steps,
        rng,
    );
    if size > count && !climbs {
        // An intercept alone is tied closely to the shapes, and costs their step little.
        let first = if count == 1 { 0 } else { count };
        let step = scores.step(first..size, steps.length(i, Kind::Shapes), rng);
        let moved =
            step.as_ref().map(|own| place.moved(&own.changes[count..])).transpose()?.flatten();
        if let Some((step, (moved, factor))) = step.zip(moved) {
            let root = Rc::new(Root::new(moved.whitener.weights.to_rows(own.target.len())));
            let (other, mut proposal) = (Own { root, ..own.times(factor) }, field.clone());
            let (moved_prior, loss) = moved_prior(&prior, &step.changes[..count]);
            proposal.shift_coefficients(&step.changes[..count]);
            let rest = moved.log_prior(Vec::new()) - place.log_prior(Vec::new()) - loss;
            let is_accepted =
                field.try_move((proposal, other.given(), &mut forms), |gain, (proposal, forms)| {
                    let there =
                        proposal.scores((other.given(), forms), &moved_prior, &moved.tangents());
                    steps.accepts(i, Kind::Shapes, gain + rest + there.log_ratio(&step), rng)
                });
            if is_accepted {
                columns.values.coupling.rescale(i, factor);
                (place, own) = (moved, other);
            }
        } else {
            steps.accepts(i, Kind::Shapes, f64::NAN, rng);
        }
    }
    (*shapes, *coordinates, columns.values.whiteners[i]) =
        (place.shapes, place.coordinates, place.whitener);
    columns.roots.insert(i, own.root);
    columns.store(field);
    proceed()
}
