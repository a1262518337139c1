//! Calls R functions, from any thread.

use crate::input::{Field, Read};
use extendr_api::{Conversions, Function, Pairlist, Robj};
use trialadjust_core::condition::{Error, Result};
use trialadjust_core::runtime::parallel;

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
        let result = self.0.call(Pairlist::from_pairs([("", argument)])).map_err(|_| Error::Interrupted)?;
        if let Some(reason) = result.as_str() {
            return Err(Error::Callback { reason: reason.into() });
        }
        result.as_real_vector().ok_or(Error::Interrupted)
    }
}
