//! Sixteen numbers in vector registers. Left to itself the compiler vectorises short loops over
//! arrays across their steps instead, which is several times slower.

use super::Arrays;

/// Two of the widest registers, so that one is worked on while the other waits.
pub const WIDE: usize = 16;
pub type Block = [f64; WIDE];

/// Every operation rounds as the plain one does, so all implementations give the same results.
pub trait Wide<const N: usize = WIDE, T: Copy = f64>: Copy {
    fn load(lanes: &[T; N]) -> Self;

    fn lanes(self) -> [T; N];

    fn times(self, other: Self) -> Self;

    fn over(self, other: Self) -> Self;

    fn root(self) -> Self;

    /// `self + a * b`
    fn plus_product(self, a: Self, b: Self) -> Self;

    /// `self - a * b`
    fn minus_product(self, a: Self, b: Self) -> Self;

    #[inline(always)]
    fn all(value: T) -> Self {
        Self::load(&[value; N])
    }
}

/// Work for any of them. `run()` must be inlined, with all that it calls.
pub trait WideWork {
    type Output;

    fn run<W: Wide>(self) -> Self::Output;
}

/// Runs it with the widest vectors that the processor has.
pub fn run_wide<T: WideWork>(work: T) -> T::Output {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: only features that the processor has are in use.
    match super::Vectors::in_use() {
        #[cfg(avx512)]
        super::Vectors::Avx512 => return unsafe { x86::with_avx512(work) },
        super::Vectors::Avx2 => return unsafe { x86::with_avx2(work) },
        super::Vectors::Portable => {}
    }
    work.run::<Block>()
}

/// The same for work on `STEP` vectors of `TILE` numbers, which fill half of the registers.
#[cfg(target_arch = "x86_64")]
pub trait TiledWork {
    type Output;

    fn run<W: Wide<TILE>, const TILE: usize, const STEP: usize>(self) -> Self::Output;
}

/// `None` without AVX2. Work that `is_small` would be mostly padding in the widest vectors.
#[cfg(target_arch = "x86_64")]
#[cfg_attr(not(avx512), allow(unused_variables))]
pub fn run_tiled<T: TiledWork>(work: T, is_small: bool) -> Option<T::Output> {
    // SAFETY: only features that the processor has are in use.
    match super::Vectors::in_use() {
        super::Vectors::Portable => None,
        #[cfg(avx512)]
        super::Vectors::Avx512 if !is_small => Some(unsafe { x86::tiled_avx512(work) }),
        _ => Some(unsafe { x86::tiled_avx2(work) }),
    }
}

/// The same in single precision, for tiles of `TALL` by `STEP` vectors.
pub trait SingleWork {
    type Output;

    fn run<W: Wide<WIDE, f32>, const TALL: usize, const STEP: usize>(self) -> Self::Output;
}

pub fn run_single<T: SingleWork>(work: T) -> T::Output {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: only features that the processor has are in use.
    match super::Vectors::in_use() {
        #[cfg(avx512)]
        super::Vectors::Avx512 => return unsafe { x86::single_avx512(work) },
        super::Vectors::Avx2 => return unsafe { x86::single_avx2(work) },
        super::Vectors::Portable => {}
    }
    work.run::<[f32; WIDE], 1, 4>()
}

/// `Wide`'s arithmetic, from that of one of its `PARTS`.
macro_rules! arithmetic {
    ($parts:expr, $($name:ident($($other:ident),*) = $work:expr;)*) => {$(
        #[inline(always)]
        #[allow(unused_unsafe, clippy::redundant_closure_call)]
        fn $name(mut self, $($other: Self),*) -> Self {
            for k in 0..$parts {
                // SAFETY: a type of registers is private to the function that has their features.
                self[k] = unsafe { $work(self[k], $($other[k]),*) };
            }
            self
        }
    )*};
}

macro_rules! arrays {
    ($($number:ty),*) => {$(
        impl Wide<WIDE, $number> for [$number; WIDE] {
            #[inline(always)]
            fn load(lanes: &Self) -> Self {
                *lanes
            }

            #[inline(always)]
            fn lanes(self) -> Self {
                self
            }

            arithmetic! {
                WIDE,
                times(other) = std::ops::Mul::mul;
                over(other) = std::ops::Div::div;
                root() = <$number>::sqrt;
                plus_product(a, b) = |sum, a: $number, b| a.mul_add(b, sum);
                minus_product(a, b) = |sum, a: $number, b| (-a).mul_add(b, sum);
            }
        }
    )*};
}

