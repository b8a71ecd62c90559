//! The factorisation of each node of the trie, at given parameters.

use super::{Data, Model, Rows};
use crate::control::{proceed, Failure, Outcome};
use crate::covariance::Family;
use crate::linalg::Matrix;
use crate::process::Factor;
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::sync::Arc;

/// A node's last member given its others.
pub struct Conditional {
    pub factor: Option<Arc<Factor>>,
    /// From the members' hidden vectors to the innovation. Without a weight, the
    /// node has no use for the cross product, which is then empty.
    pub rows: Rows,
    pub log_peak: f64,
}

/// Which factors outlive the call. They are most of the memory.
#[derive(Clone, Copy, PartialEq)]
pub enum Keep {
    Nothing,
    /// Enough to rebuild any node, or to follow a change in the site effect.
    Prefixes,
    All,
}

pub type Conditionals = BTreeMap<usize, Arc<Conditional>>;

/// Factors that need not be computed again, by their members.
#[derive(Default)]
pub struct Factors(BTreeMap<Vec<usize>, Arc<Factor>>);

impl Factors {
    /// Those on the reference set, which any data on it share at the same parameters.
    pub fn of(model: &Model, conditionals: &Conditionals) -> Self {
        let kept = |(&node, conditional): (&usize, &Arc<Conditional>)| {
            let members = &model.trie.nodes[node].members;
            members.iter().all(|&piece| piece < model.size()).then_some(())?;
            Some((members.clone(), conditional.factor.clone()?))
        };
        Self(conditionals.iter().filter_map(kept).collect())
    }
}

/// A proposal's conditionals in front of the current ones.
#[derive(Clone, Copy)]
pub struct Overlay<'a>(pub &'a Conditionals, pub &'a Conditionals);

impl<'a> Overlay<'a> {
    pub fn of(conditionals: &'a Conditionals) -> Self {
        Self(conditionals, conditionals)
    }

    pub fn get(&self, node: usize) -> &'a Conditional {
        self.0.get(&node).unwrap_or_else(|| &self.1[&node])
    }
}

impl Data {
    /// The factor of `members`, from that of all but the last.
    pub fn extend(
        &self,
        family: &dyn Family,
        members: &[usize],
        prefix: Option<Arc<Factor>>,
    ) -> Outcome<Arc<Factor>> {
        proceed()?;
        let (earlier, last) = (&members[..members.len() - 1], members[members.len() - 1]);
        let sites = &self.pieces[last].sites;
        let with =
            |&other: &usize| self.term(family, last, other).block(sites, &self.pieces[other].sites);
        let own = self.term(family, last, last).lower_block(sites);
        let factor = Factor::extend(prefix, earlier.iter().map(with).collect(), own);
        proceed()?;
        let variables = || members.iter().map(|&piece| self.pieces[piece].variable).collect();
        factor.map(Arc::new).ok_or_else(|| Failure::Singular(variables()))
    }

    /// The last of `members` given the others, whose conditionals are `above`.
    pub fn conditional(
        &self,
        family: &dyn Family,
        members: &[usize],
        above: &[&Conditional],
        weighted: bool,
    ) -> Outcome<Conditional> {
        if let Some(sets) = self.neighbours() {
            return self.nearest_conditional(family, sets, members);
        }
        let prefix = above.last().and_then(|prefix| prefix.factor.clone());
        Ok(self.whiten(self.extend(family, members, prefix)?, members, above, weighted))
    }

    fn whiten(
        &self,
        factor: Arc<Factor>,
        members: &[usize],
        above: &[&Conditional],
        weighted: bool,
    ) -> Conditional {
        let above: Vec<&Matrix> = above.iter().map(|earlier| &earlier.rows.white).collect();
        let piece = &self.pieces[members[above.len()]];
        let white = factor.whiten_design(&above, piece.effect.as_ref(), &piece.design);
        let rows = if weighted { Rows::new(white) } else { Rows::bare(white) };
        Conditional { log_peak: factor.log_peak(), factor: Some(factor), rows }
    }
}

impl Model {
    /// A node's prefixes, shortest first.
    pub fn prefixes(&self, node: usize) -> Vec<usize> {
        let prefix = |node: &usize| self.trie.nodes[*node].prefix;
        let mut found: Vec<usize> = std::iter::successors(prefix(&node), prefix).collect();
        found.reverse();
        found
    }

