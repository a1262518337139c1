//! Plan files as JSON documents, and the hashes that tie a fit to its plan and data.

mod value;

pub use value::Value;

use crate::condition::{Error, Result};
use sha2::{Digest, Sha256};

const MAX_DEPTH: usize = 24;

fn refuse(reason: impl ToString) -> Error {
    Error::PlanFile { reason: reason.to_string() }
}

/// UTF-8 or UTF-16, with or without a byte-order mark. JSON starts with an ASCII character, so a zero
/// among the first two bytes tells the byte order.
fn decode(bytes: &[u8]) -> Result<String> {
    let wide = |unit: fn([u8; 2]) -> u16| {
        let (pairs, rest) = pulp::as_arrays::<2, _>(bytes);
        String::from_utf16(&pairs.iter().map(|&pair| unit(pair)).collect::<Vec<_>>())
            .ok()
            .filter(|_| rest.is_empty())
    };
    let text = match bytes {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => wide(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => wide(u16::from_be_bytes),
        _ => String::from_utf8(bytes.to_vec()).ok(),
    };
    text.ok_or_else(|| refuse("its encoding is neither UTF-8 nor UTF-16"))
}

pub fn parse(bytes: &[u8]) -> Result<Value> {
    let too_deep = || refuse(format!("it is nested too deeply, past {MAX_DEPTH} levels"));
    match serde_json::from_str::<Value>(decode(bytes)?.trim_start_matches('\u{feff}')) {
        Ok(value) if value.depth() > MAX_DEPTH => Err(too_deep()),
        Ok(value) => Ok(value),
        Err(error) if error.to_string().starts_with("recursion limit") => Err(too_deep()),
        Err(error) => Err(refuse(format!("it is not valid JSON ({error})"))),
    }
}

pub fn print(value: &Value) -> Result<String> {
    serde_json::to_string_pretty(value).map(|text| text + "\n").map_err(Error::internal)
}

/// SHA-256, in hexadecimal.
pub fn hash(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_hash_is_the_standards_example() {
        assert_eq!(hash(b"abc"), "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad");
    }

    #[test]
    fn numbers_keep_every_bit_and_a_repeated_key_is_refused() {
        let value = Value::Array([2.0 / 3.0, 1e-300, 5.0].map(Value::Number).to_vec());
        assert_eq!(parse(print(&value).unwrap().as_bytes()), Ok(value));
        assert!(parse(br#"{"seed": 1, "seed": 2}"#).is_err());
    }
}
