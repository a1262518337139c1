//! JSON as R's lists: a named list is an object, and any other an array.

use crate::input::{Field, record};
use crate::output;
use extendr_api::{Attributes, Conversions, List, Rinternals, Robj};
use trialadjust_core::condition::{Error, Result};
use trialadjust_core::plan::{self, Value};

fn to_r(value: &Value) -> Robj {
    match value {
        Value::Null => ().into(),
        Value::Flag(flag) => flag.into(),
        Value::Number(x) => x.into(),
        Value::Text(text) => text.as_str().into(),
        Value::Array(items) => output::list(items.iter().map(to_r)),
        Value::Object(fields) => List::from_pairs(
            fields.iter().map(|(key, value)| (key.as_str(), to_r(value))).collect::<Vec<_>>(),
        )
        .into(),
    }
}

fn from_r(value: &Robj) -> Result<Value> {
    if value.is_null() {
        return Ok(Value::Null);
    }
    if let Some(list) = value.as_list() {
        let items = list.values().map(|item| from_r(&item)).collect::<Result<Vec<_>>>()?;
        return Ok(match value.names() {
            Some(names) => Value::Object(names.map(String::from).zip(items).collect()),
            None => Value::Array(items),
        });
    }
    let number = value.as_real().or(value.as_integer().map(f64::from)).map(Value::Number);
    let scalar =
        number.or(value.as_bool().map(Value::Flag)).or(value.as_str().map(|text| Value::Text(text.into())));
    scalar.ok_or_else(|| Error::internal("a value that JSON cannot hold"))
}

record! {
    pub struct BytesRequest<'a> {
        bytes: Field<'a>,
    }
}

impl BytesRequest<'_> {
    fn bytes(&self) -> Result<&[u8]> {
        self.bytes.value.as_raw_slice().ok_or_else(|| self.bytes.expected("raw"))
    }
}

record! {
    pub struct PrintRequest<'a> {
        document: Field<'a>,
    }
}

pub fn parse(request: BytesRequest) -> Result<Robj> {
    plan::parse(request.bytes()?).map(|value| to_r(&value))
}

pub fn print(request: PrintRequest) -> Result<Robj> {
    plan::print(&from_r(&request.document.value)?).map(Robj::from)
}

pub fn hash(request: BytesRequest) -> Result<Robj> {
    Ok(plan::hash(request.bytes()?).into())
}
