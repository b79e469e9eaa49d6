//! When refusals by rate limits become a ban.

use std::collections::BTreeMap;

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

use super::config::Bans;
use super::{entry, network};
use crate::time::Rfc3339;
use crate::{Period, Timestamp};

/// How long a ban counts towards a permanent one.
pub const MEMORY: Period = Period::from_days(30);
/// Refusals are counted in this many slices of the span, so that the count stays small.
const SLICES: i64 = 60;

#[derive(Clone, Debug, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Ban {
    pub id: u64,
    /// An IPv4 address, or an IPv6 /64.
    pub ip: String,
    #[schema(value_type = String)]
    pub cidr: IpNet,
    /// Which of the address's bans in 30 days this is, from 1.
    pub strike: u32,
    /// It stays until it is lifted.
    pub permanent: bool,
    #[schema(required)]
    pub expires_at: Option<Rfc3339>,
    pub created_at: Rfc3339,
}

/// Counts by the end of their slice, in milliseconds.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(from = "Vec<(Timestamp, u32)>", into = "Vec<(Timestamp, u32)>")]
pub struct Refusals(BTreeMap<Timestamp, u32>);

impl From<Vec<(Timestamp, u32)>> for Refusals {
    fn from(slices: Vec<(Timestamp, u32)>) -> Self {
        Self(slices.into_iter().collect())
    }
}

impl From<Refusals> for Vec<(Timestamp, u32)> {
    fn from(refusals: Refusals) -> Self {
        refusals.0.into_iter().collect()
    }
}

impl Refusals {
    pub fn note(&mut self, bans: &Bans, now: Timestamp) {
        let slice = Period::from_millis(bans.within.millis() / SLICES);
        self.add([(now.window_start(slice) + slice, 1)], bans, now);
    }

    fn add(&mut self, slices: impl IntoIterator<Item = (Timestamp, u32)>, bans: &Bans, now: Timestamp) {
        for (end, more) in slices {
            let count = self.0.entry(end).or_default();
            *count = count.saturating_add(more);
        }
        self.0.retain(|end, _| *end > now - bans.within);
    }

    fn count(&self, bans: &Bans, now: Timestamp) -> u64 {
        self.0.iter().filter(|(end, _)| **end > now - bans.within).map(|(_, count)| u64::from(*count)).sum()
    }
}

/// What all instances have told the store about one address.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Offender {
    refusals: Refusals,
    earlier_bans: Vec<Timestamp>,
    banned_until: Timestamp,
}

impl Offender {
    pub fn banned_until(&self) -> Timestamp {
        self.banned_until
    }

    pub fn release(&mut self) {
        self.banned_until = Timestamp::default();
    }

    pub fn is_banned(&self, now: Timestamp) -> bool {
        now < self.banned_until
    }

    /// Whether an instance should now tell the store of the refusals that only it knows of. It tells more often when
    /// other instances are refusing the address too, since each then sees only a part.
    pub fn is_due(&self, unsaved: &Refusals, shared: bool, bans: &Bans, now: Timestamp) -> bool {
        let (unsaved, limit) = (unsaved.count(bans, now), u64::from(bans.refusals));
        unsaved >= limit.div_ceil(if shared { 10 } else { 4 }) || unsaved + self.refusals.count(bans, now) >= limit
    }

    /// Adds refusals. If they earn a ban, it is returned with its id still to be given, and the count starts again.
    pub fn add(&mut self, unsaved: &Refusals, cidr: IpNet, bans: &Bans, now: Timestamp) -> Option<Ban> {
        self.refusals.add(unsaved.0.clone(), bans, now);
        self.earlier_bans.retain(|at| now - *at < MEMORY);
        if self.refusals.count(bans, now) < bans.refusals.into() {
            return None;
        }
        self.refusals = Refusals::default();
        self.earlier_bans.push(now);
        let strike = u32::try_from(self.earlier_bans.len()).unwrap_or(u32::MAX);
        let permanent = strike >= bans.permanent_after;
        let expires_at = (!permanent).then_some(Rfc3339(now + bans.duration));
        self.banned_until = entry::end(expires_at);
        Some(Ban { id: 0, ip: network::plain(cidr), cidr, strike, permanent, expires_at, created_at: Rfc3339(now) })
    }

    /// From when the record says nothing any more, if ever.
    pub fn forgettable_at(&self, bans: &Bans, now: Timestamp) -> Option<Timestamp> {
        let remembered = self.earlier_bans.last().map_or(now, |at| *at + MEMORY);
        (self.banned_until != entry::NEVER).then(|| remembered.max(now + bans.within).max(self.banned_until))
    }
}
