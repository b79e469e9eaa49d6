//! What an instance knows of the shards of one count.
//!
//! Its own writes tell it most of that. A limit on everyone is also read, at intervals that double: all the shards that
//! it could ever have had, since the last configuration's instances may still be writing, and its present ones while it
//! seems used up, since another request may give a unit back.

use std::ops::Range;
use std::sync::Mutex;

use tollgate_rules::limit::config::{Kind, Limit};
use tollgate_rules::limit::{Count, Knowledge, MOST_SHARDS, Merger};
use tollgate_rules::{Period, Problem, Timestamp};

use super::item;
use crate::App;
use crate::cache::{Cached, lock};
use crate::store::{Contention, ItemKey, Table};

const FIRST_SURVEY_PAUSE: Period = Period::from_seconds(10);
const FIRST_RECHECK_PAUSE: Period = Period::from_seconds(1);

/// One count: a limit, and whom it counts.
pub struct Place {
    pub name: String,
    pub limit: Limit,
    pub who: String,
}

#[derive(Default)]
pub struct View {
    state: Mutex<State>,
    survey: Cached<()>,
    recheck: Cached<()>,
}

#[derive(Default)]
struct State {
    epoch: String,
    shards: Vec<Knowledge>,
    /// For each shard, the lesson that last changed it.
    taught_by: Vec<u64>,
    lessons: u64,
    first_seen: Option<Timestamp>,
    used_up_since: Option<Timestamp>,
}

/// When a call to the store began, as a view tells time.
#[derive(Clone)]
pub struct Asked {
    epoch: String,
    after_lesson: u64,
}

impl Place {
    pub fn key(&self, asked: &Asked, shard: usize) -> ItemKey {
        Table::State.single(format!("limit#{}#{}#{}#{shard}", self.name, asked.epoch, self.who))
    }
}

impl View {
    pub fn consult<T>(&self, limit: &Limit, now: Timestamp, work: impl FnOnce(&[Knowledge]) -> T) -> (T, Asked) {
        let (state, epoch) = (&mut *lock(&self.state), limit.epoch(now));
        if state.epoch != epoch {
            let shards = limit.shard_count() as usize;
            (state.shards, state.taught_by) = (vec![Knowledge::default(); shards], vec![0; shards]);
            state.epoch.clone_from(&epoch);
        }
        (work(&state.shards), Asked { epoch, after_lesson: state.lessons })
    }

    /// For another call about the same window.
    pub fn again(&self, asked: &Asked) -> Asked {
        Asked { epoch: asked.epoch.clone(), after_lesson: lock(&self.state).lessons }
    }

    /// Of two calls that overlapped, either may have been the later, so the one that saw more used is believed.
    pub fn learn(&self, asked: &Asked, shard: usize, knowledge: Knowledge) {
        let state = &mut *lock(&self.state);
        if state.epoch != asked.epoch || (shard >= state.shards.len() && knowledge.count.level == 0) {
            return;
        }
        let length = state.shards.len().max(shard + 1);
        state.shards.resize_with(length, Knowledge::default);
        state.taught_by.resize(length, 0);
        if state.taught_by[shard] <= asked.after_lesson || knowledge.count.level >= state.shards[shard].count.level {
            state.lessons += 1;
            (state.shards[shard], state.taught_by[shard]) = (knowledge, state.lessons);
        }
    }

    pub fn note_room(&self) {
        lock(&self.state).used_up_since = None;
    }

    pub async fn survey_if_due(&self, app: &App, place: &Place) -> Result<(), Problem> {
        let now = app.now();
        let pause = pause(&mut lock(&self.state).first_seen, FIRST_SURVEY_PAUSE, now);
        self.survey.get(now, pause, |_| self.survey(app, place)).await.map(drop)
    }

    pub async fn recheck_if_due(&self, app: &App, place: &Place) -> Result<(), Problem> {
        let now = app.now();
        let pause = pause(&mut lock(&self.state).used_up_since, FIRST_RECHECK_PAUSE, now);
        self.recheck
            .get(now, pause, |_| async { self.read(app, place, 0..place.limit.shard_count()).await.map(drop) })
            .await
            .map(drop)
    }

    async fn survey(&self, app: &App, place: &Place) -> Result<(), Problem> {
        let (limit, mut contention) = (&place.limit, Contention::default());
        let saw_former_shards = self.read(app, place, 0..MOST_SHARDS).await?;
        if limit.kind != Kind::Bucket || !saw_former_shards {
            return Ok(());
        }
        // Another instance's merger may have fallen between the reads of its shards.
        self.read(app, place, 0..limit.shard_count()).await?;
        while let Some(merged) = self.merge(app, place).await? {
            if !merged {
                contention.next_attempt().await?;
                self.read(app, place, limit.shard_count()..MOST_SHARDS).await?;
                self.read(app, place, 0..limit.shard_count()).await?;
            }
        }
        Ok(())
    }

    /// Whether the next merger applied, or `None` if none is needed. It happens once after `shards` is lowered.
    async fn merge(&self, app: &App, place: &Place) -> Result<Option<bool>, Problem> {
        let (limit, now) = (&place.limit, app.now());
        let (known, asked) = self.consult(limit, now, <[_]>::to_vec);
        let Some(Merger { into, step, emptied }) = limit.merger(&known, now) else { return Ok(None) };
        let merged = step.rescaled().unwrap_or_default();
        let empty = |shard: &usize| item::empty(place.key(&asked, *shard), known[*shard].count.level).or(());
        let write = item::write(place.key(&asked, into), &step).tidy_after(limit.spent_after(&merged, now));
        if app.store.transact(write.or(()).and_each(emptied.iter().map(empty))).await?.is_err() {
            return Ok(Some(false));
        }
        emptied.into_iter().for_each(|shard| self.learn(&asked, shard, Knowledge::default()));
        self.learn(&asked, into, Knowledge::corrected(merged, now));
        Ok(Some(true))
    }

    /// Tells whether it found a shard that the limit no longer has.
    pub async fn read(&self, app: &App, place: &Place, shards: Range<u32>) -> Result<bool, Problem> {
        let (now, mut saw_former) = (app.now(), false);
        let ((), asked) = self.consult(&place.limit, now, |_| ());
        let keys: Vec<_> = shards.clone().map(|shard| place.key(&asked, shard as usize)).collect();
        let items = app.store.get_many(&keys).await?;
        for (shard, key) in shards.zip(&keys) {
            let item = items.iter().find(|item| item.partition() == key.partition);
            saw_former |= item.is_some() && shard >= place.limit.shard_count();
            let count: Count = item.map(item::read).transpose()?.unwrap_or_default();
            self.learn(&asked, shard as usize, Knowledge::corrected(count, now));
        }
        Ok(saw_former)
    }
}

/// Half the time since something began, which doubles the gaps between reads.
fn pause(since: &mut Option<Timestamp>, shortest: Period, now: Timestamp) -> Period {
    Period::from_millis((now - *since.get_or_insert(now)).millis() / 2).max(shortest)
}
