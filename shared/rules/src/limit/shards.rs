//! Splitting a limit over several counters, so that their caps add up to it whatever an earlier configuration left.
//!
//! Units are dealt to the shards in turn. A shard that has used more than its deal keeps that, and the dealing stops
//! earlier for the others. Admissions never move that stopping point, so instances that read the shards at different
//! times agree on it.

use super::config::{Kind, Limit};
use super::counter::Share;
use super::{Count, Knowledge, Pace, Step, bucket, sliding};
use crate::{Period, Timestamp};

/// Longer than any admission counts.
const HORIZON: Period = Period::from_days(100 * 365);
/// With the shard that takes them, they fit one transaction.
const MOST_MERGED: usize = 99;

/// Moves the use of shards that a bucket no longer has into one that it has. Left alone, they would refill by themselves
/// on top of its rate.
pub struct Merger {
    pub into: usize,
    pub step: Step,
    pub emptied: Vec<usize>,
}

impl Share {
    pub(super) fn used(&self, count: &Count, now: Timestamp) -> i64 {
        match self.kind {
            Kind::Fixed => count.level,
            Kind::Sliding => sliding::used(self.per, count, now),
            Kind::Bucket => bucket::used(self, count, now),
        }
    }

    /// For a counter that is not known to be used up.
    pub(super) fn step(&self, known: &Knowledge, now: Timestamp, lead: Period) -> Step {
        match self.kind {
            Kind::Fixed => Step::Count { below: self.capacity },
            Kind::Sliding => sliding::step(self, &known.count, now, lead),
            Kind::Bucket => bucket::step(self, known, now),
        }
    }
}

impl Limit {
    fn deal(&self, units: i64, shard: usize) -> i64 {
        let shards = i64::from(self.shard_count());
        units / shards + i64::from((shard as i64) < units % shards)
    }

    /// The shares add up to the limit exactly.
    pub(super) fn shares(&self) -> impl Iterator<Item = Share> {
        (0..self.shard_count() as usize).map(|shard| self.share(shard))
    }

    /// A shard that the limit no longer has is read in the terms of the one that would take it over.
    fn share(&self, shard: usize) -> Share {
        let shard = shard % self.shard_count() as usize;
        let (count, capacity) = (self.deal(self.count.into(), shard), self.deal(self.capacity().into(), shard));
        Share { kind: self.kind, count, capacity, per: self.per }
    }

    fn used(&self, known: &[Knowledge], now: Timestamp) -> Vec<i64> {
        known.iter().enumerate().map(|(shard, known)| self.share(shard).used(&known.count, now)).collect()
    }

    /// The shard, with its cap as its capacity.
    pub(super) fn shard_with_room(&self, known: &[Knowledge], start: usize, now: Timestamp) -> Option<(usize, Share)> {
        let (used, shards) = (self.used(known, now), self.shard_count() as usize);
        let cap = |dealt, shard| if shard < shards { self.deal(dealt, shard) } else { 0 };
        let total = |dealt| used.iter().enumerate().map(|(shard, used)| cap(dealt, shard).max(*used)).sum::<i64>();
        let capacity = i64::from(self.capacity());
        let dealt = match total(capacity) == capacity {
            true => capacity,
            false => first_where(0, capacity, |dealt| total(dealt) > capacity) - 1,
        };
        let has_room = |shard: &usize| dealt > 0 && used.get(*shard).is_some_and(|used| *used < cap(dealt, *shard));
        let shard = (0..shards).map(|turn| (start + turn) % shards).find(has_room)?;
        Some((shard, Share { capacity: cap(dealt, shard), ..self.share(shard) }))
    }

    pub fn remaining(&self, known: &[Knowledge], now: Timestamp) -> u32 {
        u32::try_from(i64::from(self.capacity()) - self.used(known, now).iter().sum::<i64>()).unwrap_or(0)
    }

    pub(super) fn next_room(&self, known: &[Knowledge], now: Timestamp) -> Timestamp {
        let has_room = |at| self.used(known, Timestamp::from_millis(at)).iter().sum::<i64>() < self.capacity().into();
        Timestamp::from_millis(first_where(now.millis(), (now + HORIZON).millis(), has_room))
    }

    /// The next merger that a bucket needs before anything is decided.
    pub fn merger(&self, known: &[Knowledge], now: Timestamp) -> Option<Merger> {
        let shards = self.shard_count() as usize;
        let is_left_over = |shard: &usize| self.kind == Kind::Bucket && known[*shard].count.level > bucket::nanos(now);
        let into = (shards..known.len()).find(is_left_over)? % shards;
        let emptied: Vec<_> =
            (into + shards..known.len()).step_by(shards).filter(is_left_over).take(MOST_MERGED).collect();
        let share = self.share(into);
        let mut debts: Vec<_> =
            emptied.iter().chain([&into]).map(|shard| bucket::debt(&share, &known[*shard].count, now)).collect();
        debts.sort_unstable();
        let to = debts.iter().fold(0, |level: i64, (at, owed)| level.max(*at).saturating_add(*owed));
        let pace = Pace { interval: bucket::interval(&share), at: debts.last()?.0 };
        Some(Merger { into, step: Step::Rescale { from: known[into].count.level, to, pace }, emptied })
    }
}

/// The least number from `low` to `high` for which something holds that goes on holding, and that holds for `high`.
fn first_where(mut low: i64, mut high: i64, holds: impl Fn(i64) -> bool) -> i64 {
    while low < high {
        let middle = low + (high - low) / 2;
        if holds(middle) { high = middle } else { low = middle + 1 }
    }
    high
}
