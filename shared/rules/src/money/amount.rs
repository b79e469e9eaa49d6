//! Exact decimal amounts. None passes through a float between a request and the store.

use std::borrow::Cow;
use std::fmt;
use std::ops::Add;
use std::str::FromStr;

use rust_decimal::{Decimal, RoundingStrategy};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use serde_json::value::RawValue;
use utoipa::openapi::{ObjectBuilder, RefOr, Schema, Type};

use crate::input::check::Validity;

// Within these bounds, the sum of any request's amounts still fits a `Decimal` without rounding.
const LARGEST: i64 = 1_000_000_000_000_000;
pub(super) const MOST_PLACES: u32 = 12;
const FORM: &str = "must give an amount as a number or a decimal string: not negative, at most 10^15, \
                    and with at most 12 decimal places";

/// An exact decimal that is never negative. Replies spell it as a string, which no JSON reader rounds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, utoipa::ToSchema)]
#[schema(value_type = String, example = "12.5")]
pub struct Amount(Decimal);

impl Amount {
    pub const ZERO: Self = Self(Decimal::ZERO);

    /// A total that the store has kept.
    pub fn stored(total: Option<Decimal>) -> Self {
        Self(total.unwrap_or_default().max(Decimal::ZERO))
    }

    /// A JSON number, or a JSON string of digits with at most one point.
    pub fn from_json(raw: &str) -> Result<Self, &'static str> {
        if let Ok(text) = serde_json::from_str::<String>(raw) {
            return text.parse();
        }
        let Some((digits, exponent)) = raw.split_once(['e', 'E']) else { return raw.parse() };
        let exponent = exponent.parse::<i8>().map_err(|_| FORM)?;
        let scaled = Decimal::from_scientific(&format!("{}e{exponent}", plain_decimal(digits)?));
        Self::bounded(scaled.map_err(|_| FORM)?)
    }

    /// A cost, which is rounded up to 12 places.
    pub fn cost(exact: Decimal) -> Self {
        Self(
            exact
                .clamp(Decimal::ZERO, LARGEST.into())
                .round_dp_with_strategy(MOST_PLACES, RoundingStrategy::AwayFromZero),
        )
    }

    pub fn exact(self) -> Decimal {
        self.0
    }

    pub fn times(self, count: u128) -> Self {
        Self(self.0.saturating_mul(u64::try_from(count).unwrap_or(u64::MAX).into()))
    }

    /// As people write money: `$50`, `$0.50` or `$0.000125`.
    pub fn dollars(self) -> String {
        if self.0.normalize().scale() == 1 { format!("${self}0") } else { format!("${self}") }
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_zero()
    }

    pub fn above_zero(&self) -> Validity {
        if *self > Self::ZERO { Ok(()) } else { Err("must give an amount above 0".into()) }
    }

    /// `None` if `other` is the larger.
    pub fn minus(self, other: Self) -> Option<Self> {
        (self >= other).then(|| Self(self.0 - other.0))
    }

    fn bounded(value: Decimal) -> Result<Self, &'static str> {
        let value = value.normalize();
        if value.scale() <= MOST_PLACES && value <= LARGEST.into() { Ok(Self(value)) } else { Err(FORM) }
    }
}

/// Refuses signs, separators and exponents, which readers of a string disagree on.
fn plain_decimal(text: &str) -> Result<Decimal, &'static str> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, "0"));
    if [whole, fraction].iter().any(|part| part.is_empty() || !part.bytes().all(|byte| byte.is_ascii_digit())) {
        return Err(FORM);
    }
    // Zeros are trimmed first, since each would count against the 28 digits that can be read.
    let trimmed = format!("0{}.{}", whole.trim_start_matches('0'), fraction.trim_end_matches('0'));
    Decimal::from_str_exact(trimmed.trim_end_matches('.')).map_err(|_| FORM)
}

impl FromStr for Amount {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Self::bounded(plain_decimal(text)?)
    }
}

impl From<u64> for Amount {
    fn from(whole: u64) -> Self {
        Self(whole.into())
    }
}

impl Add for Amount {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl std::iter::Sum for Amount {
    fn sum<I: Iterator<Item = Self>>(amounts: I) -> Self {
        amounts.fold(Self::ZERO, Add::add)
    }
}

impl fmt::Display for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.normalize().fmt(f)
    }
}

impl Serialize for Amount {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// For the configuration and the store. A request's amount is a [`SentAmount`].
impl<'de> Deserialize<'de> for Amount {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = match toml::Value::deserialize(deserializer)? {
            toml::Value::String(text) => text,
            toml::Value::Integer(whole) => whole.to_string(),
            // The shortest digits that make this float, which are the ones that were typed.
            toml::Value::Float(number) => number.to_string(),
            _ => String::new(),
        };
        text.parse().map_err(|reason| de::Error::custom(format!("this {reason}")))
    }
}

impl schemars::JsonSchema for Amount {
    fn schema_name() -> Cow<'static, str> {
        "Amount".into()
    }

    fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({ "type": ["number", "string"], "minimum": 0, "pattern": "^[0-9]+(\\.[0-9]+)?$" })
    }
}

/// An amount in a JSON request, read from its very digits.
#[derive(Clone, Copy, Debug)]
pub struct SentAmount(pub Amount);

impl<'de> Deserialize<'de> for SentAmount {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Amount::from_json(Box::<RawValue>::deserialize(deserializer)?.get()).map(Self).map_err(de::Error::custom)
    }
}

impl utoipa::PartialSchema for SentAmount {
    fn schema() -> RefOr<Schema> {
        let types = utoipa::openapi::schema::SchemaType::from_iter([Type::Number, Type::String]);
        let number = ObjectBuilder::new().schema_type(types).minimum(Some(0)).maximum(Some(LARGEST));
        number.pattern(Some(r"^[0-9]{1,15}(\.[0-9]{1,12})?$")).description(Some("An exact decimal.")).into()
    }
}

impl utoipa::ToSchema for SentAmount {}

#[cfg(test)]
mod tests {
    use super::*;

    fn sent(json: &str) -> Option<String> {
        serde_json::from_str::<SentAmount>(json).ok().map(|amount| amount.0.to_string())
    }

    #[test]
    fn numbers_and_decimal_strings_are_read_exactly() {
        let cases = [
            ("0.1", "0.1"),
            (r#""30.50""#, "30.5"),
            ("100", "100"),
            ("1e2", "100"),
            ("2.5E-6", "0.0000025"),
            ("1.5e+3", "1500"),
            ("999999999999999.999999999999", "999999999999999.999999999999"),
            (r#""1.000000000000000000000000000000000000""#, "1"),
        ];
        for (json, exact) in cases {
            assert_eq!(sent(json).as_deref(), Some(exact), "{json}");
        }
    }

    #[test]
    fn nothing_is_rounded_or_guessed() {
        let numbers = ["-1", "-0", "-1e2", "1e16", "1e127", "1e-13", "1e-128", "100.0000000000000000000000000000001"];
        let others = ["null", "true", "false", "[1]", r#"{"e":1}"#];
        let strings = ["", " 1", "+1", "1_000", "1,5", "1e2", "0x10", "NaN", "Infinity", ".5", "5.", "1.2.3", "１"];
        let strings = strings.map(|text| format!("\"{text}\""));
        for json in numbers.into_iter().chain(others).chain(strings.iter().map(String::as_str)) {
            assert_eq!(sent(json), None, "{json}");
        }
    }
}
