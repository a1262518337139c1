//! Builds R's values.

use extendr_api::prelude::*;
use serde::Serialize;
use trialadjust_core::linalg::{self, Matrix};
use trialadjust_core::runtime::memory;

/// R leaves a failed allocation by a jump, which would skip the job's cleanup. So a large one is a call that may fail.
fn vector(mode: &str, length: usize, small: impl FnOnce() -> Robj) -> Robj {
    if length < 1 << 17 {
        return small();
    }
    memory::require(length);
    call!("base::vector", mode, length as f64).unwrap_or_else(|_| memory::run_short(8 * length))
}

fn doubles(length: usize, fill: impl FnOnce(&mut [f64])) -> Robj {
    let mut out = vector("double", length, || Doubles::new(length).into());
    out.as_real_slice_mut().map(fill);
    out
}

pub fn numbers(values: &[f64]) -> Robj {
    doubles(values.len(), |out| out.copy_from_slice(values))
}

pub fn matrix(values: &Matrix) -> Robj {
    columns(values.nrows(), &linalg::columns(values))
}

/// A matrix of these columns.
pub fn columns(rows: usize, columns: &[&[f64]]) -> Robj {
    let mut out = doubles(rows * columns.len(), |out| {
        out.chunks_mut(rows.max(1)).zip(columns).for_each(|(out, column)| out.copy_from_slice(column));
    });
    _ = out.set_attrib(dim_symbol(), [rows as i32, columns.len() as i32]);
    out
}

/// Indices, counted from one.
pub fn indices(values: &[usize]) -> Robj {
    let mut out = vector("integer", values.len(), || Integers::new(values.len()).into());
    if let Some(target) = out.as_integer_slice_mut() {
        target.iter_mut().zip(values).for_each(|(target, &i)| *target = i as i32 + 1);
    }
    out
}

pub fn list(values: impl IntoIterator<Item = Robj>) -> Robj {
    List::from_values(values.into_iter().collect::<Vec<Robj>>()).into()
}

pub fn optional<T>(value: Option<T>, convert: impl Fn(T) -> Robj) -> Robj {
    value.map_or_else(|| ().into(), convert)
}

/// Errors and notes: a variant's name, or a list of its fields under that name.
pub fn serialized(value: &impl Serialize) -> Robj {
    extendr_api::serializer::to_robj(value).unwrap_or_else(|_| "internal".into())
}
