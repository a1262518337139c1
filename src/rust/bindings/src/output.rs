//! Builds R's values.

use extendr_api::prelude::*;
use serde::Serialize;
use trialadjust_core::linalg::{self, Matrix};

pub fn numbers(values: &[f64]) -> Robj {
    let mut out = Robj::from(Doubles::new(values.len()));
    if let Some(target) = out.as_real_slice_mut() {
        target.copy_from_slice(values);
    }
    out
}

pub fn matrix(values: &Matrix) -> Robj {
    columns(values.nrows(), &linalg::columns(values))
}

/// A matrix of these columns.
pub fn columns(rows: usize, columns: &[&[f64]]) -> Robj {
    let mut out = RMatrix::<f64>::new(rows, columns.len());
    out.data_mut().chunks_mut(rows.max(1)).zip(columns).for_each(|(out, column)| out.copy_from_slice(column));
    out.into()
}

/// Indices, counted from one.
pub fn indices(values: &[usize]) -> Robj {
    let mut out = Robj::from(Integers::new(values.len()));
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
