//! The records that one webhook has yet to get.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use serde_json::json;
use tollgate_rules::audit::Record;
use tollgate_rules::webhook::config::{Format, Webhook};
use tollgate_rules::{Period, Problem, Timestamp};

use super::delivery::Endpoint;
use crate::store::{Item, ItemKey, Query, Table, Write, Written, partition};
use crate::{App, log, names};
use tollgate_rules::usage::Names;

pub const RETRIED_FOR: Period = Period::DAY;
const KEPT: Period = Period::from_days(3);
const WAITING: &str = "waiting#";
const FIRST_LOOK: usize = 20;
const MOST_READ: usize = 2000;
const TIME_TO_WORK: Duration = Duration::from_secs(45);
/// Longer than a run can work on one queue.
const LEASE: Period = Period::from_seconds(70);
const FIRST_PAUSE_SECONDS: i64 = 5;
const LONGEST_PAUSE_SECONDS: i64 = 50;
/// More than one, so that a record which the endpoint always refuses holds up no other.
const MOST_FAILURES_IN_A_ROW: u32 = 3;
const ALARM_AFTER: Period = Period::from_minutes(5);

#[derive(Serialize, Deserialize)]
struct Waiting {
    record: Record,
    failures: u32,
    due: Timestamp,
}

fn key(name: &str, sort: impl Into<String>) -> ItemKey {
    Table::State.key(partition("webhook", &[name]), sort)
}

impl Waiting {
    fn key(&self, name: &str) -> ItemKey {
        key(name, format!("{WAITING}{}", self.record.id))
    }

    fn write(&self, name: &str) -> Write {
        Write::document(self.key(name), self).tidy_after(self.record.timestamp.0 + KEPT)
    }
}

/// Does nothing for a record that the queue has had before.
pub async fn add(app: &App, name: &str, record: &Record) -> Result<(), Problem> {
    let seen =
        Write::create(key(name, format!("seen#{}", record.id)), &json!({})).tidy_after(record.timestamp.0 + KEPT);
    let waiting = Waiting { record: record.clone(), failures: 0, due: Timestamp::default() };
    app.store.transact(seen.or(()).and(waiting.write(name))).await.map(drop)
}

/// Returns how many it has delivered.
pub async fn work_off(app: &App, name: &str, webhook: &Webhook) -> Result<usize, Problem> {
    let all = Query::new(Table::State, partition("webhook", &[name])).prefix(WAITING);
    let lease = |until: Timestamp| {
        Write::update(key(name, "lease"), "SET #until = :until").value(":until", until).tidy_after(until + KEPT)
    };
    let take_lease =
        lease(app.now() + LEASE).when("attribute_not_exists(pk) OR #until <= :now").value(":now", app.now());
    let is_due = |item: Item| item.document::<Waiting>().is_ok_and(|waiting| waiting.due <= app.now());
    let first = app.store.query(all.clone().limit(FIRST_LOOK)).await?;
    let has_work = first.resume_after.is_some() || first.items.into_iter().any(is_due);
    if !has_work || matches!(app.store.write(take_lease).await?, Written::Refused(_)) {
        return Ok(0);
    }
    let rows = app.store.query(all.limit(MOST_READ)).await?;
    let mut queue: Vec<Waiting> = rows.items.into_iter().map(Item::document).collect::<Result<_, _>>()?;
    queue.retain(|waiting| waiting.due <= app.now());
    queue.sort_by_key(|waiting| waiting.failures);
    let endpoint = Endpoint::open(webhook, &*app.secrets).await;
    let (started, mut delivered, mut failures) = (Instant::now(), 0, 0);
    for waiting in queue {
        if failures >= MOST_FAILURES_IN_A_ROW || started.elapsed() > TIME_TO_WORK {
            break;
        }
        let outcome = match &endpoint {
            Ok(endpoint) => {
                endpoint.send(&app.client, &waiting.record, &names_in(app, webhook, &waiting.record).await?).await
            }
            Err(failure) => Err(failure.clone()),
        };
        (delivered, failures) = match &outcome {
            Ok(()) => (delivered + 1, 0),
            Err(failure) => (delivered, if failure.was_answered { failures + 1 } else { MOST_FAILURES_IN_A_ROW }),
        };
        let next = outcome.map_or_else(
            |failure| after_failure(app, name, &waiting, &failure.cause),
            |()| Write::delete(waiting.key(name)),
        );
        drop(app.store.write(next.repeatable()).await?);
    }
    let pause = Period::from_seconds(if failures >= MOST_FAILURES_IN_A_ROW { FIRST_PAUSE_SECONDS } else { 0 });
    app.store.write(lease(app.now() + pause).repeatable()).await.map(|_| delivered)
}

async fn names_in(
    app: &App,
    webhook: &Webhook,
    Record { actor_id, payload, tenant_id, .. }: &Record,
) -> Result<Names, Problem> {
    let callers =
        Vec::from_iter([payload["subject"].as_str(), payload["caller"].as_str(), Some(actor_id)].into_iter().flatten());
    if webhook.format == Format::Slack {
        names::of(&app.store, callers, tenant_id.as_deref()).await
    } else {
        Ok(Names::default())
    }
}

fn after_failure(app: &App, name: &str, waiting: &Waiting, cause: &str) -> Write {
    let (record, age) = (&waiting.record, app.now() - waiting.record.timestamp.0);
    let fields = json!({ "webhook": name, "id": record.id, "action": record.action, "cause": cause });
    if age > RETRIED_FOR {
        log::error("webhook.dropped", fields).count("WebhooksFailing", 1).write();
        return Write::delete(waiting.key(name));
    }
    let line = log::warn("webhook.failed", fields);
    if age >= ALARM_AFTER { line.count("WebhooksFailing", 1) } else { line }.write();
    let pause = Period::from_seconds((FIRST_PAUSE_SECONDS << waiting.failures.min(8)).min(LONGEST_PAUSE_SECONDS));
    Waiting { record: record.clone(), failures: waiting.failures.saturating_add(1), due: app.now() + pause }.write(name)
}
