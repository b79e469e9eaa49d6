//! The health of the models, in one item that all instances share.
//!
//! It is read together with the switches, so a healthy call pays no store call for it. It holds no limit: if the store fails
//! here, an outage is only found later.

use std::collections::{BTreeMap, HashMap};
use std::sync::Mutex;
use std::time::Duration;

use serde_json::json;
use tollgate_rules::model::outage::{Access, Health};
use tollgate_rules::{Period, Problem, Timestamp};

use crate::audit::{self, Actor};
use crate::cache::lock;
use crate::store::{Contention, Item, ItemKey, Nested, Revised, Table, Written};
use crate::{App, log};

/// What is older is read again before anyone is turned away, or a failure is left unwritten.
const FRESH: Period = Period::from_seconds(2);
/// A call is waiting.
const PATIENCE: Duration = Duration::from_secs(4);

/// Only the models that have failed lately.
type Models = BTreeMap<String, Health>;

#[derive(Default)]
struct Knowledge {
    stored: Mutex<(Timestamp, Revised<Models>)>,
    /// This instance's last, for each model.
    successes: Mutex<HashMap<String, Timestamp>>,
    /// An instance makes one change at a time, so that it does not race with itself.
    turn: tokio::sync::Mutex<()>,
}

pub(crate) fn key() -> ItemKey {
    Table::Data.single("outages")
}

/// Takes in the item as it was at `read`.
pub(crate) fn learn(app: &App, item: Option<Item>, read: Timestamp) -> Result<(), Problem> {
    let Revised { record: Nested { record }, revision } = item.map(Item::revised).transpose()?.unwrap_or_default();
    let knowledge = app.memory.of::<Knowledge>();
    let mut stored = lock(&knowledge.stored);
    if read >= stored.0 {
        *stored = (read, Revised { record, revision });
    }
    Ok(())
}

/// One model, as one tenant meets it.
#[derive(Clone, Copy)]
pub(crate) struct Breaker<'a> {
    pub app: &'a App,
    pub model: &'a str,
    pub tenant: Option<&'a str>,
}

impl Breaker<'_> {
    pub async fn access(self) -> Access {
        let Some(down) = self.known().down_since(self.tenant, self.app.now()) else { return Access::Open };
        // Another instance may have had a success in the last moment.
        let announce = |health: &mut Health, now| health.down_since(self.tenant, now).map(|_| health.announce());
        self.change(down, announce).await;
        self.known().access(self.tenant, self.app.now())
    }

    /// [`Access::ProbeDue`] if this call is the probe.
    pub async fn claim_probe(self) -> Access {
        let claimed = self.change(Timestamp::default(), |health, now| health.claim_probe(self.tenant, now)).await;
        claimed.unwrap_or(Access::Closed { wait: FRESH })
    }

    pub async fn succeeded(self) {
        lock(&self.app.memory.of::<Knowledge>().successes).insert(self.model.to_owned(), self.app.now());
        if self.known().is_in_question() {
            self.change(Timestamp::default(), |health, _| *health = Health::default()).await;
        }
    }

    /// For a call that was `sent` then. One that others have outlived says nothing of the model as it is now.
    pub async fn failed(self, sent: Timestamp) {
        if self.last_success().is_none_or(|success| sent >= success) {
            self.change(Timestamp::default(), |health, now| health.fail(self.tenant, sent, now)).await;
        }
    }

    pub async fn probe_showed_nothing(self) {
        self.change(Timestamp::default(), Health::probe_again_soon).await;
    }

    fn known(self) -> Health {
        lock(&self.app.memory.of::<Knowledge>().stored).1.record.get(self.model).cloned().unwrap_or_default()
    }

    fn last_success(self) -> Option<Timestamp> {
        lock(&self.app.memory.of::<Knowledge>().successes).get(self.model).copied()
    }

    /// Applies `edit` to what has been read since `not_before`. `None` if the store has failed.
    async fn change<T>(self, not_before: Timestamp, edit: impl Fn(&mut Health, Timestamp) -> T) -> Option<T> {
        let changed = tokio::time::timeout(PATIENCE, Box::pin(self.compare_and_swap(not_before, edit))).await;
        match changed.unwrap_or_else(|_| Err(Problem::unavailable("the store is slow"))) {
            Ok((outcome, announcement)) => {
                if let Some(health) = announcement {
                    Box::pin(self.announce(&health)).await;
                }
                Some(outcome)
            }
            Err(problem) => {
                self.log_failure(&problem);
                None
            }
        }
    }

    /// Also returns the new health, if this write is the one that took the model down or up.
    async fn compare_and_swap<T>(
        self,
        not_before: Timestamp,
        edit: impl Fn(&mut Health, Timestamp) -> T,
    ) -> Result<(T, Option<Health>), Problem> {
        let (app, knowledge) = (self.app, self.app.memory.of::<Knowledge>());
        let _turn = knowledge.turn.lock().await;
        let mut contention = Contention::default();
        loop {
            contention.next_attempt().await?;
            let ((read, known), now) = (lock(&knowledge.stored).clone(), app.now());
            let before = known.record.get(self.model).cloned().unwrap_or_default();
            let mut health = before.clone();
            health.forget_the_past(now);
            self.last_success().into_iter().for_each(|at| health.recall_success(at, now));
            let outcome = edit(&mut health, now);
            if health == before {
                if read >= not_before.max(now - FRESH).min(now) {
                    return Ok((outcome, None));
                }
                learn(app, app.store.get(&key()).await?, now)?;
                continue;
            }
            let mut models = known.record;
            models.values_mut().for_each(|other| other.forget_the_past(now));
            models.insert(self.model.to_owned(), health.clone());
            models.retain(|_, health| *health != Health::default());
            match app.store.write(known.revision.replace(key(), &Nested { record: &models })).await? {
                Written::Refused(current) => learn(app, current, app.now())?,
                Written::Applied(_) => {
                    *lock(&knowledge.stored) = (app.now(), Revised { record: models, revision: known.revision.next() });
                    return Ok((outcome, (health.is_announced() != before.is_announced()).then_some(health)));
                }
            }
        }
    }

    async fn announce(self, health: &Health) {
        let (mut fields, is_down) = (json!({ "model": self.model }), health.is_announced());
        let action = if is_down { "model.down" } else { "model.up" };
        if is_down {
            fields["for_everyone"] = health.is_shared().into();
            log::error(action, fields.clone()).count("ModelsDown", 1).write();
        } else {
            log::info(action, fields.clone()).write();
        }
        let tenant = self.tenant.filter(|_| is_down && !health.is_shared());
        let record = Actor::named("gate").record(action, tenant, fields, self.app.now());
        audit::append(&self.app.store, record).await.unwrap_or_else(|problem| self.log_failure(&problem));
    }

    fn log_failure(self, problem: &Problem) {
        log::warn("outage.not_recorded", json!({ "model": self.model, "cause": problem.to_string() })).write();
    }
}
