//! Instants and lengths of time, in whole milliseconds. Arithmetic saturates, so no input can make it panic.

use std::borrow::Cow;
use std::fmt;
use std::ops::{Add, Sub};
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// Milliseconds since the Unix epoch. It serialises as that number, for the store; replies use [`Rfc3339`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Timestamp(i64);

impl Timestamp {
    pub const fn from_millis(millis: i64) -> Self {
        Self(millis)
    }

    pub const fn from_seconds(seconds: i64) -> Self {
        Self(seconds.saturating_mul(1000))
    }

    pub const fn millis(self) -> i64 {
        self.0
    }

    pub const fn seconds(self) -> i64 {
        self.0.div_euclid(1000)
    }

    /// The start of the UTC-aligned window of this length that holds the instant.
    pub const fn window_start(self, length: Period) -> Self {
        match self.0.checked_rem_euclid(length.0) {
            Some(offset) => Self(self.0.saturating_sub(offset)),
            None => self,
        }
    }

    /// The UTC day, as `2026-12-31`.
    pub fn utc_day(self) -> String {
        self.civil().strftime("%Y-%m-%d").to_string()
    }

    /// The start of the UTC month that is this many after the instant's own.
    pub fn month_start(self, months_later: i32) -> Self {
        let date = jiff::tz::Offset::UTC.to_datetime(self.civil()).date().first_of_month();
        let start =
            jiff::tz::Offset::UTC.to_timestamp(date.saturating_add(jiff::Span::new().months(months_later)).into());
        start.map_or(self, |start| Self(start.as_millisecond()))
    }

    pub(crate) fn civil(self) -> jiff::Timestamp {
        let nearest = if self.0 < 0 { jiff::Timestamp::MIN } else { jiff::Timestamp::MAX };
        jiff::Timestamp::from_millisecond(self.0).unwrap_or(nearest)
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.3}", self.civil())
    }
}

impl FromStr for Timestamp {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parsed = text.trim().parse::<jiff::Timestamp>();
        parsed.map(|time| Self(time.as_millisecond())).map_err(|_| "must be a time such as 2030-01-31T12:00:00Z")
    }
}

impl Add<Period> for Timestamp {
    type Output = Self;

    fn add(self, period: Period) -> Self {
        Self(self.0.saturating_add(period.0))
    }
}

impl Sub<Period> for Timestamp {
    type Output = Self;

    fn sub(self, period: Period) -> Self {
        Self(self.0.saturating_sub(period.0))
    }
}

impl Sub for Timestamp {
    type Output = Period;

    /// Zero when `earlier` is in fact later.
    fn sub(self, earlier: Self) -> Period {
        Period::from_millis(self.0.saturating_sub(earlier.0))
    }
}

/// An instant as requests and replies spell it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(try_from = "String", into = "String")]
#[schema(value_type = String, format = DateTime)]
pub struct Rfc3339(pub Timestamp);

impl TryFrom<String> for Rfc3339 {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse().map(Self)
    }
}

impl From<Rfc3339> for String {
    fn from(time: Rfc3339) -> Self {
        time.0.to_string()
    }
}

/// A length of time that is never negative. The configuration spells it `"30m"`, `"30 min"` or `"1h 30m"`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Period(i64);

impl Period {
    pub const ZERO: Self = Self(0);
    pub const DAY: Self = Self::from_hours(24);
    const LONGEST_SETTING: Self = Self::from_days(3650);

    pub const fn from_millis(millis: i64) -> Self {
        Self(if millis < 0 { 0 } else { millis })
    }

    pub const fn from_seconds(seconds: i64) -> Self {
        Self::from_millis(seconds.saturating_mul(1000))
    }

    pub const fn from_minutes(minutes: i64) -> Self {
        Self::from_seconds(minutes.saturating_mul(60))
    }

    pub const fn from_hours(hours: i64) -> Self {
        Self::from_minutes(hours.saturating_mul(60))
    }

    pub const fn from_days(days: i64) -> Self {
        Self::from_hours(days.saturating_mul(24))
    }

    pub const fn millis(self) -> i64 {
        self.0
    }

