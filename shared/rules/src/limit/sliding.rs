//! Never more than `count` in any span of length `per`.
//!
//! The store keeps a running total, and a checkpoint of where it stood when each slot of time got its first admission. The
//! admissions that still count are those since the earliest checkpoint that has not lapsed. An admission covers a call that
//! starts within its slot or an allowance after it, and counts for `per` from then. With a margin for clocks that differ
//! by half a percent of `per`, that is at most 1.09 times `per` in all.

use super::counter::Share;
use super::{Count, Step};
use crate::{Period, Timestamp};

/// Few enough that the checkpoints fit the kilobyte that one write unit covers.
const SLOTS_PER_PERIOD: i64 = 40;
const SKEW_PARTS_PER_PERIOD: i64 = 200;
const ALLOWANCE_PERCENT: i64 = 6;
const LONGEST_ALLOWANCE_MILLIS: i64 = 250;
const MOST_FORGOTTEN_AT_ONCE: usize = 60;

fn width(per: Period) -> i64 {
    (per.millis() / SLOTS_PER_PERIOD).max(1)
}

/// A call that was admitted in this slot must start before then.
pub fn last_use(per: Period, slot: i64) -> Timestamp {
    let allowance = (per.millis() * ALLOWANCE_PERCENT / 100).min(LONGEST_ALLOWANCE_MILLIS);
    Timestamp::from_millis((slot + 1) * width(per) + allowance)
}

fn counts(per: Period, slot: i64, now: Timestamp) -> bool {
    now < last_use(per, slot) + per + Period::from_millis(per.millis() / SKEW_PARTS_PER_PERIOD)
}

/// The part of the running total that no longer counts.
fn discount(per: Period, count: &Count, now: Timestamp) -> i64 {
    let live = || count.checkpoints.iter().filter(|(slot, _)| counts(per, **slot, now));
    let returned: i64 = live().filter_map(|(slot, _)| count.returned.get(slot)).sum();
    live().map(|(_, checkpoint)| *checkpoint).min().unwrap_or(count.level) + returned
}

pub fn used(per: Period, count: &Count, now: Timestamp) -> i64 {
    (count.level - discount(per, count, now)).max(0)
}

pub fn step(share: &Share, count: &Count, now: Timestamp, lead: Period) -> Step {
    let lapsed = count.checkpoints.keys().filter(|slot| !counts(share.per, **slot, now));
    Step::Log {
        below: discount(share.per, count, now) + share.capacity,
        // Above any total from before the item was tidied away, which a warm instance may still remember.
        start: now.millis().saturating_mul(10),
        slot: (now + lead).millis() / width(share.per),
        forget: lapsed.copied().take(MOST_FORGOTTEN_AT_ONCE).collect(),
    }
}
