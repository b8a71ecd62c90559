//! What a variable's covariance has in time, beside its Matern term and its nugget.

use std::ops::Index;

#[derive(Clone, Copy, PartialEq)]
pub enum Dynamic {
    /// The correlation of the Matern term is `exp(-lag / timescale)`, and so is that of the nugget.
    Timescale,
    NuggetTimescale,
    /// The variance among replicates.
    Replicates,
    /// What all sites have in common.
    LevelVariance,
    LevelTimescale,
    /// What stays at a site: a Matern term and a nugget.
    SiteVariance,
    SiteDecay,
    SiteNugget,
    /// The same for the amplitudes of its cycles.
    CycleVariance,
    CycleNugget,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Measure {
    Variance,
    Decay,
    Duration,
}

impl Dynamic {
    pub const ALL: [Self; 10] = [
        Self::Timescale,
        Self::NuggetTimescale,
        Self::Replicates,
        Self::LevelVariance,
        Self::LevelTimescale,
        Self::SiteVariance,
        Self::SiteDecay,
        Self::SiteNugget,
        Self::CycleVariance,
        Self::CycleNugget,
    ];

    pub fn measure(self) -> Measure {
        match self {
            Self::SiteDecay => Measure::Decay,
            Self::Timescale | Self::NuggetTimescale | Self::LevelTimescale => Measure::Duration,
            _ => Measure::Variance,
        }
    }
}

/// What a model lacks is zero.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Dynamics(pub [f64; Dynamic::ALL.len()]);

impl Dynamics {
    /// With a `change` to those of one measure that the model has.
    pub fn map(self, measure: Measure, change: impl Fn(f64) -> f64) -> Self {
        let changes = |own: Dynamic| own.measure() == measure && self[own] != 0.0;
        Self(Dynamic::ALL.map(|own| if changes(own) { change(self[own]) } else { self[own] }))
    }
}

impl Index<Dynamic> for Dynamics {
    type Output = f64;

    fn index(&self, own: Dynamic) -> &f64 {
        &self.0[own as usize]
    }
}
