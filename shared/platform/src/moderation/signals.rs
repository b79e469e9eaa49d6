//! Signals for the planner. Each stays until it is deleted.

use serde_json::json;
use tollgate_rules::moderation::result::Signal;
use tollgate_rules::{Problem, Timestamp};

use super::keys;
use crate::audit::Acting;
use crate::http::{Page, Paging};
use crate::store::{Item, Write};
use crate::{App, random};

/// A version 7 UUID, which sorts by time.
pub(super) fn new_id(now: Timestamp) -> Result<String, Problem> {
    Ok(uuid::Builder::from_unix_timestamp_millis(now.millis().unsigned_abs(), &random::bytes()?).as_uuid().to_string())
}

pub(super) fn leave(tenant: &str, signal: &Signal) -> Write {
    Write::document(keys::signal(tenant, &signal.signal_id), signal)
}

pub async fn list(app: &App, tenant: &str, paging: Paging) -> Result<Page<Signal>, Problem> {
    Page::from_rows(app.store.query(paging.apply(keys::signals(tenant))).await?, Item::document)
}

/// Whether there was such a signal.
pub async fn delete(app: &App, acting: &Acting, id: &str) -> Result<bool, Problem> {
    let write = Write::delete(keys::signal(&acting.tenant, id)).when("attribute_exists(pk)");
    let record = acting.record("signal.delete", json!({ "signal_id": id }), app.now());
    Ok(app.store.transact(write.or(()).and(record)).await?.is_ok())
}
