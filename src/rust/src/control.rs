//! How a computation fails, and how its caller stops it.

use std::cell::RefCell;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::Arc;

#[derive(Clone, Debug, PartialEq)]
pub enum Failure {
    /// The covariance of these variables is not numerically positive definite.
    /// Samplers and optimisers recover from it by rejecting the point.
    Singular(Vec<usize>),
    /// An iteration ran out of steps; holds the error that remained.
    NotConverged(f64),
    /// No positive definite matrix has the correlations that are given on the edges.
    NoCompletion,
    /// A sparse factor would take this many bytes, which is more than is allowed.
    TooLarge(f64),
    Interrupted,
}

impl Failure {
    /// With no variable to blame.
    pub const SINGULAR: Self = Self::Singular(Vec::new());
}

pub type Outcome<T> = Result<T, Failure>;

/// Turns a singular covariance into `None` and passes other failures on.
pub fn unless_singular<T>(outcome: Outcome<T>) -> Outcome<Option<T>> {
    match outcome {
        Ok(value) => Ok(Some(value)),
        Err(Failure::Singular(_)) => Ok(None),
        Err(other) => Err(other),
    }
}

/// Shared by the thread that waits and the threads that work.
#[derive(Default)]
pub struct Control {
    pub stop: AtomicBool,
    pub steps_done: AtomicUsize,
}

thread_local! {
    static CONTROL: RefCell<Arc<Control>> = RefCell::default();
}

/// Puts the calling thread under `control`.
pub fn attach(control: Arc<Control>) {
    CONTROL.set(control);
}

/// Fails once the caller has asked the work to stop.
pub fn proceed() -> Outcome<()> {
    if CONTROL.with_borrow(|control| control.stop.load(Ordering::Relaxed)) {
        return Err(Failure::Interrupted);
    }
    Ok(())
}

/// Counts one unit of the progress bar.
pub fn report_step() {
    CONTROL.with_borrow(|control| control.steps_done.fetch_add(1, Ordering::Relaxed));
}
