//! A variable's covariance, as a sum of products of a correlation in space and one in time.

use super::super::triangle::Form;
use crate::kernel::Dynamic;

/// One of `Form::numbers()`, where the decay is not a log. The one after those is 1.
#[derive(Clone, Copy, PartialEq)]
pub struct Number(pub usize);

impl Number {
    pub const DECAY: Self = Self(0);
    pub const SMOOTHNESS: Self = Self(1);
    const NUGGET: Self = Self(2);
    pub const STRETCH: [Self; 4] = [Self(3), Self(4), Self(5), Self(6)];
    const ONE: Self = Self(Form::DYNAMICS + Dynamic::ALL.len());

    const fn of(own: Dynamic) -> Self {
        Self(Form::DYNAMICS + own as usize)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Space {
    /// The kernel with this decay, or DAGAR's covariance.
    Field(Number),
    /// 1 within a site, and otherwise 0.
    Own,
    Common,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Course {
    /// With this timescale.
    Fading(Number),
    Lasting,
    /// With this angular frequency.
    Cycle(f64),
    /// Each value is apart from all others.
    Alone,
}

#[derive(Clone, Copy)]
pub struct Component {
    /// Its variance is a number times a constant.
    pub variance: Number,
    pub multiple: f64,
    pub space: Space,
    pub course: Course,
    /// Whether the smooth surface lacks it.
    pub is_nugget: bool,
}

const fn component(variance: Number, space: Space, course: Course) -> Component {
    Component { variance, multiple: 1.0, space, course, is_nugget: false }
}

const fn fading(timescale: Dynamic) -> Course {
    Course::Fading(Number::of(timescale))
}

/// Those that are never effects.
pub const PASSING: [Component; 4] = [
    component(Number::ONE, Space::Field(Number::DECAY), fading(Dynamic::Timescale)),
    component(Number::of(Dynamic::LevelVariance), Space::Common, fading(Dynamic::LevelTimescale)),
    Component {
        is_nugget: true,
        ..component(Number::NUGGET, Space::Own, fading(Dynamic::NuggetTimescale))
    },
    Component {
        is_nugget: true,
        ..component(Number::of(Dynamic::Replicates), Space::Common, Course::Alone)
    },
];

/// A cycle at each site. Its amplitudes have a `multiple` of the variances.
#[derive(Clone, Copy)]
pub struct Harmonic {
    pub frequency: f64,
    pub multiple: f64,
}

/// What lasts at a site, or the amplitude of a harmonic there.
pub fn of_sites(harmonic: Option<Harmonic>, course: Course) -> [Component; 2] {
    let (variance, nugget, multiple) = match harmonic {
        None => (Dynamic::SiteVariance, Dynamic::SiteNugget, 1.0),
        Some(own) => (Dynamic::CycleVariance, Dynamic::CycleNugget, own.multiple),
    };
    [(variance, Space::Field(Number::of(Dynamic::SiteDecay))), (nugget, Space::Own)]
        .map(|(own, space)| Component { multiple, ..component(Number::of(own), space, course) })
}
