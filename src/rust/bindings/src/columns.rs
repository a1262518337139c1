//! Passes over columns that R itself makes slowly.

use crate::input::{Field, R_NA, Read, record};
use crate::output;
use extendr_api::prelude::{Length, Robj, list};
use trialadjust_core::condition::Result;
use trialadjust_core::linalg::sum_over;
use trialadjust_core::runtime::{memory, parallel};
use trialadjust_core::trial::Groups;

/// An integer, logical or double vector; `None` unless every value is a whole number.
struct WholeNumbers(Option<Vec<i32>>);

impl<'a> Read<'a> for WholeNumbers {
    fn read(Field { value, .. }: &Field<'a>) -> Result<Self> {
        memory::reserve_for(value.len());
        let values: Option<Vec<i32>> = if let Some(values) = value.as_real_slice() {
            Some(values.iter().map(|&x| if f64::from(x as i32) == x { x as i32 } else { R_NA }).collect())
        } else if let Some(values) = value.as_logical_slice() {
            Some(values.iter().map(|&flag| Option::<bool>::from(flag).map_or(R_NA, i32::from)).collect())
        } else {
            value.as_integer_slice().map(<[i32]>::to_vec)
        };
        Ok(WholeNumbers(values.filter(|values| !values.contains(&R_NA))))
    }
}

record! {
    pub struct RankRequest {
        columns: Vec<WholeNumbers>,
    }
}

pub fn rank_rows(request: RankRequest) -> Result<Robj> {
    let columns: Option<Vec<_>> = request.columns.into_iter().map(|column| column.0).collect();
    Ok(output::optional(columns, |columns| {
        let groups = Groups::of_rows(&columns);
        list!(code = output::indices(&groups.code), first = output::indices(&groups.first_members())).into()
    }))
}

pub fn are_finite(columns: Vec<&[f64]>) -> Result<Robj> {
    let is_finite = |column: &&[f64]| sum_over((column, column), |value, _| value * 0.0) == 0.0;
    let numbers = columns.iter().map(|column| column.len()).sum();
    Ok(parallel::if_large(numbers, || columns.iter().all(is_finite)).into())
}