    /// Builds `node` and everything that extends it.
    fn grow(
        &self,
        family: &dyn Family,
        node: usize,
        above: &[&Conditional],
        known: &Factors,
        keep: Keep,
    ) -> Outcome<Vec<(usize, Arc<Conditional>)>> {
        let own = &self.trie.nodes[node];
        let mut built = match known.0.get(&own.members) {
            Some(factor) => {
                self.data.whiten(factor.clone(), &own.members, above, own.weight != 0.0)
            }
            None => self.data.conditional(family, &own.members, above, own.weight != 0.0)?,
        };
        let line = [above, &[&built]].concat();
        let below: Vec<_> = own
            .children
            .par_iter()
            .map(|&child| self.grow(family, child, &line, known, keep))
            .collect();
        let is_leaf = own.children.is_empty() && !self.data.source.is_given_effect;
        if keep == Keep::Nothing || (keep == Keep::Prefixes && is_leaf) {
            built.factor = None;
        }
        let mut all = vec![(node, Arc::new(built))];
        for branch in below {
            all.append(&mut branch?);
        }
        Ok(all)
    }

    /// Rebuilds `nodes` (increasing, and with every node that extends them), taking
    /// their other prefixes from `current`.
    pub fn refactorise(
        &self,
        family: &dyn Family,
        nodes: &[usize],
        current: &Conditionals,
        keep: Keep,
    ) -> Outcome<Conditionals> {
        self.build(family, nodes, current, &Factors::default(), keep)
    }

    fn build(
        &self,
        family: &dyn Family,
        nodes: &[usize],
        current: &Conditionals,
        known: &Factors,
        keep: Keep,
    ) -> Outcome<Conditionals> {
        let is_top = |node: &&usize| {
            self.trie.nodes[**node]
                .prefix
                .is_none_or(|prefix| nodes.binary_search(&prefix).is_err())
        };
        let tops: Vec<usize> = nodes.iter().filter(is_top).copied().collect();
        let from = |&top: &usize| {
            let above: Vec<_> = self.prefixes(top).iter().map(|prefix| &*current[prefix]).collect();
            self.grow(family, top, &above, known, keep)
        };
        let branches: Vec<_> = tops.par_iter().with_max_len(1).map(from).collect();
        let mut built = Conditionals::new();
        for branch in branches {
            built.extend(branch?);
        }
        proceed()?;
        Ok(built)
    }

    /// This model's conditionals, sharing those of `other` that serve. The parameters
    /// of the sets that both have must be the same.
    pub fn adopt(
        &self,
        family: &dyn Family,
        other: &Model,
        theirs: &Conditionals,
    ) -> Outcome<Conditionals> {
        let (mut kept, mut stale) = (Conditionals::new(), Vec::new());
        for (index, node) in self.trie.nodes.iter().enumerate() {
            let serves = |twin: &&Arc<Conditional>| {
                node.prefix.is_none_or(|prefix| kept.contains_key(&prefix))
                    && (node.weight == 0.0
                        || twin.rows.gram.rows() > 0
                        || self.data.neighbours().is_some())
                    && (node.children.is_empty() || twin.factor.is_some())
            };
            match other.trie.find(&node.members).map(|twin| &theirs[&twin]).filter(serves) {
                Some(twin) => drop(kept.insert(index, twin.clone())),
                None => stale.push(index),
            }
        }
        kept.extend(self.refactorise(family, &stale, &kept, Keep::Prefixes)?);
        Ok(kept)
    }

    pub fn factorise(&self, family: &dyn Family, keep: Keep) -> Outcome<Conditionals> {
        self.factorise_from(family, &Factors::default(), keep)
    }

    pub fn factorise_from(
        &self,
        family: &dyn Family,
        known: &Factors,
        keep: Keep,
    ) -> Outcome<Conditionals> {
        // The separable form has no use for the nodes.
        let nodes: Vec<usize> =
            (0..self.trie.nodes.len()).filter(|_| !self.data.is_separable()).collect();
        self.build(family, &nodes, &Conditionals::new(), known, keep)
    }
}
