//! A token bucket, kept as the time at which it will be full again, and the pace that turns that time into tokens.
//!
//! Taking a token is `max(level, now) + interval`. The store has no `max`, so each side of it is a step of its own.

use super::config::Kind;
use super::counter::Share;
use super::{Count, Knowledge, Pace, Step, Undo};
use crate::{Period, Timestamp};

const NANOS_PER_MILLI: i64 = 1_000_000;
/// A token counts from when it was judged, which may be this long before its call starts. Without that, a bucket which
/// refills within a round trip would make every guess wrong and every admission late.
pub const TOLERANCE: Period = Period::from_millis(500);
/// How long a give-back may take to land. One that a later call overtakes is refused, and the next margin is tried.
const UNDO_MARGINS: [Period; 3] = [Period::from_millis(100), Period::from_seconds(2), Period::from_seconds(30)];
const CLOCK_MARGIN: Period = Period::from_seconds(5);

pub fn nanos(time: Timestamp) -> i64 {
    time.millis().saturating_mul(NANOS_PER_MILLI)
}

/// Rounded up, so that rounding never admits.
fn divide(amount: i64, by: i64) -> i64 {
    amount.saturating_add(by - 1) / by
}

pub fn refilled_at(count: &Count) -> Timestamp {
    Timestamp::from_millis(count.level / NANOS_PER_MILLI)
}

pub fn interval(share: &Share) -> i64 {
    divide(share.per.millis().saturating_mul(NANOS_PER_MILLI), share.count)
}

pub fn used(share: &Share, count: &Count, now: Timestamp) -> i64 {
    divide(count.level.saturating_sub(nanos(now)).max(0), interval(share))
}

pub fn step(share: &Share, known: &Knowledge, now: Timestamp) -> Step {
    let pace = Pace { interval: interval(share), at: nanos(now) };
    let slack = pace.interval.saturating_mul(share.capacity - 1);
    match known.count.level > pace.at || (known.contested && slack > 0) {
        true => Step::Queue { pace, latest: pace.at.saturating_add(slack) },
        false => Step::Restart(pace),
    }
}

/// When a token was last taken, and how long all that were then missing take to come back at this share's pace.
pub fn debt(share: &Share, count: &Count, now: Timestamp) -> (i64, i64) {
    let Some(Pace { interval: old, at }) = count.pace else {
        // Its pace is unknown, so the most that can be said is that it is used up.
        let whole = interval(share).saturating_mul(share.capacity);
        return (nanos(now), count.level.saturating_sub(nanos(now)).clamp(0, whole));
    };
    let scaled =
        u128::from(count.level.saturating_sub(at).max(0).unsigned_abs()) * u128::from(interval(share).unsigned_abs());
    (at, i64::try_from(scaled.div_ceil(old.max(1).unsigned_abs().into())).unwrap_or(i64::MAX))
}

/// The step that a bucket needs first if it was written at another pace. The new pace holds from its last admission.
pub fn rescale(share: &Share, count: &Count, now: Timestamp) -> Option<Step> {
    let is_foreign = share.kind == Kind::Bucket
        && match count.pace {
            Some(pace) => pace.interval != interval(share),
            None => used(share, count, now + CLOCK_MARGIN) > share.capacity,
        };
    is_foreign.then(|| {
        let (at, owed) = debt(share, count, now);
        Step::Rescale { from: count.level, to: at.saturating_add(owed), pace: Pace { interval: interval(share), at } }
    })
}

/// When a token that left the bucket at `after` comes back by itself, now that others may have given theirs back.
pub fn returns_at(after: &Count, since: &Count) -> Option<Timestamp> {
    let interval = after.pace.filter(|pace| since.pace.is_some_and(|now| now.interval == pace.interval))?.interval;
    let level = after.level.saturating_sub(interval.saturating_mul(since.give_backs - after.give_backs));
    Some(Timestamp::from_millis(level / NANOS_PER_MILLI))
}

/// The same, if all the tokens before it are given back.
pub fn soonest_return(pace: Pace) -> Timestamp {
    Timestamp::from_millis(pace.at.saturating_add(pace.interval) / NANOS_PER_MILLI)
}

/// Only the part of the token that has not come back by itself: the rest may have been taken again. After a stall that is
/// known only if no other token was given back, so a smaller part, which holds either way, comes second.
pub fn undo(pace: Pace, after: &Count, now: Timestamp) -> Vec<Undo> {
    let refill = |margin: Period, back_at: i64, give_backs| {
        let at = nanos(now + margin);
        let nanos = pace.interval.min(back_at.saturating_sub(at));
        (nanos > 0).then_some(Undo::Refill { pace: Pace { at, ..pace }, nanos, give_backs })
    };
    let surely_back_at = after.level.min(nanos(soonest_return(pace) + TOLERANCE));
    let is_in_doubt =
        surely_back_at < after.level && surely_back_at < nanos(now + UNDO_MARGINS[0]).saturating_add(pace.interval);
    let likely = refill(UNDO_MARGINS[0], after.level, Some(after.give_backs)).filter(|_| is_in_doubt);
    likely
        .into_iter()
        .chain(UNDO_MARGINS.into_iter().filter_map(|margin| refill(margin, surely_back_at, None)))
        .collect()
}
