//! Calls into R that may end in an interrupt or an error, neither of which may jump over
//! Rust frames that own anything. Each call has a top level of its own.

use extendr_api::prelude::*;
use extendr_api::SEXP;
use std::ffi::{c_int, c_void};

pub enum Stop {
    Interrupt,
    /// The condition, such as that of an expired time limit.
    Error(Robj),
}

// R's objects are only ever behind pointers, so their layout does not matter.
#[allow(improper_ctypes)]
extern "C" {
    static R_BaseEnv: SEXP;
    fn R_CheckUserInterrupt();
    fn R_ToplevelExec(function: extern "C" fn(*mut c_void), data: *mut c_void) -> c_int;
    fn R_withCallingErrorHandler(
        body: extern "C" fn(*mut c_void) -> SEXP,
        body_data: *mut c_void,
        handler: extern "C" fn(SEXP, *mut c_void) -> SEXP,
        handler_data: *mut c_void,
    ) -> SEXP;
    fn Rf_eval(call: SEXP, environment: SEXP) -> SEXP;
}

struct Frame {
    call: SEXP,
    abort: SEXP,
    error: Option<Robj>,
}

// SAFETY, for all three: they run on R's thread with the `Frame` of `Guard::run()`, whose
// calls are protected. They own nothing when R jumps over them.

extern "C" fn body(frame: *mut c_void) -> SEXP {
    unsafe {
        R_CheckUserInterrupt();
        Rf_eval((*frame.cast::<Frame>()).call, R_BaseEnv)
    }
}

/// Keeps the condition, and leaves for the top level before R can print it.
extern "C" fn handle(condition: SEXP, frame: *mut c_void) -> SEXP {
    unsafe {
        (*frame.cast::<Frame>()).error = Some(Robj::from_sexp(condition));
        Rf_eval((*frame.cast::<Frame>()).abort, R_BaseEnv)
    }
}

extern "C" fn handled(frame: *mut c_void) {
    unsafe { R_withCallingErrorHandler(body, frame, handle, frame) };
}

pub struct Guard {
    abort: Robj,
}

impl Guard {
    pub fn new() -> Self {
        Self { abort: lang!("invokeRestart", "abort") }
    }

    /// Lets R check for interrupts and time limits, and then evaluates `call`.
    pub fn run(&self, call: &Robj) -> Option<Stop> {
        // SAFETY: called on R's thread, and both objects outlive the frame.
        let (finished, error) = unsafe {
            let mut frame = Frame { call: call.get(), abort: self.abort.get(), error: None };
            (R_ToplevelExec(handled, (&raw mut frame).cast()) != 0, frame.error)
        };
        (!finished).then(|| error.map_or(Stop::Interrupt, Stop::Error))
    }
}
