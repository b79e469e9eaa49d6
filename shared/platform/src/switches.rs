//! Incident switches: one item, which every guarded function caches.

use std::sync::Arc;

use serde_json::json;
use tollgate_rules::switches::{InForce, Switches, SwitchesChange};
use tollgate_rules::{Period, Problem};

use crate::audit::Actor;
use crate::cache::Cached;
use crate::store::{Edit, Item, ItemKey, Table};
use crate::{App, Request, calendar, outage};

/// The longest that a switch takes to reach a warm instance.
const MAX_AGE: Period = Period::from_seconds(30);

fn key() -> ItemKey {
    Table::Data.single("switches")
}

pub async fn ensure_enabled(app: &App, request: &Request) -> Result<(), Problem> {
    in_force(app).await?.ensure_enabled(&request.method, &request.path)
}

pub async fn difficulty_factor(app: &App) -> Result<f64, Problem> {
    Ok(in_force(app).await?.switches.difficulty_factor)
}

pub async fn in_force(app: &App) -> Result<Arc<InForce>, Problem> {
    let load = |_| async {
        let may_spend = app.config.calls_models() || !app.config.budgets.is_empty();
        if may_spend { read_with_others(app).await } else { read(app).await }.map(InForce::from)
    };
    app.memory.of::<Cached<InForce>>().get(app.now(), MAX_AGE, load).await
}

/// With the models' health and the budgets' calendars, in one call to the store.
async fn read_with_others(app: &App) -> Result<Switches, Problem> {
    let (keys, now) = ([key(), outage::key(), calendar::key()], app.now());
    let items = app.store.get_many(&keys).await?;
    let [switches, outages, calendars] =
        keys.map(|key| items.iter().find(|item| item.partition() == key.partition).cloned());
    outage::learn(app, outages, now)?;
    calendar::learn(app, calendars, now)?;
    Ok(switches.map(Item::parse).transpose()?.unwrap_or_default())
}

/// As they are stored now.
pub async fn read(app: &App) -> Result<Switches, Problem> {
    Ok(app.store.get(&key()).await?.map(Item::parse).transpose()?.unwrap_or_default())
}

/// What is not given stays as it is, so two operators who throw different switches at once both succeed.
pub async fn set(app: &App, actor: &Actor, change: &SwitchesChange) -> Result<Switches, Problem> {
    let edit = |stored: Option<Switches>| {
        let record = actor.record("switches.update", None, json!(change), app.now());
        Ok(Edit::Replace(change.applied_to(stored.unwrap_or_default()), record.into()))
    };
    app.store.revise(&key(), edit).await
}
