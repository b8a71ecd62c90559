//! Several of pulp's registers as one vector. Left to itself the compiler vectorises short loops over arrays
//! across their steps instead, which is several times slower.

use super::Arrays;
use pulp::Simd;

/// Two of the widest registers, so that one is worked on while the other waits.
pub const WIDE: usize = 16;
pub type Block = [f64; WIDE];

/// Every operation rounds as the plain one does, so all instructions give the same results.
#[derive(Clone, Copy)]
pub struct Wide<S, const N: usize = WIDE>(S, [f64; N]);

pub trait Load: Simd {
    #[inline(always)]
    fn load<const N: usize>(self, lanes: &[f64; N]) -> Wide<Self, N> {
        Wide(self, *lanes)
    }

    #[inline(always)]
    fn all<const N: usize>(self, value: f64) -> Wide<Self, N> {
        Wide(self, [value; N])
    }
}

impl<S: Simd> Load for S {}

/// `Wide`'s arithmetic, from that of its registers.
macro_rules! arithmetic {
    ($($name:ident($($other:ident),*) = $work:ident;)*) => {
        impl<S: Simd, const N: usize> Wide<S, N> {
            #[inline(always)]
            pub fn lanes(self) -> [f64; N] {
                self.1
            }
            $(
            #[inline(always)]
            pub fn $name(mut self, $($other: Self),*) -> Self {
                let own = S::as_mut_simd_f64s(&mut self.1).0;
                for k in 0..own.len() {
                    own[k] = self.0.$work($(S::as_simd_f64s(&$other.1).0[k],)* own[k]);
                }
                self
            }
            )*
        }
    };
}

arithmetic! {
    times(other) = mul_f64s;
    under(other) = div_f64s;
    root() = sqrt_f64s;
    plus_product(a, b) = mul_add_f64s;
    minus_product(a, b) = negate_mul_add_f64s;
}

/// A list of vectors that starts on a line of the cache.
pub struct Aligned {
    values: Vec<f64>,
    range: std::ops::Range<usize>,
}

impl Aligned {
    pub fn zeros(count: usize) -> Self {
        let values = vec![0.0; (count + 1) * WIDE];
        let first = values.as_ptr().align_offset(64) % 8;
        Self { values, range: first..first + count * WIDE }
    }

    #[inline(always)]
    pub fn get(&self) -> &[Block] {
        self.values[self.range.clone()].arrays()
    }

    #[inline(always)]
    pub fn get_mut(&mut self) -> &mut [Block] {
        self.values[self.range.clone()].arrays_mut()
    }
}
