//! Rate limits, as pure functions of what an instance knows and the time.
//!
//! Each kind keeps one number in the store that only ever grows. What an instance last saw is therefore a lower bound:
//! enough to refuse from memory, and enough to propose a [`Step`] whose condition is safe whatever others have done
//! since. No step needs the count to be unchanged, so instances do not collide and a request usually takes one write.

mod bucket;
pub mod config;
mod fixed;
pub mod identifiers;
mod sliding;
#[cfg(test)]
mod tests;
pub mod worst_day;

use std::collections::BTreeMap;

use self::config::{Kind, Limit};
use crate::{Period, Timestamp};

/// The terms of one counter: a whole limit, or one shard of a limit that everyone shares.
#[derive(Clone, Copy, Debug)]
pub struct Share {
    kind: Kind,
    count: i64,
    capacity: i64,
    per: Period,
}

/// A counter as it is stored.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Count {
    /// Fixed: admissions in the window. Sliding: a running total. Bucket: when it is full again, in nanoseconds.
    /// Zero if there is no item.
    pub level: i64,
    /// Sliding only: for each slot of time, the total before its first admission.
    pub marks: BTreeMap<i64, i64>,
}

/// What one instance knows of a counter.
#[derive(Clone, Debug, Default)]
pub struct Knowledge {
    pub count: Count,
    /// Other instances have been seen to keep the bucket from filling up.
    contested: bool,
}

/// A conditional change that admits one request.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// If the level is under `below`: adds one.
    Count { below: i64 },
    /// If the level is under `below`, or is absent and so begins at `start`: marks `slot`, adds one, and forgets marks.
    Log { below: i64, start: i64, slot: i64, forget: Vec<i64> },
    /// If the level is at most `now`: sets it to `now + interval`.
    Restart { now: i64, interval: i64 },
    /// If the level is over `now` and at most `latest`: adds `interval`.
    Queue { now: i64, latest: i64, interval: i64 },
}

impl Limit {
    /// The shares add up to the limit exactly.
    pub fn shares(&self) -> impl Iterator<Item = Share> {
        let shards = self.shard_count();
        let part = move |whole: u32, index: u32| i64::from(whole / shards + u32::from(index < whole % shards));
        (0..shards).map(move |index| Share {
            kind: self.kind,
            count: part(self.count, index),
            capacity: part(self.capacity(), index),
            per: self.per,
        })
    }
}

impl Share {
    /// The step to try, or the earliest time at which a request can pass.
    pub fn decide(&self, known: &Knowledge, now: Timestamp) -> Result<Step, Timestamp> {
        match self.kind {
            Kind::Fixed => fixed::decide(self, &known.count, now),
            Kind::Sliding => sliding::decide(self, &known.count, now),
            Kind::Bucket => bucket::decide(self, known, now),
        }
    }

    /// The time to judge a retry by, if its request `began` earlier.
    ///
    /// A bucket keeps the first time while it can, as one slow write would. With a fresh time for each guess, a bucket
    /// that refills within a round trip would make every guess wrong.
    pub fn time_of_retry(&self, known: &Knowledge, began: Timestamp, now: Timestamp) -> Timestamp {
        if self.kind == Kind::Bucket && self.decide(known, began).is_ok() { began } else { now }
    }

    /// Names the counter that applies now. A fixed limit has one for each window, and a change of kind or period
    /// starts afresh, since the stored number would mean something else.
    pub fn epoch(&self, now: Timestamp) -> String {
        match self.kind {
            Kind::Fixed => format!("fixed-{}-{}", self.per, now.window_start(self.per).millis()),
            Kind::Sliding => format!("sliding-{}", self.per),
            Kind::Bucket => "bucket".to_owned(),
        }
    }

    /// From when a counter that was written `now` means the same as none, with an hour to spare for slow clocks.
    pub fn spent_after(&self, now: Timestamp) -> Timestamp {
        let periods = if self.kind == Kind::Bucket { self.capacity / self.count + 1 } else { 2 };
        now + Period::from_millis(self.per.millis().saturating_mul(periods)) + Period::from_hours(1)
    }
}

impl Step {
    /// The least that the counter can be once this step has applied, if it was at least `before`.
    pub fn applied_to(&self, before: &Count) -> Count {
        let mut count = before.clone();
        match *self {
            Self::Count { .. } => count.level += 1,
            Self::Log { start, slot, ref forget, .. } => {
                let total = if count.level == 0 { start } else { count.level };
                count.marks.retain(|slot, _| !forget.contains(slot));
                count.marks.entry(slot).or_insert(total);
                count.level = total + 1;
            }
            Self::Restart { now, interval } | Self::Queue { now, interval, .. } => {
                count.level = count.level.max(now).saturating_add(interval);
            }
        }
        count
    }
}

impl Knowledge {
    /// After a step was refused on `actual`.
    pub fn corrected(actual: Count, now: Timestamp) -> Self {
        Self { contested: actual.level > bucket::nanos(now), count: actual }
    }

    /// Replies come back in any order, and the higher level is the later one.
    pub fn merge(&mut self, other: &Self) {
        if other.count.level >= self.count.level {
            self.clone_from(other);
        }
    }
}
