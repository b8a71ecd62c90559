//! The part of a variable's root that is for the effects of a model in time. Their nodes are its first hidden values.
//!
//! Gaps have the effects in them. Where those stay as an effect moves, its precision is that of complete data, which is
//! factorised whole. But a site that has few observations does not hold its effects so firmly, and its gaps follow them.

use crate::latent::Variable;
use crate::whitening::Responses;

/// The column, row and value of the one entry below the diagonal of a unit triangle.
pub type Link = (u32, u32, f64);

/// Gaps follow at a site whose cells are held by less than this on average.
const LEAST_HOLD: f64 = 0.15;

#[derive(Default)]
pub struct Part {
    /// The nodes' rows, as in `Root`.
    pub reciprocals: Vec<f64>,
    pub links: Vec<Link>,
    /// From the nodes to the gaps. They come after the gaps' own.
    pub following: Vec<Link>,
}

/// `soft` is the precision of each hidden value's observation. `None` if the effects are singular.
pub fn part(
    responses: &Responses,
    variable: &Variable,
    soft: impl Fn(usize) -> f64,
) -> Option<Part> {
    let whole = &responses.whole;
    let (head, effects) = (whole.stencils.head(), &whole.stencils.effects);
    let pivot = |cell: usize| whole.row(head + cell).1[0].powi(2);
    let gaps = || variable.free.iter().map(|node| node.wrapping_sub(head)).enumerate().skip(head);
    let mut held = vec![1.0; variable.design.rows() - head];
    gaps().for_each(|(k, cell)| held[cell] = soft(k) / (soft(k) + pivot(cell)));
    // By node: its cells' hold beyond the least, and their precision of it if they follow.
    let (mut surplus, mut precisions) = (vec![0.0; head], vec![0.0; head]);
    for effect in effects {
        held.iter()
            .enumerate()
            .for_each(|(cell, own)| surplus[effect.of(cell).0] += own - LEAST_HOLD);
    }
    let mut found = Part { reciprocals: vec![0.0; head], ..Part::default() };
    for effect in effects.iter().filter(|own| surplus[own.nodes.clone()].iter().any(|&x| x < 0.0)) {
        let loose = |cell: usize| Some(effect.of(cell)).filter(|own| surplus[own.0] < 0.0);
        for (cell, own) in held.iter().enumerate() {
            loose(cell).iter().for_each(|&(node, x)| precisions[node] += own * pivot(cell) * x * x);
        }
        for (k, cell) in gaps() {
            let link = |(node, x): (usize, f64)| (node as u32, k as u32, (held[cell] - 1.0) * x);
            found.following.extend(loose(cell).map(link));
        }
    }
    let mut rows = responses.condensed(|node| surplus[node] >= 0.0);
    for (node, precision) in precisions.iter().enumerate() {
        whole.in_row(node, |at, weight| rows.push(at, weight));
        rows.end_row();
        rows.push(node, precision.sqrt());
        rows.end_row();
    }
    let root = rows.factorise_gram(&rows.transposed(head), f64::INFINITY).ok()?.triangle();
    for mut entries in (0..head).map(|k| root.row(k)) {
        let (node, own) = entries.next()?;
        found.reciprocals[node] = own.recip();
        found.links.extend(entries.map(|(at, x)| (at as u32, node as u32, x / own)));
    }
    Some(found)
}