    /// Rounded up, so that waiting this many seconds is always long enough.
    pub const fn seconds(self) -> i64 {
        self.0.saturating_add(999) / 1000
    }

    pub const fn duration(self) -> Duration {
        Duration::from_millis(self.0.unsigned_abs())
    }

    /// What is surprising about windows of this length, which are counted from 1970.
    pub fn calendar_warning(self) -> Option<&'static str> {
        let is_some = |unit: Self| self.0 % unit.0 == 0;
        if (Self::from_days(29)..=Self::from_days(31)).contains(&self) {
            Some("is no calendar month, but always the same length, so it does not renew on the 1st")
        } else if is_some(Self::from_days(365)) {
            Some("is no calendar year, but always the same length, so it does not renew on 1 January")
        } else {
            is_some(Self::from_days(7)).then_some("is no calendar week: it renews on a Thursday")
        }
    }

    /// For a `per`. Whoever writes months or years there means the calendar's, which have no one length.
    pub fn without_calendar<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        use serde::de::Error;
        let text = String::deserialize(deserializer).map_err(|_| Error::custom(format!("expected {PERIOD_FORM}")))?;
        let period: Self = text.parse().map_err(Error::custom)?;
        if !text
            .to_lowercase()
            .split(|it: char| !it.is_alphabetic())
            .any(|unit| unit.starts_with("mon") || unit.starts_with('y'))
        {
            return Ok(period);
        }
        Err(Error::custom(format!(
            r#"{text:?} would not follow the calendar. Write per = "{}d", or per = "{period}" to keep a count that is under way. A budget can have per = "month""#,
            period.0 / Self::DAY.0
        )))
    }
}

impl fmt::Display for Period {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let units = [(3_600_000, "h"), (60_000, "m"), (1000, "s")];
        let (size, unit) = units.into_iter().find(|(size, _)| self.0 % size == 0).unwrap_or((1, "ms"));
        write!(f, "{}{unit}", self.0 / size)
    }
}

const PERIOD_FORM: &str = r#"a length of time with its unit, such as "30s", "10m" or "24h""#;

impl FromStr for Period {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        // humantime reads "30M" as thirty months, which nobody who types it means.
        let duration = humantime::parse_duration(&text.trim().to_lowercase())
            .map_err(|_| format!("{text:?} is not {PERIOD_FORM}"))?;
        let period = Self(i64::try_from(duration.as_millis()).unwrap_or(i64::MAX));
        if period == Self::ZERO || period > Self::LONGEST_SETTING {
            return Err(format!("{text:?} must be between 1 millisecond and 10 years"));
        }
        Ok(period)
    }
}

impl Serialize for Period {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Period {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        use serde::de::Error;
        let text = String::deserialize(deserializer).map_err(|_| Error::custom(format!("expected {PERIOD_FORM}")))?;
        text.parse().map_err(Error::custom)
    }
}

impl schemars::JsonSchema for Period {
    fn schema_name() -> Cow<'static, str> {
        "Period".into()
    }

    fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
        schemars::json_schema!({ "type": "string", "description": PERIOD_FORM, "pattern": "^\\s*[0-9].*[A-Za-z]\\s*$" })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn periods_are_read_as_people_write_them() {
        for text in ["30m", "30 min", "30 minutes", "30M", " 1800s ", "0h 30m"] {
            assert_eq!(text.parse(), Ok(Period::from_minutes(30)), "{text}");
        }
        for text in ["30", "", "0s", "-1s", "11years", "soon"] {
            assert!(text.parse::<Period>().is_err(), "{text}");
        }
    }

    #[test]
    fn instants_print_in_utc_and_read_any_offset() {
        let time: Timestamp = "2030-01-31T00:30:00+01:00".parse().unwrap();
        assert_eq!(time.to_string(), "2030-01-30T23:30:00.000Z");
        assert_eq!(time.utc_day(), "2030-01-30");
        assert_eq!(time.window_start(Period::DAY).to_string(), "2030-01-30T00:00:00.000Z");
        assert!(Timestamp::from_seconds(i64::MAX).to_string().starts_with("9999"));
    }
}
