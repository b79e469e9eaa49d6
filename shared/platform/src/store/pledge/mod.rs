//! Changing items that parallel requests share, together with a transaction that does not hold them.
//!
//! 1. Each change is *pledged* by a plain write, which leaves a mark on its item.
//! 2. The transaction lands with a *verdict*, an item that names the pledges to keep. This step alone decides.
//! 3. Each pledge is *concluded* by a plain write that requires its mark and removes it, and the verdict is deleted.
//!
//! An instance may die at any step. A reader looks up the verdict of any mark that it finds. A writer concludes a mark
//! that has stood too long, and first stores an empty verdict if there is none, which stops the transaction for good.

mod fence;
mod mark;
mod verdict;

use futures_util::future::{join, join_all, try_join, try_join_all};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tollgate_rules::{Period, Problem, Timestamp};

pub use self::fence::Fence;
pub use self::mark::Mark;
use super::{Contention, Item, ItemKey, Refused, Store, Transaction, Write, Written};
use crate::clock::Clock;

/// How long a pledge may keep others waiting. It is less than they wait.
const GRACE: Period = Period::from_seconds(3);

pub trait Pledge: Sync {
    /// What the mark keeps: enough for anyone to read or conclude the pledge.
    type Terms: Clone + Serialize + DeserializeOwned + Send + Sync;
    type Refusal: Send + Sync;

    fn key(&self, now: Timestamp) -> ItemKey;

    fn terms(&self) -> Self::Terms;

    /// An update that reserves what the change needs, under the condition that it is there.
    fn offer(&self, key: ItemKey, now: Timestamp) -> Write;

    /// The offer was refused on `current`. `None` if that may pass once the open pledges are concluded.
    fn refusal(&self, _current: Option<&Item>, _now: Timestamp) -> Result<Option<Self::Refusal>, Problem> {
        Ok(None)
    }

    /// An update that completes or undoes a pledge. If it has a condition that fails, it is asked for again.
    fn conclusion(key: ItemKey, terms: &Self::Terms, kept: bool, seen: &Item) -> Result<Write, Problem>;
}

/// A pledge that is on its item.
struct Standing<P: Pledge> {
    key: ItemKey,
    mark: Mark<P::Terms>,
    seen: Item,
}

/// How a set of pledges was received.
struct Offered<P: Pledge> {
    standing: Vec<Standing<P>>,
    /// That of the first that does not stand.
    obstacle: Option<Obstacle<P::Refusal>>,
}

enum Obstacle<R> {
    Refusal(R),
    /// It may pass once they are concluded.
    OpenPledges,
}

impl<P: Pledge> Offered<P> {
    fn serials(&self) -> impl Iterator<Item = u32> {
        self.standing.iter().map(|pledge| pledge.mark.serial)
    }
}

impl Store {
    /// The pledges and the transaction land exactly once, together or not at all. If several pledges are refused, the
    /// first decides.
    ///
    /// `alongside` runs while the pledges stand, and gives the transaction or a refusal.
    pub async fn transact_with<P, R, F>(
        &self,
        clock: &Clock,
        pledges: &[P],
        fences: &[Fence],
        alongside: impl Fn() -> F,
    ) -> Result<Result<(), Refused<R>>, Problem>
    where
        P: Pledge,
        R: From<P::Refusal>,
        F: Future<Output = Result<Result<Transaction<R>, R>, Problem>>,
    {
        let _turn = self.turns.wait_to_pledge().await?;
        let mut contention = Contention::default();
        loop {
            contention.next_attempt().await?;
            let id = verdict::new_id()?;
            let (mut offered, fenced) =
                try_join(self.offer_all(clock, &id, pledges), self.offer_all(clock, &id, fences)).await?;
            let serials: Vec<_> = offered.serials().chain(fenced.serials()).collect();
            let verdict = (!serials.is_empty()).then(|| verdict::keeping(&id, serials));
            // A refusal with no reason asks for another attempt.
            let outcome = match (offered.obstacle.take(), &fenced.obstacle) {
                (Some(Obstacle::Refusal(reason)), _) => Err(Refused { reason: Some(reason.into()), current: None }),
                (Some(Obstacle::OpenPledges), _) | (None, Some(_)) => Err(Refused { reason: None, current: None }),
                (None, None) => match alongside().await? {
                    Ok(writes) => {
                        self.transact(writes.map(Some).and_each(verdict.clone().map(|write| write.or(None)))).await?
                    }
                    Err(reason) => Err(Refused { reason: Some(reason), current: None }),
                },
            };
            let kept = outcome.is_ok();
            // From here on a failure loses nothing, since the verdict then stays.
            let concluded = join(self.conclude_all(&offered, kept), self.conclude_all(&fenced, kept)).await;
            if concluded == (true, true) && kept && verdict.is_some() {
                let _ = self.write(verdict::delete(&id)).await;
            }
            match outcome {
                Ok(()) => return Ok(Ok(())),
                Err(Refused { reason: Some(reason), current }) => return Ok(Err(Refused { reason, current })),
                Err(Refused { reason: None, .. }) => {}
            }
        }
    }

