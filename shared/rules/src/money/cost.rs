//! What a call is charged.

use http::{HeaderMap, HeaderName, StatusCode};
use rust_decimal::Decimal;

use super::amount::Amount;
use crate::Period;

pub const HEADER: HeaderName = HeaderName::from_static("x-tollgate-cost");
/// A gateway that gives up later than this may have left the provider working.
const SLOW_GATEWAY: Period = Period::from_seconds(10);

/// What a price is applied to. No count includes another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Units {
    pub input: u64,
    pub cache_read: u64,
    pub cache_write: u64,
    pub cache_write_long: u64,
    pub output: u64,
    pub searches: u64,
    /// That were made.
    pub images: u64,
    /// On the whole call, as for a region.
    pub surcharge_percent: u8,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Cost {
    /// The upstream did no work that it bills.
    #[default]
    Nothing,
    Reported(Amount),
    /// The most that the upstream can have billed.
    Estimated(Amount),
}

/// What an upstream bills for a reply that is no success and reports no usage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Billed {
    Nothing,
    Input,
    InDoubt,
}

impl Units {
    pub fn prompt(&self) -> u64 {
        self.input + self.cache_read + self.cache_write + self.cache_write_long
    }
}

impl Billed {
    /// For a status that came `after` this long.
    pub fn by_status(status: StatusCode, after: Period, bills_failures: bool) -> Self {
        match status.as_u16() {
            504 | 524 => Self::InDoubt,
            502 | 520 if after > SLOW_GATEWAY => Self::InDoubt,
            503 | 529 => Self::Nothing,
            408 | 500.. if bills_failures => Self::InDoubt,
            400 if bills_failures => Self::Input,
            _ => Self::Nothing,
        }
    }
}

impl Cost {
    /// Of a priced route's reply. A header that is no amount counts as none.
    pub fn of_priced_reply(price: Amount, status: StatusCode, headers: &HeaderMap, if_failed: Billed) -> Self {
        let parse = |text: &str| text.parse().or_else(|_| Decimal::from_scientific(text)).ok();
        let mut stated = headers.get_all(HEADER).iter().map(|value| parse(value.to_str().ok()?.trim()));
        // An API may answer with the place of what it has made. Other redirects ask for the call to be made again.
        let has_worked = status.is_success() || matches!(status, StatusCode::FOUND | StatusCode::SEE_OTHER);
        match (stated.next().flatten().filter(Decimal::is_sign_positive), stated.next()) {
            (Some(stated), None) => Self::Reported(Amount::cost(stated)),
            _ if has_worked => Self::Reported(price),
            _ if if_failed == Billed::Nothing => Self::Nothing,
            _ => Self::Estimated(price),
        }
    }

    pub fn amount(self) -> Amount {
        match self {
            Self::Nothing => Amount::ZERO,
            Self::Reported(amount) | Self::Estimated(amount) => amount,
        }
    }
}

/// Says what was charged.
pub fn announce(charged: Amount, headers: &mut HeaderMap) {
    headers.remove(HEADER);
    headers.extend(charged.to_string().parse().map(|value| (HEADER, value)));
}

#[cfg(test)]
mod tests {
    use super::Billed::{InDoubt, Input, Nothing};
    use super::*;

    #[test]
    fn only_a_status_that_leaves_doubt_is_billed() {
        let rows: [(&[u16], _, _); 7] = [
            (&[301, 302, 307, 401, 402, 403, 404, 413, 422, 429, 503, 529], 60, [Nothing, Nothing]),
            (&[400], 0, [Nothing, Input]),
            (&[408, 500, 501, 521, 599], 60, [Nothing, InDoubt]),
            (&[502, 520], 10, [Nothing, InDoubt]),
            (&[502, 520], 11, [InDoubt, InDoubt]),
            (&[504, 524], 0, [InDoubt, InDoubt]),
            (&[504, 524], 60, [InDoubt, InDoubt]),
        ];
        for (statuses, seconds, expected) in rows {
            for status in statuses.iter().map(|status| StatusCode::from_u16(*status).unwrap()) {
                let billed = [false, true].map(|bills| Billed::by_status(status, Period::from_seconds(seconds), bills));
                assert_eq!(billed, expected, "{status} after {seconds} s");
            }
        }
    }
}
