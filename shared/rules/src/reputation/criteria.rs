//! From facts to a decision about one address.

use std::collections::BTreeMap;

use serde::Serialize;

use super::catalog::Catalog;
use super::fact::{Effect, Fact};
use super::network::THIS_MACHINE;
use super::policy::Policy;
use super::tally::{Curve, Tally};
use crate::{Period, Timestamp};

/// By category id.
pub type Scores = BTreeMap<u32, f64>;

/// A policy, with the decays that it is judged by. The default lists nobody.
#[derive(Default)]
pub struct Criteria {
    curves: BTreeMap<u32, Curve>,
    thresholds: BTreeMap<u32, f64>,
    pub manual_blocks: bool,
}

impl Criteria {
    pub fn new(catalog: &Catalog, policy: Option<&Policy>, cutoff: Period) -> Self {
        let mut criteria = Self { manual_blocks: policy.is_some_and(|it| it.include_manual_blocks), ..Self::default() };
        for category in catalog.categories() {
            criteria.curves.insert(category.id, Curve::new(category.decay_function, category.decay_param, cutoff));
            let threshold = policy.and_then(|policy| policy.thresholds.get(&category.slug));
            criteria.thresholds.extend(threshold.map(|threshold| (category.id, *threshold)));
        }
        criteria
    }

    /// `None` for a category that has been deleted.
    pub fn score(&self, category: u32, tally: &Tally, now: Timestamp) -> Option<f64> {
        Some(self.curves.get(&category)?.score(tally, now))
    }

    /// The scores that the facts about one address come to.
    pub fn scores(&self, facts: &[Fact], now: Timestamp) -> Scores {
        let mut scores = Scores::new();
        for fact in facts {
            if let Fact::Reports { category, tally, .. } = fact
                && let Some(score) = self.score(*category, tally, now)
            {
                *scores.entry(*category).or_default() += score;
            }
        }
        scores
    }

    pub fn lists(&self, category: u32, score: f64) -> bool {
        score > 0.0 && self.thresholds.get(&category).is_some_and(|threshold| score >= *threshold)
    }
}

/// The first of these that applies to an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = AddressStatus)]
pub enum Status {
    Allowlisted,
    Banned,
    ManuallyBlocked,
    Listed,
    Scored,
    Clean,
}

/// What the gate remembers of an address. Entries and bans end on time however long it is remembered.
#[derive(Clone, Copy, Debug, Default)]
pub struct Standing {
    allowed_until: Timestamp,
    banned_until: Timestamp,
    blocked_until: Timestamp,
    blocks_count: bool,
    listed: bool,
    scored: bool,
}

impl Standing {
    /// Whether [`Standing::new`] would look at its criteria.
    pub fn needs_criteria(facts: &[Fact]) -> bool {
        facts.iter().any(|fact| matches!(fact, Fact::Reports { .. } | Fact::Entry { effect: Effect::Block, .. }))
    }

    pub fn new(facts: &[Fact], criteria: &Criteria, now: Timestamp) -> Self {
        let until = |wanted| {
            let ends = facts.iter().filter_map(|fact| match fact {
                Fact::Entry { effect, until, .. } if *effect == wanted => Some(*until),
                _ => None,
            });
            ends.max().unwrap_or_default()
        };
        let is_of_this_machine = |fact: &Fact| matches!(fact, Fact::Reports { address, .. } if THIS_MACHINE.iter().any(|own| own.contains(address)));
        let scores = criteria.scores(facts, now);
        Self {
            allowed_until: until(Effect::Allow),
            banned_until: until(Effect::Ban),
            blocked_until: until(Effect::Block),
            blocks_count: criteria.manual_blocks,
            listed: !facts.iter().any(is_of_this_machine)
                && scores.iter().any(|(category, score)| criteria.lists(*category, *score)),
            scored: scores.values().any(|score| *score > 0.0),
        }
    }

    pub fn status(&self, now: Timestamp) -> Status {
        let ladder = [
            (now < self.allowed_until, Status::Allowlisted),
            (now < self.banned_until, Status::Banned),
            (now < self.blocked_until, Status::ManuallyBlocked),
            (self.listed, Status::Listed),
            (self.scored, Status::Scored),
        ];
        ladder.into_iter().find(|(applies, _)| *applies).map_or(Status::Clean, |(_, status)| status)
    }

    pub fn is_refused(&self, now: Timestamp) -> bool {
        match self.status(now) {
            Status::Banned | Status::Listed => true,
            Status::ManuallyBlocked => self.blocks_count || self.listed,
            Status::Allowlisted | Status::Scored | Status::Clean => false,
        }
    }
}