    async fn offer_all<P: Pledge>(&self, clock: &Clock, id: &str, pledges: &[P]) -> Result<Offered<P>, Problem> {
        let mut offered = Offered { standing: Vec::new(), obstacle: None };
        for outcome in try_join_all(pledges.iter().map(|pledge| self.offer(clock, id, pledge))).await? {
            match outcome {
                Ok(pledge) => offered.standing.push(pledge),
                Err(obstacle) => offered.obstacle = offered.obstacle.or(Some(obstacle)),
            }
        }
        Ok(offered)
    }

    async fn offer<P: Pledge>(
        &self,
        clock: &Clock,
        id: &str,
        pledge: &P,
    ) -> Result<Result<Standing<P>, Obstacle<P::Refusal>>, Problem> {
        let now = clock.now();
        let key = pledge.key(now);
        let marked = || Mark::new(id, now, pledge.terms()).leave(pledge.offer(key.clone(), now));
        let (Written::Applied(item) | Written::Refused(item)) = self.write_afresh(marked).await?;
        let marks = item.as_ref().map(Mark::<P::Terms>::all_on).transpose()?.unwrap_or_default();
        let (own, others): (Vec<_>, Vec<_>) = marks.into_iter().partition(|mark| mark.id == id);
        if let Some(item) = &item {
            self.conclude_overdue::<P>(&key, item, others, now).await?;
        }
        Ok(match (own.into_iter().next(), item) {
            (Some(mark), Some(seen)) => Ok(Standing { key, mark, seen }),
            (_, item) => Err(pledge.refusal(item.as_ref(), now)?.map_or(Obstacle::OpenPledges, Obstacle::Refusal)),
        })
    }

    async fn conclude_all<P: Pledge>(&self, Offered { standing, .. }: &Offered<P>, kept: bool) -> bool {
        let conclusions = standing.iter().map(|own| self.conclude::<P>(&own.key, &own.mark, kept, own.seen.clone()));
        join_all(conclusions).await.iter().all(Result::is_ok)
    }

    /// Concludes those of `marks` whose instance has died or stalled.
    pub async fn conclude_overdue<P: Pledge>(
        &self,
        key: &ItemKey,
        item: &Item,
        marks: Vec<Mark<P::Terms>>,
        now: Timestamp,
    ) -> Result<(), Problem> {
        let conclusions = marks.iter().filter(|mark| mark.at + GRACE < now).map(|mark| async move {
            let kept = self.force_verdict(&mark.id, now).await?.contains(&mark.serial);
            self.conclude::<P>(key, mark, kept, item.clone()).await
        });
        try_join_all(conclusions.collect::<Vec<_>>()).await.map(drop)
    }

    /// At most once, whoever tries and however often.
    pub async fn conclude<P: Pledge>(
        &self,
        key: &ItemKey,
        mark: &Mark<P::Terms>,
        kept: bool,
        mut seen: Item,
    ) -> Result<(), Problem> {
        let mut contention = Contention::default();
        loop {
            contention.next_attempt().await?;
            match self.write(mark.remove(P::conclusion(key.clone(), &mark.terms, kept, &seen)?)).await? {
                Written::Refused(Some(current)) if mark.is_on(&current)? => seen = current,
                _ => return Ok(()),
            }
        }
    }
}
