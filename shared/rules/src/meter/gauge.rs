//! Meters: what a request asks of them, and how they read.

use http::StatusCode;
use serde::{Deserialize, Serialize};

use super::config::{Meter, MeterScope, Meters};
use crate::input::{Fields, Input, check};
use crate::key::sha256_hex;
use crate::money::amount::{Amount, SentAmount};
use crate::time::Rfc3339;
use crate::{Problem, Timestamp};

/// Each is several calls to the store.
const MOST_TAKES: usize = 40;

crate::input! {
    pub struct MeterRequest {
        /// A request that repeats this within 24 hours changes nothing.
        #[schema(min_length = 1, max_length = 255)]
        idempotency_key: String => check::text(1..=255),
        #[schema(min_items = 1, max_items = 40)]
        takes: Vec<MeterTake> => check::list(1..=MOST_TAKES, |take: &MeterTake| take.amount.0.above_zero()),
    }
}

#[derive(Deserialize, utoipa::ToSchema)]
pub struct MeterTake {
    pub meter: String,
    /// The agent or campaign. A meter by tenant needs none.
    pub key: Option<String>,
    pub amount: SentAmount,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Take,
    Give,
}

impl Direction {
    pub fn name(self) -> &'static str {
        match self {
            Self::Take => "take",
            Self::Give => "give",
        }
    }
}

/// One count of one meter.
#[derive(Clone)]
pub struct Gauge {
    pub name: String,
    pub meter: Meter,
    /// As the caller spelt it.
    pub key: String,
}

impl Gauge {
    pub fn find(meters: &Meters, name: &str, key: Option<&str>) -> Result<Self, String> {
        let meter = *meters.get(name).ok_or("names no meter of the configuration")?;
        if meter.by != MeterScope::Tenant || key.is_some() {
            check::identifier(key.unwrap_or_default()).map_err(|reason| format!("needs a key, which {reason}"))?;
        }
        Ok(Self { name: name.to_owned(), meter, key: key.unwrap_or_default().to_owned() })
    }

    /// What tells this count from the meter's others.
    pub fn holder(&self) -> String {
        match self.meter.by {
            MeterScope::Agent => self.key.to_ascii_lowercase(),
            MeterScope::Campaign => self.key.clone(),
            MeterScope::Tenant => "-".into(),
        }
    }

    /// The end of the window that holds `now`, if the meter has windows.
    pub fn resets_at(&self, now: Timestamp) -> Option<Timestamp> {
        self.meter.per.map(|per| now.window_start(per) + per)
    }

    pub fn reading(&self, used: Amount, now: Timestamp) -> Reading {
        let (meter, key, max) = (self.name.clone(), self.key.clone(), self.meter.max);
        let (remaining, resets_at) = (max.minus(used).unwrap_or_default(), self.resets_at(now).map(Rfc3339));
        Reading { meter, key, used, max, remaining, resets_at }
    }

    /// With `Retry-After` only if waiting can help.
    pub fn exceeded(&self, used: Amount, wanted: Amount, now: Timestamp) -> Problem {
        let Reading { meter, key, max, remaining, .. } = self.reading(used, now);
        let detail = format!("The meter {meter} has {remaining} of {max} left, and {wanted} was asked for.");
        let problem = Problem::new(StatusCode::TOO_MANY_REQUESTS, "meter_exceeded", detail);
        let problem = problem.with("meter", meter).with("key", key).with("max", max).with("remaining", remaining);
        match self.resets_at(now).filter(|_| wanted <= max) {
            Some(reset) => problem.retry_after(reset - now),
            None => problem,
        }
    }
}

#[derive(Serialize, utoipa::ToSchema)]
#[schema(as = MeterReading)]
pub struct Reading {
    pub meter: String,
    pub key: String,
    pub used: Amount,
    pub max: Amount,
    pub remaining: Amount,
    /// Null for a meter that holds amounts until they are given back.
    #[schema(required)]
    pub resets_at: Option<Rfc3339>,
}

/// A valid take or give. Entries for the same count are added up.
pub struct Movement {
    pub direction: Direction,
    pub idempotency_key: String,
    pub entries: Vec<(Gauge, Amount)>,
}

impl Movement {
    pub fn read(mut fields: Fields, meters: &Meters, direction: Direction) -> Result<Self, Problem> {
        let Some(request) = MeterRequest::read(&mut fields) else { return fields.conclude(None) };
        let mut movement = Self { direction, idempotency_key: request.idempotency_key, entries: Vec::new() };
        for (position, take) in request.takes.iter().enumerate() {
            if let Err(reason) = movement.add(meters, take) {
                fields.reject("takes", format!("entry {position} {reason}"));
            }
        }
        fields.conclude(Some(movement))
    }

    fn add(&mut self, meters: &Meters, take: &MeterTake) -> check::Validity {
        let gauge = Gauge::find(meters, &take.meter, take.key.as_deref())?;
        if self.direction == Direction::Give && gauge.meter.per.is_some() {
            return Err("names a meter that counts in windows, and so holds nothing to give back".into());
        }
        match self.entries.iter_mut().find(|(other, _)| other.name == gauge.name && other.holder() == gauge.holder()) {
            Some((_, amount)) => *amount = *amount + take.amount.0,
            None => self.entries.push((gauge, take.amount.0)),
        }
        Ok(())
    }

    /// The same for requests that mean the same, in any order and spelling.
    pub fn fingerprint(&self) -> String {
        let line = |(gauge, amount): &(Gauge, Amount)| format!("{} {} {amount}\n", gauge.name, gauge.holder());
        let mut lines: Vec<_> = self.entries.iter().map(line).collect();
        lines.sort();
        sha256_hex(lines.concat().as_bytes())
    }
}