arrays!(f64, f32);

#[cfg(target_arch = "x86_64")]
#[cfg_attr(avx512, clippy::msrv = "1.89")]
mod x86 {
    use super::{SingleWork, TiledWork, Wide, WideWork};
    use std::arch::x86_64::*;

    macro_rules! registers {
        ($name:ident($number:ty; $lanes:expr) = [$part:ty; $parts:expr] with $mul:ident $div:ident $sqrt:ident $add:ident $sub:ident) => {
            #[derive(Clone, Copy)]
            struct $name([$part; $parts]);

            impl std::ops::Index<usize> for $name {
                type Output = $part;

                #[inline(always)]
                fn index(&self, k: usize) -> &$part {
                    &self.0[k]
                }
            }

            impl std::ops::IndexMut<usize> for $name {
                #[inline(always)]
                fn index_mut(&mut self, k: usize) -> &mut $part {
                    &mut self.0[k]
                }
            }

            impl $name {
                #[inline(always)]
                unsafe fn plus(sum: $part, a: $part, b: $part) -> $part {
                    $add(a, b, sum)
                }

                #[inline(always)]
                unsafe fn minus(sum: $part, a: $part, b: $part) -> $part {
                    $sub(a, b, sum)
                }
            }

            impl Wide<$lanes, $number> for $name {
                #[inline(always)]
                fn load(lanes: &[$number; $lanes]) -> Self {
                    // SAFETY: both have as many bytes, of which any pattern is valid.
                    unsafe { std::mem::transmute::<[$number; $lanes], Self>(*lanes) }
                }

                #[inline(always)]
                fn lanes(self) -> [$number; $lanes] {
                    // SAFETY: as above.
                    unsafe { std::mem::transmute::<Self, [$number; $lanes]>(self) }
                }

                arithmetic! {
                    $parts,
                    times(other) = $mul;
                    over(other) = $div;
                    root() = $sqrt;
                    plus_product(a, b) = Self::plus;
                    minus_product(a, b) = Self::minus;
                }
            }
        };
    }

    registers!(Half(f64; 8) = [__m256d; 2] with
        _mm256_mul_pd _mm256_div_pd _mm256_sqrt_pd _mm256_fmadd_pd _mm256_fnmadd_pd);
    registers!(Narrow(f64; 16) = [__m256d; 4] with
        _mm256_mul_pd _mm256_div_pd _mm256_sqrt_pd _mm256_fmadd_pd _mm256_fnmadd_pd);
    #[cfg(avx512)]
    registers!(Broad(f64; 16) = [__m512d; 2] with
        _mm512_mul_pd _mm512_div_pd _mm512_sqrt_pd _mm512_fmadd_pd _mm512_fnmadd_pd);
    registers!(NarrowSingle(f32; 16) = [__m256; 2] with
        _mm256_mul_ps _mm256_div_ps _mm256_sqrt_ps _mm256_fmadd_ps _mm256_fnmadd_ps);
    #[cfg(avx512)]
    registers!(BroadSingle(f32; 16) = [__m512; 1] with
        _mm512_mul_ps _mm512_div_ps _mm512_sqrt_ps _mm512_fmadd_ps _mm512_fnmadd_ps);

    #[target_feature(enable = "avx2,fma")]
    pub unsafe fn with_avx2<T: WideWork>(work: T) -> T::Output {
        work.run::<Narrow>()
    }

    #[cfg(avx512)]
    #[target_feature(enable = "avx512f,fma")]
    pub unsafe fn with_avx512<T: WideWork>(work: T) -> T::Output {
        work.run::<Broad>()
    }

    #[target_feature(enable = "avx2,fma")]
    pub unsafe fn tiled_avx2<T: TiledWork>(work: T) -> T::Output {
        work.run::<Half, 8, 4>()
    }

    #[cfg(avx512)]
    #[target_feature(enable = "avx512f,fma")]
    pub unsafe fn tiled_avx512<T: TiledWork>(work: T) -> T::Output {
        work.run::<Broad, 16, 8>()
    }

    #[target_feature(enable = "avx2,fma")]
    pub unsafe fn single_avx2<T: SingleWork>(work: T) -> T::Output {
        work.run::<NarrowSingle, 1, 4>()
    }

    #[cfg(avx512)]
    #[target_feature(enable = "avx512f,fma")]
    pub unsafe fn single_avx512<T: SingleWork>(work: T) -> T::Output {
        work.run::<BroadSingle, 2, 8>()
    }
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
