//! The factorisation of each node of the trie, at given parameters.

use super::super::model::{Conditionals, Evaluation, Keep, Model, Overlay, Reusable};
use super::pieces::{Exact, Rows};
use crate::control::{proceed, Failure, Outcome};
use crate::graph::Node;
use crate::latent::Data;
use crate::linalg::Matrix;
use crate::parameters::Parameters;
use crate::process::SetCholesky;
use rayon::prelude::*;
use std::any::Any;
use std::collections::BTreeMap;
use std::sync::Arc;

/// A node's last member given its others.
pub struct Conditional {
    pub factor: Option<Arc<SetCholesky>>,
    /// From the members' hidden vectors to the innovation. Without a weight, the
    /// node has no use for the cross product, which is then empty.
    pub rows: Rows,
    pub log_peak: f64,
}

impl Conditional {
    pub fn of<'a>(at: Evaluation<'a>, node: usize) -> &'a Self {
        at.conditionals.get(node)
    }

    pub fn kept_factor(&self) -> &SetCholesky {
        self.factor.as_ref().expect("every factor is kept")
    }
}

/// Factors that need not be computed again, by their members.
type Known = BTreeMap<Vec<usize>, Arc<SetCholesky>>;

/// The factors on the reference set, which any data on it share at the same parameters.
pub fn reusable(model: &Model, conditionals: &Conditionals) -> Reusable {
    let kept = |(index, node): (usize, &Node)| {
        (node.members == node.variables).then_some(())?;
        let conditional: &Conditional = Overlay::of(conditionals).get(index);
        Some((node.members.clone(), conditional.factor.clone()?))
    };
    Box::new(model.trie.nodes.iter().enumerate().filter_map(kept).collect::<Known>())
}

pub fn serves(node: &Node, conditional: &dyn Any) -> bool {
    conditional.downcast_ref().is_some_and(|own: &Conditional| {
        (node.weight == 0.0 || own.rows.gram.rows() > 0)
            && (node.children.is_empty() || own.factor.is_some())
    })
}

impl Exact {
    /// The factor of some pieces, from that of all but the last.
    pub fn extend(
        &self,
        (data, parameters): (&Data, &dyn Parameters),
        members: &[usize],
        prefix: Option<Arc<SetCholesky>>,
    ) -> Outcome<Arc<SetCholesky>> {
        let sites = |piece: usize| &*self.pieces[piece].sites;
        let factor =
            SetCholesky::grow(prefix, members, sites, |a, b| self.term(data, parameters, a, b))?;
        let variables = || members.iter().map(|&piece| self.pieces[piece].variable).collect();
        factor.ok_or_else(|| Failure::Singular(variables()))
    }

    /// The last of `members` given the others, whose conditionals are `above`.
    pub fn conditional(
        &self,
        factor: Arc<SetCholesky>,
        members: &[usize],
        above: &[&Conditional],
        weighted: bool,
    ) -> Conditional {
        let above: Vec<&Matrix> = above.iter().map(|earlier| &earlier.rows.white).collect();
        let piece = &self.pieces[members[above.len()]];
        let white = factor.whiten_design(&above, &piece.shared, &piece.design);
        let rows = if weighted { Rows::new(white) } else { Rows::bare(white) };
        Conditional { log_peak: factor.log_peak(), factor: Some(factor), rows }
    }
}

struct Builder<'a> {
    exact: &'a Exact,
    at: Evaluation<'a>,
    known: Option<&'a Known>,
    keep: Keep,
}

impl Builder<'_> {
    /// Builds `node` and everything that extends it.
    fn grow(&self, node: usize, above: &[&Conditional]) -> Outcome<Conditionals> {
        let Evaluation { model, parameters, .. } = self.at;
        let own = &model.trie.nodes[node];
        let factor = match self.known.and_then(|known| known.get(&own.members)) {
            Some(factor) => factor.clone(),
            None => {
                let prefix = above.last().and_then(|prefix| prefix.factor.clone());
                self.exact.extend((&model.data, parameters), &own.members, prefix)?
            }
        };
        let mut built = self.exact.conditional(factor, &own.members, above, own.weight != 0.0);
        let line = [above, &[&built]].concat();
        let below: Vec<_> = own.children.par_iter().map(|&child| self.grow(child, &line)).collect();
        let source = &model.data.source;
        let is_leaf =
            own.children.is_empty() && !model.is_given_shared && !source.needs_imputation();
        if self.keep == Keep::Nothing || (self.keep == Keep::Prefixes && is_leaf) {
            built.factor = None;
        }
        let mut all = Conditionals::new();
        all.insert(node, Arc::new(built));
        for branch in below {
            all.extend(branch?);
        }
        Ok(all)
    }
}

pub fn build(
    exact: &Exact,
    at: Evaluation,
    nodes: &[usize],
    known: Option<&Reusable>,
    keep: Keep,
) -> Outcome<Conditionals> {
    let builder = Builder { exact, at, known: known.and_then(|own| own.downcast_ref()), keep };
    let trie = &at.model.trie;
    let is_top = |node: &usize| {
        trie.nodes[*node].prefix.is_none_or(|prefix| nodes.binary_search(&prefix).is_err())
    };
    let tops: Vec<usize> = nodes.iter().copied().filter(is_top).collect();
    let from = |&top: &usize| {
        let above = trie.prefixes(top).into_iter().map(|prefix| Conditional::of(at, prefix));
        builder.grow(top, &above.collect::<Vec<_>>())
    };
    let branches: Vec<_> = tops.par_iter().with_max_len(1).map(from).collect();
    let mut built = Conditionals::new();
    for branch in branches {
        built.extend(branch?);
    }
    proceed().map(|()| built)
}
