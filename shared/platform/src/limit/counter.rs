//! A claim on one limit, from whichever of its shards has room.

use std::sync::Arc;

use tollgate_rules::limit::config::{Kind, Limit};
use tollgate_rules::limit::{Count, Knowledge, Proposal, TOLERANCE};
use tollgate_rules::{Period, Problem, Timestamp};

use super::item;
use super::view::{Asked, Place, View};
use crate::App;
use crate::cache::Recent;
use crate::store::{Claim, Item, Progress, Write};

pub struct Counter {
    place: Place,
    view: Arc<View>,
    earns_ban: bool,
    /// Random, which spreads the writes.
    first_shard: usize,
    /// How often an admission has lapsed before its call could start.
    lapses: u32,
    lead: Period,
    last: Option<Attempt>,
}

struct Attempt {
    proposal: Proposal,
    asked: Asked,
    /// Before the write, and after it once it has applied.
    known: Knowledge,
}

impl Counter {
    pub(super) fn new(app: &App, name: &str, limit: &Limit, who: String, earns_ban: bool) -> Self {
        let view = app.memory.of::<Recent<(String, String), Arc<View>>>().entry((name.to_owned(), who.clone()));
        let first_shard = fastrand::usize(..limit.shard_count().max(1) as usize);
        let place = Place { name: name.to_owned(), limit: limit.clone(), who };
        Self { place, view, earns_ban, first_shard, lapses: 0, lead: Period::ZERO, last: None }
    }

    pub fn is_shared(&self) -> bool {
        self.place.limit.is_shared()
    }

    /// Refuses if the limit is known to be used up, so that nothing else is taken in vain.
    pub async fn look_ahead(&self, app: &App) -> Result<(), Problem> {
        if self.is_shared() {
            self.view.survey_if_due(app, &self.place).await?;
            if self.attempt(app.now()).is_ok() {
                return Ok(());
            }
            self.view.recheck_if_due(app, &self.place).await?;
        }
        self.attempt(app.now()).map(drop)
    }

    /// Whether what was taken no longer covers a call that starts now.
    pub fn has_lapsed(&self, now: Timestamp) -> bool {
        self.last.as_ref().is_some_and(|last| now >= self.place.limit.lapse(&last.proposal, &last.known.count))
    }

    /// Takes again in place of what has lapsed. The first time may have been a stall; after that, the store is slow.
    pub async fn renew(&mut self, app: &App) -> Result<(), Problem> {
        let took = self.last.as_ref().map_or(Period::ZERO, |last| app.now() - last.proposal.judged_at);
        self.lead = Period::from_millis(took.millis() * 2 * i64::from(self.lapses.min(1)));
        self.lapses += 1;
        if self.extend(app).await? {
            return Ok(());
        }
        app.store.give_back(&app.clock, self).await;
        self.last = None;
        app.store.take(&app.clock, self).await
    }

    /// A shared bucket's token lapses as soon as others' give-backs could have freed it. A read tells whether they have.
    async fn extend(&mut self, app: &App) -> Result<bool, Problem> {
        let now = app.now();
        let may_stand = |last: &&mut Attempt| last.known.count.still_lacks_token(&last.known.count, now);
        let Some(Attempt { proposal, asked, known }) = self.last.as_mut().filter(may_stand) else { return Ok(false) };
        let stored = app.store.get_many(&[self.place.key(asked, proposal.shard)]).await?;
        let stands =
            known.count.still_lacks_token(&stored.first().map(item::read).transpose()?.unwrap_or_default(), now);
        if stands {
            (proposal.judged_at, proposal.lead) = (now, self.lead);
        }
        Ok(stands)
    }

    pub fn excuse_lapses(&mut self) {
        self.lapses = 0;
    }

    fn attempt(&self, now: Timestamp) -> Result<Attempt, Problem> {
        let Place { name, limit, .. } = &self.place;
        // A bucket corrects a wrong guess at the time of that guess, unless the store has been slow since.
        let guessed_at = self.last.as_ref().map(|last| last.proposal.judged_at);
        let guessed_at = guessed_at.filter(|at| limit.kind == Kind::Bucket && now - *at < TOLERANCE);
        let (decided, asked) = self.view.consult(limit, now, |known| {
            let decide = |at| limit.decide(known, self.first_shard, at, self.lead);
            let proposal = guessed_at.and_then(|at| decide(at).ok()).map_or_else(|| decide(now), Ok)?;
            Ok((known[proposal.shard].clone(), proposal))
        });
        let refusal =
            |free_at: Timestamp| Problem::rate_limited(name, self.earns_ban, free_at - now).standing_until(free_at);
        decided.map(|(known, proposal)| Attempt { proposal, asked, known }).map_err(refusal)
    }

    fn learn(&mut self, count: Count) {
        if let Some(last) = &mut self.last {
            last.known.count = count;
            self.view.learn(&last.asked, last.proposal.shard, last.known.clone());
        }
    }
}

impl Claim for Counter {
    fn propose(&mut self, now: Timestamp) -> Result<Write, Problem> {
        let attempt = self.attempt(now)?;
        let Attempt { proposal, asked, known } = self.last.insert(attempt);
        let spent_after = self.place.limit.spent_after(proposal.step.rescaled().as_ref().unwrap_or(&known.count), now);
        Ok(item::write(self.place.key(asked, proposal.shard), &proposal.step).tidy_after(spent_after))
    }

    fn refused(&mut self, current: Option<Item>, _: Timestamp) -> Result<(), Problem> {
        let actual = current.as_ref().map(item::read).transpose()?.unwrap_or_default();
        if let Some(Attempt { proposal, asked, .. }) = &self.last {
            self.view.learn(asked, proposal.shard, Knowledge::corrected(actual, proposal.judged_at));
        }
        Ok(())
    }

    fn applied(&mut self, updated: Item) -> Result<Progress, Problem> {
        self.learn(item::read(&updated)?);
        self.view.note_room();
        let only_rescaled = self.last.as_ref().is_some_and(|last| last.proposal.step.rescaled().is_some());
        Ok(if only_rescaled { Progress::Prepared } else { Progress::Taken })
    }

    fn give_back(&mut self, now: Timestamp) -> Vec<Write> {
        let Some(Attempt { proposal, asked, known }) = &mut self.last else { return Vec::new() };
        let undo = proposal
            .step
            .undo(&known.count, now)
            .iter()
            .map(|undo| item::undo(self.place.key(asked, proposal.shard), undo))
            .collect();
        *asked = self.view.again(asked);
        undo
    }

    fn given_back(&mut self, updated: &Item) {
        if let Ok(count) = item::read(updated) {
            self.learn(count);
        }
    }

    fn alternatives(&self) -> usize {
        // Each shard may need rescaling, take a wrong guess, and then turn out to be empty.
        3 * self.place.limit.shard_count() as usize
    }
}
