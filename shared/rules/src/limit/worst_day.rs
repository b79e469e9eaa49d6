//! The most that limits let through in one UTC day.

use super::config::{Kind, Limit, Limits};
use crate::Period;

/// The tightest of the named limits, and what it allows. Only a limit on everyone is a bound: anyone can get more
/// addresses or sessions.
pub fn bound<'a>(limits: &Limits, names: &'a [String]) -> Option<(&'a str, u128)> {
    let shared =
        names.iter().filter_map(|name| Some((name.as_str(), limits.get(name).filter(|limit| limit.is_shared())?)));
    shared.map(|(name, limit)| (name, most_in_a_day(limit))).min_by_key(|(_, most)| *most)
}

pub fn most_in_a_day(limit: &Limit) -> u128 {
    let millis = |period: Period| u128::from(period.millis().unsigned_abs());
    let (day, per, count) = (millis(Period::DAY), millis(limit.per), u128::from(limit.count));
    match limit.kind {
        // Windows that do not line up with days can reach into a day at both ends.
        Kind::Fixed if day % per != 0 && per % day != 0 => count * (day.div_ceil(per) + 1),
        Kind::Fixed | Kind::Sliding => count * day.div_ceil(per),
        Kind::Bucket => u128::from(limit.capacity()) + count * day / per,
    }
}
