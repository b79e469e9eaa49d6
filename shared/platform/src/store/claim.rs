//! Taking several things at once, or none: credits, a quota, a grant's request, a shared limit.
//!
//! Each claim guesses the state of its item and offers a write whose condition makes the guess safe. When the guess is
//! wrong the store returns the item, and the claim either refuses or guesses again. One claim is a plain write. Several
//! are a transaction, so that a refusal by one takes nothing from the others.

use std::time::Duration;

use tokio::time::{Instant, sleep};
use tollgate_rules::{Problem, Timestamp};

use super::retry::{DEADLINE, jitter};
use super::{Item, Refused, Store, Transaction, Write, Written};
use crate::clock::Clock;

pub trait Claim: Send {
    /// The write that takes it, by what is known so far, or the refusal.
    fn propose(&mut self, now: Timestamp) -> Result<Write, Problem>;

    /// The condition failed on `current`. `Ok` asks for another attempt.
    fn refused(&mut self, current: Option<Item>, now: Timestamp) -> Result<(), Problem>;

    /// The last proposal applied. A transaction does not return the new item.
    fn granted(&mut self, _updated: Option<Item>) {}

    /// How many more refusals than usual are no sign of a race, as when the claim has several items to try.
    fn alternatives(&self) -> usize {
        0
    }
}

impl Store {
    /// If the store refuses several claims, the first one's refusal is returned.
    pub async fn take_all(&self, clock: &Clock, claims: &mut [&mut dyn Claim]) -> Result<(), Problem> {
        let mut contention = Contention::default();
        contention.prompt_attempts += claims.iter().map(|claim| claim.alternatives()).sum::<usize>();
        loop {
            contention.next_attempt().await?;
            let now = clock.now();
            let mut writes = claims.iter_mut().map(|claim| claim.propose(now)).collect::<Result<Vec<_>, _>>()?;
            let (claim, current) = match claims {
                [] => return Ok(()),
                [only] => match self.write(writes.remove(0)).await? {
                    Written::Applied(updated) => {
                        only.granted(updated);
                        return Ok(());
                    }
                    Written::Refused(current) => (only, current),
                },
                _ => {
                    let named = writes.into_iter().zip(claims.iter_mut()).map(|(write, claim)| write.or(claim));
                    match self.transact(Transaction::default().and_each(named)).await? {
                        Ok(()) => break,
                        Err(Refused { reason, current }) => (reason, current),
                    }
                }
            };
            claim.refused(current, now)?;
        }
        claims.iter_mut().for_each(|claim| claim.granted(None));
        Ok(())
    }
}

/// A write that rides along and is not expected to be refused, such as an audit record.
impl Claim for Write {
    fn propose(&mut self, _: Timestamp) -> Result<Write, Problem> {
        Ok(self.clone())
    }

    fn refused(&mut self, _: Option<Item>, _: Timestamp) -> Result<(), Problem> {
        Err(Problem::internal("the condition of an accompanying write failed"))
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
