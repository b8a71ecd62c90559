//! Which vector instructions our own kernels use. faer chooses for itself.

use std::sync::atomic::{AtomicU8, Ordering};

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Vectors {
    /// Whatever the compiler may assume of every processor of the target.
    Portable,
    Avx2,
    /// Only with Rust 1.89 or later: see `build.rs`.
    #[cfg(avx512)]
    Avx512,
}

static ALLOWED: AtomicU8 = AtomicU8::new(Vectors::WIDEST as u8);

impl Vectors {
    pub const ALL: &[(Self, &str)] = &[
        (Self::Portable, "portable"),
        (Self::Avx2, "avx2"),
        #[cfg(avx512)]
        (Self::Avx512, "avx512"),
    ];
    pub const WIDEST: Self = Self::ALL[Self::ALL.len() - 1].0;

    /// Keeps the kernels from anything wider, so that one machine can test every path.
    pub fn allow(self) {
        ALLOWED.store(self as u8, Ordering::Relaxed);
    }

    /// The widest that the processor has and that are allowed.
    #[inline]
    pub fn in_use() -> Self {
        #[cfg(target_arch = "x86_64")]
        {
            let widest = ALLOWED.load(Ordering::Relaxed);
            if widest >= Self::Avx2 as u8 && pulp::x86::V3::is_available() {
                #[cfg(avx512)]
                if widest >= Self::Avx512 as u8 && is_x86_feature_detected!("avx512f") {
                    return Self::Avx512;
                }
                return Self::Avx2;
            }
        }
        Self::Portable
    }
}
