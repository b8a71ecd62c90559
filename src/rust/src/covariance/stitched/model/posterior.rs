//! A model's conditionals, and the posterior of what is hidden, from any likelihood.

use super::collapsed::Collapsed;
use super::likelihood::{
    CoefficientTerm, Conditionals, Evaluation, Keep, Model, Overlay, Reusable,
};
use crate::control::Outcome;
use crate::inference::pools::CoefficientLikelihood;
use crate::latent::{Hidden, Integrate, Scope};
use crate::linalg::dot;
use crate::parameters::Parameters;

impl Evaluation<'_> {
    pub fn collapse(
        self,
        scope: &Scope,
        hidden: &Hidden,
        integrate: Integrate,
    ) -> Outcome<Collapsed> {
        self.model.likelihood.integrate(self, scope, hidden, integrate)
    }

    /// Everything hidden given the data, in the order of `Model::whole_scope()`.
    pub fn posterior(self) -> Outcome<Collapsed> {
        self.model.likelihood.solve(
            self,
            &self.model.data.blank_hidden(),
            Integrate::CellsAndCoefficients,
        )
    }

    /// That of the coefficients, given the cells.
    pub fn coefficient_likelihood(self, hidden: &Hidden) -> Outcome<CoefficientLikelihood> {
        let mut found = CoefficientLikelihood::flat(&self.model.data);
        for CoefficientTerm { variables, design, innovation, precision } in
            self.model.likelihood.regressions(self, hidden)?
        {
            let places = Vec::from_iter(
                variables.iter().flat_map(|&i| found.firsts[i]..found.firsts[i + 1]),
            );
            for (a, &k) in places.iter().enumerate() {
                found.linear[k] -= precision * dot(design.column(a), innovation.values());
                for (b, &l) in places.iter().enumerate().filter(|pair| *pair.1 <= k) {
                    found.entries.push((k, l, precision * dot(design.column(a), design.column(b))));
                }
            }
        }
        Ok(found)
    }

    /// A draw of all that is hidden, by variable.
    pub fn draw_hidden(self, rng: &mut impl rand::Rng) -> Outcome<Hidden> {
        Ok(self.model.by_variable(self.posterior()?.draw(rng)))
    }
}

impl Model {
    pub fn at<'a>(
        &'a self,
        parameters: &'a dyn Parameters,
        conditionals: &'a Conditionals,
    ) -> Evaluation<'a> {
        Evaluation { model: self, parameters, conditionals: Overlay::of(conditionals) }
    }

    /// Hidden vectors by variable, from those in the order of `whole_scope()`.
    pub fn by_variable(&self, values: Hidden) -> Hidden {
        let mut hidden = vec![Vec::new(); self.size()];
        self.whole_scope().store(values, &mut hidden);
        hidden
    }

    pub fn factorise(&self, parameters: &dyn Parameters, keep: Keep) -> Outcome<Conditionals> {
        self.factorise_from(parameters, None, keep)
    }

    pub fn factorise_from(
        &self,
        parameters: &dyn Parameters,
        known: Option<&Reusable>,
        keep: Keep,
    ) -> Outcome<Conditionals> {
        let (nodes, none) = (Vec::from_iter(0..self.trie.nodes.len()), Conditionals::new());
        self.likelihood.factorise(self.at(parameters, &none), &nodes, known, keep)
    }

    /// Rebuilds `nodes`, taking their other prefixes from `current`.
    pub fn refactorise(
        &self,
        parameters: &dyn Parameters,
        nodes: &[usize],
        current: &Conditionals,
    ) -> Outcome<Conditionals> {
        self.likelihood.factorise(self.at(parameters, current), nodes, None, Keep::Prefixes)
    }

    /// This model's conditionals, sharing those of `other` that serve. The parameters
    /// of the sets that both have must be the same.
    pub fn adopt(
        &self,
        parameters: &dyn Parameters,
        other: &Model,
        theirs: &Conditionals,
    ) -> Outcome<Conditionals> {
        let (mut kept, mut stale) = (Conditionals::new(), Vec::new());
        for (index, node) in self.trie.nodes.iter().enumerate() {
            let twin = other.trie.find(&node.members).and_then(|twin| theirs.get(&twin));
            let has_prefix = node.prefix.is_none_or(|prefix| kept.contains_key(&prefix));
            match twin.filter(|twin| has_prefix && self.likelihood.serves(self, index, &***twin)) {
                Some(twin) => drop(kept.insert(index, twin.clone())),
                None => stale.push(index),
            }
        }
        kept.extend(self.refactorise(parameters, &stale, &kept)?);
        Ok(kept)
    }

    /// A draw of all that is hidden from each stream, by variable.
    pub fn draw_hidden(
        &self,
        parameters: &dyn Parameters,
        streams: &mut [impl rand::Rng],
    ) -> Outcome<Vec<Hidden>> {
        let posterior = self.posterior(parameters)?;
        Ok(streams.iter_mut().map(|rng| self.by_variable(posterior.draw(rng))).collect())
    }

    /// As `Evaluation::posterior()`, for one use.
    pub fn posterior(&self, parameters: &dyn Parameters) -> Outcome<Collapsed> {
        self.at(parameters, &self.factorise(parameters, Keep::Nothing)?).posterior()
    }
}
