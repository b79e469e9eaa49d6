//! Rate limits, as pure functions of what an instance knows and the time.
//!
//! A counter stores what was used, and never what is left, so it keeps its meaning when the limit changes. What an
//! instance last saw is enough to refuse from memory, and to propose a [`Step`] whose condition is safe whatever others
//! have done since. No step that admits needs the count to be unchanged, so instances do not collide and a request
//! usually takes one write.

mod bucket;
pub mod config;
mod counter;
pub mod counter_key;
pub mod edge;
mod fixed;
mod shards;
mod sliding;
#[cfg(test)]
mod tests;
pub mod worst_day;

pub use self::bucket::TOLERANCE;
pub use self::config::MOST_SHARDS;
use self::config::{Kind, Limit};
pub use self::counter::{Count, Knowledge, Pace, Proposal, Step, Undo};
pub use self::shards::Merger;
use crate::{Period, Timestamp};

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
