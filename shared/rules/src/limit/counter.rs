//! A counter, and the conditional changes that can be made to it.

use std::collections::BTreeMap;

use super::config::Kind;
use crate::{Period, Timestamp};

/// The terms of one counter: a whole limit, or one shard of a limit that everyone shares.
#[derive(Clone, Copy, Debug)]
pub(super) struct Share {
    pub kind: Kind,
    /// What a bucket regains in each `per`.
    pub count: i64,
    pub capacity: i64,
    pub per: Period,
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

/// In nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pace {
    /// How long one token takes to come back.
    pub interval: i64,
    /// When the last was taken.
    pub at: i64,
}
