//! An exponential without branches or calls, which the compiler can vectorise.

/// `exp(-x)` for `x >= 0`, to about one unit in the last place. Arguments are
/// capped at 100, which keeps slow subnormal numbers out of the factorisations.
#[inline(always)]
pub fn exp_minus(x: f64, fused: bool) -> f64 {
    // Adding 1.5 * 2^52 rounds to an integer and leaves it in the low bits.
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    // ln 2 in two parts, the first with trailing zeros so that k times it is exact.
    const LN2_HIGH: f64 = 0.693_145_751_953_125;
    const LN2_LOW: f64 = 1.428_606_820_309_417_3e-6;
    const TAYLOR: [f64; 14] = {
        let mut terms = [1.0; 14];
        let mut k = 1;
        while k < 14 {
            terms[k] = terms[k - 1] / k as f64;
            k += 1;
        }
        terms
    };
    let x = if x > 100.0 { 100.0 } else { x };
    let add_product = |c: f64, a: f64, b: f64| if fused { a.mul_add(b, c) } else { c + a * b };
    let shifted = add_product(ROUNDER, x, -std::f64::consts::LOG2_E);
    let k = ROUNDER - shifted;
    let r = add_product(add_product(-x, k, LN2_HIGH), k, LN2_LOW);
    let r2 = r * r;
    let r4 = r2 * r2;
    let pair = |i: usize| add_product(TAYLOR[i], TAYLOR[i + 1], r);
    let four = |i: usize| add_product(pair(i), pair(i + 2), r2);
    let tail = add_product(four(2), r4, add_product(four(6), r4, four(10)));
    let power = f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52);
    add_product(power, power, add_product(r, r2, tail))
}

/// The same in single precision, for a processor that fuses. Arguments are capped at 40.
#[inline(always)]
pub fn exp_minus_single(x: f32) -> f32 {
    const ROUNDER: f32 = 12_582_912.0;
    const TAYLOR: [f32; 7] = [1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0];
    let x = if x > 40.0 { 40.0 } else { x };
    let shifted = x.mul_add(-std::f32::consts::LOG2_E, ROUNDER);
    let r = (ROUNDER - shifted).mul_add(std::f32::consts::LN_2, -x);
    let near = TAYLOR.into_iter().fold(1.0 / 5040.0, |sum: f32, term| sum.mul_add(r, term));
    near * f32::from_bits(shifted.to_bits().wrapping_add(127) << 23)
}

#[inline(always)]
fn map_each(input: &[f64], out: &mut [f64], map: impl Fn(f64, bool) -> f64, fused: bool) {
    for (to, &from) in out.iter_mut().zip(input) {
        *to = map(from, fused);
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,fma")]
unsafe fn map_with_avx2(input: &[f64], out: &mut [f64], map: impl Fn(f64, bool) -> f64) {
    map_each(input, out, map, true);
}

#[cfg(avx512)]
#[target_feature(enable = "avx512f,fma")]
unsafe fn map_with_avx512(input: &[f64], out: &mut [f64], map: impl Fn(f64, bool) -> f64) {
    map_each(input, out, map, true);
}

/// `out[i] = map(input[i], fused)`, where `fused` tells whether this processor fuses
/// multiplication and addition. `map` must be a `move` closure: a value behind a
/// reference might be changed by the stores, which stops vectorisation.
pub fn map_vectorised(input: &[f64], out: &mut [f64], map: impl Fn(f64, bool) -> f64) {
    #[cfg(target_arch = "x86_64")]
    {
        use crate::linalg::Vectors;
        // SAFETY: only features that the processor has are in use.
        match Vectors::in_use() {
            #[cfg(avx512)]
            Vectors::Avx512 => return unsafe { map_with_avx512(input, out, map) },
            Vectors::Avx2 => return unsafe { map_with_avx2(input, out, map) },
            Vectors::Portable => {}
        }
    }
    map_each(input, out, map, cfg!(target_arch = "aarch64"));
}

#[cfg(test)]
mod tests {
    #[test]
    fn agrees_with_the_standard_library() {
        for x in (0..100_000).map(|i| f64::from(i) * 1e-3) {
            let single = f64::from(super::exp_minus_single(x as f32));
            assert!(x > 40.0 || (single * f64::from(x as f32).exp() - 1.0).abs() < 3e-7, "{x}");
            for fused in [false, true] {
                assert!((super::exp_minus(x, fused) * x.exp() - 1.0).abs() < 1e-15, "{x}");
            }
        }
    }
}
