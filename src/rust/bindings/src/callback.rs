//! Calls R functions, from any thread.

use crate::input::{Field, Read};
use extendr_api::{Conversions, Environment, Function, GetSexp, Pairlist, Robj, Symbol, list, sym};
use std::ffi::{c_int, c_void};
use trialadjust_core::condition::{Error, Result};
use trialadjust_core::runtime::{job, parallel};

/// A function made by R's `guard_callback()`, which never raises. It returns numbers, or the reason why there
/// are none, or keeps the condition for R to raise and returns `NULL`.
pub struct RFunction(Function);

// SAFETY: it is made and dropped on R's thread, and `call` only touches it there.
unsafe impl Sync for RFunction {}

impl<'a> Read<'a> for RFunction {
    fn read(field: &Field<'a>) -> Result<Self> {
        field.value.as_function().map(RFunction).ok_or_else(|| field.expected("a function"))
    }
}

impl RFunction {
    pub fn call(&self, argument: impl FnOnce() -> Robj + Send) -> Result<Vec<f64>> {
        parallel::on_host(|| self.call_here(argument()))
    }

    fn call_here(&self, argument: Robj) -> Result<Vec<f64>> {
        let result = self.0.call(Pairlist::from_pairs([("", argument)])).unwrap_or_default();
        if let Some(reason) = result.as_str() {
            return Err(Error::Callback { reason: reason.into() });
        }
        result.as_real_vector().ok_or_else(stopped)
    }
}

fn stopped() -> Error {
    job::stop();
    Error::Interrupted
}

unsafe extern "C" {
    fn trialadjust_call_through(function: *mut c_void, token: *mut c_void) -> c_int;
    fn R_MakeUnwindCont() -> *mut c_void;
    fn R_ContinueUnwind(token: *mut c_void) -> !;
}

/// A function of no arguments that runs as if R had called it: see `src/through.c`. Where it is left by a jump, the job
/// stops, and the `guard` gets that `jump`.
pub struct Unguarded {
    function: Function,
    guard: Environment,
}

// SAFETY: as for `RFunction`.
unsafe impl Sync for Unguarded {}

impl<'a> Read<'a> for Unguarded {
    fn read(field: &Field<'a>) -> Result<Self> {
        let [function, guard] = field.fields(["fun", "guard"])?;
        let parts = function.value.as_function().zip(guard.value.as_environment());
        parts
            .map(|(function, guard)| Unguarded { function, guard })
            .ok_or_else(|| field.expected("a function"))
    }
}

impl Unguarded {
    pub fn call(&self) -> Result<()> {
        parallel::on_host(|| self.call_here())
    }

    fn call_here(&self) -> Result<()> {
        // SAFETY: this is R's thread, and both objects are protected.
        let token = unsafe { Robj::from_sexp(R_MakeUnwindCont().cast()) };
        if unsafe { trialadjust_call_through(self.function.get().cast(), token.get().cast()) } == 1 {
            return Ok(());
        }
        self.guard.set_local(sym!(jump), list!(token));
        Err(stopped())
    }
}

pub fn continue_jump(token: Robj) -> ! {
    // SAFETY: R's own call protects the token, and the jump skips no other value.
    unsafe {
        let pointer = token.get();
        drop(token);
        R_ContinueUnwind(pointer.cast())
    }
}
