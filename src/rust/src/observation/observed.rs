//! One observation, and the likelihood of one that is a count.

/// An observation lies between its limits, which are equal unless it is censored.
#[derive(Clone, Copy)]
pub struct Observed {
    pub lower: f64,
    pub upper: f64,
    pub trials: f64,
}

impl Observed {
    pub fn new([lower, upper]: [f64; 2], trials: f64) -> Self {
        Self { lower, upper, trials }
    }

    pub fn is_censored(&self) -> bool {
        self.lower < self.upper
    }

    /// Exactly this `value`, with the same trials.
    pub fn at(self, value: f64) -> Self {
        Self { lower: value, upper: value, ..self }
    }
}

/// What a family of counts gives too: its likelihood, as a log-concave curve in the Gaussian value.
pub trait Count: Sync {
    /// The log likelihood less its `constant()`, its slope, and minus its second derivative.
    fn at(&self, value: f64, observed: Observed) -> [f64; 3];

    fn constant(&self, observed: Observed) -> f64;

    /// The probability of one more than `count` over that of `count`, at a Gaussian value of zero.
    fn ratio(&self, count: f64, trials: f64) -> f64;

    /// The peak of the likelihood and its curvature there, or zeros if it has none.
    fn peak(&self, observed: Observed) -> [f64; 2];

    /// An observation whose likelihood is in proportion to the density of the Gaussian value at
    /// which a count passes this one. `None` if none can.
    fn passing(&self, observed: Observed) -> Option<Observed>;
}
