//! The directed acyclic graph autoregression for areas (Datta, Banerjee, Hodges and Gao, 2019).
//!
//! On a tree, areas that are d steps apart have the correlation rho^d. That is the exponential
//! kernel, so an area's *decay* is -log(rho).

/// For an area with `count` earlier neighbours, the weights in its innovation of its own value and
/// of each of theirs; and then the derivatives of those in the log decay.
pub fn dagar_weights(decay: f64, count: usize) -> [[f64; 2]; 2] {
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
        for (decay, count) in [(0.01, 1), (0.3, 0), (0.3, 4), (2.0, 9), (9.0, 2)] {
            let [down, up] = [-1e-6f64, 1e-6].map(|step| dagar_weights(decay * step.exp(), count));
            for (k, slope) in dagar_weights(decay, count)[1].into_iter().enumerate() {
                let difference = (up[0][k] - down[0][k]) / 2e-6;
                assert!((slope - difference).abs() < 1e-6 * (1.0 + slope.abs()), "{decay} {count}");
            }
        }
    }
}
