//! Incident switches: one item, which every guarded function caches.

use std::sync::Arc;

use serde_json::{Value, json};
use tollgate_rules::switches::{InForce, Switches};
use tollgate_rules::{Period, Problem};

use crate::audit::Actor;
use crate::cache::Cached;
use crate::store::{Edit, Item, ItemKey, Table};
use crate::{App, Request};

/// The longest that a switch takes to reach a warm instance.
const MAX_AGE: Period = Period::from_seconds(30);

fn key() -> ItemKey {
    Table::Data.single("switches")
}

pub async fn ensure_enabled(app: &App, request: &Request) -> Result<(), Problem> {
    in_force(app).await?.ensure_enabled(&request.method, &request.path)
}

pub async fn difficulty_factor(app: &App) -> Result<f64, Problem> {
    Ok(in_force(app).await?.difficulty_factor)
}

async fn in_force(app: &App) -> Result<Arc<InForce>, Problem> {
    let load = |_| async { read(app).await.map(InForce::from) };
    app.memory.of::<Cached<InForce>>().get(app.now(), MAX_AGE, load).await
}

/// As they are stored now.
pub async fn read(app: &App) -> Result<Switches, Problem> {
    Ok(app.store.get(&key()).await?.map(Item::parse).transpose()?.unwrap_or_default())
}

/// What is not given stays as it is, so two operators who throw different switches at once both succeed.
pub async fn set(
    app: &App,
    actor: &Actor,
    disabled_routes: Option<Vec<String>>,
    difficulty_factor: Option<f64>,
) -> Result<Switches, Problem> {
    let changes = [("disabled_routes", json!(disabled_routes)), ("difficulty_factor", json!(difficulty_factor))];
    let changes: Value = changes.into_iter().filter(|(_, value)| !value.is_null()).collect();
    if changes == json!({}) {
        // In an incident, a misspelt name must not pass for a fix.
        return Err(Problem::invalid("body", "must have disabled_routes or difficulty_factor"));
    }
    let edit = |stored: Option<Switches>| {
        let mut switches = stored.unwrap_or_default();
        switches.disabled_routes = disabled_routes.clone().unwrap_or(switches.disabled_routes);
        switches.difficulty_factor = difficulty_factor.unwrap_or(switches.difficulty_factor);
        Ok(Edit::Replace(switches, actor.record("switches.update", None, changes.clone(), app.now()).into()))
    };
    app.store.revise(&key(), edit).await
}
