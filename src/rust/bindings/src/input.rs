//! Reads R's named lists into typed structs. Numeric vectors are borrowed, never copied.

use extendr_api::deserializer::from_robj;
use extendr_api::{Attributes, Conversions, List, Rinternals, Robj};
use serde::de::DeserializeOwned;
use std::marker::PhantomData;
use trialadjust_core::condition::{Error, Result};
use trialadjust_core::linalg::{MatRef, Matrix};
use trialadjust_core::runtime::{job, memory};
use trialadjust_core::trial::Groups;

/// R's missing integer.
pub const R_NA: i32 = i32::MIN;

/// A value inside the request, which R keeps alive for `'a`.
#[derive(Clone)]
pub struct Field<'a> {
    name: &'static str,
    pub value: Robj,
    request: PhantomData<&'a Robj>,
}

/// A type that a field can be read as.
pub trait Read<'a>: Sized {
    fn read(field: &Field<'a>) -> Result<Self>;
}

/// Reads a struct from a list with the same names. The first form declares the struct too, and the second is for
/// one of the core's. An absent name is `NULL`, and a name that the struct lacks is an error.
macro_rules! record {
    ($(#[$doc:meta])* $visibility:vis struct $name:ident $(<$life:lifetime>)? {
        $($(#[$field_doc:meta])* $field_visibility:vis $field:ident: $type:ty),* $(,)?
    }) => {
        $(#[$doc])* $visibility struct $name $(<$life>)? { $($(#[$field_doc])* $field_visibility $field: $type),* }
        $crate::input::record!($name $(<$life>)? { $($field),* });
    };
    ($name:ident { $($field:ident),* }) => {
        impl<'a> $crate::input::Read<'a> for $name { $crate::input::record!(@read 'a, $($field),*); }
    };
    ($name:ident<$life:lifetime> { $($field:ident),* }) => {
        impl<$life> $crate::input::Read<$life> for $name<$life> { $crate::input::record!(@read $life, $($field),*); }
    };
    (@read $life:lifetime, $($field:ident),*) => {
        fn read(list: &$crate::input::Field<$life>) -> trialadjust_core::condition::Result<Self> {
            let [$($field),*] = list.fields([$(stringify!($field)),*])?;
            Ok(Self { $($field: $field.read()?),* })
        }
    };
}

/// Reads scalars and options through their `Deserialize`.
macro_rules! through_serde {
    ($($type:ty),*) => {
        $(impl<'a> $crate::input::Read<'a> for $type {
            fn read(field: &$crate::input::Field<'a>) -> trialadjust_core::condition::Result<Self> {
                field.parse()
            }
        })*
    };
}

pub(crate) use {record, through_serde};

through_serde!(bool, usize, f64);

/// What is read may be copied or sorted at once.
fn expect_column(rows: usize) {
    memory::reserve_for(rows);
    job::spend(rows);
}

impl<'a> Field<'a> {
    pub fn of_request(request: &'a Robj) -> Self {
        Field { name: "request", value: request.clone(), request: PhantomData }
    }

    pub fn read<T: Read<'a>>(&self) -> Result<T> {
        T::read(self)
    }

    pub fn expected(&self, kind: &str) -> Error {
        Error::internal(format!("field `{}` must be {kind}", self.name))
    }

    pub fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        from_robj(&self.value).map_err(|error| self.expected(&format!("well formed ({error})")))
    }

    fn list(&self) -> Result<List> {
        self.value.as_list().ok_or_else(|| self.expected("a list"))
    }

    /// The list's elements of these names.
    pub fn fields<const N: usize>(&self, names: [&'static str; N]) -> Result<[Field<'a>; N]> {
        let mut values = [const { None }; N];
        for (name, value) in self.list()?.iter() {
            let place = names.iter().position(|known| *known == name);
            values[place.ok_or_else(|| self.expected(&format!("without `{name}`")))?] = Some(value);
        }
        let field = |i: usize| Field { name: names[i], value: values[i].take().unwrap_or_default(), ..*self };
        Ok(std::array::from_fn(field))
    }

    /// A list of one element, whose name says which of several kinds it is.
    pub fn variant(&self) -> Result<(&'static str, Field<'a>)> {
        let (name, value) = self.list()?.iter().next().ok_or_else(|| self.expected("a list of one kind"))?;
        Ok((name, Field { name, value, ..*self }))
    }

    fn numbers(&self) -> Result<&'a [f64]> {
        let slice: &[f64] = self.value.as_real_slice().ok_or_else(|| self.expected("of type double"))?;
        // SAFETY: the vector belongs to the request, which R neither frees nor changes during `'a`.
        Ok(unsafe { std::slice::from_raw_parts(slice.as_ptr(), slice.len()) })
    }

    pub fn integers(&self) -> Result<&[i32]> {
        let values = self.value.as_integer_slice().ok_or_else(|| self.expected("of type integer"))?;
        expect_column(values.len());
        Ok(values)
    }
}

impl<'a> Read<'a> for Field<'a> {
    fn read(field: &Field<'a>) -> Result<Self> {
        Ok(field.clone())
    }
}

impl<'a, T: Read<'a>> Read<'a> for Option<T> {
    fn read(field: &Field<'a>) -> Result<Self> {
        (!field.value.is_null()).then(|| field.read()).transpose()
    }
}

impl<'a, T: Read<'a>> Read<'a> for Box<T> {
    fn read(field: &Field<'a>) -> Result<Self> {
        field.read().map(Box::new)
    }
}

