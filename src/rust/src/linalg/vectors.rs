//! Which vector instructions our own kernels use. pulp detects them, and compiles the work for each.

use pulp::{Simd, WithSimd};
use std::sync::atomic::{AtomicU8, Ordering};

/// Runs a closure, which is inlined for the compiler to vectorise. Wider vectors than AVX2's do not help it.
/// Whatever it calls must be inlined too, or its fused multiplications become slow calls of `fma`.
macro_rules! vectorised {
    (|| $work:expr $(,)?) => {
        $crate::linalg::Vectors::run_closure(
            #[inline(always)]
            || $work,
        )
    };
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Vectors {
    /// Whatever the compiler may assume of every processor of the target.
    Portable,
    Avx2,
    Avx512,
}

static ALLOWED: AtomicU8 = AtomicU8::new(Vectors::Avx512 as u8);

struct Name;

impl WithSimd for Name {
    type Output = Vectors;

    fn with_simd<S: Simd>(self, _: S) -> Vectors {
        Vectors::ALL[S::F64_LANES / 4].0
    }
}

impl Vectors {
    pub const ALL: [(Self, &str); 3] =
        [(Self::Portable, "portable"), (Self::Avx2, "avx2"), (Self::Avx512, "avx512")];

    /// Keeps the kernels from anything wider, so that one machine can test every path.
    pub fn allow(self) {
        ALLOWED.store(self as u8, Ordering::Relaxed);
    }

    pub fn in_use() -> Self {
        Self::Avx512.run(Name)
    }

    /// A closure that is not known to be `FnOnce` would be called through a shim, which is not inlined.
    #[inline(always)]
    pub fn run_closure<T>(work: impl FnOnce() -> T) -> T {
        Self::Avx2.run(work)
    }

    /// Runs `work` with the widest that are up to these, that are allowed and that the processor has. It must
    /// be inlined, with all that it calls.
    #[inline(always)]
    pub fn run<T: WithSimd>(self, work: T) -> T::Output {
        #[cfg(target_arch = "x86_64")]
        {
            let allows = |own: Self| self >= own && ALLOWED.load(Ordering::Relaxed) >= own as u8;
            #[cfg(feature = "avx512")]
            if let (true, Some(simd)) = (allows(Self::Avx512), pulp::x86::V4::try_new()) {
                return Simd::vectorize(simd, work);
            }
            if let (true, Some(simd)) = (allows(Self::Avx2), pulp::x86::V3::try_new()) {
                return Simd::vectorize(simd, work);
            }
        }
        work.with_simd(pulp::Scalar::new())
    }
}
