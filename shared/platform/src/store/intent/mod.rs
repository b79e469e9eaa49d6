//! A two-phase commit, which changes items that parallel requests share without a transaction holding them.
//!
//! 1. A plain write leaves a *write intent* on each shared item.
//! 2. The transaction lands with a *commit record*, an item that names the intents to keep. This step alone decides.
//! 3. A plain write applies each intent and removes it, and the commit record is deleted.
//!
//! An instance may die at any step. A reader looks up the commit record of any intent that it finds. To abort a stalled
//! write, another instance stores an empty commit record, so the late transaction fails.

mod commit_record;
mod fence;
mod pending;

use futures_util::future::{join, join_all, try_join, try_join_all};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tollgate_rules::{Period, Problem, Timestamp};

pub use self::fence::Fence;
pub use self::pending::Intent;
use super::{Contention, Item, ItemKey, Refused, Store, Transaction, Write, Written};
use crate::clock::Clock;

/// How long an intent may keep others waiting. It is less than they wait.
const GRACE: Period = Period::from_seconds(3);

pub trait SharedWrite: Sync {
    /// What the intent keeps: enough for anyone to read or conclude the intent.
    type Terms: Clone + Serialize + DeserializeOwned + Send + Sync;
    type Refusal: Send + Sync;

    fn key(&self, now: Timestamp) -> ItemKey;

    fn terms(&self) -> Self::Terms;

    /// An update that reserves what the change needs, under the condition that it is there.
    fn offer(&self, key: ItemKey, now: Timestamp) -> Write;

    /// The offer was refused on `current`. `None` if that may pass once the open intents are concluded.
    fn refusal(&self, _current: Option<&Item>, _now: Timestamp) -> Result<Option<Self::Refusal>, Problem> {
        Ok(None)
    }

    /// An update that completes or undoes an intent. If it has a condition that fails, it is asked for again.
    fn conclusion(key: ItemKey, terms: &Self::Terms, kept: bool, seen: &Item) -> Result<Write, Problem>;
}

/// An intent that is on its item.
struct Standing<P: SharedWrite> {
    key: ItemKey,
    intent: Intent<P::Terms>,
    seen: Item,
}

/// How a set of intents was received.
struct Offered<P: SharedWrite> {
    standing: Vec<Standing<P>>,
    /// That of the first that does not stand.
    conflict: Option<Conflict<P::Refusal>>,
}

enum Conflict<R> {
    Refusal(R),
    /// It may pass once they are concluded.
    OpenIntents,
}

impl<P: SharedWrite> Offered<P> {
    fn serials(&self) -> impl Iterator<Item = u32> {
        self.standing.iter().map(|change| change.intent.serial)
    }
}

impl Store {
    /// The intents and the transaction land exactly once, together or not at all. If several intents are refused, the
    /// first decides.
    ///
    /// `alongside` runs while the intents stand, and gives the transaction or a refusal.
    pub async fn transact_with<P, R, F>(
        &self,
        clock: &Clock,
        changes: &[P],
        fences: &[Fence],
        alongside: impl Fn() -> F,
    ) -> Result<Result<(), Refused<R>>, Problem>
    where
        P: SharedWrite,
        R: From<P::Refusal>,
        F: Future<Output = Result<Result<Transaction<R>, R>, Problem>>,
    {
        let _turn = self.turns.wait_to_commit().await?;
        let mut contention = Contention::default();
        loop {
            contention.next_attempt().await?;
            let id = commit_record::new_id()?;
            let (mut offered, fenced) =
                try_join(self.offer_all(clock, &id, changes), self.offer_all(clock, &id, fences)).await?;
            let serials: Vec<_> = offered.serials().chain(fenced.serials()).collect();
            let commit_record = (!serials.is_empty()).then(|| commit_record::keeping(&id, serials));
            // A refusal with no reason asks for another attempt.
            let outcome = match (offered.conflict.take(), &fenced.conflict) {
                (Some(Conflict::Refusal(reason)), _) => Err(Refused { reason: Some(reason.into()), current: None }),
                (Some(Conflict::OpenIntents), _) | (None, Some(_)) => Err(Refused { reason: None, current: None }),
                (None, None) => match alongside().await? {
                    Ok(writes) => {
                        self.transact(writes.map(Some).and_each(commit_record.clone().map(|write| write.or(None))))
                            .await?
                    }
                    Err(reason) => Err(Refused { reason: Some(reason), current: None }),
                },
            };
            let kept = outcome.is_ok();
            // From here on a failure loses nothing, since the commit record then stays.
            let concluded = join(self.conclude_all(&offered, kept), self.conclude_all(&fenced, kept)).await;
            if concluded == (true, true) && kept && commit_record.is_some() {
                let _ = self.write(commit_record::delete(&id)).await;
            }
            match outcome {
                Ok(()) => return Ok(Ok(())),
                Err(Refused { reason: Some(reason), current }) => return Ok(Err(Refused { reason, current })),
                Err(Refused { reason: None, .. }) => {}
            }
        }
    }

