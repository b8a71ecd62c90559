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

struct Map<'a, F>(&'a [f64], &'a mut [f64], F);

impl<F: Fn(f64, bool) -> f64> pulp::WithSimd for Map<'_, F> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) {
        for (to, &from) in self.1.iter_mut().zip(self.0) {
            *to = (self.2)(from, S::F64_LANES > 1 || cfg!(target_arch = "aarch64"));
        }
    }
}

/// `out[i] = map(input[i], fused)`, where `fused` tells whether this processor fuses
/// multiplication and addition. `map` must be a `move` closure: a value behind a
/// reference might be changed by the stores, which stops vectorisation.
pub fn map_vectorised(input: &[f64], out: &mut [f64], map: impl Fn(f64, bool) -> f64) {
    crate::linalg::Vectors::Avx512.run(Map(input, out, map));
}

#[cfg(test)]
mod tests {
    #[test]
    fn agrees_with_the_standard_library() {
        for x in (0..100_000).map(|i| f64::from(i) * 1e-3) {
            for fused in [false, true] {
                assert!((super::exp_minus(x, fused) * x.exp() - 1.0).abs() < 1e-15, "{x}");
            }
        }
    }
}
