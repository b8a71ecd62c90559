//! The directed acyclic graph autoregression for areas (Datta, Banerjee, Hodges and Gao, 2019).
//!
//! On a tree, areas that are d steps apart have the correlation rho^d. That is the exponential
//! kernel, so an area's *decay* is -log(rho).
//!
//! With three or more earlier neighbours the weights can sum to over 1, and on a large map the
//! variance then grows without bound. In the *damped* form the mean of those neighbours has the
//! weight that two of them would have, which is never over 1.

/// For an area with `count` earlier neighbours, the weights in its innovation of its own value and
/// of each of theirs; and then the derivatives of those in the log decay.
pub fn dagar_weights(decay: f64, count: usize, is_damped: bool) -> [[f64; 2]; 2] {
    if is_damped && count > 2 {
        return dagar_weights(decay, 2, false).map(|[own, each]| [own, each * 2.0 / count as f64]);
    }
    let (rho, left, count) = ((-decay).exp(), -(-2.0 * decay).exp_m1(), count as f64);
    let spread = left + count * rho * rho;
    let (own, share) = ((spread / left).sqrt(), rho / spread);
    let by_own = own * count * share / left;
    let by_share = (2.0 - spread) / (spread * spread);
    let slopes = [by_own, -by_own * share - own * by_share];
    [[own, -own * share], slopes.map(|by_rho| -decay * rho * by_rho)]
}

#[cfg(test)]
mod tests {
    use super::dagar_weights;

    #[test]
    fn the_derivatives_agree_with_differences() {
        let cases = [(0.01, 1), (0.3, 0), (0.3, 4), (2.0, 9), (9.0, 2)];
        for ((decay, count), is_damped) in cases.into_iter().flat_map(|c| [(c, false), (c, true)]) {
            let at = |step: f64| dagar_weights(decay * step.exp(), count, is_damped);
            let [down, up] = [-1e-6, 1e-6].map(at);
            for (k, slope) in at(0.0)[1].into_iter().enumerate() {
                let difference = (up[0][k] - down[0][k]) / 2e-6;
                assert!((slope - difference).abs() < 1e-6 * (1.0 + slope.abs()), "{decay} {count}");
            }
        }
    }
}
