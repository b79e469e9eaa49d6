//! Records that a caller could otherwise make without end, and at no cost.

use tollgate_rules::{Period, Problem};

use crate::App;
use crate::cache::Recent;
use crate::store::{ItemKey, Table, Write, Written};

/// Appends the record if `source` has had fewer than `most` in this UTC day.
pub async fn append_rationed(app: &App, source: &str, most: u32, record: Write) -> Result<(), Problem> {
    let (now, used_up) = (app.now(), app.memory.of::<Recent<ItemKey, bool>>());
    let key = Table::State.key(format!("ration#{source}"), now.utc_day());
    if used_up.get(&key).is_some() {
        return Ok(());
    }
    let count = Write::update(key.clone(), "ADD #records :one").when("attribute_not_exists(pk) OR #records < :most");
    let count = count.value(":one", 1).value(":most", most).tidy_after(now + Period::from_days(2));
    match app.store.write(count.repeatable()).await? {
        Written::Applied(_) => super::append(&app.store, record).await,
        Written::Refused(_) => {
            used_up.with(key, |used_up| *used_up = true);
            Ok(())
        }
    }
}
