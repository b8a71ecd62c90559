//! Runs work on a private pool while R's thread watches for interrupts.
//!
//! The pool lives for one call, because a pool made before `fork` hangs in the child.

use super::guard::{Guard, Stop};
use crate::control::{attach, Control, Failure, Outcome};
use crate::record::{fields, Value};
use extendr_api::prelude::*;
use std::panic::{catch_unwind, AssertUnwindSafe};
use std::sync::atomic::Ordering;
use std::sync::{mpsc, Arc, Mutex, Once, PoisonError};
use std::time::{Duration, Instant};

const POLL: Duration = Duration::from_millis(50);
const REDRAW: Duration = Duration::from_millis(500);

/// Where the first panic of a call was, and what it said.
static PANIC: Mutex<Option<String>> = Mutex::new(None);

fn take_panic() -> Option<String> {
    PANIC.lock().unwrap_or_else(PoisonError::into_inner).take()
}

fn record_panics() {
    static INSTALLED: Once = Once::new();
    INSTALLED.call_once(|| {
        let earlier = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |info| {
            PANIC.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(info.to_string());
            earlier(info);
        }));
    });
    take_panic();
}

fn failure(kind: &str, detail: Value) -> Value {
    fields([("failure", Value::Text(kind.into())), ("detail", detail)])
}

/// `None` stands for a panic.
fn report(result: Option<Outcome<Value>>) -> Value {
    match result {
        Some(Ok(value)) => fields([("value", value)]),
        Some(Err(Failure::Singular(variables))) => failure("singular", Value::positions(variables)),
        Some(Err(Failure::NotConverged(error))) => failure("not_converged", error.into()),
        Some(Err(Failure::NoCompletion)) => failure("no_completion", Value::list([])),
        Some(Err(Failure::TooLarge(bytes))) => failure("too_large", bytes.into()),
        Some(Err(Failure::Interrupted)) => failure("interrupted", Value::list([])),
        None => failure("internal", Value::Text(take_panic().unwrap_or_default())),
    }
}

/// The result or failure of `work`; or the error that R raised meanwhile, which stopped it.
pub fn supervise(
    threads: usize,
    progress: Option<Function>,
    work: impl FnOnce() -> Outcome<Value> + Send,
) -> std::result::Result<Value, Robj> {
    record_panics();
    let (control, guard, mut stop) = (Arc::new(Control::default()), Guard::new(), None);
    let (sender, receiver) = mpsc::channel();
    let mut watch = || {
        let mut drawn = Instant::now();
        loop {
            match receiver.recv_timeout(POLL) {
                Ok(result) => return result,
                Err(mpsc::RecvTimeoutError::Disconnected) => return None,
                Err(mpsc::RecvTimeoutError::Timeout) if stop.is_some() => continue,
                Err(mpsc::RecvTimeoutError::Timeout) => {}
            }
            let mut call = Robj::from(());
            if let Some(progress) = progress.as_ref().filter(|_| drawn.elapsed() > REDRAW) {
                let steps = control.steps_done.load(Ordering::Relaxed) as f64;
                call = Language::from_values([progress.as_robj().clone(), steps.into()]).into();
                drawn = Instant::now();
            }
            stop = guard.run(&call);
            control.stop.store(stop.is_some(), Ordering::Relaxed);
        }
    };
    let worker = |thread: rayon::ThreadBuilder| {
        attach(control.clone());
        thread.run();
    };
    let result = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .stack_size(16 << 20)
        .build_scoped(worker, |pool| {
            pool.in_place_scope(|scope| {
                scope.spawn(move |_| drop(sender.send(catch_unwind(AssertUnwindSafe(work)).ok())));
                watch()
            })
        });
    crate::linalg::release_pool();
    match (stop, result) {
        (Some(Stop::Error(condition)), _) => Err(condition),
        (Some(Stop::Interrupt), _) => Ok(report(Some(Err(Failure::Interrupted)))),
        (None, Ok(result)) => Ok(report(result)),
        (None, Err(_)) => Ok(failure("threads", Value::list([]))),
    }
}