/// Each element of a list.
impl<'a, T: Read<'a>> Read<'a> for Vec<T> {
    fn read(field: &Field<'a>) -> Result<Self> {
        field.list()?.values().map(|value| Field { value, ..*field }.read()).collect()
    }
}

impl<'a> Read<'a> for &'a [f64] {
    fn read(field: &Field<'a>) -> Result<Self> {
        field.numbers().inspect(|numbers| expect_column(numbers.len()))
    }
}

impl<'a> Read<'a> for Matrix {
    fn read(field: &Field<'a>) -> Result<Self> {
        let dim: Vec<usize> =
            field.value.dim().iter().flat_map(|dim| dim.iter()).map(|size| size.0 as usize).collect();
        match dim[..] {
            [rows, columns] => {
                Ok(MatRef::from_column_major_slice(field.numbers()?, rows, columns).to_owned())
            }
            _ => Err(field.expected("a matrix")),
        }
    }
}

/// A logical vector.
pub struct Flags(pub Vec<bool>);

impl<'a> Read<'a> for Flags {
    fn read(field: &Field<'a>) -> Result<Self> {
        let flags = field.value.as_logical_slice().ok_or_else(|| field.expected("of type logical"))?;
        Ok(Flags(flags.iter().map(|flag| flag.is_true()).collect()))
    }
}

/// R's indices, counted from zero.
pub struct Indices(pub Vec<usize>);

impl<'a> Read<'a> for Indices {
    fn read(field: &Field<'a>) -> Result<Self> {
        let values = field.integers()?;
        match values.iter().min().is_none_or(|&least| least > 0) {
            true => Ok(Indices(values.iter().map(|&i| i as usize - 1).collect())),
            false => Err(field.expected("positive")),
        }
    }
}

/// One of those.
pub struct Index(pub usize);

impl<'a> Read<'a> for Index {
    fn read(field: &Field<'a>) -> Result<Self> {
        match field.read::<Indices>()?.0[..] {
            [index] => Ok(Index(index)),
            _ => Err(field.expected("one index")),
        }
    }
}

impl<'a> Read<'a> for Groups {
    fn read(field: &Field<'a>) -> Result<Self> {
        Ok(Groups::new(field.read::<Indices>()?.0))
    }
}

/// A whole number, whose bits seed the random streams.
pub struct Seed(pub u64);

impl Seed {
    pub fn new(seed: f64) -> Self {
        Seed(seed as i64 as u64)
    }
}

impl<'a> Read<'a> for Seed {
    fn read(field: &Field<'a>) -> Result<Self> {
        field.read().map(Seed::new)
    }
}
