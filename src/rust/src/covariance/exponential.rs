//! An exponential without branches or calls, which the compiler can vectorise.

/// `exp(-x)` for `x >= 0`, to about one unit in the last place. Arguments are
/// capped at 100, which keeps slow subnormal numbers out of the factorisations.
#[inline(always)]
pub fn exp_minus(x: f64) -> f64 {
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
    let shifted = ROUNDER - x * std::f64::consts::LOG2_E;
    let k = shifted - ROUNDER;
    let r = (-x - k * LN2_HIGH) - k * LN2_LOW;
    let r2 = r * r;
    let r4 = r2 * r2;
    let pair = |i: usize| TAYLOR[i] + TAYLOR[i + 1] * r;
    let four = |i: usize| pair(i) + pair(i + 2) * r2;
    let series = 1.0 + (r + r2 * (four(2) + r4 * (four(6) + r4 * four(10))));
    series * f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52)
}

/// `out[i] = map(input[i])`, in the widest instruction set of this processor.
#[inline(always)]
pub fn map_vectorised(input: &[f64], out: &mut [f64], map: impl Fn(f64) -> f64) {
    pulp::Arch::new().dispatch(
        #[inline(always)]
        || {
            for (to, &from) in out.iter_mut().zip(input) {
                *to = map(from);
            }
        },
    );
}

#[cfg(test)]
mod tests {
    #[test]
    fn agrees_with_the_standard_library() {
        for x in (0..100_000).map(|i| f64::from(i) * 1e-3) {
            assert!((super::exp_minus(x) * x.exp() - 1.0).abs() < 1e-15, "{x}");
        }
    }
}
