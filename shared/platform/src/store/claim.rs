//! Taking something that may run out: credits, a quota, a grant's request, a limit.
//!
//! A claim guesses the state of its item and offers a write whose condition makes the guess safe. When the guess is
//! wrong the store returns the item, and the claim either refuses or guesses again.

use std::time::Duration;

use serde_json::json;
use tokio::time::{Instant, sleep};
use tollgate_rules::{Problem, Timestamp};

use super::retry::{DEADLINE, Repeat, jitter};
use super::{Item, Refused, Store, Tag, Transaction, Write, Written};
use crate::clock::Clock;
use crate::log;

pub trait Claim: Send {
    /// The write that takes it, by what is known so far, or the refusal. Each retry asks again.
    fn propose(&mut self, now: Timestamp) -> Result<Write, Problem>;

    /// The condition failed on `current`. `Ok` asks for another attempt.
    fn refused(&mut self, current: Option<Item>, now: Timestamp) -> Result<(), Problem>;

    /// The last proposal applied as a plain write, and left the item so.
    fn applied(&mut self, _updated: Item) -> Result<Progress, Problem> {
        Ok(Progress::Taken)
    }

    /// Writes that each undo the claim. They are tried in turn, until one applies.
    fn give_back(&mut self, _now: Timestamp) -> Vec<Write> {
        Vec::new()
    }

    fn given_back(&mut self, _updated: &Item) {}

    /// What the last proposal leaves in its item, by which it can be known to have applied although its reply was lost.
    fn tag(&self) -> Option<Tag> {
        None
    }

    /// How many more refusals than usual are no sign of a race, as when the claim has several items to try.
    fn alternatives(&self) -> usize {
        0
    }
}

#[derive(PartialEq, Eq)]
pub enum Progress {
    Taken,
    /// The write only made the item ready.
    Prepared,
}

impl Store {
    /// With plain writes, which queue where transactions would conflict. If a reply is lost and the item shows no
    /// [tag](Claim::tag), the result is 503, and what the write may have taken stays taken.
    pub async fn take(&self, clock: &Clock, claim: &mut dyn Claim) -> Result<(), Problem> {
        let mut contention = Contention::default();
        contention.prompt_attempts += claim.alternatives();
        loop {
            contention.next_attempt().await?;
            let attempt = || {
                let write = claim.propose(clock.now()).and_then(|write| write.prepare(self));
                async move { write?.send(&self.client).await }
            };
            let written = self.persist(Repeat::IfNotApplied, attempt).await;
            match self.or_confirmed(written, claim.tag()).await? {
                Written::Refused(current) => claim.refused(current, clock.now())?,
                Written::Applied(updated) => {
                    if updated.map_or(Ok(Progress::Taken), |item| claim.applied(item))? == Progress::Taken {
                        return Ok(());
                    }
                }
            }
        }
    }

    /// At most once: a give-back whose reply is lost is not sent again, and may cost the caller what it was to return.
    ///
    /// Returns the item as it left it.
    pub async fn give_back(&self, clock: &Clock, claim: &mut dyn Claim) -> Option<Item> {
        for write in claim.give_back(clock.now()) {
            match self.write(write).await {
                Ok(Written::Refused(_)) => {}
                Ok(Written::Applied(updated)) => return updated.inspect(|item| claim.given_back(item)),
                Err(problem) => {
                    log::warn("claim.not_given_back", json!({ "cause": problem.to_string() })).write();
                    break;
                }
            }
        }
        None
    }

    /// In one transaction, for a change that must land whole. If several claims refuse, the first one decides.
    pub async fn take_together(&self, clock: &Clock, claims: &mut [&mut dyn Claim]) -> Result<(), Problem> {
        let mut contention = Contention::default();
        loop {
            contention.next_attempt().await?;
            let (now, mut transaction) = (clock.now(), Transaction::default());
            for claim in claims.iter_mut() {
                transaction = transaction.and(claim.propose(now)?.or(claim));
            }
            match self.transact(transaction).await? {
                Ok(()) => return Ok(()),
                Err(Refused { reason: claim, current }) => claim.refused(current, now)?,
            }
        }
    }
}

/// Paces a loop that retries after losing a race, and ends it with 503 if it keeps losing.
pub struct Contention {
    started: Instant,
    /// The first few attempts usually just correct a guess, so they do not wait.
    prompt_attempts: usize,
    pauses: u32,
}

impl Default for Contention {
    fn default() -> Self {
        Self { started: Instant::now(), prompt_attempts: 4, pauses: 0 }
    }
}

impl Contention {
    /// Fewer lost races than this in a deadline mean that calls are slow, and not that rivals are too many.
    const FAIR_PAUSES: u32 = 8;
    /// With one more call after it, this is within the shortest timeout of a function that contends.
    const LONGEST: Duration = Duration::from_secs(12);

    /// Call it before each attempt.
    pub async fn next_attempt(&mut self) -> Result<(), Problem> {
        let patience = if self.pauses < Self::FAIR_PAUSES { Self::LONGEST } else { 2 * DEADLINE };
        if self.started.elapsed() > patience {
            return Err(Problem::unavailable("too many writers contend for one item"));
        }
        if self.prompt_attempts > 0 {
            self.prompt_attempts -= 1;
        } else {
            sleep(jitter(self.pauses)).await;
            self.pauses += 1;
        }
        Ok(())
    }
}
