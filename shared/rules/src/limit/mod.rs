//! Rate limits, as pure functions of what an instance knows and the time.
//!
//! A counter stores what was used, and never what is left, so it keeps its meaning when the limit changes. What an
//! instance last saw is enough to refuse from memory, and to propose a [`Step`] whose condition is safe whatever others
//! have done since. No step that admits needs the count to be unchanged, so instances do not collide and a request
//! usually takes one write.

mod bucket;
pub mod config;
pub mod edge;
mod fixed;
pub mod identifiers;
mod shards;
mod sliding;
#[cfg(test)]
mod tests;
pub mod worst_day;

use std::collections::BTreeMap;

pub use self::bucket::{Pace, TOLERANCE};
use self::config::{Kind, Limit};
pub use self::shards::{MOST_SHARDS, Merger};
use crate::{Period, Timestamp};

/// The terms of one counter: a whole limit, or one shard of a limit that everyone shares.
#[derive(Clone, Copy, Debug)]
struct Share {
    kind: Kind,
    /// What a bucket regains in each `per`.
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
    pub checkpoints: BTreeMap<i64, i64>,
    /// Sliding only: for each slot of time, the admissions that were given back.
    pub returned: BTreeMap<i64, i64>,
    /// Bucket only. Format 1 did not store it.
    pub pace: Option<Pace>,
    /// Bucket only: how many there have been. Each brings forward the tokens that were taken after its own.
    pub give_backs: i64,
}

/// What one instance knows of a counter.
#[derive(Clone, Debug, Default)]
pub struct Knowledge {
    pub count: Count,
    /// Other instances have been seen to keep the bucket from filling up.
    pub contested: bool,
}

/// A conditional change to a counter. All but `Rescale` admit one request.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// If the level is under `below`: adds one.
    Count { below: i64 },
    /// If the level is under `below`, or is absent and so begins at `start`: sets the checkpoint of `slot`, adds one, and forgets slots.
    Log { below: i64, start: i64, slot: i64, forget: Vec<i64> },
    /// If the interval is the same and the level is at most `at`: sets it to `at + interval`.
    Restart(Pace),
    /// If the interval is the same, and the level is over `at` and at most `latest`: adds the interval.
    Queue { pace: Pace, latest: i64 },
    /// If the level is still `from`: writes the same use in the terms of another pace.
    Rescale { from: i64, to: i64, pace: Pace },
}

/// Undoes a [`Step`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Undo {
    /// Takes one from the level.
    Count,
    /// Adds one to what `slot` has had returned.
    Log { slot: i64 },
    /// If the interval is the same, no token was taken after `at`, and `give_backs`, if it is given, is the same: takes `nanos`
    /// from the level, and counts that.
    Refill { pace: Pace, nanos: i64, give_backs: Option<i64> },
}

/// A step on one shard.
#[derive(Clone, Debug)]
pub struct Proposal {
    pub shard: usize,
    pub step: Step,
    pub judged_at: Timestamp,
    /// Time that it allows for a slow store, besides the usual.
    pub lead: Period,
}

impl Share {
    fn used(&self, count: &Count, now: Timestamp) -> i64 {
        match self.kind {
            Kind::Fixed => count.level,
            Kind::Sliding => sliding::used(self.per, count, now),
            Kind::Bucket => bucket::used(self, count, now),
        }
    }

    /// For a counter that is not known to be used up.
    fn step(&self, known: &Knowledge, now: Timestamp, lead: Period) -> Step {
        match self.kind {
            Kind::Fixed => Step::Count { below: self.capacity },
            Kind::Sliding => sliding::step(self, &known.count, now, lead),
            Kind::Bucket => bucket::step(self, known, now),
        }
    }
}

impl Limit {
    /// The step to try on the first shard from `start` that has room, or the earliest time at which one has.
    ///
    /// `known` has an entry for each shard, and may have more, for shards that an earlier configuration had.
    pub fn decide(
        &self,
        known: &[Knowledge],
        start: usize,
        now: Timestamp,
        lead: Period,
    ) -> Result<Proposal, Timestamp> {
        let proposal = |shard, step| Proposal { shard, step, judged_at: now, lead };
        let mut active = self.shares().zip(known).enumerate();
        if let Some((shard, step)) =
            active.find_map(|(shard, (share, known))| Some((shard, bucket::rescale(&share, &known.count, now)?)))
        {
            return Ok(proposal(shard, step));
        }
        match self.shard_with_room(known, start, now) {
            Some((shard, share)) => Ok(proposal(shard, share.step(&known[shard], now, lead))),
            None if self.kind == Kind::Fixed => Err(fixed::window_end(self.per, now)),
            None => Err(self.next_room(known, now)),
        }
    }

    /// From when an admission no longer covers a call, because others may have been admitted in its place by then.
    pub fn lapse(&self, proposal: &Proposal, after: &Count) -> Timestamp {
        let tolerated = proposal.judged_at + TOLERANCE + proposal.lead;
        match proposal.step {
            Step::Count { .. } => fixed::window_end(self.per, proposal.judged_at),
            Step::Log { slot, .. } => sliding::last_use(self.per, slot),
            // Only a limit on everyone is ever given back.
            Step::Queue { pace, .. } if self.is_shared() => bucket::soonest_return(pace).max(tolerated),
            _ => bucket::refilled_at(after).max(tolerated),
        }
    }

    pub fn resets_at(&self, now: Timestamp) -> Option<Timestamp> {
        (self.kind == Kind::Fixed).then(|| fixed::window_end(self.per, now))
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
    pub fn spent_after(&self, before: &Count, now: Timestamp) -> Timestamp {
        let periods = match self.kind {
            Kind::Bucket => self.shares().map(|share| share.capacity / share.count + 1).max().unwrap_or(1),
            _ => 2,
        };
        let from = if self.kind == Kind::Bucket { bucket::refilled_at(before).max(now) } else { now };
        from + Period::from_millis(self.per.millis().saturating_mul(periods)) + Period::from_hours(1)
    }
}

impl Step {
    /// What a step that admits nothing leaves.
    pub fn rescaled(&self) -> Option<Count> {
        let Self::Rescale { to, pace, .. } = *self else { return None };
        Some(Count { level: to, pace: Some(pace), ..Count::default() })
    }

    /// What gives this step back, if it left the counter at `after` and anything of it still counts. The first that applies does.
    pub fn undo(&self, after: &Count, now: Timestamp) -> Vec<Undo> {
        match *self {
            Self::Count { .. } => vec![Undo::Count],
            Self::Log { slot, .. } => vec![Undo::Log { slot }],
            Self::Restart(pace) | Self::Queue { pace, .. } => bucket::undo(pace, after, now),
            Self::Rescale { .. } => Vec::new(),
        }
    }
}

impl Count {
    /// Whether a bucket's token that left this count has yet to come back by itself, by what was seen `since`.
    pub fn still_lacks_token(&self, since: &Self, now: Timestamp) -> bool {
        bucket::returns_at(self, since).is_some_and(|back| now < back)
    }
}

impl Knowledge {
    /// After a step was refused on `actual`.
    pub fn corrected(actual: Count, now: Timestamp) -> Self {
        Self { contested: actual.level > bucket::nanos(now), count: actual }
    }
}
