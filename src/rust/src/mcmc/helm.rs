//! What one chain has learnt in warm-up about its steered paths.

/// A kick more removes so much of the error that a high rate is the cheapest.
const ACCEPTANCE: f64 = 0.88;
/// Below this rate, which the most kicks have not raised, a chain does better without steering.
const LEAST_ACCEPTANCE: f64 = 0.3;
/// How many kicks warm-up may choose, and a saved state may ask for.
const KICKS: [f64; 2] = [2.0, 12.0];
const MOST_SAVED_KICKS: f64 = 100.0;

pub struct Helm {
    /// How many paths it has learnt from, and the recent rate at which they were accepted.
    count: f64,
    rate: f64,
    kicks: f64,
    /// The mean squares of the forces on the shapes of the pools of coefficients.
    pub squares: Vec<f64>,
}

impl Helm {
    /// From `numbers()`, or afresh if there are none.
    pub fn new(numbers: &[f64]) -> Self {
        let (&[count, rate, kicks], squares) =
            numbers.split_first_chunk().unwrap_or((&[0.0, ACCEPTANCE, 5.0], &[]));
        Self { count, rate, kicks: kicks.min(MOST_SAVED_KICKS), squares: squares.to_vec() }
    }

    pub fn numbers(&self) -> Vec<f64> {
        [&[self.count, self.rate, self.kicks], &self.squares[..]].concat()
    }

    /// Until it has learnt better, these many shapes move slowly.
    pub fn provide(&mut self, shapes: usize) {
        self.squares.resize(shapes, 30.0);
    }

    pub fn kicks(&self) -> usize {
        self.kicks.round() as usize
    }

    pub fn holds_course(&self) -> bool {
        self.rate >= LEAST_ACCEPTANCE
    }

    /// From one path.
    pub fn learn(&mut self, acceptance: f64, squares: &[f64]) {
        self.count += 1.0;
        let gain = 2.0 / (self.count + 8.0);
        self.rate += 0.05 * (acceptance - self.rate);
        self.kicks =
            (self.kicks * (1.5 * gain * (ACCEPTANCE - acceptance)).exp()).clamp(KICKS[0], KICKS[1]);
        for (usual, met) in self.squares.iter_mut().zip(squares) {
            *usual = (*usual + gain * (met.min(9.0 * *usual) - *usual)).max(1.0);
        }
    }
}
