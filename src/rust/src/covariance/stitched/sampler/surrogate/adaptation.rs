//! What one chain has learnt in warm-up about its paths, and its other moves of the pools.

use crate::record::{fields, Value};

pub struct PathAdaptation {
    /// Logs, each of a share of its most: of the step of the pools' joint move; of the step of each group's paths;
    /// and of the step and the length of a path of all pools.
    pub pool_step: f64,
    pub group_steps: Vec<f64>,
    pub whole_step: f64,
    pub whole_length: f64,
}

impl PathAdaptation {
    /// For so many `groups`. What was not `saved` starts afresh.
    pub fn read(saved: &Value, groups: usize) -> Self {
        let number = |name: &str, fresh: f64| saved.find(name).map_or(fresh, Value::number);
        let steps = saved.optional("group_steps").into_iter().chain(std::iter::repeat(-0.3));
        Self {
            pool_step: number("pool_step", 0.0),
            group_steps: steps.take(groups).collect(),
            whole_step: number("whole_step", -0.3),
            whole_length: number("whole_length", -0.3),
        }
    }

    pub fn write(self) -> Value {
        fields([
            ("pool_step", self.pool_step.into()),
            ("group_steps", self.group_steps.into()),
            ("whole_step", self.whole_step.into()),
            ("whole_length", self.whole_length.into()),
        ])
    }
}
