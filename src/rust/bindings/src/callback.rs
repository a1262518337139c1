//! Calls users' R functions.

use crate::input::Field;
use extendr_api::{Conversions, Pairlist, Robj};
use trialadjust_core::condition::{Error, Result};

/// Calls a function made by R's `guard_callback()`, which never raises: it returns numbers, or
/// keeps the condition for R to raise and returns `NULL`.
pub fn call(function: &Field, argument: Robj) -> Result<Vec<f64>> {
    let function =
        function.value.as_function().ok_or_else(|| Error::internal("a callback is no function"))?;
    let result = function.call(Pairlist::from_pairs([("", argument)])).map_err(|_| Error::Interrupted)?;
    result.as_real_vector().ok_or(Error::Interrupted)
}
