//! Families of responses. Every cell has a Gaussian value v, which is its regression, process
//! and nugget. A family says what an observation tells about v.

mod box_cox;
mod censored_count;
mod curve;
mod evidence;
mod gaussian;
mod interface;
mod logit;
mod lognormal;
mod mixture;
mod nonnegative;
mod normal;
mod observed;
mod poisson;
mod probit;
mod tails;
mod transformed;

pub use evidence::{Evidence, Tilted};
pub use interface::Family;
pub use mixture::Mixture;
#[cfg(test)]
pub use mixture::Summary;
pub use normal::{relax, Normal, Standard, RELAXATION};
pub use observed::Observed;
use transformed::Transformed;

/// Every family, under the name by which R asks for it.
pub const FAMILIES: &[(&str, &dyn Family)] = &[
    ("gaussian", &Transformed(gaussian::Identity)),
    ("lognormal", &Transformed(lognormal::Log)),
    ("boxcox", &Transformed(box_cox::BoxCox)),
    ("nonnegative", &Transformed(nonnegative::Root)),
    ("probit", &probit::Probit),
    ("logit", &logit::Logit),
    ("poisson", &poisson::Poisson),
];