    async fn offer_all<P: SharedWrite>(&self, clock: &Clock, id: &str, changes: &[P]) -> Result<Offered<P>, Problem> {
        let mut offered = Offered { standing: Vec::new(), conflict: None };
        for outcome in try_join_all(changes.iter().map(|change| self.offer(clock, id, change))).await? {
            match outcome {
                Ok(change) => offered.standing.push(change),
                Err(conflict) => offered.conflict = offered.conflict.or(Some(conflict)),
            }
        }
        Ok(offered)
    }

    async fn offer<P: SharedWrite>(
        &self,
        clock: &Clock,
        id: &str,
        change: &P,
    ) -> Result<Result<Standing<P>, Conflict<P::Refusal>>, Problem> {
        let now = clock.now();
        let key = change.key(now);
        let with_intent = || Intent::new(id, now, change.terms()).leave(change.offer(key.clone(), now));
        let (Written::Applied(item) | Written::Refused(item)) = self.write_afresh(with_intent).await?;
        let intents = item.as_ref().map(Intent::<P::Terms>::all_on).transpose()?.unwrap_or_default();
        let (own, others): (Vec<_>, Vec<_>) = intents.into_iter().partition(|intent| intent.id == id);
        if let Some(item) = &item {
            self.conclude_overdue::<P>(&key, item, others, now).await?;
        }
        Ok(match (own.into_iter().next(), item) {
            (Some(intent), Some(seen)) => Ok(Standing { key, intent, seen }),
            (_, item) => Err(change.refusal(item.as_ref(), now)?.map_or(Conflict::OpenIntents, Conflict::Refusal)),
        })
    }

    async fn conclude_all<P: SharedWrite>(&self, Offered { standing, .. }: &Offered<P>, kept: bool) -> bool {
        let conclusions = standing.iter().map(|own| self.conclude::<P>(&own.key, &own.intent, kept, own.seen.clone()));
        join_all(conclusions).await.iter().all(Result::is_ok)
    }

    /// Concludes those of `intents` whose instance has died or stalled.
    pub async fn conclude_overdue<P: SharedWrite>(
        &self,
        key: &ItemKey,
        item: &Item,
        intents: Vec<Intent<P::Terms>>,
        now: Timestamp,
    ) -> Result<(), Problem> {
        let conclusions = intents.iter().filter(|intent| intent.at + GRACE < now).map(|intent| async move {
            let kept = self.abort_unless_committed(&intent.id, now).await?.contains(&intent.serial);
            self.conclude::<P>(key, intent, kept, item.clone()).await
        });
        try_join_all(conclusions.collect::<Vec<_>>()).await.map(drop)
    }

    /// At most once, whoever tries and however often.
    pub async fn conclude<P: SharedWrite>(
        &self,
        key: &ItemKey,
        intent: &Intent<P::Terms>,
        kept: bool,
        mut seen: Item,
    ) -> Result<(), Problem> {
        let mut contention = Contention::default();
        loop {
            contention.next_attempt().await?;
            match self.write(intent.remove(P::conclusion(key.clone(), &intent.terms, kept, &seen)?)).await? {
                Written::Refused(Some(current)) if intent.is_on(&current)? => seen = current,
                _ => return Ok(()),
            }
        }
    }
}
