//! The sites in their order, and the whiteners that they give.

use super::pattern::Pattern;
use super::triangle::{Form, Whitener, Whiteners};
use crate::control::{proceed, Failure, Outcome};
use std::sync::Arc;

pub trait Geometry: Send + Sync {
    /// `None` for a form that is singular. All have the same stretch.
    fn whiten_distinct(&self, forms: &[&Form]) -> Outcome<Vec<Option<Whitener>>>;

    /// If its rows are regressions on nearest neighbours.
    fn pattern(&self) -> Option<&Arc<Pattern>> {
        None
    }

    /// As `whiten_distinct()`, for forms of which some may be alike.
    fn try_whiten(&self, forms: &[Form]) -> Outcome<Vec<Option<Arc<Whitener>>>> {
        let (mut distinct, mut places): (Vec<&Form>, _) = (Vec::new(), Vec::new());
        for form in forms {
            let known = distinct.iter().position(|own| own.is_like(form));
            places.push(known.unwrap_or(distinct.len()));
            distinct.extend(known.is_none().then_some(form));
        }
        let found = Vec::from_iter(
            self.whiten_distinct(&distinct)?.into_iter().map(|own| own.map(Arc::new)),
        );
        proceed().map(|()| places.into_iter().map(|k| found[k].clone()).collect())
    }

    /// From a form for each variable.
    fn whiten(&self, forms: &[Form]) -> Outcome<Whiteners> {
        let found = self.try_whiten(forms)?.into_iter().enumerate();
        found.map(|(i, own)| own.ok_or(Failure::Singular(vec![i]))).collect()
    }
}
