//! An amount that may be negative, such as an adjustment.

use std::fmt;
use std::ops::Add;
use std::str::FromStr;

use rust_decimal::Decimal;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use serde_json::value::RawValue;
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};

use super::amount::Amount;

const FORM: &str = "must be a number or a decimal string, from -10^15 to 10^15, with at most 12 decimal places";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, utoipa::ToSchema)]
#[schema(value_type = String, example = "-2.5")]
pub struct SignedAmount(Decimal);

impl SignedAmount {
    pub fn is_zero(&self) -> bool {
        self.0.is_zero()
    }

    /// Never below zero.
    pub fn added_to(self, amount: Amount) -> Amount {
        Amount::cost(amount.exact().saturating_add(self.0))
    }

    fn read(text: &str, size: impl Fn(&str) -> Result<Amount, &'static str>) -> Result<Self, &'static str> {
        let signed = match text.strip_prefix('-') {
            Some(digits) => size(digits).map(|size| Decimal::ZERO - size.exact()),
            None => size(text).map(Amount::exact),
        };
        signed.map(Self).map_err(|_| FORM)
    }
}

impl FromStr for SignedAmount {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Self::read(text, str::parse)
    }
}

impl Add for SignedAmount {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let largest = Amount::cost(Decimal::MAX).exact();
        Self((self.0 + other.0).clamp(-largest, largest))
    }
}

impl fmt::Display for SignedAmount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.normalize().fmt(f)
    }
}

impl Serialize for SignedAmount {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// For the store.
impl<'de> Deserialize<'de> for SignedAmount {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
    }
}

/// One in a JSON request, read from its very digits.
#[derive(Clone, Copy, Debug)]
pub struct SentSignedAmount(pub SignedAmount);

impl<'de> Deserialize<'de> for SentSignedAmount {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let raw = Box::<RawValue>::deserialize(deserializer)?;
        let amount = match serde_json::from_str::<String>(raw.get()) {
            Ok(text) => text.parse(),
            Err(_) => SignedAmount::read(raw.get(), Amount::from_json),
        };
        amount.map(Self).map_err(de::Error::custom)
    }
}

impl utoipa::PartialSchema for SentSignedAmount {
    fn schema() -> RefOr<Schema> {
        let types = utoipa::openapi::schema::SchemaType::from_iter([Type::Number, Type::String]);
        let number = ObjectBuilder::new().schema_type(types).pattern(Some(r"^-?[0-9]{1,15}(\.[0-9]{1,12})?$"));
        number.description(Some("An exact decimal, which may be negative.")).into()
    }
}

impl utoipa::ToSchema for SentSignedAmount {}
