//! Finds the records that webhooks have not had yet.

use std::time::{Duration, Instant};

use tollgate_rules::audit::Record;
use tollgate_rules::{Period, Problem, Timestamp};

use super::queue::{self, RETRIED_FOR};
use crate::App;
use crate::audit::{self, SHARDS};
use crate::cache::Recent;
use crate::store::{Merged, Query, Table, Write};

/// A record is dated before it lands, so each run reads this far back again.
const OVERLAP: Period = Period::from_seconds(90);
const TIME_TO_COLLECT: Duration = Duration::from_secs(30);
const PAGE: usize = 500;

#[derive(Clone, Default)]
struct Queued;

pub async fn new_records(app: &App) -> Result<(), Problem> {
    let (cursor, now, started) = (Table::State.single("webhook-cursor"), app.now(), Instant::now());
    let reached = app.store.get(&cursor).await?.map(|item| item.field::<Timestamp>("reached")).transpose()?.flatten();
    let from = reached.unwrap_or(now).max(now - RETRIED_FOR) - OVERLAP;
    let shard = |number| Query::new(Table::Audit, audit::partition("all", number)).during(Some(from), None).limit(PAGE);
    let (mut trail, queued, mut reached) =
        (Merged::new(&app.store, (0..SHARDS).map(shard)), app.memory.of::<Recent<String, Queued>>(), now);
    while let Some(item) = trail.next().await? {
        let Some(record) = item.field::<String>("record")?.and_then(|line| serde_json::from_str::<Record>(&line).ok())
        else {
            continue;
        };
        if started.elapsed() > TIME_TO_COLLECT {
            reached = record.timestamp.0;
            break;
        }
        let wanting: Vec<_> = app.config.webhooks.iter().filter(|(_, webhook)| webhook.wants(&record.action)).collect();
        if !wanting.is_empty() && queued.get(&record.id).is_none() {
            for (name, _) in wanting {
                queue::add(app, name, &record).await?;
            }
            queued.entry(record.id);
        }
    }
    let advance =
        Write::update(cursor, "SET #reached = :reached").when("attribute_not_exists(pk) OR #reached < :reached");
    app.store.write(advance.value(":reached", reached).repeatable()).await.map(drop)
}
