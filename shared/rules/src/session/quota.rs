//! A session's uses of one quota. A use is reserved before forwarding, and kept only if the upstream succeeds.

use std::collections::{BTreeMap, BTreeSet};

use http::StatusCode;
use serde::{Deserialize, Serialize};

use crate::key::sha256_hex;
use crate::route::{Quota, Route};
use crate::{Period, Problem, Timestamp};

/// How long a reservation of format 1 lasts.
const RESERVATION_LIFETIME: Period = Period::from_seconds(30);

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Use {
    /// By `until`, the instance that reserved it has settled or is dead.
    Running {
        began: Timestamp,
        until: Timestamp,
    },
    /// Only format 1 wrote it.
    Reserved(Timestamp),
    Succeeded(Timestamp),
}

impl Use {
    fn began(self) -> Timestamp {
        let (Self::Running { began: at, .. } | Self::Reserved(at) | Self::Succeeded(at)) = self;
        at
    }

    fn counts(self, quota: &Quota, now: Timestamp) -> bool {
        match self {
            Self::Running { until, .. } => now < until,
            Self::Reserved(at) => now < at + RESERVATION_LIFETIME,
            Self::Succeeded(at) => now < at + quota.per,
        }
    }
}

/// Uses by the id of their reservation.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Uses(pub BTreeMap<String, Use>);

impl Uses {
    /// The uses that have not lapsed.
    pub fn counting(&self, quota: &Quota, now: Timestamp) -> Self {
        let mut uses = self.clone();
        uses.0.retain(|_, used| used.counts(quota, now));
        uses
    }

    pub fn remaining(&self, quota: &Quota, now: Timestamp) -> usize {
        (quota.count as usize).saturating_sub(self.counting(quota, now).0.len())
    }

    pub fn ensure_room(&self, quota: &Quota, now: Timestamp) -> Result<(), Problem> {
        let mut newest_first: Vec<_> = self.counting(quota, now).0.into_values().collect();
        newest_first.sort_unstable_by_key(|used| std::cmp::Reverse(used.began()));
        // A reservation is taken to succeed, so that the wait is not too short.
        let Some(blocking) = newest_first.get((quota.count as usize).saturating_sub(1)) else { return Ok(()) };
        let (detail, free_at) =
            (format!("The quota of {} per {} is used up.", quota.count, quota.per), blocking.began() + quota.per);
        let mut problem =
            Problem::new(StatusCode::TOO_MANY_REQUESTS, "daily_limit_exceeded", detail).retry_after(free_at - now);
        if newest_first.iter().all(|used| matches!(used, Use::Succeeded(_))) {
            problem = problem.standing_until(free_at);
        }
        Err(match &quota.header {
            Some(header) => problem.with_header(header.0.clone(), 0),
            None => problem,
        })
    }
}

/// The attributes under which a session may have this route's uses, one or two for each pattern, so that they are found
/// however the patterns are reordered or their parameters renamed. A session that has none begins with the first.
pub fn attributes(route: &Route) -> Vec<String> {
    /// Each is named in a condition, whose length is limited.
    const MOST_PATTERNS: usize = 30;
    let name = |text: String| format!("quota_{}", &sha256_hex(text.as_bytes())[..12]);
    let mut shapes: Vec<_> = route.patterns.0.iter().map(|pattern| (pattern.shape(), pattern.to_string())).collect();
    shapes.sort();
    let sorted = shapes.into_iter().take(MOST_PATTERNS).flat_map(|(shape, text)| [shape, text]);
    // Format 1 used the first pattern, as it was written.
    let (mut names, mut seen): (Vec<_>, BTreeSet<_>) =
        (sorted.chain([route.name()]).map(name).collect(), BTreeSet::new());
    names.retain(|name| seen.insert(name.clone()));
    names
}
