use crate::key::sha256_hex;
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};

use serde::de::DeserializeOwned;
use serde_json::value::{RawValue, to_raw_value};

use super::check::{Validity, nearest_or_all};
use super::json;
use crate::Problem;

const MOST_UNKNOWN_NAMED: usize = 20;

/// A request body. [`input!`](crate::input!) implements it.
pub trait Input: Sized {
    /// `None` only after a fault has been recorded in `fields`.
    fn read(fields: &mut Fields) -> Option<Self>;
}

/// The fields of a JSON object, query or form, and what has been found wrong with them so far.
#[derive(Clone, Debug, Default)]
pub struct Fields {
    // Raw, so that a decimal amount never passes through a float.
    values: BTreeMap<String, Box<RawValue>>,
    faults: BTreeMap<String, String>,
    /// The names that have been read, if any other is a fault.
    known: Option<BTreeSet<String>>,
}

/// What a PATCH says of a field that may be absent.
#[derive(Clone, Debug, Default)]
pub enum Change<T> {
    #[default]
    Keep,
    Remove,
    Set(T),
}

impl<T: Clone> Change<T> {
    /// A field that was sent as `null` removes what is there.
    pub fn of(was_sent: bool, value: Option<T>) -> Self {
        value.map_or(if was_sent { Self::Remove } else { Self::Keep }, Self::Set)
    }

    pub fn is_given(&self) -> bool {
        !matches!(self, Self::Keep)
    }

    pub fn applied_to(&self, current: Option<T>) -> Option<T> {
        match self {
            Self::Keep => current,
            Self::Remove => None,
            Self::Set(value) => Some(value.clone()),
        }
    }
}

impl Fields {
    pub fn from_json(body: &[u8]) -> Result<Self, Problem> {
        let values = serde_json::from_str(json::strict(body)?);
        let values = values.map_err(|_| Problem::invalid("body", "must be a JSON object"))?;
        Ok(Self { values, ..Self::default() })
    }

    /// Makes a fault of each field that nothing reads.
    pub fn refusing_unknown(self) -> Self {
        Self { known: Some(BTreeSet::new()), ..self }
    }

    /// Every value is a string. A name that appears twice is a fault.
    pub fn from_pairs<'a>(pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> Self {
        let mut fields = Self::default();
        for (name, value) in pairs {
            if fields.values.insert(name.to_owned(), to_raw_value(value).unwrap_or_default()).is_some() {
                fields.reject(name, "appears twice");
            }
        }
        fields
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.values.keys().map(String::as_str)
    }

    /// Whether the field was sent at all, even as `null`.
    pub fn has(&self, name: &str) -> bool {
        self.values.contains_key(name)
    }

    /// The field's value, or `None` with a fault recorded. An absent field reads as `null`.
    pub fn read<T: DeserializeOwned>(&mut self, name: &str) -> Option<T> {
        self.known.as_mut().map(|known| known.insert(name.to_owned()));
        let text = self.values.get(name).map_or("null", |raw| raw.get());
        let reason = match serde_json::from_str(text) {
            Ok(value) => return Some(value),
            Err(_) if text == "null" => "is required".to_owned(),
            Err(error) => reason_without_value(&error),
        };
        self.reject(name, reason);
        None
    }

    /// The same for bodies that differ only in their spacing and order. It leaves out the fields that hold a secret.
    pub fn fingerprint(&self, secrets: &[&str]) -> String {
        let public =
            self.values.iter().filter(|(name, value)| !secrets.contains(&name.as_str()) && value.get() != "null");
        let mut whole: Value = public
            .map(|(name, value)| (name.clone(), serde_json::from_str::<Value>(value.get()).unwrap_or_default()))
            .collect();
        whole.sort_all_objects();
        sha256_hex(whole.to_string().as_bytes())
    }

    /// Runs a check, and records its fault.
    pub fn passes<T>(&mut self, name: &str, value: &T, check: impl FnOnce(&T) -> Validity) -> bool {
        check(value).map_err(|reason| self.reject(name, reason)).is_ok()
    }

    /// Records a fault that takes other fields, or the store, to see. A field keeps its first fault.
    pub fn reject(&mut self, name: &str, reason: impl Into<String>) {
        self.faults.entry(name.to_owned()).or_insert_with(|| reason.into());
    }

    pub fn finish<T: Input>(mut self) -> Result<T, Problem> {
        let value = T::read(&mut self);
        self.conclude(value)
    }

    /// Ends a reading that was done field by field.
    pub fn conclude<T>(mut self, value: Option<T>) -> Result<T, Problem> {
        if let Some(known) = self.known.take() {
            for name in self.values.keys().filter(|name| !known.contains(*name)).take(MOST_UNKNOWN_NAMED) {
                let (name, known) = (&name[..name.floor_char_boundary(100)], known.iter().map(String::as_str));
                self.faults
                    .entry(name.to_owned())
                    .or_insert_with(|| format!("is unknown{}", nearest_or_all(name, known)));
            }
        }
        match value {
            Some(value) if self.faults.is_empty() => Ok(value),
            _ => Err(Problem::invalid_fields(self.faults)),
        }
    }
}

/// serde quotes the value that it refused, which could be a password.
fn reason_without_value(error: &serde_json::Error) -> String {
    let message = error.to_string();
    let message = message.rsplit_once(" at line ").map_or(message.as_str(), |(message, _)| message);
    if let Some(name) = message.strip_prefix("missing field ") {
        return format!("needs {name}");
    }
    if message.starts_with("UUID parsing failed") {
        return "must be a UUID".to_owned();
    }
    let Some((_, expected)) = message.rsplit_once(", expected ") else { return message.to_owned() };
    let expected = match expected {
        "u8" | "u16" | "u32" | "u64" | "usize" => "a whole number in range, and not negative",
        "i32" | "i64" => "a whole number",
        "f64" => "a number",
        "a sequence" => "a list",
        other if other == "a map" || other.starts_with("struct ") => "an object",
        other => other,
    };
    format!("must be {expected}")
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::input::check;

    crate::input! {
        #[derive(Debug)]
        struct Example {
            name: String => check::text(1..=5),
            pin as "pinCode": u32,
            weight: Option<f64> => check::optional(check::within(0.0..=10.0)),
        }
    }

    fn read(body: &str) -> Result<Example, Problem> {
        Fields::from_json(body.as_bytes())?.finish()
    }

    #[test]
    fn every_bad_field_is_named_and_no_value_is_repeated() {
        let problem = read(r#"{"pinCode": "hunter2", "weight": 11}"#).unwrap_err();
        let expected = json!({
            "name": "is required",
            "pinCode": "must be a whole number in range, and not negative",
            "weight": "must be from 0 to 10",
        });
        assert_eq!(problem.member("details"), Some(&expected));
    }

    #[test]
    fn a_byte_order_mark_and_unknown_fields_are_ordinary() {
        let example = read("\u{feff}{\"name\": \"Ada\", \"pinCode\": 7, \"more\": []}").unwrap();
        assert_eq!((example.name.as_str(), example.pin, example.weight), ("Ada", 7, None));
    }
}
