//! The scale on which proposals are made.
//!
//! The likelihood levels off as a nugget or a decay vanishes, or a correlation nears 1,
//! so on the unbounded coordinates the posterior has long tails. There a linear
//! approximation fails and a chain sticks. Angles and roots are closer to normal.

use super::{Layout, Prior};

#[derive(Clone, Copy)]
pub enum Warp {
    None,
    /// `asin(tanh(rate * t))`
    Angle {
        rate: f64,
    },
    /// `exp(t / 3)`
    CubeRoot,
}

impl Warp {
    /// One for each coordinate.
    pub fn all(layout: &Layout) -> Vec<Self> {
        let mut warps = vec![Self::None; layout.size()];
        let of_logit = Self::Angle { rate: 0.5 };
        for (i, slots) in layout.variables.iter().enumerate() {
            let is_bounded = |prior: &Prior| matches!(prior, Prior::Uniform { .. });
            warps[slots.decay] =
                if is_bounded(&layout.priors.decay[i]) { of_logit } else { Self::CubeRoot };
            slots.spreads.iter().for_each(|&k| warps[k] = Self::CubeRoot);
            let smoothness = slots.smoothness.filter(|_| is_bounded(&layout.priors.smoothness[i]));
            slots.share.into_iter().chain(smoothness).for_each(|k| warps[k] = of_logit);
        }
        for &k in layout.edges.values().flatten().flatten() {
            warps[k] = Self::Angle { rate: 1.0 };
        }
        warps
    }

    pub fn apply(self, t: f64) -> f64 {
        self.with_slope(t)[0]
    }

    /// NaN outside the range of `apply()`.
    pub fn undo(self, u: f64) -> f64 {
        match self {
            Self::None => u,
            Self::Angle { rate } if u.abs() < std::f64::consts::FRAC_PI_2 => u.tan().asinh() / rate,
            Self::Angle { .. } => f64::NAN,
            Self::CubeRoot => 3.0 * u.ln(),
        }
    }

    /// `apply()` and `slope()` from one exponential.
    #[inline(always)]
    pub fn with_slope(self, t: f64) -> [f64; 2] {
        match self {
            Self::None => [t, 1.0],
            Self::Angle { rate } => {
                let power = (rate * t).exp();
                [
                    2.0 * power.atan() - std::f64::consts::FRAC_PI_2,
                    2.0 * rate / (power + 1.0 / power),
                ]
            }
            Self::CubeRoot => {
                let root = (t / 3.0).exp();
                [root, root / 3.0]
            }
        }
    }

    /// The derivative of the log of `slope()`.
    pub fn bend(self, t: f64) -> f64 {
        match self {
            Self::None => 0.0,
            Self::Angle { rate } => -rate * (rate * t).tanh(),
            Self::CubeRoot => 1.0 / 3.0,
        }
    }

    /// The derivative of `apply()`.
    pub fn slope(self, t: f64) -> f64 {
        self.with_slope(t)[1]
    }
}
