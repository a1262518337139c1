//! Reads R's named lists. Numeric vectors are borrowed, never copied.

use extendr_api::deserializer::from_robj;
use extendr_api::{Attributes, Conversions, List, Rinternals, Robj};
use serde::de::DeserializeOwned;
use std::marker::PhantomData;
use trialadjust_core::condition::{Error, Result};
use trialadjust_core::linalg::{MatRef, View};
use trialadjust_core::trial::Groups;

/// A value inside the request, which R keeps alive for `'a`.
#[derive(Clone)]
pub struct Field<'a> {
    name: &'static str,
    pub value: Robj,
    request: PhantomData<&'a Robj>,
}

/// A named list inside the request.
#[derive(Clone)]
pub struct Record<'a> {
    names: Vec<&'static str>,
    list: List,
    request: PhantomData<&'a Robj>,
}

impl<'a> Record<'a> {
    pub fn new(list: &'a Robj) -> Result<Self> {
        Field { name: "request", value: list.clone(), request: PhantomData }.record()
    }

    /// A field that is absent or `NULL` gives `None`.
    pub fn optional(&self, name: &'static str) -> Option<Field<'a>> {
        let places = self.names.iter().enumerate().filter(|(_, key)| **key == name);
        let value =
            places.filter_map(|(place, _)| self.list.elt(place).ok()).find(|value| !value.is_null())?;
        Some(Field { name, value, request: PhantomData })
    }

    pub fn get(&self, name: &'static str) -> Result<Field<'a>> {
        self.optional(name).ok_or_else(|| Error::internal(format!("no field `{name}`")))
    }

    /// Reads a field where there is one.
    pub fn maybe<T>(&self, name: &'static str, read: impl Fn(&Field<'a>) -> Result<T>) -> Result<Option<T>> {
        self.optional(name).as_ref().map(read).transpose()
    }
}

impl<'a> Field<'a> {
    fn expected(&self, kind: &str) -> Error {
        Error::internal(format!("field `{}` must be {kind}", self.name))
    }

    pub fn record(&self) -> Result<Record<'a>> {
        let list = self.value.as_list().ok_or_else(|| self.expected("a list"))?;
        Ok(Record { names: list.names().into_iter().flatten().collect(), list, request: PhantomData })
    }

    /// Reads each element of a list.
    pub fn each<T>(&self, read: impl Fn(&Field<'a>) -> Result<T>) -> Result<Vec<T>> {
        let list = self.value.as_list().ok_or_else(|| self.expected("a list"))?;
        list.values().map(|value| read(&Field { value, ..*self })).collect()
    }

    /// Options and scalars, through serde.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        from_robj(&self.value).map_err(|error| self.expected(&format!("well formed ({error})")))
    }

    pub fn numbers(&self) -> Result<&'a [f64]> {
        let slice: &[f64] = self.value.as_real_slice().ok_or_else(|| self.expected("of type double"))?;
        // SAFETY: the vector belongs to the request, which R neither frees nor changes during `'a`.
        Ok(unsafe { std::slice::from_raw_parts(slice.as_ptr(), slice.len()) })
    }

    pub fn columns(&self) -> Result<Vec<&'a [f64]>> {
        self.each(Field::numbers)
    }

    pub fn matrix(&self) -> Result<View<'a>> {
        let dim: Vec<usize> =
            self.value.dim().iter().flat_map(|dim| dim.iter()).map(|size| size.0 as usize).collect();
        match dim[..] {
            [rows, columns] => Ok(MatRef::from_column_major_slice(self.numbers()?, rows, columns)),
            _ => Err(self.expected("a matrix")),
        }
    }

    /// R's indices, counted from zero.
    pub fn indices(&self) -> Result<Vec<usize>> {
        match self.value.as_integer_slice() {
            Some(values) if values.iter().min().is_none_or(|&least| least > 0) => {
                Ok(values.iter().map(|&i| i as usize - 1).collect())
            }
            _ => Err(self.expected("positive integers")),
        }
    }

    pub fn groups(&self) -> Result<Groups> {
        self.indices().map(Groups::new)
    }

    pub fn seed(&self) -> Result<u64> {
        self.parse().map(seed_bits)
    }

    pub fn is_null(&self) -> bool {
        self.value.is_null()
    }

    /// An integer, logical or double vector; `None` unless every value is a whole number.
    pub fn whole_numbers(&self) -> Option<Vec<i32>> {
        let values: Vec<i32> = if let Some(values) = self.value.as_real_slice() {
            // Adding this moves a whole number into the low bits, without the branches of a cast.
            let low_bits = |x: f64| (x + (3_u64 << 51) as f64).to_bits() as i32;
            values.iter().map(|&x| if f64::from(low_bits(x)) == x { low_bits(x) } else { R_NA }).collect()
        } else if let Some(values) = self.value.as_logical_slice() {
            values.iter().map(|&flag| Option::<bool>::from(flag).map_or(R_NA, i32::from)).collect()
        } else {
            self.value.as_integer_slice()?.to_vec()
        };
        (!values.contains(&R_NA)).then_some(values)
    }
}

/// R's missing integer.
const R_NA: i32 = i32::MIN;

/// A whole number, whose bits seed the random streams.
pub fn seed_bits(seed: f64) -> u64 {
    seed as i64 as u64
}
