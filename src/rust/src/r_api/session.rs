//! Runs work on a private pool while R's thread watches for interrupts.
//!
//! The pool lives for one call, because a pool made before `fork` hangs in the child.
//! R never jumps over Rust frames: the interrupt check has a top level of its own.

use super::value::{fields, Value};
use crate::control::{attach, Control, Failure, Outcome};
use extendr_api::prelude::*;
use std::ffi::{c_int, c_void};
use std::panic::{catch_unwind, AssertUnwindSafe};
use std::sync::atomic::Ordering;
use std::sync::{mpsc, Arc};
use std::time::{Duration, Instant};

const POLL: Duration = Duration::from_millis(50);
const REDRAW: Duration = Duration::from_millis(500);

extern "C" {
    fn R_CheckUserInterrupt();
    fn R_ToplevelExec(function: extern "C" fn(*mut c_void), data: *mut c_void) -> c_int;
}

fn interrupted() -> bool {
    extern "C" fn check(_: *mut c_void) {
        // SAFETY: called on R's thread; a jump skips only this frame, which owns nothing.
        unsafe { R_CheckUserInterrupt() }
    }
    // SAFETY: called on R's thread, and `check` ignores its argument.
    unsafe { R_ToplevelExec(check, std::ptr::null_mut()) == 0 }
}

fn failure(kind: &str, detail: Value) -> Value {
    fields([("failure", Value::Text(kind.into())), ("detail", detail)])
}

fn report(result: std::thread::Result<Outcome<Value>>) -> Value {
    match result {
        Ok(Ok(value)) => fields([("value", value)]),
        Ok(Err(Failure::Singular(variables))) => failure("singular", Value::positions(variables)),
        Ok(Err(Failure::NotConverged(error))) => failure("not_converged", error.into()),
        Ok(Err(Failure::TooLarge(bytes))) => failure("too_large", bytes.into()),
        Ok(Err(Failure::Interrupted)) => failure("interrupted", Value::list([])),
        Err(_) => failure("internal", Value::list([])),
    }
}

pub fn supervise(
    threads: usize,
    progress: Option<Function>,
    work: impl FnOnce() -> Outcome<Value> + Send,
) -> Value {
    let control = Arc::new(Control::default());
    let (sender, receiver) = mpsc::channel();
    let watch = || {
        let mut drawn = Instant::now();
        loop {
            match receiver.recv_timeout(POLL) {
                Ok(result) => return Some(result),
                Err(mpsc::RecvTimeoutError::Disconnected) => return None,
                Err(mpsc::RecvTimeoutError::Timeout) => {}
            }
            let mut stop = interrupted();
            if let Some(progress) = progress.as_ref().filter(|_| drawn.elapsed() > REDRAW) {
                // An interrupt that arrives during the call shows as its failure.
                stop |= progress
                    .call(pairlist!(control.steps_done.load(Ordering::Relaxed) as f64))
                    .is_err();
                drawn = Instant::now();
            }
            control.stop.fetch_or(stop, Ordering::Relaxed);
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
                scope.spawn(move |_| drop(sender.send(catch_unwind(AssertUnwindSafe(work)))));
                watch()
            })
        });
    crate::linalg::release_pool();
    match result {
        _ if control.stop.load(Ordering::Relaxed) => report(Ok(Err(Failure::Interrupted))),
        Ok(Some(result)) => report(result),
        Ok(None) => failure("internal", Value::list([])),
        Err(_) => failure("threads", Value::list([])),
    }
}
